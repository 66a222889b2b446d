#include "hal/tools/info/control_delay.h"

#include <algorithm>
#include <numeric>

#include "hal/base/error.h"
#include "hal/image/converter.h"

namespace camera3::info {
namespace {

// Longer than any delay that can be found. One of less than twice this moves the picture the wrong way.
constexpr int kFramesHeld = 16;
constexpr int kMostSteps = 20;
constexpr int kAgreeingSteps = 4;
constexpr Size kThumbnail{32, 24};
// A slow mode gives each write time to reach the camera, and the long exposure room.
constexpr Fraction kMeasuringRate{15, 1};
constexpr int64_t kExposures[] = {4'000'000, 24'000'000};

class Meter {
public:
    Meter(Sensor &sensor, const Event &interrupt) : sensor_(sensor), interrupt_(interrupt) {}

    struct Step {
        int64_t exposure = 0;
        // The brightness of each frame, from the first that the write was in time for.
        std::vector<double> levels;
        // How many came before a frame that was lost, damaged, or too near the write to tell if it was in
        // time.
        size_t exactLevels = 0;
    };

    Step hold(int64_t exposure)
    {
        const Controls applied = sensor_.apply({.autoExposure = false, .exposureTime = exposure}).controls;
        Step step;
        step.exposure = exposure;
        bool isExact = true;
        for (int taken = 0; taken < 4 * kFramesHeld && step.levels.size() < kFramesHeld; taken++) {
            const std::variant<SensorFrame, NoFrame> next = sensor_.nextFrame(interrupt_);
            const auto *frame = std::get_if<SensorFrame>(&next);
            if (!frame)
                throw Error(ErrorKind::Io, "The measurement was interrupted");
            // A label that comes from measuring waits for the picture, and so would hide the delay.
            const bool isReached = sensor_.info().measuresControls ||
                                   (frame->controls && frame->controls->exposureTime == applied.exposureTime);
            const std::optional<double> level = isReached ? brightnessOf(*frame) : std::nullopt;
            if (level)
                step.levels.push_back(*level);
            isExact &= frame->lostBefore == 0 && isReached == level.has_value() &&
                       (frame->controls || sensor_.info().measuresControls);
            if (isExact)
                step.exactLevels = step.levels.size();
        }
        return step;
    }

private:
    std::optional<double> brightnessOf(const SensorFrame &frame)
    {
        std::array<uint8_t, size_t(kThumbnail.width) * kThumbnail.height> pixels{};
        const ConvertTarget grey{ImageView::over(pixels.data(),
                                                 FrameLayout::packed(PixelFormat::Gray8, kThumbnail),
                                                 PixelFormat::Gray8, kThumbnail, kJpegColorSpace),
                                 Rect::of(frame.image.size)};
        try {
            converter_.convert(frame.image, {&grey, 1});
        } catch (const Error &) {
            return std::nullopt;
        }
        return std::accumulate(pixels.begin(), pixels.end(), 0.0) / double(pixels.size());
    }

    Sensor &sensor_;
    const Event &interrupt_;
    Converter converter_;
};

std::optional<int> delayOfStep(const Meter::Step &before, const Meter::Step &after)
{
    constexpr double kLeastChange = 10;
    if (before.levels.empty() || after.levels.empty())
        return std::nullopt;
    const double from = before.levels.back();
    const double to = after.levels.back();
    if ((after.exposure > before.exposure ? to - from : from - to) <= kLeastChange)
        return std::nullopt;
    const auto hasFollowed = [&](double level) { return std::abs(level - from) > std::abs(level - to); };
    const size_t delay = std::ranges::find_if(after.levels, hasFollowed) - after.levels.begin();
    return delay < after.exactLevels ? std::optional(int(delay)) : std::nullopt;
}

SensorMode modeToMeasureIn(const SensorInfo &info)
{
    const auto modeAt = [&](Fraction rate) {
        return chooseMode(info.modes, std::array{StreamNeed{PixelFormat::Gray8, {2, 2}, rate}});
    };
    const std::optional<SensorMode> slow = modeAt(kMeasuringRate);
    return slow ? *slow : modeAt({}).value();
}

} // namespace

MeasuredDelay measureControlDelay(Sensor &sensor, const Event &interrupt)
{
    if (!sensor.info().limits.exposureTime)
        throw Error(ErrorKind::Unsupported,
                    "This camera's exposure cannot be set, so it has no control delay to measure");
    sensor.configure(modeToMeasureIn(sensor.info()));
    const auto restore = [](Sensor *camera) {
        camera->stop();
        try {
            camera->apply({.autoExposure = true});
        } catch (const Error &) {
            // It has been unplugged, and the error that is under way says so.
        }
    };
    const std::unique_ptr<Sensor, decltype(restore)> running(&sensor, restore);
    sensor.start();

    Meter meter(sensor, interrupt);
    std::array<int, kFramesHeld> votes{};
    // A camera with too long a delay must not still show the exposure that it started with.
    meter.hold(kExposures[0]);
    Meter::Step before = meter.hold(kExposures[0]);
    int steps = 0;
    while (steps < kMostSteps && std::ranges::max(votes) < kAgreeingSteps) {
        Meter::Step after = meter.hold(kExposures[++steps % 2]);
        if (const std::optional<int> delay = delayOfStep(before, after))
            votes.at(*delay)++;
        before = std::move(after);
    }
    const auto *best = std::ranges::max_element(votes);
    if (*best == 0)
        throw Error(ErrorKind::Io, "The picture did not follow the exposure within " +
                                       std::to_string(kFramesHeld - 1) +
                                       " frames, or frames were lost. Point the camera at a steady scene "
                                       "that is lit, but not brightly");
    // The frames' labels allow for a delay that the sensor knows of.
    return {int(best - votes.data()) + sensor.info().controlDelay.value_or(0), *best, steps};
}

} // namespace camera3::info
