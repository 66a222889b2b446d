#include "hal/sensor/v4l2/driver_controls.h"

#include <algorithm>
#include <cerrno>
#include <iterator>
#include <utility>

#include "hal/base/error.h"
#include "hal/base/fence.h"
#include "hal/base/log.h"
#include "hal/base/text.h"

namespace camera3::v4l2 {
namespace {

constexpr int64_t kLongestMenu = 256;
// Bounds on the search past controls that a camera will not describe.
constexpr int kMostFailedQueries = 32;
constexpr int kMostIdsToTry = 1 << 15;
constexpr int kTransferAttempts = 3;
constexpr std::chrono::milliseconds kTransferPause{3};
// Some five seconds, at two attempts a frame.
constexpr int kMostTimesNotReady = 300;

// From other drivers, EBUSY means that a control cannot change while the camera streams.
bool isNotReady(const Driver &driver, int number)
{
    return number == EBUSY && driver.isUvc();
}

int describeControl(const Driver &driver, v4l2_query_ext_ctrl &query)
{
    for (int attempt = 1;; attempt++) {
        const int number = driver.call(VIDIOC_QUERY_EXT_CTRL, &query);
        if (!isNotReady(driver, number) || attempt >= kTransferAttempts)
            return number;
        waitReadable(-1, kTransferPause, nullptr);
    }
}

// Cameras round these to steps of their own. Others, such as the focus, may read as still on their way.
bool isReadBack(uint32_t id)
{
    return id == V4L2_CID_EXPOSURE_ABSOLUTE || id == V4L2_CID_EXPOSURE || id == V4L2_CID_GAIN ||
           id == V4L2_CID_ANALOGUE_GAIN;
}

// Within each class, controls are numbered from 0x900, and drivers' own ones end before 0x2000.
uint32_t nextPossibleId(uint32_t id)
{
    constexpr uint32_t kClassStep = 0x10000;
    const uint32_t first = std::max<uint32_t>(id / kClassStep * kClassStep + 0x900, V4L2_CID_BASE);
    return id + 1 >= first + 0x1700 ? first + kClassStep : std::max(id + 1, first);
}

// A query that fails does not tell which control it failed on. That one is found by asking for the ids one
// by one, which costs no transfer where there is no control.
std::vector<v4l2_query_ext_ctrl> queryControls(const Driver &driver)
{
    std::vector<v4l2_query_ext_ctrl> found;
    uint32_t id = 0;
    for (int failures = 0; failures < kMostFailedQueries;) {
        v4l2_query_ext_ctrl query{.id = id | V4L2_CTRL_FLAG_NEXT_CTRL};
        int number = describeControl(driver, query);
        if (number == EINVAL || number == ENOTTY || number == ENODEV || (number == 0 && query.id <= id))
            break;
        if (number != 0) {
            failures++;
            number = EINVAL;
            for (int tried = 0; number == EINVAL && tried < kMostIdsToTry; tried++) {
                query = {.id = id = nextPossibleId(id)};
                number = describeControl(driver, query);
            }
        }
        if (number == 0) {
            id = query.id;
            found.push_back(query);
        }
    }
    return found;
}

std::map<int64_t, ControlInfo::MenuItem> readMenu(const Driver &driver, const ControlInfo &control)
{
    std::map<int64_t, ControlInfo::MenuItem> menu;
    for (int64_t index = control.min; index <= std::min(control.max, control.min + kLongestMenu); index++) {
        v4l2_querymenu item{.id = control.id, .index = uint32_t(index)};
        if (driver.call(VIDIOC_QUERYMENU, &item) != 0)
            continue;
        if (control.type == V4L2_CTRL_TYPE_MENU)
            menu[index] = {textOf(item.name)};
        else
            menu[index] = {std::to_string(item.value), item.value};
    }
    return menu;
}

// A transfer that has failed may still have reached the camera, so not every one may be repeated.
int transferControl(const Driver &driver, unsigned long request, v4l2_ext_control &control,
                    bool mayRepeat = true)
{
    v4l2_ext_controls list{};
    list.which = V4L2_CTRL_WHICH_CUR_VAL;
    list.count = 1;
    list.controls = &control;
    for (int attempt = 1;; attempt++) {
        const int number = driver.call(request, &list);
        const bool hasFailed = number == EIO || number == EPIPE || number == EPROTO || number == ETIMEDOUT;
        const bool mayPass = (hasFailed && mayRepeat) || isNotReady(driver, number);
        // A timeout has taken seconds already.
        if (!mayPass || attempt >= (number == ETIMEDOUT ? 2 : kTransferAttempts))
            return number;
        waitReadable(-1, kTransferPause, nullptr);
    }
}

std::optional<ControlInfo> controlOf(const Driver &driver, const v4l2_query_ext_ctrl &query)
{
    if (query.flags & V4L2_CTRL_FLAG_DISABLED || query.type == V4L2_CTRL_TYPE_CTRL_CLASS ||
        query.nr_of_dims > 0 || query.minimum > query.maximum)
        return std::nullopt;
    ControlInfo control{
        query.id,      normalizedName(textOf(query.name)), query.type,         query.flags, query.minimum,
        query.maximum, std::max<uint64_t>(query.step, 1),  query.default_value};
    if (query.type == V4L2_CTRL_TYPE_MENU || query.type == V4L2_CTRL_TYPE_INTEGER_MENU)
        control.menu = readMenu(driver, control);
    return control;
}

} // namespace

bool ControlInfo::isSwitch() const
{
    switch (id) {
    case V4L2_CID_EXPOSURE_AUTO:
    case V4L2_CID_AUTOGAIN:
    case V4L2_CID_AUTO_WHITE_BALANCE:
    case V4L2_CID_FOCUS_AUTO:
    case V4L2_CID_HUE_AUTO:
    case V4L2_CID_AUTOBRIGHTNESS:
    case V4L2_CID_ISO_SENSITIVITY_AUTO:
    case V4L2_CID_AUTO_N_PRESET_WHITE_BALANCE:
    case V4L2_CID_HBLANK:
    case V4L2_CID_VBLANK: return true;
    default: return flags & V4L2_CTRL_FLAG_UPDATE;
    }
}

bool ControlInfo::isAction() const
{
    switch (id) {
    // uvcvideo may give these motors no flag that tells them from a value.
    case V4L2_CID_PAN_RELATIVE:
    case V4L2_CID_TILT_RELATIVE:
    case V4L2_CID_FOCUS_RELATIVE:
    case V4L2_CID_ZOOM_RELATIVE:
    case V4L2_CID_IRIS_RELATIVE:
    case V4L2_CID_PAN_RESET:
    case V4L2_CID_TILT_RESET:
    case V4L2_CID_PAN_SPEED:
    case V4L2_CID_TILT_SPEED:
    case V4L2_CID_ZOOM_CONTINUOUS: return true;
    // Sensor drivers mark a volatile exposure or gain as execute-on-write only so that it can be set at all.
    default:
        return type == V4L2_CTRL_TYPE_BUTTON ||
               (flags & (V4L2_CTRL_FLAG_WRITE_ONLY | V4L2_CTRL_FLAG_EXECUTE_ON_WRITE) && !isReadBack(id));
    }
}

// Not every driver whose flips change the Bayer order sets the flag.
bool ControlInfo::mayChangeLayout() const
{
    return !isAction() &&
           (flags & V4L2_CTRL_FLAG_MODIFY_LAYOUT || id == V4L2_CID_HFLIP || id == V4L2_CID_VFLIP);
}

int64_t ControlInfo::clamped(int64_t value) const
{
    // Unsigned, since a range may span all 64 bits.
    const uint64_t range = uint64_t(max) - uint64_t(min);
    const uint64_t offset = uint64_t(std::clamp(value, min, max)) - uint64_t(min);
    const uint64_t below = offset - offset % step;
    const bool roundsUp = offset % step >= (step + 1) / 2 && range - below >= step;
    return int64_t(uint64_t(min) + below + (roundsUp ? step : 0));
}

DriverControls::DriverControls(const Driver &driver, Warn warn) : driver_(driver), warn_(std::move(warn))
{
    for (const v4l2_query_ext_ctrl &query : queryControls(driver)) {
        if (std::optional<ControlInfo> control = controlOf(driver, query))
            controls_.push_back(std::move(*control));
    }
}

bool DriverControls::describeAgain(uint32_t id)
{
    const auto control = std::ranges::find(controls_, id, &ControlInfo::id);
    v4l2_query_ext_ctrl query{.id = id};
    if (control == controls_.end() || describeControl(driver_, query) != 0)
        return false;
    control->flags = query.flags;
    if (query.minimum == control->min && query.maximum == control->max &&
        std::max<uint64_t>(query.step, 1) == control->step)
        return false;
    *control = controlOf(driver_, query).value_or(*control);
    // The driver moves a value that the new range leaves out.
    forget(id);
    return true;
}

const ControlInfo *DriverControls::find(uint32_t id) const
{
    const auto found = std::ranges::find(controls_, id, &ControlInfo::id);
    return found == controls_.end() ? nullptr : &*found;
}

std::optional<int64_t> DriverControls::value(uint32_t id)
{
    State &state = states_[id];
    if (!state.value)
        state.value = read(id);
    return state.value;
}

std::optional<int64_t> DriverControls::read(uint32_t id) const
{
    const ControlInfo *control = find(id);
    v4l2_ext_control argument{.id = id};
    if (!control || control->flags & V4L2_CTRL_FLAG_WRITE_ONLY ||
        transferControl(driver_, VIDIOC_G_EXT_CTRLS, argument) != 0)
        return std::nullopt;
    return control->type == V4L2_CTRL_TYPE_INTEGER64 ? argument.value64 : argument.value;
}

void DriverControls::set(uint32_t id, int64_t value)
{
    const ControlInfo *control = find(id);
    State &state = states_[id];
    if (!control || std::exchange(state.asked, value) == value)
        return;
    if (!std::exchange(state.stale, false) && this->value(id) == value)
        return;

    state.reading.reset();
    const Outcome outcome = write(*control, value, {});
    // If the camera is unplugged, restore() will write the value before it makes another frame.
    if (outcome == Outcome::Written || outcome == Outcome::Unplugged)
        state.value = (isReadBack(id) ? read(id) : std::nullopt).value_or(value);
    else
        state.value.reset();
}

void DriverControls::setQuietly(uint32_t id, int64_t value)
{
    states_[id].warned = true;
    set(id, value);
}

void DriverControls::setText(uint32_t id, const std::string &text)
{
    const ControlInfo *control = find(id);
    int64_t unused = 0;
    if (control && std::exchange(states_[id].text, text) != text)
        write(*control, unused, text);
}

DriverControls::Outcome DriverControls::perform(const ControlInfo &control, int64_t value,
                                                const std::string &text)
{
    return write(control, value, text, false);
}

DriverControls::Outcome DriverControls::write(const ControlInfo &control, int64_t &value, std::string text,
                                              bool mayRepeat)
{
    const bool isText = control.type == V4L2_CTRL_TYPE_STRING;
    const bool isWide = control.type == V4L2_CTRL_TYPE_INTEGER64;
    const std::string shown = control.name + "=" + (isText ? text : std::to_string(value));
    v4l2_ext_control argument{.id = control.id, .size = isText ? uint32_t(text.size() + 1) : 0};
    if (isText)
        argument.string = text.data();
    else if (isWide)
        argument.value64 = value;
    else
        argument.value = int32_t(value);

    CAMERA3_LOG(Debug, "Writing %s", shown.c_str());
    const int number = transferControl(driver_, VIDIOC_S_EXT_CTRLS, argument, mayRepeat);
    State &state = states_[control.id];
    if (isNotReady(driver_, number) && ++state.timesNotReady < kMostTimesNotReady) {
        state = {.stale = true, .warned = state.warned, .timesNotReady = state.timesNotReady};
        hasUnwritten_ = true;
        return Outcome::NotReady;
    }
    state.timesNotReady = 0;
    writeCount_++;
    // A write causes events for the controls that depend on it. Our next writes would make them untrue.
    takeEvents();
    std::erase_if(heldEvents_, [&](const v4l2_event &event) { return event.id == control.id; });
    if (number == ENODEV)
        return Outcome::Unplugged;
    if (number == 0) {
        value = isWide ? argument.value64 : argument.value;
        return Outcome::Written;
    }
    if (!std::exchange(state.warned, true))
        warn_(Error::fromErrno(number, "The camera refused " + shown).what() +
              std::string(number == EBUSY && !driver_.isUvc()
                              ? ". Set this control before the camera starts to stream"
                              : ". If an automatic mode governs this control, switch that off"));
    return Outcome::Refused;
}

void DriverControls::forget(uint32_t id)
{
    State &state = states_[id];
    state = {.stale = state.stale, .warned = state.warned, .timesNotReady = state.timesNotReady};
}

void DriverControls::watch()
{
    isWatching_ = false;
    heldEvents_.clear();
    for (const ControlInfo &control : controls_) {
        v4l2_event_subscription wanted{.type = V4L2_EVENT_CTRL, .id = control.id};
        if (control.writable() && !control.isAction())
            isWatching_ |= driver_.call(VIDIOC_SUBSCRIBE_EVENT, &wanted) == 0;
    }
}

// The kernel merges the events of a control, so at most one waits for each.
std::vector<v4l2_event> DriverControls::takeEvents() const
{
    std::vector<v4l2_event> events;
    v4l2_event event{};
    while (isWatching_ && events.size() < controls_.size() && driver_.call(VIDIOC_DQEVENT, &event) == 0)
        events.push_back(event);
    return events;
}

std::vector<uint32_t> DriverControls::takeChanges()
{
    std::vector<uint32_t> changed;
    std::ranges::copy(takeEvents(), std::back_inserter(heldEvents_));
    for (const v4l2_event &event : std::exchange(heldEvents_, {})) {
        const v4l2_event_ctrl &news = event.u.ctrl;
        const int64_t value = news.type == V4L2_CTRL_TYPE_INTEGER64 ? news.value64 : news.value;
        State &state = states_[event.id];
        const bool hasMoved = news.changes & V4L2_EVENT_CTRL_CH_VALUE && state.value && state.value != value;
        if (hasMoved) {
            state.value = value;
            state.reading.reset();
        }
        if ((news.changes & V4L2_EVENT_CTRL_CH_RANGE && describeAgain(event.id)) || hasMoved)
            changed.push_back(event.id);
    }
    return changed;
}

void DriverControls::noteReadings()
{
    for (auto &[id, state] : states_)
        state.reading = state.value ? read(id) : std::nullopt;
}

void DriverControls::rewriteMoved()
{
    std::ranges::copy(takeEvents(), std::back_inserter(heldEvents_));
    // A camera that forgets a value does so in silence, while another program's write causes an event.
    const bool hasOtherWriter = std::ranges::any_of(heldEvents_, [&](const v4l2_event &event) {
        const v4l2_event_ctrl &news = event.u.ctrl;
        return news.changes & V4L2_EVENT_CTRL_CH_VALUE && states_[event.id].reading &&
               states_[event.id].reading != news.value;
    });
    for (const bool switches : {true, false}) {
        for (const ControlInfo &control : controls_) {
            State &state = states_[control.id];
            if (control.isSwitch() != switches || !state.reading || !state.value ||
                (hasOtherWriter && !state.asked))
                continue;
            const int64_t wanted = state.asked ? *state.value : *state.reading;
            if (const std::optional<int64_t> now = read(control.id);
                now && now != state.reading && control.takes(wanted)) {
                invalidate(control.id);
                set(control.id, wanted);
            }
        }
    }
}

void DriverControls::restore()
{
    const std::map<uint32_t, State> before = std::exchange(states_, {});
    for (const bool switches : {true, false}) {
        for (const ControlInfo &control : controls_) {
            const auto old = before.find(control.id);
            if (old == before.end() || control.isSwitch() != switches || !control.writable())
                continue;
            const State &state = old->second;
            if (state.text) {
                setText(control.id, *state.text);
            } else if (const auto value = state.value ? state.value : state.asked;
                       value && control.takes(*value)) {
                // What the driver reads back after an automatic mode need not be what the sensor uses.
                states_[control.id].stale = !switches && state.asked;
                set(control.id, *value);
            } else if (!value) {
                states_[control.id] = state;
            }
        }
    }
}

} // namespace camera3::v4l2
