#pragma once

#include "gst/camera3src/run/configurator.h"
#include "gst/camera3src/run/controller.h"
#include "gst/camera3src/run/pending_captures.h"
#include "gst/camera3src/run/result_handler.h"

namespace camera3 {

enum class OnDisconnect { Error, Eos, Reconnect };

// One run of camera3src, from PAUSED to READY. It owns the session and the thread on which the Controller
// drives it. Other threads only send commands, and so never wait for the camera.
class Run : private Controlled {
public:
    struct Options {
        bool live = true;
        int64_t frameLimit = -1;
        size_t zslDepth = 0;
        OnDisconnect onDisconnect = OnDisconnect::Error;
        bool snapshot = false;
        bool wantsDmaBufs = false;
        std::shared_ptr<const LensSetting> lens;
    };

    // Opens the device. The pads' queues notify the wakeup when they have news.
    Run(GstElement *element, const std::shared_ptr<Camera> &camera, const std::shared_ptr<CameraOffer> &offer,
        std::shared_ptr<Wakeup> wakeup, const Options &options);
    ~Run() override { stop(); }

    // The pads must be active by now.
    void start();
    // Closes the device. The other calls stay harmless afterwards.
    void stop() noexcept;

    void send(Command command);
    // Ends a flush of these pads. The application's event is pushed on them. It is null if the flush came
    // from downstream.
    void stopFlush(const std::vector<std::shared_ptr<PadQueue>> &queues, GstEvent *event);
    // Flushes all pads. They open again once the replay is at its new place.
    void requestSeek(const Segment &segment);
    // The segment of the last seek, even if the controller has not carried that out yet.
    Segment latestSegment() const;

    PendingCaptures &captures() { return captures_; }
    RequestComposer &composer() { return composer_; }
    const Timeline &timeline() const { return *context_->timeline; }
    ResultHandler &results() { return results_; }

private:
    Deadline awaitedUntil(Answer answer, bool waitsForProbes) override;
    size_t readyCaptures(bool isStarting) override;
    bool configure(bool isIdle, size_t captures) override;
    Readiness prepareRequests(bool shouldStream, bool isStarting) override;
    bool isExhausted() override { return planner_.isExhausted(); }
    bool downstreamIsDone() override;
    void keepSinksPrerolling(bool isPlaying) override;
    void resume() override { session_->resume(); }
    void pause() override { session_->pause(); }
    void flush() override { session_->flush(); }
    void noteIdle() override { results_.notePause(); }
    Unfinished unfinished() override;
    Nanoseconds frameInterval() override { return Nanoseconds(timeline().frameInterval()); }
    Deadline checkModule() override;
    void closeRequests() override;
    void reopenRequests() override;
    void discardRequests() override;
    void checkCompleteness() override;
    void report(const Error &error) override;
    void seek(const Segment &segment) override;
    void discardFrames() override;
    void reopenPads() override;
    void sendEos(uint32_t seqnum) override;

    void control();
    bool repeats() const;
    void checkThatFramesCome(uint64_t leastFailures) const;

    GstElement *const element_;
    const std::shared_ptr<Camera> camera_;
    const Options options_;
    const std::shared_ptr<Wakeup> wakeup_;
    const std::shared_ptr<StreamContext> context_;
    CommandQueue commands_;
    RequestPlanner planner_;
    FocusWait focus_;
    ResultHandler results_;
    Session::Ptr session_;
    RequestComposer composer_;
    Configurator configurator_;
    PendingCaptures captures_;
    bool owesSnapshot_;

    mutable std::mutex mutex_;
    Segment latestSegment_;
    Thread thread_;
};

} // namespace camera3
