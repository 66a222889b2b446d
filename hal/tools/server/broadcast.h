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
    // These two do nothing for one that is no member. The answer goes from here, in order with the frames.
    void handle(Client &client, const shared::Request &request);
    void leave(Client &client);
    void dismissAll(const shared::Reply &lastWord);

    bool isEmpty() const { return members_.empty(); }
    bool isWanted() const;
    // Waits for the next frame and hands it out, unless interrupted. Throws if the sensor fails.
    void deliverFrame(const Event &interrupt);
    shared::CameraStatus status() const;

private:
    struct Member {
        Client &client;
        shared::ClientStatus status;
        ModeHint pinned;
        Grants grants;
        std::optional<Demand> demand;
        std::optional<Controls> wish;
        // Set while it takes frames.
        std::optional<ClientRate> pacer;
        bool wantsPixels = true;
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
    void handOut(SensorFrame &frame);

    // Oldest first.
    std::list<Member> members_;
    Member *owner_ = nullptr;
    // Why the camera is away, while the sensor waits for it.
    std::optional<std::string> absence_;
    // Set while the sensor's warnings concern one client alone.
    const Member *writingFor_ = nullptr;

    const std::unique_ptr<Sensor> sensor_;
    SensorControls controls_;
    std::optional<SensorMode> mode_;
    FrameNeeds needs_;
    enum class Stream { Stopped, Starting, Running } stream_ = Stream::Stopped;
    StreamTime streamTime_;
    FrameStore store_;
};

} // namespace camera3::server
