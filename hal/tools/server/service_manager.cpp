#include "hal/tools/server/service_manager.h"

#include <cerrno>
#include <cstddef>
#include <cstring>
#include <fcntl.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/base/log.h"
#include "hal/sensor/shared/address.h"
#include "hal/sensor/shared/link.h"

namespace camera3::server {
namespace {

constexpr int kFirstPassedFd = 3;

// -1 if it is no socket.
int socketOption(int fd, int option)
{
    int value = 0;
    socklen_t size = sizeof(value);
    return getsockopt(fd, SOL_SOCKET, option, &value, &size) == 0 ? value : -1;
}

} // namespace

std::optional<PassedSocket> takePassedSocket()
{
    // The variables may have been meant for the process that started us.
    if (shared::environmentVariable("LISTEN_PID") != std::to_string(getpid()))
        return std::nullopt;
    if (shared::environmentVariable("LISTEN_FDS") != "1" ||
        socketOption(kFirstPassedFd, SO_DOMAIN) != AF_UNIX ||
        socketOption(kFirstPassedFd, SO_TYPE) != SOCK_SEQPACKET ||
        socketOption(kFirstPassedFd, SO_ACCEPTCONN) != 1)
        throw Error(ErrorKind::InvalidArgument,
                    "The socket unit must have one ListenSequentialPacket= with a path, and no Accept=yes");
    UniqueFd fd(kFirstPassedFd);
    sockaddr_un address{};
    socklen_t size = sizeof(address);
    if (fcntl(fd.get(), F_SETFD, FD_CLOEXEC) < 0 || fcntl(fd.get(), F_SETFL, O_NONBLOCK) < 0 ||
        getsockname(fd.get(), reinterpret_cast<sockaddr *>(&address), &size) < 0)
        throw Error::fromErrno(errno, "Cannot use the socket that was passed");
    return PassedSocket{std::move(fd),
                        {address.sun_path, strnlen(address.sun_path, sizeof(address.sun_path))}};
}

void reportReady()
{
    std::string path = shared::environmentVariable("NOTIFY_SOCKET").value_or("");
    if (!path.starts_with('/') && !path.starts_with('@'))
        return;
    // The @ stands for the null byte that begins an abstract socket's name, whose length counts too.
    if (path[0] == '@')
        path[0] = '\0';
    const sockaddr_un address = shared::socketAddress(path);
    constexpr std::string_view kReady = "READY=1";
    const UniqueFd fd(socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    if (!fd || sendto(fd.get(), kReady.data(), kReady.size(), MSG_NOSIGNAL,
                      reinterpret_cast<const sockaddr *>(&address),
                      offsetof(sockaddr_un, sun_path) + path.size()) < 0)
        CAMERA3_LOG(Warning, "%s", Error::fromErrno(errno, "Cannot report to $NOTIFY_SOCKET").what());
}

} // namespace camera3::server
