#include "hal/device/capture/settling.h"

#include <algorithm>
#include <cmath>

#include "hal/base/clock.h"
#include "hal/base/error.h"
#include "hal/metadata/algorithm_states.h"

namespace camera3::device {
namespace {

constexpr int64_t kSteadyFor = kNanosecondsPerSecond / 2;
// Many webcams begin with black frames, which are steady although exposure has not converged.
constexpr double kDarkestUsableLuma = 12;
// A replay's first frame is metered again and again, so its time stands still.
constexpr int kMostFramesToSettle = 240;
constexpr Size kLookSize{128, 72};

} // namespace

bool Settling::Look::resembles(const Look &other) const
{
    constexpr double kLevels = 2;
    constexpr double kShareOfContrast = 0.06;
    constexpr double kNoise = 0.1;
    return std::ranges::equal(color, other.color,
                              [](double a, double b) { return std::abs(a - b) <= kLevels; }) &&
           std::abs(contrast - other.contrast) <= kShareOfContrast * contrast + kNoise;
}

void Settling::restart()
{
    isOver_ = false;
    frames_ = 0;
    steadySince_.reset();
}

std::optional<Settling::Look> Settling::lookAt(const SensorFrame &frame, const RawParams &raw)
{
    if (frame.image.size.empty())
        return std::nullopt;
    const FrameLayout layout = FrameLayout::packed(PixelFormat::I444, kLookSize);
    std::vector<uint8_t> pixels(layout.bytes);
    const ConvertTarget small{
        ImageView::over(pixels.data(), layout, PixelFormat::I444, kLookSize, kJpegColorSpace),
        Rect::of(frame.image.size)};
    try {
        (converter_ ? *converter_ : converter_.emplace()).convert(frame.image, {&small, 1}, raw);
    } catch (const Error &) {
        return std::nullopt;
    }

    const auto area = size_t(kLookSize.area());
    Look look{frame.timestamp};
    for (size_t i = 0; i < pixels.size(); i++)
        look.color[i / area] += pixels[i] / double(area);
    for (size_t i = 1; i < area; i++)
        look.contrast += std::abs(pixels[i] - pixels[i - 1]) / double(area);
    return look;
}

bool Settling::isSteady(const SensorFrame &frame, const RawParams &raw)
{
    const std::optional<Look> look = lookAt(frame, raw);
    if (!look)
        return false;
    if (!steadySince_ || !look->resembles(*steadySince_) || look->color[0] < kDarkestUsableLuma)
        steadySince_ = look;
    return look->time - steadySince_->time >= kSteadyFor;
}

void Settling::observe(const Settings &settings, const SensorFrame &frame, ThreeAResult &threeA)
{
    if (isOver_)
        return;
    if (frames_++ == 0)
        began_ = frame.timestamp;
    const auto runs = [](AutoMode mode) { return mode.on && !mode.locked; };
    const auto &[exposure, balance, focus] = threeA.automatic;
    const bool isSensorAtWork =
        runs(focus) || (!settings.runsOwnIsp() && ((runs(exposure) && !settings.metersExposure) ||
                                                   (runs(balance) && !settings.metersBalance)));
    const RawParams raw = threeA.development ? threeA.development->boosted() : RawParams{};
    const bool sensorConverged =
        !isSensorAtWork || frame.convergence == Convergence::Converged ||
        (frame.convergence == Convergence::Unknown && watchesPicture_ && isSteady(frame, raw));
    const bool oursConverged =
        !(settings.runsOwnIsp() || settings.metersExposure || settings.metersBalance) ||
        !isSearching(threeA.exposureState, threeA.balanceState, threeA.focusState);

    isOver_ = (sensorConverged && oursConverged) || frame.timestamp - began_ >= kLongestSettling ||
              frames_ >= kMostFramesToSettle;
    if (isOver_)
        converter_.reset();
    else if (watchesPicture_ && !sensorConverged &&
             threeA.exposureState == tags::control::AeState::kConverged)
        threeA.exposureState = tags::control::AeState::kSearching;
}

} // namespace camera3::device
