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

static int pollFor(std::span<pollfd> fds, std::optional<Nanoseconds> timeout)
{
    const Clock::time_point deadline = timeout ? Clock::now() + *timeout : Clock::time_point();
    if (TimeSource *const replaced = Clock::source; replaced && timeout > Nanoseconds(0))
        return replaced->poll(fds, deadline);

    int ready = 0;
    do {
        const int64_t left = std::max<int64_t>(Nanoseconds(deadline - Clock::now()).count(), 0);
        // Where time_t has 32 bits, more seconds would wrap round. These are 68 years.
        const int64_t seconds = std::min<int64_t>(left / kNanosecondsPerSecond, INT32_MAX);
        const timespec limit{time_t(seconds), long(left % kNanosecondsPerSecond)};
        ready = ppoll(fds.data(), fds.size(), timeout ? &limit : nullptr, nullptr);
    } while (ready < 0 && errno == EINTR);
    return ready;
}

WaitResult waitReadable(int fd, std::optional<Nanoseconds> timeout, const Event *interrupt)
{
    pollfd fds[] = {{interrupt ? interrupt->fd() : -1, POLLIN, 0}, {fd, POLLIN, 0}};
    const int ready = pollFor(fds, timeout);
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
