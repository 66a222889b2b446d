#include "hal/tools/server/client.h"

#include "hal/base/text.h"

namespace camera3::server {
namespace {

constexpr double kRequestsAtOnce = 400;
constexpr double kRequestsASecond = 200;
constexpr double kRequestsAFrame = 4;

} // namespace

Client::Client(UniqueFd socket)
    : peer_(shared::peerOf(socket.get())), link_(std::move(socket), shared::kMaxRequestBytes),
      allowance_(kRequestsAtOnce)
{
}

Client::Incoming Client::receive(std::optional<Nanoseconds> timeout)
{
    const Clock::time_point began = Clock::now();
    for (;;) {
        const auto left = timeout ? std::optional(began + *timeout - Clock::now()) : std::nullopt;
        if (waitReadable(link_.fd(), left, nullptr) == WaitResult::TimedOut)
            throw Error(ErrorKind::Timeout, "The client did not say in time what it wants");
        std::optional<shared::Packet> packet = link_.receive();
        if (!packet)
            continue;
        shared::Request request = shared::decodeRequest(packet->bytes);
        if (packet->fd && !std::holds_alternative<shared::Hello>(request))
            throw Error(ErrorKind::Damaged, "A message came with a spare file descriptor");
        if (const auto *release = std::get_if<shared::Release>(&request)) {
            takeBack(release->ticket);
            continue;
        }
        chargeForRequest();
        if (!std::holds_alternative<shared::Ping>(request))
            return {std::move(request), std::move(packet->fd)};
        send(shared::Pong{});
    }
}

void Client::chargeForRequest()
{
    const Clock::time_point now = Clock::now();
    const std::lock_guard lock(mutex_);
    const std::chrono::duration<double> passed = now - std::exchange(lastCharged_, now);
    allowance_ = std::min(allowance_ + passed.count() * kRequestsASecond, kRequestsAtOnce) - 1;
    if (allowance_ < 0)
        throw Error(
            ErrorKind::InvalidArgument,
            strprintf("The client has flooded the server: the limit is %g requests a second and %g more "
                      "for each frame",
                      kRequestsASecond, kRequestsAFrame));
}

void Client::send(const shared::Reply &reply) const
{
    if (link_.send(encode(reply)) != shared::Link::Sent::Yes)
        link_.shutDown();
}

void Client::hangUp(const shared::Reply &lastReply) const
{
    send(lastReply);
    link_.shutDown();
}

bool Client::hasRoom() const
{
    const std::lock_guard lock(mutex_);
    return loans_.size() < shared::kMaxLoans;
}

bool Client::lend(shared::Delivery delivery, const MemoryLoan &memory)
{
    const std::lock_guard lock(mutex_);
    const uint64_t ticket = delivery.ticket = nextTicket_++;
    if (link_.send(encode(shared::Reply(std::move(delivery))), memory ? memory->fd() : -1) !=
        shared::Link::Sent::Yes)
        return false;
    loans_[ticket] = memory;
    allowance_ += kRequestsAFrame;
    return true;
}

void Client::takeBack(uint64_t ticket)
{
    const std::lock_guard lock(mutex_);
    if (loans_.erase(ticket) == 0)
        throw Error(ErrorKind::InvalidArgument, "The client released a frame that it does not have");
}

std::vector<MemoryLoan> Client::endLoans()
{
    const std::lock_guard lock(mutex_);
    std::vector<MemoryLoan> loans;
    for (const auto &[ticket, memory] : std::exchange(loans_, {}))
        loans.push_back(memory);
    return loans;
}

} // namespace camera3::server
