// A client's conversation with camera3-server, from which it takes nothing on trust.
#pragma once

#include <deque>

#include "hal/base/memory.h"
#include "hal/sensor/shared/address.h"
#include "hal/sensor/shared/conversion.h"
#include "hal/sensor/shared/link.h"

namespace camera3::shared {

// Throws Disconnected soon if the server is frozen, where a question would wait for a camera to open.
void requireSignOfLife(const UniqueFd &socket, const Event *interrupt);
// What the server has to say of its cameras and their clients; nothing if none runs.
std::optional<Roster> askForRoster(const ServerAddress &address);

// One thread uses it at a time; any thread may drop its frames. Calls throw the server's Failure, and
// Disconnected if the server has gone or no longer answers.
class Connection {
public:
    using OnNotice = std::function<void(const Notice &notice)>;

    Connection(UniqueFd socket, OnNotice onNotice);
    Connection(const Connection &) = delete;
    Connection &operator=(const Connection &) = delete;
    ~Connection() { link_->shutDown(); }

    void tell(const Request &request, int fd = -1);
    // An interrupted question still counts: its answer is passed over later, and its Failure thrown then.
    template <typename Answer>
    Answer ask(const Request &request, const Event *interrupt = nullptr, int fd = -1);
    bool awaitsAnswer() const { return unanswered_ > 0 && !hasEnded_; }

    // Nothing if the time has run out.
    std::optional<std::variant<SensorFrame, NoFrame>> nextFrame(const Event &interrupt,
                                                                std::optional<Nanoseconds> timeout);
    // Releases those that have not been taken.
    void dropFrames() { frames_.clear(); }
    // Reads what has come, without waiting.
    void catchUp();
    bool hasEnded() const { return hasEnded_; }

private:
    struct KnownMemory {
        std::shared_ptr<const Mapping> mapping;
        uint64_t lastFrame = 0;
    };

    std::optional<Reply> awaitAnswer(const Event *interrupt);
    std::optional<Reply> receive();
    void accept(const Delivery &delivery, const UniqueFd &memory);
    std::shared_ptr<const Mapping> mappingOf(uint64_t number, const UniqueFd &memory);
    [[noreturn]] static void refuseReply();

    const std::shared_ptr<Link> link_;
    const OnNotice onNotice_;
    std::deque<SensorFrame> frames_;
    std::map<uint64_t, KnownMemory> memories_;
    uint64_t frameCount_ = 0;
    int unanswered_ = 0;
    bool hasEnded_ = false;
};

template <typename Answer>
Answer Connection::ask(const Request &request, const Event *interrupt, int fd)
{
    tell(request, fd);
    unanswered_++;
    std::optional<Reply> reply = awaitAnswer(interrupt);
    if (Answer *answer = reply ? std::get_if<Answer>(&*reply) : nullptr)
        return std::move(*answer);
    // The caller can go on without these, after an interruption or the end of a replay.
    if (!reply && (std::is_same_v<Answer, Done> || std::is_same_v<Answer, Applied> ||
                   std::is_same_v<Answer, FocusLimits> || std::is_same_v<Answer, RecordedOrigin>))
        return {};
    if (awaitsAnswer())
        throw Error(ErrorKind::Disconnected, "The wait for camera3-server was interrupted");
    refuseReply();
}

} // namespace camera3::shared
