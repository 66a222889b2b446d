#pragma once

#include <functional>
#include <thread>

namespace camera3 {

// Marks the calling thread as one that closing the camera waits for. Every Thread is one, and so is a hosted
// module's thread during a callback.
class OwnThreadScope {
public:
    OwnThreadScope();
    OwnThreadScope(const OwnThreadScope &) = delete;
    OwnThreadScope &operator=(const OwnThreadScope &) = delete;
    ~OwnThreadScope();

    static bool isActive();
};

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
