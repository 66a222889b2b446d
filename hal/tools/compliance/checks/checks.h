// Each check runs in a fresh process. Besides what it judges itself, the CallbackChecker judges every
// callback.
#pragma once

#include "hal/base/text.h"
#include "hal/tools/compliance/tested_camera.h"

namespace camera3::compliance {

struct Check {
    const char *name;
    // The rules that it is run for.
    std::vector<const char *> rules;
    std::function<void(Probe &)> run;
};

std::vector<Check> moduleChecks();
std::vector<Check> streamChecks();
std::vector<Check> requestChecks();
std::vector<Check> fenceChecks();
std::vector<Check> reprocessChecks();
std::vector<Check> pictureChecks();
std::vector<Check> algorithmChecks();
std::vector<Check> timingChecks();
std::vector<Check> capabilityChecks();

// Settings may lag and algorithms take time, so this many frames may pass before a result must show them.
inline constexpr int kSettlingFrames = 60;

// The first result that meets the condition, or else the last one.
inline const TrackedFrame &captureUntil(TestedCamera &camera, const Metadata &settings,
                                        const std::function<bool(const Metadata &)> &condition)
{
    for (int count = 1;; ++count) {
        if (const TrackedFrame &frame = camera.capture(settings);
            condition(frame.result) || count == kSettlingFrames)
            return frame;
    }
}

inline void skipAll(Probe &probe, std::initializer_list<const char *> rules, const std::string &reason)
{
    for (const char *rule : rules)
        probe.judge.skip(rule, reason);
}

} // namespace camera3::compliance
