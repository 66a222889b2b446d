// 3A: the state machines of focus, exposure and white balance.
#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

namespace AeState = control::AeState;
namespace AfMode = control::AfMode;
namespace AfState = control::AfState;

using States = std::vector<uint8_t>;

// INACTIVE is 0 for all three.
const States kIdle = {0};
const States kFocusLocked = {AfState::kFocusedLocked, AfState::kNotFocusedLocked};
const States kFocusPassive = {AfState::kPassiveScan, AfState::kPassiveFocused, AfState::kPassiveUnfocused};
const States kExposureRunning = {AeState::kSearching, AeState::kConverged, AeState::kFlashRequired};

// A streaming camera and its repeating settings.
class Viewfinder {
public:
    Viewfinder(Probe &probe, const char *rule) : probe_(probe), rule_(rule), camera_(probe)
    {
        configure();
        settings_ = camera_.defaults();
    }

    void configure() { camera_.configure("COMB-1", {probe_.small()}); }
    void set(Tag<uint8_t> tag, uint8_t value) { settings_.set(tag, value); }

    // In one request only. Returns its result.
    const Metadata &trigger(Tag<uint8_t> tag, uint8_t value)
    {
        Metadata once = settings_;
        once.set(tag, value);
        return camera_.capture(once).result;
    }

    void expectToReach(Tag<uint8_t> tag, const States &states, const std::string &claim)
    {
        const auto reached = [&](const Metadata &result) {
            return !result.has(tag) || isIn(result, tag, states);
        };
        judge(captureUntil(camera_, settings_, reached).result, tag, states, claim);
    }

    void expectToStay(Tag<uint8_t> tag, const States &states, const std::string &claim)
    {
        for (int i = 0; i < 3; ++i)
            judge(camera_.capture(settings_).result, tag, states, claim);
    }

    void expectToReachAndStay(Tag<uint8_t> tag, const States &states, const std::string &claim)
    {
        expectToReach(tag, states, claim);
        expectToStay(tag, states, claim);
    }

    void lockFocus(const std::string &claim)
    {
        trigger(control::afTrigger, control::AfTrigger::kStart);
        expectToReachAndStay(control::afState, kFocusLocked, claim);
    }

private:
    static bool isIn(const Metadata &result, Tag<uint8_t> tag, const States &states)
    {
        return std::ranges::count(states, result.get(tag));
    }

    void judge(const Metadata &result, Tag<uint8_t> tag, const States &states, const std::string &claim)
    {
        const std::optional<uint8_t> state = result.get(tag);
        probe_.judge.expect(rule_, isIn(result, tag, states), claim,
                            nameOfTag(tag.id) + " is " + (state ? std::to_string(*state) : "missing"));
    }

    Probe &probe_;
    const char *rule_;
    TestedCamera camera_;
    Metadata settings_;
};

std::optional<uint8_t> focusMode(const Traits &traits, std::initializer_list<uint8_t> wanted)
{
    const auto found = std::ranges::find_if(
        wanted, [&](uint8_t mode) { return traits.lists(control::afAvailableModes, mode); });
    return found == wanted.end() ? std::nullopt : std::optional(*found);
}

std::optional<uint8_t> anyFocusMode(const Traits &traits)
{
    return focusMode(traits,
                     {AfMode::kAuto, AfMode::kMacro, AfMode::kContinuousPicture, AfMode::kContinuousVideo});
}

void checkStateResets(Probe &probe)
{
    const std::optional<uint8_t> mode = anyFocusMode(probe.traits);
    if (!mode)
        return probe.judge.skip("3A-1", "only focus has a state that lasts, and the camera has no autofocus");
    States unlocked = kFocusPassive;
    unlocked.push_back(AfState::kInactive);
    Viewfinder view(probe, "3A-1");
    view.set(control::afMode, *mode);
    const char *claim = "a focus lock is absent at open, outlasts configure and ends with its mode";
    view.expectToStay(control::afState, unlocked, claim);
    view.lockFocus(claim);
    view.configure();
    view.expectToStay(control::afState, kFocusLocked, claim);
    view.set(control::afMode, AfMode::kOff);
    view.expectToReach(control::afState, kIdle, claim);
    view.set(control::afMode, *mode);
    view.expectToStay(control::afState, unlocked, claim);
}

void checkTriggers(Probe &probe)
{
    Viewfinder view(probe, "3A-2");
    probe.judge.skip("3A-2", "the camera has no autofocus, and its results show no trigger");
    const std::optional<uint8_t> mode = anyFocusMode(probe.traits);
    for (int round = 0; round < 2; ++round) {
        if (mode) {
            view.set(control::afMode, *mode);
            view.lockFocus("each trigger takes effect");
            view.trigger(control::afTrigger, control::AfTrigger::kCancel);
        } else if (probe.traits.takes(control::aePrecaptureTrigger.id)) {
            constexpr uint8_t kStart = control::AePrecaptureTrigger::kStart;
            if (const auto echo =
                    view.trigger(control::aePrecaptureTrigger, kStart).get(control::aePrecaptureTrigger))
                probe.judge.expect("3A-2", echo == kStart, "each trigger shows in its own frame's result");
        }
    }
}

