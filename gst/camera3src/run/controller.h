#pragma once

#include "gst/camera3src/run/capture_queue.h"
#include "gst/camera3src/run/configurator.h"

namespace camera3 {

enum class OnDisconnect { Error, Eos, Reconnect };

// One run of camera3src, from PAUSED to READY. Its control thread alone configures, pauses and ends the
// session, so that the calls below only leave a note and never wait for the camera.
class Controller {
public:
    struct Options {
        bool live = true;
        int64_t frameLimit = -1;
        size_t zslDepth = 0;
        OnDisconnect onDisconnect = OnDisconnect::Error;
    };

    // Opens the device.
    Controller(GstElement *element, const std::shared_ptr<Camera> &camera,
               const std::shared_ptr<const CameraCaps> &cameraCaps, const Options &options);
    ~Controller() { stop(); }

    // Once the pads are active.
    void start();
    // Closes the device. The other calls stay harmless afterwards.
    void stop() noexcept;

    void setPlaying(bool playing);
    void renegotiate();
    void requestEos(guint32 seqnum);

    CaptureQueue &captures() { return captures_; }
    RequestComposer &composer() { return composer_; }
    const Timeline &timeline() const { return *timeline_; }
    FrameRouter &router() { return router_; }

private:
    void run();
    std::optional<Clock::time_point> step();
    void reconfigure();
    void settleSession();
    std::optional<Clock::time_point> updateRunning(const Routing &routing);
    void checkFlows(const Routing &routing);
    void checkThatFramesCome(uint64_t leastFailures) const;
    void end();
    void fail(const Error &error);
    void sendEos();

    GstElement *const element_;
    const std::shared_ptr<Camera> camera_;
    const Options options_;
    const std::shared_ptr<Wakeup> wakeup_ = std::make_shared<Wakeup>();
    const std::shared_ptr<Timeline> timeline_;
    FrameRouter router_;
    Session::Ptr session_;
    RequestComposer composer_;
    Configurator setup_;
    CaptureQueue captures_;

    std::atomic<bool> quit_ = false;
    std::atomic<bool> dirty_ = true;
    std::atomic<bool> playing_ = false;
    std::atomic<bool> stateChanged_ = false;
    std::atomic<bool> eosRequested_ = false;
    std::atomic<guint32> eosSeqnum_ = GST_SEQNUM_INVALID;

    // The control thread's own.
    bool running_ = false;
    bool hasRun_ = false;
    bool ended_ = false;
    std::optional<Clock::time_point> startDeadline_;
    Thread thread_;
};

} // namespace camera3
