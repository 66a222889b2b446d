#pragma once

#include <functional>
#include <list>
#include <mutex>

#include "hal/base/fence.h"
#include "hal/base/thread.h"

namespace camera3 {

// Runs an action when a fence has fired, on a thread that exists only once there is something to watch.
class FenceWatcher {
public:
    // False after stop(). An action keeps what it captures alive until then.
    bool whenFired(Fence fence, std::function<void()> action);
    void after(Nanoseconds delay, std::function<void()> action);

    // Takes no more fences. Those that it has are still watched.
    void stop();
    // Drops the actions that are still waiting. It must come before destruction, and not from an action.
    void close();
    // Signalled from stop() on, for other waits on the same pad's fences.
    const Event &stopped() const { return stopped_; }

private:
    struct Watch {
        Fence fence;
        std::function<void()> action;
    };

    void run();

    Event changed_;
    Event stopped_;
    std::mutex mutex_;
    std::list<Watch> watches_;
    bool stopping_ = false;
    bool closing_ = false;
    Thread thread_;
};

} // namespace camera3
