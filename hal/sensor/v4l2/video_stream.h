// The frames of a capture node: its mode and rate, its start, and the waits for a frame, a producer or a
// signal.
#pragma once

#include <set>

#include "hal/sensor/v4l2/bridge.h"
#include "hal/sensor/v4l2/buffer_queue.h"
#include "hal/sensor/v4l2/modes.h"
#include "hal/sensor/v4l2/rate_limiter.h"
#include "hal/sensor/v4l2/receiver.h"
#include "hal/sensor/watchdog.h"

namespace camera3::v4l2 {

// A stream may start over inside any of its calls, and the camera's controls must follow.
class StreamObserver {
public:
    virtual void warn(const std::string &message) const = 0;
    // After the format and the rate have been set.
    virtual void followFormat() = 0;
    // The interval is that of the driver's frames.
    virtual void beforeStreamOn(int64_t interval) = 0;
    virtual void afterStreamOn() = 0;
    virtual bool isReconnecting() const = 0;

protected:
    ~StreamObserver() = default;
};

struct TimedFrame {
    SensorFrame frame;
    FrameTime time;
};

// Any call but stop() may throw CameraLost, and has then closed the node.
class VideoStream {
public:
    // All three must outlive it. Call attach() next.
    VideoStream(VideoNode &node, const SensorOptions &options, StreamObserver &observer);

    // After each opening of the node. It sets the input to its norm or signal, and lists the modes once.
    void attach(const Event *interrupt = nullptr);
    const ModeList &modes() const { return modes_; }
    // Whether the modes change with the signal. Any mode can then be configured, and the nearest stands in.
    bool followsSignal() const { return receiver_ && receiver_->isDigital(); }
    bool hasNorm() const { return receiver_ && !receiver_->isDigital(); }

    void configure(const SensorMode &mode, const Event *interrupt);
    const std::optional<SensorMode> &mode() const { return mode_; }
    bool isH264() const { return mode_ && mode_->format == PixelFormat::H264; }
    // A smaller mode can stand in for ours, as long as it has this size.
    void setLargestStream(Size size);
    // The mode's rate or a lower one. A change restarts the stream.
    void changeRate(Fraction rate);
    // Of the frames that are shown.
    Fraction rate() const { return rate_; }

    void start(const Event *interrupt);
    void stop();
    bool isStarted() const { return isStarted_; }

    // The driver's next frame; nothing if interrupted. Pass it to admit() before it is shown.
    std::optional<TimedFrame> next(const Event &interrupt, int64_t exposureTime);
    // False if the frame is beyond the rate. Otherwise it fills in the frame's time and what came before it.
    bool admit(TimedFrame &timed);

    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count);

private:
    const Driver &input() const;
    void setNorm();
    void followSignal();
    void reportSignal();
    bool lacksSignal() const { return receiver_ && !receiver_->fault().empty(); }

    void acquire();
    void streamOn();
    void streamInPresentMode();
    std::optional<TimedFrame> capture(const Event &interrupt, int64_t exposureTime);
    WaitResult waitForFrame(const Event &interrupt, bool &awaited);
    void keepStreaming(const Event &interrupt, bool framesCome);
    void throwIfSilentForTooLong() const;

    void useCamera(const std::function<void()> &step, const Event *interrupt);
    void setUp(const std::function<void()> &step, const Event *interrupt = nullptr);
    bool signalExplains(const Error &error);

    VideoNode &node_;
    const SensorOptions &options_;
    StreamObserver &observer_;
    std::unique_ptr<BridgedInput> bridge_;
    std::optional<Receiver> receiver_;
    ModeList modes_;

    std::optional<SensorMode> mode_;
    Size largestStream_;
    // The compressed mode that stands in for ours on a full bus.
    std::optional<SensorMode> substitute_;
    // The mode's rate, or a lower one for a longer frame duration; what the driver runs at; and what is
    // shown.
    Fraction wantedRate_;
    Fraction driverRate_;
    Fraction rate_;
    RateLimiter limiter_;
    // Unset while started if the stream waits for a producer or a signal.
    std::optional<BufferQueue> queue_;
    bool isStarted_ = false;

    // Why a loopback device has refused to stream since its last frame. Each reason is reported once.
    std::set<std::string> refusals_;
    std::string reportedFault_;
    // The signal has changed or returned since the last frame.
    bool followsBreak_ = false;
    FrameClock clock_;
    int64_t lastSeenEmpty_ = 0;
    Watchdog watchdog_;
};

} // namespace camera3::v4l2
