#include "gst/camera3src/buffers/fence_watcher.h"

#include <poll.h>
#include <sys/timerfd.h>
#include <vector>

#include "hal/base/error.h"

namespace camera3 {

bool FenceWatcher::whenFired(Fence fence, std::function<void()> action)
{
    const std::lock_guard lock(mutex_);
    if (closing_)
        return false;
    if (!thread_.running())
        thread_ = Thread("camera3-fences", [this] { run(); });
    watches_.push_back({std::move(fence), std::move(action)});
    changed_.signal();
    return true;
}

void FenceWatcher::after(Nanoseconds delay, std::function<void()> action)
{
    UniqueFd timer(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC));
    const itimerspec once{
        {}, {time_t(delay.count() / kNanosecondsPerSecond), long(delay.count() % kNanosecondsPerSecond)}};
    if (!timer || timerfd_settime(timer.get(), 0, &once, nullptr) < 0)
        throw Error::fromErrno(errno, "Cannot create a timer");
    whenFired(Fence(std::move(timer)), std::move(action));
}

void FenceWatcher::close()
{
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
        changed_.signal();
    }
    thread_.join();
    watches_.clear();
}

void FenceWatcher::run()
{
    std::vector<pollfd> fds;
    for (;;) {
        fds = {{changed_.fd(), POLLIN, 0}};
        std::unique_lock lock(mutex_);
        if (closing_)
            return;
        changed_.clear();
        for (const Watch &watch : watches_)
            fds.push_back({watch.fence.fd(), POLLIN, 0});
        lock.unlock();

        if (poll(fds.data(), fds.size(), -1) < 0 && errno != EINTR)
            throw Error::fromErrno(errno, "Cannot wait for fences");

        // Others only append, so the list still starts with the watches that were polled.
        std::list<Watch> fired;
        lock.lock();
        auto watch = watches_.begin();
        for (size_t i = 1; i < fds.size(); i++) {
            const auto polled = watch++;
            if (fds[i].revents)
                fired.splice(fired.end(), watches_, polled);
        }
        lock.unlock();
        for (const Watch &done : fired)
            done.action();
    }
}

} // namespace camera3
