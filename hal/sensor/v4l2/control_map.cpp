#include "hal/sensor/v4l2/control_map.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "hal/base/text.h"

namespace camera3::v4l2 {
namespace {

constexpr int kBaseIso = 100;
// V4L2 gives gain and focus no unit, so their ranges are spread over these.
constexpr int kNominalTopIso = 1600;
constexpr float kNominalNearestFocus = 10;
// So is the range of an exposure without a unit, in ns.
constexpr double kNominalLongestExposure = 1e9 / 30;

// A mode may leave a control with a single value.
int64_t spanOf(const ControlInfo &control)
{
    return std::max<int64_t>(control.max - control.min, 1);
}

// A gain that starts above zero is taken to be a factor.
double isoPerGainUnit(const ControlInfo &gain)
{
    return gain.min > 0 ? double(kBaseIso) / double(gain.min)
                        : double(kNominalTopIso - kBaseIso) / double(spanOf(gain));
}

int isoOfGain(const ControlInfo &gain, int64_t value)
{
    return int(std::min(kBaseIso + std::round(double(value - gain.min) * isoPerGainUnit(gain)), 1e9));
}

int64_t gainOfIso(const ControlInfo &gain, int iso)
{
    return gain.min + std::llround((double(iso) - kBaseIso) / isoPerGainUnit(gain));
}

float dioptresOfFocus(const ControlInfo &focus, int64_t value)
{
    return kNominalNearestFocus * float(value - focus.min) / float(spanOf(focus));
}

int64_t focusOfDioptres(const ControlInfo &focus, float dioptres)
{
    const float share = dioptres > 0 ? std::min(dioptres / kNominalNearestFocus, 1.0f) : 0;
    return focus.min + std::llround(share * float(focus.max - focus.min));
}

int stepsOfBias(const ControlInfo &bias, int64_t index, int64_t step)
{
    const auto item = bias.menu.find(index);
    return item == bias.menu.end() ? 0 : int(std::lround(double(item->second.number) / double(step)));
}

int64_t nearestMenuIndex(const ControlInfo &control, int64_t number)
{
    const auto distance = [&](const auto &item) { return std::abs(item.second.number - number); };
    return std::ranges::min_element(control.menu, {}, distance)->first;
}

std::optional<int64_t> firstInMenu(const ControlInfo &control, std::initializer_list<int64_t> indices)
{
    const auto found =
        std::ranges::find_if(indices, [&](int64_t index) { return control.menu.contains(index); });
    return found == indices.end() ? std::nullopt : std::optional(*found);
}

template <typename T, typename Convert>
auto converted(const std::optional<T> &value, Convert convert) -> std::optional<decltype(convert(*value))>
{
    return value ? std::optional(convert(*value)) : std::nullopt;
}

template <typename Convert>
auto limitsOf(const ControlInfo *control, Convert convert) -> std::optional<Limits<decltype(convert(0))>>
{
    if (!control)
        return std::nullopt;
    return {{convert(control->min), convert(control->clamped(control->max)),
             convert(control->clamped(control->initial))}};
}

} // namespace

ControlMap::ControlMap(const Driver &driver, const Warn &warn, const std::string &layout)
    : driver_(driver), controls_(driver, warn), extras_(driver, controls_, warn), warn_(warn),
      temperature_(writable(V4L2_CID_WHITE_BALANCE_TEMPERATURE)), focus_(writable(V4L2_CID_FOCUS_ABSOLUTE))
{
    extras_.chooseLayout(layout);
    findExposureControls();
    findExposureUnit();
    findLimits();
}

ControlMap::~ControlMap()
{
    for (const auto &[id, own] : ownValues_) {
        const bool isSwitchedOff = id == V4L2_CID_EXPOSURE_AUTO ? controls_.value(id) == manualItem_
                                                                : controls_.find(id)->isSwitch() && own != 0;
        if (isSwitchedOff || id == V4L2_CID_3A_LOCK)
            controls_.setQuietly(id, own);
    }
}

const ControlInfo *ControlMap::writable(uint32_t id) const
{
    const ControlInfo *control = controls_.find(id);
    return control && control->writable() && control->min < control->max ? control : nullptr;
}

void ControlMap::findExposureControls()
{
    exposure_ =
        writable(writable(V4L2_CID_EXPOSURE_ABSOLUTE) ? V4L2_CID_EXPOSURE_ABSOLUTE : V4L2_CID_EXPOSURE);
    gain_ = writable(writable(V4L2_CID_ANALOGUE_GAIN) ? V4L2_CID_ANALOGUE_GAIN : V4L2_CID_GAIN);
    if (const ControlInfo *mode = writable(V4L2_CID_EXPOSURE_AUTO)) {
        automaticItem_ = firstInMenu(*mode, {V4L2_EXPOSURE_APERTURE_PRIORITY, V4L2_EXPOSURE_AUTO});
        // uvcvideo takes no exposure time under shutter priority.
        manualItem_ = driver_.isUvc()
                          ? firstInMenu(*mode, {V4L2_EXPOSURE_MANUAL})
                          : firstInMenu(*mode, {V4L2_EXPOSURE_MANUAL, V4L2_EXPOSURE_SHUTTER_PRIORITY});
    }
    if (!manualItem_ &&
        (automaticItem_ || (controls_.find(V4L2_CID_EXPOSURE_AUTO) && exposureIsAutomatic()))) {
        automaticItem_.reset();
        exposure_ = nullptr;
        gain_ = writable(V4L2_CID_AUTOGAIN) ? gain_ : nullptr;
    }
    if (const ControlInfo *bias = writable(V4L2_CID_AUTO_EXPOSURE_BIAS); bias && bias->menu.size() > 1) {
        const int64_t span = bias->menu.rbegin()->second.number - bias->menu.begin()->second.number;
        biasStep_ = span / (std::ssize(bias->menu) - 1);
        bias_ = biasStep_ > 0 ? bias : nullptr;
    }
}

void ControlMap::noteFormat()
{
    // A sensor's driver may give some controls their defaults with each format.
    for (const uint32_t id : controls_.takeChanges()) {
        controls_.forget(id);
        isOutdated_ = true;
    }
    for (const ControlInfo &control : controls_.all())
        isOutdated_ |= controls_.describeAgain(control.id);
    const double unit = exposureUnit_;
    findExposureUnit();
    isOutdated_ |= exposureUnit_ != unit;
    findLimits();
}

void ControlMap::findExposureUnit()
{
    if (!exposure_ || exposure_->id != V4L2_CID_EXPOSURE)
        return;
    // The first range decides, so that one which grows gives longer times.
    if (!nominalExposureUnit_)
        nominalExposureUnit_ = kNominalLongestExposure / double(exposure_->max);
    v4l2_format format{.type = driver_.bufferType()};
    const std::optional<int64_t> blanking = controls_.read(V4L2_CID_HBLANK);
    const int64_t pixelRate = controls_.read(V4L2_CID_PIXEL_RATE).value_or(0);
    if (blanking && pixelRate > 0 && driver_.call(VIDIOC_G_FMT, &format) == 0)
        exposureUnit_ = double(format.fmt.pix.width + *blanking) * 1e9 / double(pixelRate);
    else
        exposureUnit_ = *nominalExposureUnit_;
    exposureUnit_ = std::clamp(exposureUnit_, 1.0, kNominalLongestExposure);
}

int64_t ControlMap::timeOfExposure(int64_t value) const
{
    return std::max<int64_t>(std::llround(double(value) * exposureUnit_), 1);
}

int64_t ControlMap::exposureOfTime(int64_t time) const
{
    return std::llround(std::min(double(time) / exposureUnit_, double(INT32_MAX)));
}

void ControlMap::findLimits()
{
    limits_.autoExposure = automaticItem_ || writable(V4L2_CID_AUTOGAIN);
    // Shutter priority does not serve for this, since what it leaves automatic is the iris.
    limits_.exposurePriority = automaticItem_ && exposure_ && gain_ && writable(V4L2_CID_AUTOGAIN);
    limits_.exposureLock = hasLock(V4L2_LOCK_EXPOSURE);
    limits_.exposureTime = limitsOf(exposure_, [&](int64_t value) { return timeOfExposure(value); });
    limits_.sensitivity = limitsOf(gain_, [&](int64_t value) { return isoOfGain(*gain_, value); });
    limits_.exposureCompensation =
        limitsOf(bias_, [&](int64_t index) { return stepsOfBias(*bias_, index, biasStep_); });
    limits_.compensationStep = bias_ ? float(biasStep_) / 1000 : 0;
    limits_.autoWhiteBalance = writable(V4L2_CID_AUTO_WHITE_BALANCE);
    limits_.whiteBalanceLock = hasLock(V4L2_LOCK_WHITE_BALANCE);
    limits_.colorTemperature = limitsOf(temperature_, [](int64_t value) { return int(value); });
    limits_.autoFocus = writable(V4L2_CID_FOCUS_AUTO);
    limits_.focus = search_.limits();
    limits_.focusDistance = limitsOf(focus_, [&](int64_t value) { return dioptresOfFocus(*focus_, value); });

    if (const ControlInfo *mains = writable(V4L2_CID_POWER_LINE_FREQUENCY)) {
        // The present value counts as the default: somebody may have set it for the local mains.
        const int64_t present = controls_.read(mains->id).value_or(mains->initial);
        std::vector<AntiBanding> &modes = limits_.antiBanding;
        modes.clear();
        for (const auto &[index, item] : mains->menu) {
            if (index <= V4L2_CID_POWER_LINE_FREQUENCY_AUTO)
                modes.insert(index == present ? modes.begin() : modes.end(), AntiBanding(index));
        }
    }
}

Facing ControlMap::facing() const
{
    switch (controls_.read(V4L2_CID_CAMERA_ORIENTATION).value_or(V4L2_CAMERA_ORIENTATION_EXTERNAL)) {
    case V4L2_CAMERA_ORIENTATION_FRONT: return Facing::Front;
    case V4L2_CAMERA_ORIENTATION_BACK: return Facing::Back;
    default: return Facing::External;
    }
}

int ControlMap::orientation() const
{
    // V4L2 gives the correction counter-clockwise.
    const int64_t quarterTurns = (controls_.read(V4L2_CID_CAMERA_SENSOR_ROTATION).value_or(0) + 45) / 90;
    return int(-quarterTurns & 3) * 90;
}

std::optional<Controls> ControlMap::ownModes()
{
    if (std::ranges::none_of(controls_.all(), &ControlInfo::writable))
        return std::nullopt;
    return modesInForce();
}

bool ControlMap::hasLock(int64_t bit) const
{
    const ControlInfo *locks = writable(V4L2_CID_3A_LOCK);
    return locks && locks->max & bit;
}

Controls ControlMap::apply(const Controls &request)
{
    noteChanges();
    controls_.beginRound();
    extras_.read(request.extra);
    // What extra-controls sets counts as the camera's own from then on.
    std::erase_if(ownValues_, [&](const auto &own) { return extras_.names(own.first); });

    const uint64_t writesBefore = controls_.writeCount();
    writeModes(request);
    extras_.writeValues(controls_.writeCount() != writesBefore);
    writeValues(request);
    writeLocks(request);
    extras_.performActions();
    isOutdated_ = false;
    return inForce();
}

bool ControlMap::noteChanges()
{
    const std::vector<uint32_t> changed = controls_.takeChanges();
    for (const uint32_t id : changed) {
        // Whoever has changed it has made that the camera's own value.
        ownValues_.erase(id);
        if (!controls_.find(id)->isSwitch())
            continue;
        for (const auto &[control, automatic] : automaticStates()) {
            if (control && automatic)
                controls_.forget(control->id);
        }
    }
    if (!changed.empty())
        findLimits();
    isOutdated_ |= !changed.empty();
    return !changed.empty();
}

// Without a value, the control goes back to the camera's own.
void ControlMap::set(uint32_t id, std::optional<int64_t> value)
{
    const ControlInfo *control = writable(id);
    if (!control || extras_.names(id) || (!value && !ownValues_.contains(id)))
        return;
    if (const std::optional<int64_t> present = controls_.value(id))
        ownValues_.try_emplace(id, *present);
    const auto own = ownValues_.find(id);
    const int64_t wanted = value ? *value : own->second;
    // The kernel takes no value from outside a menu, even if the camera had it.
    if (control->takes(wanted))
        controls_.set(id, wanted);
    if (own == ownValues_.end() || own->second != wanted || controls_.stale(id))
        return;
    ownValues_.erase(own);
    if (!value)
        controls_.forget(id);
}

bool ControlMap::hasChangedModeOf(const ControlInfo *control) const
{
    if (control == focus_ || control == temperature_)
        return ownValues_.contains(control == focus_ ? V4L2_CID_FOCUS_AUTO : V4L2_CID_AUTO_WHITE_BALANCE);
    return ownValues_.contains(V4L2_CID_EXPOSURE_AUTO) || ownValues_.contains(V4L2_CID_AUTOGAIN);
}

void ControlMap::writeModes(const Controls &request)
{
    const auto before = automaticStates();
    std::map<const ControlInfo *, std::optional<int64_t>> manualValues;
    for (const auto &[control, automatic] : before)
        manualValues[control] = control && !automatic ? controls_.value(control->id) : std::nullopt;

    const uint64_t writesBefore = controls_.writeCount();
    extras_.writeSwitches();
    if (controls_.writeCount() != writesBefore)
        noteFormat();
    writeSwitches(request);

    for (const auto &[control, automatic] : automaticStates()) {
        if (!control || automatic == before.at(control))
            continue;
        controls_.invalidate(control->id);
        // A camera that was found in a manual mode gets its value back with that mode.
        if (const std::optional<int64_t> value = manualValues[control]; value && hasChangedModeOf(control))
            ownValues_.try_emplace(control->id, *value);
        else if (automatic)
            ownValues_.erase(control->id);
    }
}

// A mode stays as it is where the request has only a manual value for it.
void ControlMap::writeSwitches(const Controls &request)
{
    if (request.autoExposure || (!request.exposureTime && !request.sensitivity)) {
        const auto unlessFixed = [&](bool hasValue) {
            return converted(request.autoExposure,
                             [&](bool on) { return on && !(hasValue && limits_.exposurePriority); });
        };
        std::optional<int64_t> item;
        if (const std::optional<bool> automatic = unlessFixed(request.exposureTime.has_value())) {
            item = *automatic ? automaticItem_ : manualItem_;
            // Of the two automatic items, the camera keeps the one that it has.
            if (const auto present = controls_.value(V4L2_CID_EXPOSURE_AUTO);
                present && *automatic && exposureIsAutomatic())
                item = present;
        }
        set(V4L2_CID_EXPOSURE_AUTO, item);
        set(V4L2_CID_AUTOGAIN, unlessFixed(request.sensitivity.has_value()));
    }
    if (request.autoWhiteBalance || !request.colorTemperature)
        set(V4L2_CID_AUTO_WHITE_BALANCE, request.autoWhiteBalance);
    if (request.autoFocus || !request.focusDistance)
        set(V4L2_CID_FOCUS_AUTO, request.autoFocus);
    search_.ask(request.focus);
    set(V4L2_CID_AUTO_FOCUS_RANGE, request.focus.mode == SearchMode::Macro && limits_.focus.hasMacro
                                       ? std::optional<int64_t>(V4L2_AUTO_FOCUS_RANGE_MACRO)
                                       : std::nullopt);
}

void ControlMap::writeManual(const ControlInfo *control, bool automatic, std::optional<int64_t> value)
{
    if (!control || automatic)
        return;
    // After an automatic mode, only a write makes sure that the sensor uses what the driver reports.
    if (!value && !ownValues_.contains(control->id) && controls_.stale(control->id))
        value = controls_.value(control->id);
    set(control->id, converted(value, [&](int64_t number) { return control->clamped(number); }));
}

// The longest exposure depends on the mode, so only we can tell that a time is far over it.
void ControlMap::warnOfLongExposure(int64_t time)
{
    const std::optional<Limits<int64_t>> &range = limits_.exposureTime;
    if (!range || time / 2 < range->max || std::exchange(warnedExposure_, range->max) == range->max)
        return;
    const auto microseconds = [](int64_t nanoseconds) { return static_cast<long long>(nanoseconds / 1000); };
    warn_(strprintf("exposure-time is %lld µs, but this camera takes %lld to %lld µs, so %lld is used "
                    "(android.sensor.exposureTime). A mode with a lower rate may allow more",
                    microseconds(time), microseconds(range->min), microseconds(range->max),
                    microseconds(range->max)));
}

void ControlMap::writeValues(const Controls &request)
{
    if (request.exposureTime && !request.exposureIsMetered)
        warnOfLongExposure(*request.exposureTime);
    writeManual(exposure_, exposureIsAutomatic(),
                converted(request.exposureTime, [&](int64_t time) { return exposureOfTime(time); }));
    if (gain_)
        writeManual(gain_, gainIsAutomatic(),
                    converted(request.sensitivity, [&](int iso) { return gainOfIso(*gain_, iso); }));
    writeManual(temperature_, isOn(V4L2_CID_AUTO_WHITE_BALANCE), request.colorTemperature);
    if (focus_)
        writeManual(focus_, focusIsAutomatic(), converted(request.focusDistance, [&](float dioptres) {
                        return focusOfDioptres(*focus_, dioptres);
                    }));
    if (bias_ && !bias_->menu.empty())
        set(bias_->id, converted(request.exposureCompensation,
                                 [&](int steps) { return nearestMenuIndex(*bias_, steps * biasStep_); }));
    set(V4L2_CID_POWER_LINE_FREQUENCY,
        converted(request.antiBanding, [](AntiBanding mode) { return int64_t(mode); }));
}

void ControlMap::writeLocks(const Controls &request)
{
    if (!request.exposureLock && !request.whiteBalanceLock)
        return set(V4L2_CID_3A_LOCK, std::nullopt);
    const auto own = ownValues_.find(V4L2_CID_3A_LOCK);
    std::optional<int64_t> locks = own != ownValues_.end() ? own->second : controls_.value(V4L2_CID_3A_LOCK);
    if (!locks)
        return;
    for (const auto &[bit, wanted] : {std::pair(V4L2_LOCK_EXPOSURE, request.exposureLock),
                                      std::pair(V4L2_LOCK_WHITE_BALANCE, request.whiteBalanceLock)}) {
        if (wanted && hasLock(bit))
            locks = *wanted ? *locks | bit : *locks & ~bit;
    }
    set(V4L2_CID_3A_LOCK, *locks);
}

std::map<const ControlInfo *, bool> ControlMap::automaticStates()
{
    return {{exposure_, exposureIsAutomatic()},
            {gain_, gainIsAutomatic()},
            {temperature_, isOn(V4L2_CID_AUTO_WHITE_BALANCE)},
            {focus_, focusIsAutomatic()}};
}

bool ControlMap::exposureIsAutomatic()
{
    // Older webcams have one switch for both.
    if (exposure_ && exposure_->id == V4L2_CID_EXPOSURE && !controls_.find(V4L2_CID_EXPOSURE_AUTO))
        return isOn(V4L2_CID_AUTOGAIN);
    const int64_t item = controls_.value(V4L2_CID_EXPOSURE_AUTO).value_or(V4L2_EXPOSURE_MANUAL);
    return item == V4L2_EXPOSURE_AUTO || item == V4L2_EXPOSURE_APERTURE_PRIORITY;
}

bool ControlMap::gainIsAutomatic()
{
    return controls_.find(V4L2_CID_AUTOGAIN) ? isOn(V4L2_CID_AUTOGAIN) : exposureIsAutomatic();
}

bool ControlMap::focusIsAutomatic()
{
    return isOn(V4L2_CID_FOCUS_AUTO) || search_.inForce().mode != SearchMode::Off;
}

bool ControlMap::isOn(uint32_t id)
{
    return controls_.value(id).value_or(0) != 0;
}

Controls ControlMap::modesInForce()
{
    const auto flag = [](bool present, bool value) { return present ? std::optional(value) : std::nullopt; };
    const auto told = [&](uint32_t id) { return controls_.value(id).has_value(); };
    const int64_t locks = controls_.value(V4L2_CID_3A_LOCK).value_or(0);

    Controls now;
    now.autoExposure = flag(limits_.autoExposure && (told(V4L2_CID_EXPOSURE_AUTO) || told(V4L2_CID_AUTOGAIN)),
                            exposureIsAutomatic() || gainIsAutomatic());
    now.exposureLock = flag(limits_.exposureLock, locks & V4L2_LOCK_EXPOSURE);
    now.autoWhiteBalance = flag(limits_.autoWhiteBalance && told(V4L2_CID_AUTO_WHITE_BALANCE),
                                isOn(V4L2_CID_AUTO_WHITE_BALANCE));
    now.whiteBalanceLock = flag(limits_.whiteBalanceLock, locks & V4L2_LOCK_WHITE_BALANCE);
    now.autoFocus = flag(limits_.autoFocus && told(V4L2_CID_FOCUS_AUTO), isOn(V4L2_CID_FOCUS_AUTO));
    return now;
}

Controls ControlMap::inForce()
{
    const auto manual = [&](const ControlInfo *control, bool automatic) {
        return control && !automatic ? controls_.value(control->id) : std::nullopt;
    };
    Controls now = modesInForce();
    now.extra = extras_.lines();
    now.focus = search_.inForce();
    if (const auto value = manual(exposure_, exposureIsAutomatic()))
        now.exposureTime = timeOfExposure(*value);
    if (const auto value = manual(gain_, gainIsAutomatic()))
        now.sensitivity = isoOfGain(*gain_, *value);
    if (const auto index = manual(bias_, false))
        now.exposureCompensation = stepsOfBias(*bias_, *index, biasStep_);
    if (const auto value = manual(temperature_, isOn(V4L2_CID_AUTO_WHITE_BALANCE)))
        now.colorTemperature = int(*value);
    if (const auto value = manual(focus_, focusIsAutomatic()))
        now.focusDistance = dioptresOfFocus(*focus_, *value);
    if (const auto index = manual(writable(V4L2_CID_POWER_LINE_FREQUENCY), false))
        now.antiBanding = AntiBanding(std::clamp<int64_t>(*index, 0, V4L2_CID_POWER_LINE_FREQUENCY_AUTO));
    return now;
}

Controls ControlMap::measure(const Controls &inForce) const
{
    const auto chosen = [&](const ControlInfo *control, std::optional<bool> automatic) {
        const bool tells = !driver_.isUvc() && control && control->flags & V4L2_CTRL_FLAG_VOLATILE;
        return tells && automatic.value_or(false) ? controls_.read(control->id) : std::nullopt;
    };
    Controls measured;
    if (const auto value = chosen(exposure_, inForce.autoExposure))
        measured.exposureTime = timeOfExposure(*value);
    if (const auto value = chosen(gain_, inForce.autoExposure))
        measured.sensitivity = isoOfGain(*gain_, gain_->clamped(*value));
    if (const auto value = chosen(temperature_, inForce.autoWhiteBalance))
        measured.colorTemperature = int(*value);
    if (const auto value = chosen(focus_, inForce.autoFocus == true || inForce.focus.mode != SearchMode::Off))
        measured.focusDistance = dioptresOfFocus(*focus_, *value);
    return measured;
}

} // namespace camera3::v4l2
