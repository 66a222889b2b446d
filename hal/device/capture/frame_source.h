// Runs the sensor and finds each request its frame. It belongs to the capture thread.
#pragma once

#include <functional>

#include "hal/device/capture/control_planner.h"
#include "hal/device/capture/h264_reader.h"
#include "hal/device/capture/three_a.h"
#include "hal/device/capture/view_planner.h"
#include "hal/device/inflight/capture.h"
#include "hal/device/inflight/device_options.h"

namespace camera3::device {

class FrameSource {
public:
    // Lists the settings of up to count requests that wait for a frame, oldest first.
    using ListWaiting = std::function<void(size_t count, std::vector<const Settings *> &waiting)>;

    // The interrupt cuts short the waits for the sensor.
    FrameSource(std::unique_ptr<Sensor> sensor, Size activeArray, const Event &interrupt,
                const EventSink &events, ListWaiting listWaiting);
    FrameSource(const FrameSource &) = delete;
    FrameSource &operator=(const FrameSource &) = delete;
    ~FrameSource() { stop(); }

    // The sensor streams on if the mode is the one it has.
    void configure(const SensorMode &mode, std::vector<StreamNeed> streams);
    void seek(int64_t start, int64_t stop) { sensor_->seek(start, stop); }
    void stop();
    bool streaming() const { return streaming_; }
    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count);

    // For the oldest waiting request, again if it has let a frame pass. Starts the sensor if need be.
    std::variant<CapturedFrame, NoFrame> take(const InflightCapture &capture, bool again);
    ThreeA &threeA() { return threeA_; }
    // Gives the sensor the controls that are due now for a later frame.
    void writeAhead();

private:
    void setMode(const SensorMode &mode);
    void start(const Settings &settings);
    void write(const Settings &settings);
    bool needsCorrection(const Settings &settings);
    void queueExtraWrites(const Settings &settings);
    bool leavesGapAfter(const Settings &settings);
    bool isStale(const SensorFrame &frame, const InflightCapture &capture) const;

    const std::unique_ptr<Sensor> sensor_;
    const Event &interrupt_;
    const EventSink events_;
    const ListWaiting listWaiting_;
    ControlPlanner planner_;
    ViewPlanner views_;
    ThreeA threeA_;
    H264Reader h264_;
    std::optional<SensorMode> mode_;
    FrameNeeds needs_;
    bool streaming_ = false;
    uint32_t lastExtraWrite_ = 0;
    int64_t lost_ = 0;
    bool discontinuity_ = false;
    // The controls of the last request, if it waited for them.
    std::optional<Controls> lastAwaited_;
    std::vector<const Settings *> waiting_;
    std::vector<const Controls *> wanted_;
};

} // namespace camera3::device
