#include "hal/sensor/shared/link.h"

#include <cerrno>
#include <cstring>
#include <unistd.h>
#include <vector>

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3::shared {
namespace {

struct alignas(cmsghdr) RoomForFd {
    char bytes[CMSG_SPACE(sizeof(int))];
};

std::vector<UniqueFd> adoptFds(msghdr &message)
{
    std::vector<UniqueFd> fds;
    const cmsghdr *control = CMSG_FIRSTHDR(&message);
    if (!control || control->cmsg_level != SOL_SOCKET || control->cmsg_type != SCM_RIGHTS)
        return fds;
    for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= control->cmsg_len; at += sizeof(int)) {
        int fd = -1;
        std::memcpy(&fd, CMSG_DATA(control) + at, sizeof(fd));
        fds.emplace_back(fd);
    }
    return fds;
}

} // namespace

sockaddr_un socketAddress(const std::string &path)
{
    sockaddr_un address{.sun_family = AF_UNIX};
    if (path.empty() || path.size() >= sizeof(address.sun_path))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("A socket's path takes 1 to %zu bytes, unlike \"%s\"",
                              sizeof(address.sun_path) - 1, path.c_str()));
    path.copy(address.sun_path, path.size());
    return address;
}

UniqueFd newSocket()
{
    UniqueFd fd(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (!fd)
        throw Error::fromErrno(errno, "Cannot create a socket");
    return fd;
}

UniqueFd connectTo(const std::string &path)
{
    // Most processes meet no server, and some may not even create a socket.
    if (access(path.c_str(), F_OK) < 0 && errno != EACCES)
        return {};
    const sockaddr_un address = socketAddress(path);
    UniqueFd fd = newSocket();
    if (connect(fd.get(), reinterpret_cast<const sockaddr *>(&address), sizeof(address)) == 0)
        return fd;
    const int number = errno;
    if (number == ENOENT || number == ECONNREFUSED)
        return {};
    throw Error::fromErrno(number, "Cannot connect to " + path);
}

ucred peerOf(int socket)
{
    ucred peer{};
    socklen_t size = sizeof(peer);
    if (getsockopt(socket, SOL_SOCKET, SO_PEERCRED, &peer, &size) < 0)
        throw Error::fromErrno(errno, "Cannot tell who is at the other end of the socket");
    return peer;
}

bool isTrusted(uid_t user)
{
    return user == 0 || user == geteuid();
}

Link::Link(UniqueFd socket, size_t largestPacket)
    : socket_(std::move(socket)), largestPacket_(largestPacket),
      buffer_(std::make_unique_for_overwrite<char[]>(largestPacket))
{
}

Link::Sent Link::send(std::string_view bytes, int fd) const
{
    iovec data{const_cast<char *>(bytes.data()), bytes.size()};
    msghdr message{.msg_iov = &data, .msg_iovlen = 1};
    RoomForFd room{};
    if (fd >= 0) {
        message.msg_control = &room;
        message.msg_controllen = sizeof(room);
        cmsghdr *control = CMSG_FIRSTHDR(&message);
        control->cmsg_len = CMSG_LEN(sizeof(fd));
        control->cmsg_level = SOL_SOCKET;
        control->cmsg_type = SCM_RIGHTS;
        std::memcpy(CMSG_DATA(control), &fd, sizeof(fd));
    }
    if (sendmsg(socket_.get(), &message, MSG_DONTWAIT | MSG_NOSIGNAL) >= 0)
        return Sent::Yes;
    return errno == EPIPE || errno == ECONNRESET || errno == ENOTCONN ? Sent::PeerGone : Sent::NoRoom;
}

std::optional<Packet> Link::receive()
{
    iovec data{buffer_.get(), largestPacket_};
    RoomForFd room{};
    msghdr message{.msg_iov = &data, .msg_iovlen = 1, .msg_control = &room, .msg_controllen = sizeof(room)};
    ssize_t length = 0;
    // A peer that left packets unread shows as one ECONNRESET, ahead of those that it has sent.
    do {
        length = recvmsg(socket_.get(), &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    } while (length < 0 && errno == ECONNRESET);
    if (length < 0 && errno == EAGAIN)
        return std::nullopt;
    if (length < 0)
        throw Error::fromErrno(errno, "Cannot read from the socket");

    std::vector<UniqueFd> fds = adoptFds(message);
    if (length == 0)
        throw Error(ErrorKind::Disconnected, "The connection has ended");
    if (message.msg_flags & MSG_TRUNC)
        throw Error(ErrorKind::Damaged,
                    strprintf("A message is over the limit of %zu bytes", largestPacket_));
    if (message.msg_flags & MSG_CTRUNC && fds.empty())
        throw Error(ErrorKind::NoSpace, "The process has no file descriptor left to receive a message with");
    if (message.msg_flags & MSG_CTRUNC || fds.size() > 1)
        throw Error(ErrorKind::Damaged, "A message came with spare file descriptors");
    return Packet{{buffer_.get(), size_t(length)}, fds.empty() ? UniqueFd() : std::move(fds[0])};
}

void Link::shutDown() const
{
    shutdown(socket_.get(), SHUT_RDWR);
}

} // namespace camera3::shared
