#include "hal/sensor/libcamera/backend/control_map.h"

#include <algorithm>
#include <cmath>
#include <libcamera/control_ids.h>
#include <numeric>

#include "hal/sensor/libcamera/backend/focus_scan.h"
#include "hal/sensor/libcamera/backend/libcamera_versions.h"

namespace camera3::libcam {
namespace {

namespace controls = libcamera::controls;
using libcamera::ControlInfoMap;
using libcamera::ControlList;
using libcamera::Rectangle;

constexpr int64_t kMicrosecond = 1000;
constexpr int kStepsPerEv = 6;

// A number that both sides have.
template <typename Ours, typename Theirs>
struct NumericControl {
    std::optional<Ours> Controls::*value;
    std::optional<Limits<Ours>> ControlLimits::*limits;
    const libcamera::Control<Theirs> &control;
    // How many of our units make one of theirs.
    double unit;
    // For a camera that states no default.
    Ours usual;
    // By how much a measured value may be off, beyond a share of it.
    double leeway;

    template <typename T>
    static T nearest(double number)
    {
        return std::is_integral_v<T> ? T(std::llround(number)) : T(number);
    }
    Ours toOurs(double theirs) const { return nearest<Ours>(theirs * unit); }
    Theirs toTheirs(Ours ours) const { return nearest<Theirs>(double(ours) / unit); }
};

template <typename Visitor>
void forEachNumber(const Visitor &visit)
{
    // clang-format off
    visit(NumericControl<int64_t, int32_t>{&Controls::exposureTime, &ControlLimits::exposureTime,
                                   controls::ExposureTime, kMicrosecond, 10'000'000, 50'000});
    visit(NumericControl<int, float>{&Controls::sensitivity, &ControlLimits::sensitivity,
                             controls::AnalogueGain, 100, 100, 0});
    visit(NumericControl<int, float>{&Controls::exposureCompensation, &ControlLimits::exposureCompensation,
                             controls::ExposureValue, kStepsPerEv, 0, 0});
    visit(NumericControl<int, int32_t>{&Controls::colorTemperature, &ControlLimits::colorTemperature,
                               controls::ColourTemperature, 1, 5500, 0});
    visit(NumericControl<float, float>{&Controls::focusDistance, &ControlLimits::focusDistance,
                               controls::LensPosition, 1, 0, 0.05});
    // clang-format on
}

const libcamera::ControlInfo *infoOf(const ControlInfoMap &camera, const libcamera::ControlId &control)
{
    const auto found = camera.find(&control);
    return found == camera.end() ? nullptr : &found->second;
}

// Its initial value is NaN if the camera states none.
std::optional<Limits<double>> rangeOf(const ControlInfoMap &camera, const libcamera::ControlId &control)
{
    const libcamera::ControlInfo *info = infoOf(camera, control);
    const std::optional<double> min = info ? numberIn(info->min()) : std::nullopt;
    const std::optional<double> max = info ? numberIn(info->max()) : std::nullopt;
    if (!min || !max || *min > *max)
        return std::nullopt;
    return Limits<double>{*min, *max, numberIn(info->def()).value_or(NAN)};
}

// The controls that switch an algorithm on or off.
bool isSwitch(unsigned id)
{
    const auto hasId = [&](const ExposureSwitch &part) { return id == part.control->id(); };
    return id == controls::AeEnable || id == controls::AwbEnable || id == controls::AfMode ||
           std::ranges::any_of(exposureSwitches(), hasId);
}

bool isAction(unsigned id)
{
    return id == controls::AfTrigger;
}

template <typename Predicate>
ControlList controlsWhere(const ControlList &list, const Predicate &isKept)
{
    ControlList kept(controls::controls);
    for (const auto &[id, value] : list) {
        if (isKept(id))
            kept.set(id, value);
    }
    return kept;
}

bool hasAutoExposure(const ControlInfoMap &camera)
{
    const auto isOffered = [&](const ExposureSwitch &part) { return infoOf(camera, *part.control); };
    return infoOf(camera, controls::AeEnable) || std::ranges::any_of(exposureSwitches(), isOffered);
}

bool hasExposurePriority(const ControlInfoMap &camera)
{
    const auto isOffered = [&](const ExposureSwitch &part) { return infoOf(camera, *part.control); };
    return std::ranges::count_if(exposureSwitches(), isOffered) == 2;
}

// A time or a gain that the list has already stays fixed, where the camera can run the other alone.
void switchAutoExposure(ControlList &list, bool on, const ControlInfoMap &camera)
{
    bool isMixed = false;
    for (const ExposureSwitch &part : exposureSwitches()) {
        const bool isFixed = on && hasExposurePriority(camera) && list.contains(part.value->id());
        isMixed |= isFixed;
        if (infoOf(camera, *part.control))
            list.set(*part.control, on && !isFixed ? part.automatic : part.manual);
    }
    // AeEnable would set both switches, unless they are in the same request.
    if (infoOf(camera, controls::AeEnable) && !isMixed)
        list.set(controls::AeEnable, on);
}

bool isNear(double asked, double measured, double leeway)
{
    constexpr double kShare = 0.05;
    return std::abs(measured - asked) <= kShare * std::abs(asked) + leeway;
}

} // namespace

std::optional<double> numberIn(const libcamera::ControlValue &value)
{
    switch (value.isArray() ? libcamera::ControlTypeNone : value.type()) {
    case libcamera::ControlTypeInteger32: return value.get<int32_t>();
    case libcamera::ControlTypeInteger64: return value.get<int64_t>();
    case libcamera::ControlTypeFloat:
        return std::isfinite(value.get<float>()) ? std::optional<double>(value.get<float>()) : std::nullopt;
    default: return std::nullopt;
    }
}

std::optional<Rectangle> widestCropOf(const ControlInfoMap &camera)
{
    const libcamera::ControlInfo *info = infoOf(camera, controls::ScalerCrop);
    if (!info || info->max().type() != libcamera::ControlTypeRectangle || info->max().isArray())
        return std::nullopt;
    const auto most = info->max().get<Rectangle>();
    return most.width > 0 && most.height > 0 ? std::optional(most) : std::nullopt;
}

std::optional<Limits<int64_t>> frameDurationLimits(const ControlInfoMap &camera)
{
    const std::optional<Limits<double>> range = rangeOf(camera, controls::FrameDurationLimits);
    if (!range || range->min < 1)
        return std::nullopt;
    const int64_t shortest = int64_t(range->min) * kMicrosecond;
    return Limits<int64_t>{shortest, int64_t(range->max) * kMicrosecond, shortest};
}

int64_t longestFrameIn(const ControlList &list, const ControlInfoMap &camera)
{
    const auto asked = list.get(controls::FrameDurationLimits);
    const std::optional<Limits<int64_t>> possible = frameDurationLimits(camera);
    if (!asked || !possible)
        return 0;
    return std::clamp<int64_t>(std::ranges::max(*asked), 0, possible->max / kMicrosecond) * kMicrosecond;
}

ControlLimits limitsOf(const ControlInfoMap &camera)
{
    ControlLimits limits;
    forEachNumber([&](const auto &number) {
        if (const std::optional<Limits<double>> range = rangeOf(camera, number.control)) {
            const auto min = number.toOurs(range->min);
            const auto max = number.toOurs(range->max);
            const auto initial = std::isnan(range->initial) ? number.usual : number.toOurs(range->initial);
            limits.*number.limits = {min, max, std::clamp(initial, min, max)};
        }
    });
    limits.compensationStep = limits.exposureCompensation ? 1.0F / kStepsPerEv : 0;
    if (const std::optional<Limits<int64_t>> durations = frameDurationLimits(camera))
        limits.maxFrameDuration = durations->max;
    // An algorithm that is switched off keeps its last values, which makes a lock.
    limits.autoExposure = limits.exposureLock = hasAutoExposure(camera);
    limits.exposurePriority = hasExposurePriority(camera);
    limits.autoWhiteBalance = limits.whiteBalanceLock = infoOf(camera, controls::AwbEnable);
    limits.colorGains = infoOf(camera, controls::ColourGains);
    const std::optional<Limits<double>> focusModes = rangeOf(camera, controls::AfMode);
    limits.autoFocus = focusModes && int(focusModes->max) >= controls::AfModeContinuous;
    limits.focus = focusLimitsOf(camera);
    return limits;
}

Controls clamped(const Controls &wanted, const ControlInfoMap &camera)
{
    const ControlLimits limits = limitsOf(camera);
    Controls out;
    forEachNumber([&](const auto &number) {
        const auto &range = limits.*number.limits;
        if (const auto &value = wanted.*number.value; value && range)
            out.*number.value = std::clamp(*value, range->min, range->max);
    });
    if (limits.autoExposure) {
        out.autoExposure = wanted.autoExposure;
        out.exposureLock = wanted.exposureLock;
    }
    if (limits.autoWhiteBalance) {
        out.autoWhiteBalance = wanted.autoWhiteBalance;
        out.whiteBalanceLock = wanted.whiteBalanceLock;
    }
    if (limits.autoFocus)
        out.autoFocus = wanted.autoFocus;
    if (limits.autoFocus || limits.focus.searches)
        out.focus = wanted.focus;
    if (const auto durations = frameDurationLimits(camera); durations && wanted.frameDuration)
        out.frameDuration = std::clamp(*wanted.frameDuration, durations->min, durations->max);
    if (limits.colorGains && wanted.colorGains) {
        // libcamera's gains are relative to green's. To some pipelines, 0 means automatic.
        constexpr double kLeastGain = 0.01;
        const Limits<double> range =
            rangeOf(camera, controls::ColourGains).value_or(Limits<double>{0, HUGE_VAL});
        const std::array<float, 3> &gains = *wanted.colorGains;
        const auto relative = [&](double gain) {
            return float(std::clamp(std::max(gain / std::max<double>(gains[1], kLeastGain), kLeastGain),
                                    range.min, range.max));
        };
        out.colorGains = {relative(gains[0]), 1, relative(gains[2])};
    }
    return out;
}

void overrule(Controls &ours, const ControlList &extras)
{
    forEachNumber([&](const auto &number) {
        if (const auto value = extras.get(number.control))
            ours.*number.value = number.toOurs(*value);
    });
    if (const auto on = extras.get(controls::AeEnable)) {
        ours.autoExposure = on;
        ours.exposureLock.reset();
    }
    if (const auto on = extras.get(controls::AwbEnable)) {
        ours.autoWhiteBalance = on;
        ours.whiteBalanceLock.reset();
    }
    if (const auto gains = extras.get(controls::ColourGains); gains && (*gains)[0] > 0 && (*gains)[1] > 0) {
        ours.colorGains = {(*gains)[0], 1, (*gains)[1]};
        ours.colorTemperature.reset();
        ours.autoWhiteBalance = false;
    }
    if (const auto mode = extras.get(controls::AfMode)) {
        ours.autoFocus = *mode != controls::AfModeManual;
        ours.focus = {.regions = ours.focus.regions};
        if (*ours.autoFocus)
            ours.focusDistance.reset();
    }
    if (extras.contains(controls::FrameDurationLimits.id()))
        ours.frameDuration.reset();
}

ControlList toControlList(const Controls &ours, const ControlInfoMap &camera)
{
    ControlList list(controls::controls);
    forEachNumber([&](const auto &number) {
        if (const auto &value = ours.*number.value)
            list.set(number.control, number.toTheirs(*value));
    });
    if (ours.autoExposure)
        switchAutoExposure(list, *ours.autoExposure && ours.exposureLock != true, camera);
    if (ours.autoWhiteBalance)
        list.set(controls::AwbEnable, *ours.autoWhiteBalance && ours.whiteBalanceLock != true);
    if (ours.colorGains)
        list.set(controls::ColourGains, {(*ours.colorGains)[0], (*ours.colorGains)[2]});
    if (ours.autoFocus)
        list.set(controls::AfMode, *ours.autoFocus ? controls::AfModeContinuous : controls::AfModeManual);
    if (const auto durations = frameDurationLimits(camera); durations && ours.frameDuration) {
        // A long exposure stretches the frame, and the sensor needs a few lines more than the exposure.
        constexpr int64_t kExposureMargin = 2'000'000;
        const int64_t stretched =
            ours.exposureTime ? std::min(*ours.exposureTime + kExposureMargin, durations->max) : 0;
        list.set(controls::FrameDurationLimits, {*ours.frameDuration / kMicrosecond,
                                                 std::max(*ours.frameDuration, stretched) / kMicrosecond});
    }
    return list;
}

bool hasResultTag(unsigned id)
{
    bool found = id == controls::FrameDuration || id == controls::ColourGains || id == controls::ScalerCrop ||
                 id == controls::SensorTimestamp;
    forEachNumber([&](const auto &number) { found |= id == number.control; });
    return found;
}

void readMetadata(const ControlList &metadata, SensorFrame &frame, bool isExposureManual)
{
    Controls &measured = frame.measured;
    forEachNumber([&](const auto &number) {
        const unsigned id = number.control.id();
        if (const std::optional<double> value =
                metadata.contains(id) ? numberIn(metadata.get(id)) : std::nullopt)
            measured.*number.value = number.toOurs(*value);
    });
    // A pipeline echoes it at once, long before the exposure follows.
    measured.exposureCompensation.reset();
    if (const auto duration = metadata.get(controls::FrameDuration))
        measured.frameDuration = *duration * kMicrosecond;
    if (const auto gains = metadata.get(controls::ColourGains))
        measured.colorGains = {(*gains)[0], 1, (*gains)[1]};
    // They are given as if samples had 16 bits.
    if (const auto levels = metadata.get(controls::SensorBlackLevels))
        frame.blackLevel =
            float(std::accumulate(levels->begin(), levels->end(), 0.0) / double(levels->size()) / (1 << 16));
    if (const auto matrix = metadata.get(controls::ColourCorrectionMatrix))
        std::ranges::copy(*matrix, frame.colorMatrix.emplace().begin());
    frame.digitalGain = metadata.get(controls::DigitalGain).value_or(1);
    if (metadata.get(controls::AfState) == controls::AfStateFocused)
        frame.focus.outcome = FocusOutcome::Focused;
    else if (metadata.get(controls::AfState) == controls::AfStateFailed)
        frame.focus.outcome = FocusOutcome::Failed;
    // libcamera 0.4 calls even a manual exposure unlocked for its first few frames.
    const std::optional<bool> exposureSearches =
        isExposureManual ? std::optional(false) : seeksExposure(metadata);
    if (metadata.get(controls::AfState) == controls::AfStateScanning)
        frame.convergence =
            exposureSearches == true ? Convergence::BothSearching : Convergence::FocusSearching;
    else if (exposureSearches)
        frame.convergence = *exposureSearches ? Convergence::ExposureSearching : Convergence::Converged;
}

bool agree(const Controls &asked, const Controls &measured)
{
    bool all = true;
    forEachNumber([&](const auto &number) {
        const auto &value = asked.*number.value;
        const auto &result = measured.*number.value;
        all &= !value || !result || isNear(double(*value), double(*result), number.leeway);
    });
    if (asked.colorGains && measured.colorGains)
        all &= std::ranges::equal(*asked.colorGains, *measured.colorGains,
                                  [](float a, float b) { return isNear(a, b, 0); });
    if (asked.frameDuration && measured.frameDuration)
        all &= isNear(double(std::max(*asked.frameDuration, asked.exposureTime.value_or(0))),
                      double(*measured.frameDuration), 0);
    return all;
}

ControlList withoutActions(const ControlList &list)
{
    return controlsWhere(list, [](unsigned id) { return !isAction(id); });
}

ControlList ControlSender::changesTo(const ControlList &wanted)
{
    ControlList changes(controls::controls);
    for (const auto &[id, value] : wanted) {
        if (!sent_.contains(id) || sent_.get(id) != value)
            changes.set(id, value);
    }
    // A pipeline takes a request's controls in any order, and switching an algorithm off may undo the values
    // that came with the switch. So those go again with the next request.
    const bool switches =
        std::ranges::any_of(changes, [](const auto &change) { return isSwitch(change.first); });
    sent_ = controlsWhere(wanted, [&](unsigned id) { return !switches || isSwitch(id) || isAction(id); });
    return changes;
}

void ControlSender::forget()
{
    sent_ = controlsWhere(sent_, isAction);
}

void ControlSender::forget(const ControlList &rewritten)
{
    for (const auto &[id, value] : rewritten)
        sent_.set(id, {});
}

} // namespace camera3::libcam
