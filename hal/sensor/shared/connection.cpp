#include "hal/sensor/shared/connection.h"

#include <fcntl.h>

#include "hal/base/text.h"

namespace camera3::shared {
namespace {

// A USB camera may take seconds to start.
constexpr std::chrono::seconds kAnswerTime{10};
// A camera may be silent for good reasons, but its server must still answer.
constexpr std::chrono::seconds kSilenceUntilPing{2};
// Memory that no frame has used for so long has probably been freed by the server.
constexpr uint64_t kFramesUntilUnmapped = 64;

Error silentServer(std::chrono::seconds time = kAnswerTime)
{
    return {ErrorKind::Disconnected,
            strprintf("camera3-server has not answered for %d s", int(time.count()))};
}

// The server may write the memory again once this is gone.
class Loan {
public:
    Loan(const std::shared_ptr<Link> &link, uint64_t ticket) : link_(link), release_(encode(Release{ticket}))
    {
    }
    Loan(const Loan &) = delete;
    Loan &operator=(const Loan &) = delete;
    ~Loan()
    {
        if (const std::shared_ptr<Link> link = link_.lock())
            link->send(release_);
    }

    std::shared_ptr<const Mapping> mapping;

private:
    const std::weak_ptr<Link> link_;
    const std::string release_;
};

} // namespace

// The answer stays in the socket, and is passed over like any other Pong.
void requireSignOfLife(const UniqueFd &socket, const Event *interrupt)
{
    constexpr std::chrono::seconds kPongTime{3};
    Link(UniqueFd::duplicate(socket.get()), 0).send(encode(Request{Ping{}}));
    if (waitReadable(socket.get(), kPongTime, interrupt) == WaitResult::TimedOut)
        throw silentServer(kPongTime);
}

std::optional<Roster> askForRoster(const ServerAddress &address)
{
    UniqueFd socket = connectToServer(address);
    if (!socket)
        return std::nullopt;
    return Connection(std::move(socket), [](const Notice &) {}).ask<Roster>(List{});
}

Connection::Connection(UniqueFd socket, OnNotice onNotice)
    : link_(std::make_shared<Link>(std::move(socket), kMaxReplyBytes)), onNotice_(std::move(onNotice))
{
}

void Connection::refuseReply()
{
    throw Error(ErrorKind::Damaged, "camera3-server sent an unexpected message");
}

// A server that has gone may have left its reason, so that shows when reading.
void Connection::tell(const Request &request, int fd)
{
    const std::string packet = encode(request);
    if (packet.size() > kMaxRequestBytes)
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("A shared camera takes a name or extra-controls of up to %zu bytes, less the "
                              "other settings",
                              kMaxRequestBytes));
    if (link_->send(packet, fd) == Link::Sent::NoRoom)
        throw Error(ErrorKind::Disconnected, "camera3-server takes no more messages");
}

// Deals with one message, unless it answers the latest question.
std::optional<Reply> Connection::receive()
{
    std::optional<Packet> packet;
    try {
        packet = link_->receive();
    } catch (const Error &error) {
        throw error.kind() == ErrorKind::Disconnected ? Error(error.kind(), "camera3-server has gone")
                                                      : error;
    }
    if (!packet)
        return std::nullopt;
    Reply reply = decodeReply(packet->bytes);
    const auto *delivery = std::get_if<Delivery>(&reply);
    if (bool(packet->fd) != (delivery && delivery->pixels))
        throw Error(ErrorKind::Damaged, "camera3-server sent a spare file descriptor, or left one out");

    if (delivery) {
        accept(*delivery, packet->fd);
    } else if (const auto *failure = std::get_if<Failure>(&reply)) {
        unanswered_ = std::max(unanswered_ - 1, 0);
        throw Error(failure->kind, failure->text);
    } else if (const auto *notice = std::get_if<Notice>(&reply)) {
        onNotice_(*notice);
    } else if (std::holds_alternative<End>(reply)) {
        hasEnded_ = true;
    } else if (!std::holds_alternative<Pong>(reply)) {
        if (unanswered_ == 0)
            refuseReply();
        // Frames from before a new mode or start belong to the old stream.
        if (std::holds_alternative<Done>(reply))
            dropFrames();
        if (--unanswered_ == 0)
            return reply;
    }
    return std::nullopt;
}

