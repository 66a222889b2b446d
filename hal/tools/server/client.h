// The server's end of one connection, and the frames that are lent over it.
#pragma once

#include <mutex>

#include "hal/sensor/shared/link.h"
#include "hal/tools/server/frame_store.h"

namespace camera3::server {

// One thread receives, and any may call the rest. Nothing but receive() ever waits for the client.
class Client {
public:
    struct Incoming {
        shared::Request request;
        // Only a Hello may have one.
        UniqueFd fd;
    };

    explicit Client(UniqueFd socket);

    const ucred &peer() const { return peer_; }

    // Handles Release and Ping itself, and returns any other request. Throws Disconnected when the
    // client has gone, and another error when it has broken a rule.
    Incoming receive(std::optional<Nanoseconds> timeout);
    // Closes the connection if the client has left so many messages unread that its socket is full.
    void send(const shared::Reply &reply) const;
    void hangUp(const shared::Reply &lastReply) const;

    bool hasRoom() const;
    // False if the frame could not be sent. The memory is null for a frame without pixels.
    bool lend(shared::Delivery delivery, const MemoryLoan &memory);
    // Takes back and returns the memory of the frames that the client has not released.
    std::vector<MemoryLoan> endLoans();

private:
    void takeBack(uint64_t ticket);
    void chargeForRequest();

    const ucred peer_;
    shared::Link link_;

    mutable std::mutex mutex_;
    std::map<uint64_t, MemoryLoan> loans_;
    uint64_t nextTicket_ = 0;
    // How many more requests it may make before that is flooding.
    double allowance_;
    Clock::time_point lastCharged_ = Clock::now();
};

} // namespace camera3::server