void checkControlOff(Probe &probe)
{
    if (!probe.traits.lists(control::availableModes, control::Mode::kOff))
        return probe.judge.skip("3A-3", "the camera has no control.mode OFF");
    Viewfinder view(probe, "3A-3");
    view.set(control::mode, control::Mode::kOff);
    for (const auto state : {control::aeState, control::awbState, control::afState})
        view.expectToReachAndStay(state, kIdle, "control.mode OFF makes all three INACTIVE");
}

void checkModesOff(Probe &probe)
{
    probe.judge.skip("3A-4", "none of the three can be turned off");
    Viewfinder view(probe, "3A-4");
    for (const auto &[available, mode, state] :
         {std::tuple{control::aeAvailableModes, control::aeMode, control::aeState},
          {control::awbAvailableModes, control::awbMode, control::awbState},
          {control::afAvailableModes, control::afMode, control::afState}}) {
        if (probe.traits.lists(available, 0)) {
            view.set(mode, 0);
            view.expectToReachAndStay(state, kIdle, "an algorithm that is off stays INACTIVE");
        }
    }
}

void checkFocus(Probe &probe, const char *rule, std::initializer_list<uint8_t> modes, const States &resting)
{
    const std::optional<uint8_t> mode = focusMode(probe.traits, modes);
    if (!mode)
        return probe.judge.skip(rule, "the camera has no such focus mode");
    Viewfinder view(probe, rule);
    view.set(control::afMode, *mode);
    const char *claim = "START locks the focus until CANCEL";
    view.expectToReach(control::afState, resting, claim);
    view.lockFocus(claim);
    view.trigger(control::afTrigger, control::AfTrigger::kCancel);
    view.expectToReachAndStay(control::afState, resting, claim);
}

void checkLocks(Probe &probe)
{
    probe.judge.skip("3A-7", "the camera has neither automatic exposure nor automatic white balance");
    Viewfinder view(probe, "3A-7");
    const char *claim = "AE and AWB search or converge, and are LOCKED while their lock is on";
    const auto check = [&](Tag<uint8_t> lockAvailable, Tag<uint8_t> lock, Tag<uint8_t> state) {
        // AWB's states are numbered as AE's.
        view.expectToReach(state, kExposureRunning, claim);
        if (!probe.traits.lists(lockAvailable, 1))
            return;
        view.set(lock, 1);
        view.expectToReachAndStay(state, {AeState::kLocked}, claim);
        view.set(lock, 0);
        view.expectToReach(state, kExposureRunning, claim);
    };
    if (probe.traits.lists(control::aeAvailableModes, control::AeMode::kOn))
        check(control::aeLockAvailable, control::aeLock, control::aeState);
    if (probe.traits.lists(control::awbAvailableModes, control::AwbMode::kAuto))
        check(control::awbLockAvailable, control::awbLock, control::awbState);
}

void checkPrecapture(Probe &probe)
{
    if (!probe.traits.takes(control::aePrecaptureTrigger.id) ||
        !probe.traits.lists(control::aeAvailableModes, control::AeMode::kOn))
        return probe.judge.skip("3A-8", "the camera has no precapture trigger");
    Viewfinder view(probe, "3A-8");
    view.trigger(control::aePrecaptureTrigger, control::AePrecaptureTrigger::kStart);
    view.expectToReach(control::aeState, {AeState::kConverged, AeState::kFlashRequired, AeState::kLocked},
                       "a precapture sequence ends with the exposure settled");
}

} // namespace

std::vector<Check> algorithmChecks()
{
    return {
        {"3A resets", {"3A-1"}, checkStateResets},
        {"3A triggers", {"3A-2"}, checkTriggers},
        {"control mode off", {"3A-3"}, checkControlOff},
        {"3A modes off", {"3A-4"}, checkModesOff},
        {"single autofocus",
         {"3A-5"},
         [](Probe &probe) {
             checkFocus(probe, "3A-5", {AfMode::kAuto, AfMode::kMacro}, kIdle);
         }},
        {"continuous autofocus",
         {"3A-6"},
         [](Probe &probe) {
             checkFocus(probe, "3A-6", {AfMode::kContinuousPicture, AfMode::kContinuousVideo}, kFocusPassive);
         }},
        {"AE and AWB locks", {"3A-7"}, checkLocks},
        {"precapture", {"3A-8"}, checkPrecapture},
    };
}

} // namespace camera3::compliance