// Nothing if interrupted, or if the replay has ended.
std::optional<Reply> Connection::awaitAnswer(const Event *interrupt)
{
    const Clock::time_point deadline = Clock::now() + kAnswerTime;
    for (size_t late = 0; awaitsAnswer();) {
        // If it was this process that stood still, the answer waits behind some frames.
        late += Clock::now() > deadline;
        const WaitResult result = waitReadable(link_->fd(), deadline - Clock::now(), interrupt);
        if (result == WaitResult::Interrupted)
            break;
        if (late > 4 * kMaxLoans || result == WaitResult::TimedOut)
            throw silentServer();
        if (std::optional<Reply> answer = receive())
            return answer;
    }
    return std::nullopt;
}

void Connection::catchUp()
{
    for (size_t i = 0; i < kMaxLoans && !hasEnded_; i++)
        receive();
}

std::optional<std::variant<SensorFrame, NoFrame>> Connection::nextFrame(const Event &interrupt,
                                                                        std::optional<Nanoseconds> timeout)
{
    awaitAnswer(&interrupt);
    if (awaitsAnswer())
        return NoFrame::Interrupted;
    const Clock::time_point deadline = timeout ? Clock::now() + *timeout : Clock::time_point::max();
    for (bool awaitsPong = false; frames_.empty();) {
        if (hasEnded_)
            return NoFrame::End;
        const Nanoseconds longestSilence = awaitsPong ? kAnswerTime : kSilenceUntilPing;
        const Nanoseconds left = deadline - Clock::now();
        const WaitResult result = waitReadable(link_->fd(), std::min(longestSilence, left), &interrupt);
        if (result == WaitResult::Interrupted)
            return NoFrame::Interrupted;
        if (result != WaitResult::TimedOut) {
            awaitsPong = false;
            receive();
        } else if (left <= longestSilence) {
            return std::nullopt;
        } else if (std::exchange(awaitsPong, true)) {
            throw silentServer();
        } else {
            tell(Ping{});
        }
    }
    SensorFrame frame = std::move(frames_.front());
    frames_.pop_front();
    return frame;
}

void Connection::accept(const Delivery &delivery, const UniqueFd &memory)
{
    if (frames_.size() >= kMaxLoans)
        refuseReply();
    const auto loan = std::make_shared<Loan>(link_, delivery.ticket);
    SensorFrame frame = fromWire(delivery.frame);
    frameCount_++;
    if (const std::optional<Pixels> &pixels = delivery.pixels) {
        loan->mapping = mappingOf(pixels->memory, memory);
        frame.image = pixels->image.within(loan->mapping->bytes());
        if (pixels->decoded)
            frame.decoded = pixels->decoded->within(loan->mapping->bytes());
    }
    std::erase_if(memories_, [&](const auto &known) {
        return frameCount_ - known.second.lastFrame > kFramesUntilUnmapped;
    });
    frame.owner = loan;
    frames_.push_back(std::move(frame));
}

std::shared_ptr<const Mapping> Connection::mappingOf(uint64_t number, const UniqueFd &memory)
{
    KnownMemory &known = memories_[number];
    known.lastFrame = frameCount_;
    if (!known.mapping) {
        // Reading memory that has shrunk would kill the process.
        if (const int seals = fcntl(memory.get(), F_GET_SEALS); seals < 0 || !(seals & F_SEAL_SHRINK))
            throw Error(ErrorKind::Damaged, "camera3-server sent memory that is not sealed");
        known.mapping = std::make_shared<Mapping>(memory.get(), sizeOfMemory(memory.get()), Access::Read);
    }
    return known.mapping;
}

} // namespace camera3::shared
