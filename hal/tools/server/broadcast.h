// One open sensor and its clients: the mode that serves all, who owns the controls, and who gets which frame.
#pragma once

#include <list>

#include "hal/tools/server/client.h"
#include "hal/tools/server/common_mode.h"
#include "hal/tools/server/pacing.h"
#include "hal/tools/server/shared_controls.h"

namespace camera3::server {

// It belongs to the camera's thread. A request that throws has changed nothing for the other clients.
class Broadcast {
public:
    static constexpr size_t kMaxClients = 16;

    // Opens the camera as its first client would have.
    Broadcast(const std::string &device, const shared::Hello &first);

    // The client must outlive its membership.
    void join(Client &client, const shared::Hello &hello);
    // These two ignore a client that is no member. handle() sends the answer itself, to keep it in order with
    // the frames.
    void handle(Client &client, const shared::Request &request);
    void leave(Client &client);
    void dismissAll(const shared::Reply &lastReply);

    bool isEmpty() const { return members_.empty(); }
    bool isWanted() const;
    // Waits for the next frame and sends it to the clients, unless interrupted. Throws if the sensor fails.
    void deliverFrame(const Event &interrupt);
    shared::CameraStatus status() const;

private:
    struct Member {
        Client &client;
        shared::ClientStatus status;
        ModeHint pinned;
        ReportedControls reported;
        std::optional<Demand> demand;
        std::optional<Controls> requested;
        // They wait for its next Apply, so that they follow the values of the same write.
        std::string queuedExtra;
        // Set while it takes frames.
        std::optional<ClientRate> pacer;
        bool wantsPixels = true;
        // A released client would show the focus report as text.
        bool takesFocusReport = false;
        bool wasRefusedControls = false;
        bool wasSlowed = false;

        int64_t frameInterval() const;
        bool wouldDecode(const ImageView &image) const;
        bool needsOnlyHalfTheChromaRows() const;
    };

    std::list<Member>::iterator memberOf(const Client &client);
    void onEvent(SensorEvent event, const std::string &text);

    void configure(Member &member, const shared::Configure &wanted);
    std::vector<Demand> demands() const;
    void enterMode(const SensorMode &mode);
    void start(Member &member);
    void streamIfWanted();

    shared::Applied apply(Member &member, const Controls &controls);
    bool setsControls(const Member &member) const;
    const Member *memberInControl() const;
    std::optional<int64_t> frameDuration() const;
    void writeControls();
    void warnThoseSlowed();

    StoredFrame store(const ImageView &image);
    void distribute(SensorFrame &frame);

    // Oldest first.
    std::list<Member> members_;
    Member *owner_ = nullptr;
    // Set while the sensor waits for a lost camera, so that clients which start meanwhile can be told.
    std::optional<std::string> lossReason_;
    // The sensor's last warning, if no frame has come since. It may say why, as for a missing signal.
    std::optional<std::string> warningSinceFrame_;
    // The client whose controls are being written. Only it gets the sensor's warnings about them.
    const Member *writingFor_ = nullptr;

    const std::unique_ptr<Sensor> sensor_;
    SensorControls controls_;
    std::optional<SensorMode> mode_;
    FrameNeeds needs_;
    enum class StreamState { Stopped, Starting, Running } stream_ = StreamState::Stopped;
    StreamTime streamTime_;
    FrameStore store_;
};

} // namespace camera3::server
