#include "hal/tools/server/server.h"

#include <algorithm>
#include <cerrno>
#include <poll.h>

#include "hal/base/log.h"
#include "hal/tools/server/serve_client.h"

namespace camera3::server {

Server::~Server()
{
    for (const ClientThread &served : clients_)
        served.client.hangUp(shared::Failure{ErrorKind::Disconnected, "camera3-server has been stopped"});
}

void Server::run(int listener, int stop)
{
    for (;;) {
        pollfd fds[] = {{stop, POLLIN}, {clientLeft_.fd(), POLLIN}, {listener, POLLIN}};
        if (poll(fds, std::size(fds), -1) < 0 && errno != EINTR)
            throw Error::fromErrno(errno, "Cannot wait for clients");
        if (fds[0].revents)
            return;
        clientLeft_.clear();
        clients_.remove_if([](const ClientThread &served) { return served.isOver.load(); });
        if (fds[2].revents)
            accept(listener);
    }
}

// The new connection is already in the list.
void Server::requireRoomFor(const ucred &peer) const
{
    if (clients_.size() > kMaxConnections)
        throw Error(ErrorKind::Busy,
                    strprintf("The server has %zu connections, which is the limit", kMaxConnections));
    const auto userOf = [](const ClientThread &served) { return served.client.peer().uid; };
    if (!shared::isTrusted(peer.uid) &&
        size_t(std::ranges::count(clients_, peer.uid, userOf)) > kMaxConnectionsOfOtherUser)
        throw Error(ErrorKind::Busy, strprintf("This user has %zu connections, which is the limit",
                                               kMaxConnectionsOfOtherUser));
}

void Server::accept(int listener)
{
    UniqueFd socket(accept4(listener, nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK));
    if (!socket) {
        // Without a descriptor for it, the connection stays in the queue and would keep us spinning.
        if (errno != EAGAIN && errno != ECONNABORTED)
            waitReadable(-1, std::chrono::milliseconds(100), &clientLeft_);
        return;
    }
    ClientThread &served = clients_.emplace_back(std::move(socket));
    try {
        requireRoomFor(served.client.peer());
        served.thread = Thread("camera3-client", [this, &served] {
            serveClient(served.client, catalog_);
            served.isOver = true;
            clientLeft_.signal();
        });
    } catch (...) {
        const Error error = Error::current();
        served.client.hangUp(shared::Failure{error.kind(), error.what()});
        clients_.pop_back();
    }
}

} // namespace camera3::server
