#pragma once

#include "hal/session/dispatcher.h"
#include "hal/session/unfinished.h"

namespace camera3 {

// The framework's side of one open camera. One thread controls it; any thread may use requests() and
// interrupt().
class Session {
public:
    // Closes the camera. If a hosted module hangs meanwhile, the session is silenced and left to it for good.
    struct Closer {
        void operator()(Session *session) const;
    };
    using Ptr = std::unique_ptr<Session, Closer>;

    // The session starts out paused. The clients must outlive it. The wakeup becomes that of wakeup().
    static Ptr open(std::shared_ptr<Camera> camera, RequestClient &requestClient, ResultClient &resultClient,
                    std::shared_ptr<Wakeup> wakeup);
    static Ptr open(std::shared_ptr<Camera> camera, SessionClient &client)
    {
        return open(std::move(camera), client, client, std::make_shared<Wakeup>());
    }

    RequestQueue &requests() { return requests_; }
    const FrameQueue &frames() const { return ledger_.frames(); }
    // Stream queues notify it when they may have a buffer, and the session when unfinished() has changed.
    const std::shared_ptr<Wakeup> &wakeup() const { return wakeup_; }
    Metadata defaultSettings(int type) { return device_.defaultSettings(type); }

    // Only while paused and idle. No queue is called before it has returned (SO-1).
    void configure(std::vector<StreamSpec> specs, const Metadata &sessionParameters, const Pacing &pacing);
    // The requests that are in flight at a time.
    size_t depth() const { return dispatcher_.depth(); }

    void resume() { dispatcher_.resume(); }
    // No request is submitted once it has returned.
    void pause();
    Unfinished unfinished() const;
    // Waits until the captures in flight are done, and if so asked all one-shot requests. False if it was
    // interrupted, the session failed, or nothing moved for the time given.
    bool drain(Nanoseconds timeout, bool includingOneShots = false);
    // Pauses and ends the captures in flight at once. One-shot requests that wait are kept.
    void flush();
    // Only while paused.
    void discardOneShots();
    // Makes the drain under way, and all later ones, return at once.
    void interrupt();
    // Throws Contract if a hosted module has stopped answering. Call it now and then.
    void checkProgress() const { ledger_.checkProgress(); }

private:
    Session(std::shared_ptr<Camera> camera, RequestClient &requestClient, ResultClient &resultClient,
            std::shared_ptr<Wakeup> wakeup);
    void onEvent(const camera3_event_t &event);
    void close();

    std::shared_ptr<Camera> camera_;
    RequestClient &requestClient_;
    ResultClient &resultClient_;
    std::shared_ptr<Wakeup> wakeup_;
    std::atomic<bool> interrupted_ = false;
    std::vector<std::unique_ptr<SessionStream>> streams_;
    // A configuration that the device has not accepted, and may still point at.
    std::vector<std::unique_ptr<SessionStream>> proposed_;
    RequestQueue requests_;
    Ledger ledger_;
    DeviceProxy device_;
    Dispatcher dispatcher_;
};

} // namespace camera3
