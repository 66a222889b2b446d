#include "hal/base/fence.h"

#include <algorithm>
#include <cerrno>
#include <poll.h>
#include <sys/eventfd.h>

#include "hal/base/error.h"

namespace camera3 {

Event::Event() : fd_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK))
{
    if (!fd_)
        throw Error::fromErrno(errno, "Cannot create an eventfd");
}

void Event::signal() const
{
    eventfd_write(fd(), 1);
}

void Event::clear() const
{
    eventfd_t count = 0;
    eventfd_read(fd(), &count);
}

WaitResult waitReadable(int fd, std::optional<Nanoseconds> timeout, const Event *interrupt)
{
    const int64_t deadline = timeout ? monotonicNow() + timeout->count() : 0;
    pollfd fds[] = {{interrupt ? interrupt->fd() : -1, POLLIN, 0}, {fd, POLLIN, 0}};
    int ready = 0;
    do {
        const int64_t left = std::max<int64_t>(deadline - monotonicNow(), 0);
        // Where time_t has 32 bits, more seconds would wrap round. These are 68 years.
        const int64_t seconds = std::min<int64_t>(left / kNanosecondsPerSecond, INT32_MAX);
        const timespec limit{time_t(seconds), long(left % kNanosecondsPerSecond)};
        ready = ppoll(fds, 2, timeout ? &limit : nullptr, nullptr);
    } while (ready < 0 && errno == EINTR);

    if (ready == 0)
        return WaitResult::TimedOut;
    if (fds[0].revents)
        return WaitResult::Interrupted;
    return fds[1].revents & POLLIN ? WaitResult::Ready : WaitResult::Failed;
}

WaitResult Fence::wait(Nanoseconds timeout, const Event *interrupt) const
{
    return fd_ ? waitReadable(fd(), timeout, interrupt) : WaitResult::Ready;
}

} // namespace camera3
