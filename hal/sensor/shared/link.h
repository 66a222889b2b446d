// One end of a connection between camera3-server and a client: a Unix socket that keeps packets apart.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <sys/socket.h>
#include <sys/un.h>

#include "hal/base/fence.h"

namespace camera3::shared {

sockaddr_un socketAddress(const std::string &path);
UniqueFd newSocket();
// Empty if nobody listens there. Throws if we may not find out.
UniqueFd connectTo(const std::string &path);

// Who made the other end, as the kernel vouches.
ucred peerOf(int socket);
// Root and our own user can do to us whatever they like, so there is nothing to keep from them.
bool isTrusted(uid_t user);

struct Packet {
    // Valid until the next one is received.
    std::string_view bytes;
    UniqueFd fd;
};

// It never blocks. Any thread may send and shut down, and one receives.
class Link {
public:
    enum class Sent { Yes, NoRoom, PeerGone };

    Link(UniqueFd socket, size_t largestPacket);

    Sent send(std::string_view bytes, int fd = -1) const;
    // Nothing if none waits. Throws Disconnected once all are read and the link is shut, and Damaged for one
    // that is too large or has more than one fd.
    std::optional<Packet> receive();
    // The peer can still read what has been sent.
    void shutDown() const;
    int fd() const { return socket_.get(); }

private:
    UniqueFd socket_;
    size_t largestPacket_;
    std::unique_ptr<char[]> buffer_;
};

} // namespace camera3::shared
