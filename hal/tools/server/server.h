// Accepts connections and gives each a thread, so that no client can keep another waiting.
#pragma once

#include "hal/tools/server/catalog.h"

namespace camera3::server {

class Server {
public:
    static constexpr size_t kMaxConnections = 64;
    static constexpr size_t kMaxConnectionsOfOtherUser = 16;

    explicit Server(Catalog &catalog) : catalog_(catalog) {}
    // Tells the clients, and waits for their threads.
    ~Server();

    // Accepts connections until stop is readable.
    void run(int listener, int stop);

private:
    struct ClientThread {
        explicit ClientThread(UniqueFd socket) : client(std::move(socket)) {}

        Client client;
        std::atomic<bool> isOver = false;
        Thread thread;
    };

    void accept(int listener);
    void requireRoomFor(const ucred &peer) const;

    Catalog &catalog_;
    Event clientLeft_;
    std::list<ClientThread> clients_;
};

} // namespace camera3::server
