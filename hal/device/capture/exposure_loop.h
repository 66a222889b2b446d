// Our own automatic exposure over a sensor's manual controls: for mosaics, and for a request that asks for
// more than the camera's own can do.
#pragma once

#include "hal/device/capture/exposure_watch.h"
#include "hal/device/capture/region_tracks.h"
#include "hal/image/raw/auto_exposure.h"

namespace camera3::device {

// What one request wants of the loop.
struct ExposureGoal {
    ExposureLimits limits;
    // In EV.
    float compensation = 0;
    std::vector<MeteringRegion> regions;
    bool locked = false;
    // It belongs to a capture or a burst, whose frame must show it and must not disturb the others.
    bool awaited = false;
};

class ExposureLoop {
public:
    // A frame that was taken for a goal. Its statistics may come later.
    struct Shot {
        ExposureGoal goal;
        // Counts the sensor's frames.
        int64_t frame = 0;
        // If the sensor tells.
        std::optional<Exposure> known;
        float digitalGain = 1;
        // The compensation that it was exposed for, which is not the goal's while the scene is first metered.
        float compensation = 0;
    };

    // Forgets what it has learnt of the camera, and that it had settled.
    void restart(const SensorResponse &response);
    // While it does not run: the exposure from which it would take over, if the camera tells.
    void startFrom(const std::optional<Exposure> &exposure, float compensation);

    // What to write for the goal now.
    Exposure toWrite(const ExposureGoal &goal);
    // What the camera made of that, or nothing after a write that was not ours. Returns whether toWrite()
    // now has a better answer, since the camera rounds.
    bool noteWrite(const std::optional<Exposure> &given, int64_t time);

    // For each frame that is taken, with the number of sensor frames since the one before, and the time
    // at which it was over.
    Shot shoot(const ExposureGoal &goal, const std::optional<Exposure> &known, int frames, int64_t end);
    // Whether meter() needs statistics of the whole picture as well as those of the regions.
    bool watchesPicture() const { return !response_.isKnown(); }
    void meter(const Shot &shot, const FrameStatistics &regions, const FrameStatistics &picture);

    // The exposure of the shot, where the sensor does not tell it but the picture has.
    std::optional<Exposure> seenIn(const Shot &shot) const { return watch_.certainOn(shot.frame); }
    bool isConvergedOn(const Shot &shot);
    // Whether the scene has been metered for an awaited goal. Until then, its frames only serve for that.
    bool hasSettled(const ExposureGoal &goal) { return goal.locked || trackOf(goal).hasSettled; }
    void giveUpSettling(const ExposureGoal &goal) { trackOf(goal).hasSettled = true; }
    // Whether the shot has the exposure that its goal would be given now.
    bool shows(const Shot &shot);
    // Whether it is offset by a step that has yet to be measured on this camera.
    bool isGuess(const Shot &shot);
    // Whether the shot is of a bracket, and brighter or darker than the frames that are metered.
    bool isOffset(const Shot &shot);

private:
    struct Track {
        AutoExposure algorithm;
        // The reading behind the last write, which a lock holds.
        AutoExposure::Reading written;
        bool hasSettled = false;
        bool isBranch = false;
        // The compensation that is metered is that of the video, and not of a bracket.
        bool followsVideo = false;
        int framesUnmetered = 0;

        Track branch() const { return {AutoExposure(algorithm.reading()), written, false, true}; }
    };

    Track &trackOf(const ExposureGoal &goal) { return tracks_.of(goal.regions, goal.awaited); }
    float compensationFor(const ExposureGoal &goal);
    ExposurePlan planFor(const ExposureGoal &goal);

    SensorResponse response_;
    ExposureWatch watch_;
    RegionTracks<Track> tracks_;
    Exposure asked_;
    int64_t frame_ = 0;
};

} // namespace camera3::device
