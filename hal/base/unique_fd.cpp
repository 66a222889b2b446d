#include "hal/base/unique_fd.h"

#include <cerrno>
#include <fcntl.h>
#include <unistd.h>

#include "hal/base/error.h"

namespace camera3 {

UniqueFd UniqueFd::duplicate(int fd)
{
    if (fd < 0)
        return {};
    UniqueFd copy(fcntl(fd, F_DUPFD_CLOEXEC, 0));
    if (!copy)
        throw Error::fromErrno(errno, "Cannot duplicate a file descriptor");
    return copy;
}

void UniqueFd::reset(int fd)
{
    if (fd_ >= 0)
        close(fd_);
    fd_ = fd;
}

} // namespace camera3
