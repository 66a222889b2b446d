#include "gst/camera3src/buffers/fence_watcher.h"

#include <sys/epoll.h>

#include "hal/base/error.h"

namespace camera3 {

FenceWatcher::FenceWatcher() : epoll_(epoll_create1(EPOLL_CLOEXEC))
{
    if (!epoll_)
        throw Error::fromErrno(errno, "Cannot watch fences");
}

bool FenceWatcher::ensureRunning()
{
    if (!closing_ && !thread_.running())
        thread_ = Thread("camera3-fences", [this] { run(); });
    return !closing_;
}

bool FenceWatcher::whenFired(Fence fence, std::function<void()> action)
{
    const std::lock_guard lock(mutex_);
    if (!ensureRunning())
        return false;
    const int fd = fence.fd();
    epoll_event readable{.events = EPOLLIN, .data = {.fd = fd}};
    if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &readable) == 0)
        watches_[fd] = {std::move(fence), std::move(action)};
    // epoll refuses a plain file, which is always readable and so counts as fired.
    else if (errno != EPERM)
        throw Error::fromErrno(errno, "Cannot watch a fence");
    return true;
}

void FenceWatcher::after(Nanoseconds delay, std::function<void()> action)
{
    const std::lock_guard lock(mutex_);
    if (ensureRunning())
        timers_.emplace(Clock::now() + delay, std::move(action));
    changed_.signal();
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
    timers_.clear();
}

void FenceWatcher::run()
{
    for (;;) {
        std::function<void()> action;
        std::optional<Nanoseconds> timeout;
        std::unique_lock lock(mutex_);
        if (closing_)
            return;
        changed_.clear();
        if (epoll_event fired{}; epoll_wait(epoll_.get(), &fired, 1, 0) == 1) {
            const int fd = fired.data.fd;
            epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
            action = std::move(watches_.extract(fd).mapped().action);
        } else if (!timers_.empty()) {
            timeout = timers_.begin()->first - Clock::now();
            if (*timeout <= Nanoseconds::zero())
                action = std::move(timers_.extract(timers_.begin()).mapped());
        }
        lock.unlock();
        if (action)
            action();
        else
            waitReadable(epoll_.get(), timeout, &changed_);
    }
}

} // namespace camera3
