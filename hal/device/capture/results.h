// A capture's timestamp and result metadata.
#pragma once

#include "hal/device/capture/three_a.h"
#include "hal/device/inflight/capture.h"
#include "hal/device/render/crop.h"

namespace camera3::device {

class ResultWriter {
public:
    explicit ResultWriter(Size activeArray) : activeArray_(activeArray) {}

    // Call for each frame, in order. Sets the timestamp even if it then throws.
    void describe(InflightCapture &capture, const CapturedFrame &captured, const ThreeAResult &threeA,
                  const Framing &framing);

    // The result of a reprocess request is its settings (RP-2).
    static void describeReprocessing(InflightCapture &capture, const std::optional<Development> &development);

private:
    int64_t replayedTime(const Metadata &recorded, int64_t sensorTime);
    void describeRecorded(InflightCapture &capture, const Metadata &recorded, const Framing &framing) const;

    const Size activeArray_;
    // What is added to recorded timestamps so that they rise across loops.
    int64_t replayOffset_ = 0;
    std::optional<int64_t> lastReplayedTime_;
    int64_t lastSensorTime_ = 0;
};

} // namespace camera3::device
