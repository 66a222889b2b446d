#pragma once

#include <functional>
#include <thread>

namespace camera3 {

// A named thread that is joined on destruction. The body handles its own errors; one that escapes is logged.
class Thread {
public:
    Thread() = default;
    Thread(const char *name, std::function<void()> body);

    void join();
    bool running() const { return thread_.joinable(); }

private:
    std::jthread thread_;
};

} // namespace camera3
