#include "hal/device/capture/exposure_loop.h"

#include <cmath>

namespace camera3::device {
namespace {

// After so many frames of a burst, the compensation that was metered is no longer among them.
constexpr int kMostFramesUnmetered = 12;

} // namespace

void ExposureLoop::restart(const SensorResponse &response)
{
    response_ = response;
    watch_ = {};
    const Track video = tracks_.video();
    tracks_ = {};
    tracks_.video() = {AutoExposure(video.algorithm.reading()), video.written};
}

void ExposureLoop::startFrom(const std::optional<Exposure> &exposure, float compensation)
{
    const AutoExposure::Reading reading =
        exposure ? AutoExposure::Reading{*exposure, 0, compensation} : tracks_.video().algorithm.reading();
    tracks_.video() = {AutoExposure(reading), reading};
}

// The other frames of a bracket may be too dark or too bright to meter, so it starts without compensation.
float ExposureLoop::compensationFor(const ExposureGoal &goal)
{
    if (!goal.awaited || hasSettled(goal))
        return goal.compensation;
    const Track &track = trackOf(goal);
    return track.followsVideo ? track.algorithm.reading().compensation : 0;
}

ExposurePlan ExposureLoop::planFor(const ExposureGoal &goal)
{
    const float compensation = compensationFor(goal);
    const Track &track = trackOf(goal);
    return (goal.locked ? track.written : track.algorithm.reading())
        .planFor(goal.limits, compensation, response_);
}

Exposure ExposureLoop::toWrite(const ExposureGoal &goal)
{
    if (Track &track = trackOf(goal); !goal.locked)
        track.written = track.algorithm.reading();
    return asked_ = planFor(goal).asked;
}

bool ExposureLoop::noteWrite(const std::optional<Exposure> &given, int64_t time)
{
    watch_.noteWrite(given, frame_, time);
    return given && response_.noteRounding(asked_, *given);
}

ExposureLoop::Shot ExposureLoop::shoot(const ExposureGoal &goal, const std::optional<Exposure> &known,
                                       int frames, int64_t end)
{
    frame_ += frames;
    watch_.noteFrame(frame_, end);
    const bool hasDigitalGain = goal.limits.max.digitalGain > goal.limits.min.digitalGain;
    return {goal, frame_, known, hasDigitalGain ? planFor(goal).given.digitalGain : 1, compensationFor(goal)};
}

bool ExposureLoop::isOffset(const Shot &shot)
{
    const Track &track = trackOf(shot.goal);
    return shot.goal.awaited && track.hasSettled &&
           shot.compensation != track.algorithm.reading().compensation;
}

bool ExposureLoop::isGuess(const Shot &shot)
{
    return shot.known && isOffset(shot) &&
           response_.trustIn(trackOf(shot.goal).algorithm.reading().exposure, *shot.known) < 1;
}

void ExposureLoop::meter(const Shot &shot, const FrameStatistics &regions, const FrameStatistics &picture)
{
    const ExposureGoal &goal = shot.goal;
    if (goal.locked)
        return;
    std::optional<Exposure> exposure =
        watchesPicture() ? watch_.exposureOf(shot.frame, shot.known, picture, response_) : shot.known;
    // A frame of unknown exposure says nothing of the scene.
    if (!exposure)
        return;
    exposure->digitalGain = shot.digitalGain;

    // Of a bracket, only the frames nearest to no compensation are metered, and the others follow them.
    Track &track = trackOf(goal);
    if (isOffset(shot)) {
        const bool isNearer = std::abs(shot.compensation) < std::abs(track.algorithm.reading().compensation);
        if (++track.framesUnmetered <= kMostFramesUnmetered && (track.followsVideo || !isNearer))
            return;
        track.followsVideo = false;
    }
    track.framesUnmetered = 0;
    track.followsVideo |= !goal.awaited;
    const bool isConverged =
        track.algorithm.update(regions, *exposure, goal.limits, shot.compensation, response_).converged;
    // Video keeps its track up to date. A branch may have been left for a long time.
    track.hasSettled = isConverged || (track.hasSettled && !track.isBranch);
}

bool ExposureLoop::isConvergedOn(const Shot &shot)
{
    const AutoExposure &algorithm = trackOf(shot.goal).algorithm;
    // Video whose compensation has just changed may not have been metered since.
    return algorithm.isConverged() &&
           (shot.goal.awaited || shot.compensation == algorithm.reading().compensation);
}

bool ExposureLoop::shows(const Shot &shot)
{
    constexpr double kTolerance = 0.05;
    if (!shot.known)
        return false;
    Exposure exposure = *shot.known;
    exposure.digitalGain = shot.digitalGain;
    const Exposure planned = planFor(shot.goal).given;
    return std::abs(response_.levelOf(exposure) - response_.levelOf(planned)) <
           kTolerance * response_.toneExponent();
}

} // namespace camera3::device
