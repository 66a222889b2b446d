#include "hal/device/capture/exposure_watch.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace camera3::device {
namespace {

// A change of level between two frames that is more than noise.
constexpr double kJump = 0.025;
// Few cameras have a control delay of more than four frames.
constexpr int64_t kLongWait = 5;
// Over more frames than this, the light is too likely to have changed.
constexpr int64_t kMostFramesToCompare = 30;

double meanLevelOf(const FrameStatistics &picture)
{
    constexpr double kBlack = 1e-3;
    double sum = 0;
    for (const auto &cell : picture.cells)
        sum += cell[1];
    return std::log(sum / double(std::max<size_t>(picture.cells.size(), 1)) + kBlack);
}

bool isAlike(const Exposure &a, const Exposure &b)
{
    const auto isNear = [](double x, double y) { return std::abs(x - y) <= 2 * kJump * y; };
    return isNear(double(a.time), double(b.time)) && isNear(a.sensitivity, b.sensitivity);
}

} // namespace

void ExposureWatch::noteWrite(const std::optional<Exposure> &given, int64_t frame, int64_t time)
{
    if (given == written_)
        return;
    // A second write before the next frame only corrects the first. So does one for a frame that was already
    // waiting, which differs by noise.
    const bool isCorrection = frame == takenBeforeWrite_ ||
                              (frame == writtenAfter_ && given && written_ && isAlike(*given, *written_));
    if (!isCorrection || state_ != Write::Awaited)
        state_ = last_ && last_->exposure == written_ && state_ != Write::Awaited ? Write::Awaited
                                                                                  : Write::Unwatched;
    if (!given) {
        state_ = Write::Unwatched;
        last_.reset();
    }
    written_ = given;
    takenBeforeWrite_ = writtenAfter_ = frame;
    writtenAt_ = time;
}

void ExposureWatch::noteFrame(int64_t frame, int64_t end)
{
    if (state_ == Write::Awaited && end < writtenAt_)
        writtenAfter_ = frame;
}

void ExposureWatch::lookForArrival(int64_t frame, const Sample &before, const Exposure &written,
                                   const FrameStatistics &picture, const SensorResponse &response)
{
    const int64_t waited = frame - writtenAfter_;
    const double expected = response.levelOf(written) - response.levelOf(before.exposure);
    const double moved = meanLevelOf(picture) - meanLevelOf(before.picture);
    if (lastJump_ <= writtenAfter_ || moved * expected <= 0) {
        // A write that is bound to show is only late, as on a busy machine. Taking it for arrived would teach
        // us that the control does nothing. Up to a stop of a new time may be lost to hidden rounding.
        const double mayVanish =
            written.time == before.exposure.time ? 0 : std::numbers::ln2 * response.toneExponent();
        const bool isBoundToShow = lastJump_ <= writtenAfter_ && std::abs(expected) > mayVanish &&
                                   brightening(before.picture, picture);
        if (!isBoundToShow && usualWait_ && waited > std::max(*usualWait_, kLongWait))
            state_ = Write::Overdue;
        return;
    }
    // Time and gain may arrive on different frames, and a rolling shutter may spread a change over two.
    constexpr double kLargestMiss = 0.2;
    const bool changesBoth =
        written.time != before.exposure.time && written.sensitivity != before.exposure.sensitivity;
    const bool isAsExpected = std::abs(brightening(before.picture, picture).value_or(0) - expected) <
                              kLargestMiss * std::abs(expected);
    const bool isComplete = (lastJump_ < frame || usualWait_.value_or(kLongWait) == waited) &&
                            (!changesBoth || waited >= kLongWait);
    // A jump that comes much sooner than usual is the light's.
    if ((isAsExpected || isComplete) && waited >= usualWait_.value_or(0) - 1) {
        state_ = Write::Seen;
        // One write that was late must not make us wait as long for the next.
        const int64_t wait = lastJump_ - writtenAfter_;
        usualWait_ = usualWait_ ? std::clamp(wait, *usualWait_ - 1, *usualWait_ + 1) : wait;
    }
}

void ExposureWatch::teach(SensorResponse &response, const Sample &before, const Sample &after)
{
    if (const std::optional<double> change = brightening(before.picture, after.picture))
        return response.learn(before.exposure, after.exposure, *change);
    // One of the pictures is all white or black, so the real change was larger than it looks. That is worth
    // knowing if even this is more than was expected, or the loop would go back and forth between the two.
    constexpr double kHiddenShare = 1.2;
    const double least = kHiddenShare * (meanLevelOf(after.picture) - meanLevelOf(before.picture));
    const double expected = response.levelOf(after.exposure) - response.levelOf(before.exposure);
    if (least * expected > expected * expected)
        response.learn(before.exposure, after.exposure, least);
}

std::optional<Exposure> ExposureWatch::exposureOf(int64_t frame, const std::optional<Exposure> &known,
                                                  const FrameStatistics &picture, SensorResponse &response)
{
    const double mean = meanLevelOf(picture);
    if (std::abs(mean - lastMean_) > kJump) {
        jumps_++;
        lastJump_ = frame;
    }
    lastMean_ = mean;

    std::optional<Exposure> exposure = known;
    if (known && known == written_ && frame > writtenAfter_) {
        state_ = Write::Seen;
    } else if (!known && frame > writtenAfter_) {
        if (state_ == Write::Awaited && last_ && written_)
            lookForArrival(frame, *last_, *written_, picture, response);
        if (state_ == Write::Seen || state_ == Write::Overdue)
            exposure = written_;
    }
    if (!exposure)
        return std::nullopt;

    // More jumps than one for the time and one for the gain mean that the light is changing.
    if (last_ && last_->exposure != *exposure && jumps_ <= 2 && frame - last_->frame <= kMostFramesToCompare)
        teach(response, *last_, {frame, *exposure, picture});
    last_ = {frame, *exposure, picture};
    jumps_ = 0;
    return exposure;
}

std::optional<Exposure> ExposureWatch::certainOn(int64_t frame) const
{
    return state_ == Write::Seen && frame - writtenAfter_ > kLongWait ? written_ : std::nullopt;
}

} // namespace camera3::device
