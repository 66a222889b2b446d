// Tells which exposure each frame shows, also where the sensor cannot, and learns how the picture follows it.
#pragma once

#include <optional>

#include "hal/image/raw/sensor_response.h"
#include "hal/image/raw/statistics.h"

namespace camera3::device {

// A sensor with an unknown control delay vouches for a write only after the longest delay that it could have.
// The picture tells sooner: its brightness jumps when the write arrives. Frames are numbered as the sensor
// made them.
class ExposureWatch {
public:
    // The camera was given this exposure after that frame was taken. Unset, it has one that is not ours.
    void noteWrite(const std::optional<Exposure> &given, int64_t frame, int64_t time);
    // A frame that was over before the write had been waiting in the driver, and is no part of its delay.
    void noteFrame(int64_t frame, int64_t end);
    // Call it for the frames in order, with statistics of the whole picture. Nothing while it is in doubt.
    std::optional<Exposure> exposureOf(int64_t frame, const std::optional<Exposure> &known,
                                       const FrameStatistics &picture, SensorResponse &response);
    // The last write, if it was seen to arrive and is old enough to go into this frame's result.
    std::optional<Exposure> certainOn(int64_t frame) const;

private:
    enum class Write {
        // Only the sensor can tell, since we lack a picture of the exposure before it.
        Unwatched,
        Awaited,
        // It should have arrived, but the picture may be unable to show it.
        Overdue,
        Seen,
    };
    struct Sample {
        int64_t frame = 0;
        Exposure exposure;
        FrameStatistics picture;
    };

    static void teach(SensorResponse &response, const Sample &before, const Sample &after);
    void lookForArrival(int64_t frame, const Sample &before, const Exposure &written,
                        const FrameStatistics &picture, const SensorResponse &response);

    Write state_ = Write::Unwatched;
    std::optional<Exposure> written_;
    // The last frame that we had taken when we wrote, and the last one that is known to be older than the
    // write.
    int64_t takenBeforeWrite_ = 0;
    int64_t writtenAfter_ = 0;
    int64_t writtenAt_ = 0;
    // The last frame whose exposure was told, and how the picture has jumped since.
    std::optional<Sample> last_;
    int jumps_ = 0;
    int64_t lastJump_ = 0;
    double lastMean_ = 0;
    // How many frames after a write it has lately been seen to arrive.
    std::optional<int64_t> usualWait_;
};

} // namespace camera3::device
