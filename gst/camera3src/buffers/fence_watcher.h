#pragma once

#include <functional>
#include <list>
#include <mutex>

#include "hal/base/fence.h"
#include "hal/base/thread.h"

namespace camera3 {

// Runs an action when a fence has fired, on a thread that exists only once there is something to watch. The
// element has one, so that consumers' fences hold even after their pad has gone.
class FenceWatcher {
public:
    // False after close(). An action keeps what it captures alive until then.
    bool whenFired(Fence fence, std::function<void()> action);
    void after(Nanoseconds delay, std::function<void()> action);

    // Drops the actions that are still waiting. It must come before destruction, and not from an action.
    void close();

private:
    struct Watch {
        Fence fence;
        std::function<void()> action;
    };

    void run();

    Event changed_;
    std::mutex mutex_;
    std::list<Watch> watches_;
    bool closing_ = false;
    Thread thread_;
};

} // namespace camera3
