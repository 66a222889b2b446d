#pragma once

#include <functional>
#include <map>
#include <mutex>

#include "hal/base/fence.h"
#include "hal/base/thread.h"

namespace camera3 {

// Runs an action once a fence has fired or a delay has passed, on a thread that starts with the first action.
// The element has one, so that consumers' fences hold even after their pad has gone. Adding an action takes
// no descriptor, so it works in a process that has none left.
class FenceWatcher {
public:
    FenceWatcher();

    // False after close(). An action keeps what it captures alive until it has run.
    bool whenFired(Fence fence, std::function<void()> action);
    void after(Nanoseconds delay, std::function<void()> action);

    // Drops the actions that are still waiting. It must come before destruction, and not from an action.
    void close();

private:
    struct Watch {
        Fence fence;
        std::function<void()> action;
    };

    bool ensureRunning();
    void run();

    const UniqueFd epoll_;
    Event changed_;
    std::mutex mutex_;
    // By the fence's descriptor.
    std::map<int, Watch> watches_;
    std::multimap<Clock::time_point, std::function<void()>> timers_;
    bool closing_ = false;
    Thread thread_;
};

} // namespace camera3
