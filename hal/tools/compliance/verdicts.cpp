#include "hal/tools/compliance/verdicts.h"

#include <algorithm>

namespace camera3::compliance {

namespace {

constexpr std::pair<const char *, int> kFamilies[] = {
    {"RQ", 9},   {"FQ", 6},  {"SO", 7},   {"SB", 12},  {"MOD", 13}, {"CFG", 9},
    {"REQ", 7},  {"RES", 9}, {"ERR", 6},  {"FL", 6},   {"RP", 7},   {"JPEG", 2},
    {"CROP", 5}, {"3A", 8},  {"PERF", 6}, {"COMB", 6}, {"CAP", 8},
};

constexpr std::pair<std::string_view, std::string_view> kHidden[] = {
    {"SO-4", "a camera3 device gives one timestamp a frame, not one a stream"},
    {"SO-5", "a camera3 device gives one timestamp a frame; RES-1 compares its two copies"},
    {"SB-12", "the host makes the handles"},
    {"CFG-1", "the host decides when to configure"},
    {"RES-8", "it binds the host's callbacks"},
    {"RP-5", "it allows a module to refuse, and demands nothing"},
    {"RP-7", "the host chooses the inputs"},
    {"PERF-6", "it binds the host's callbacks"},
};

} // namespace

const std::vector<std::string> &allRules()
{
    static const std::vector<std::string> rules = [] {
        std::vector<std::string> all;
        for (const auto &[family, count] : kFamilies) {
            for (int number = 1; number <= count; ++number)
                all.push_back(std::string(family) + '-' + std::to_string(number));
        }
        return all;
    }();
    return rules;
}

std::string_view whyNotObservable(std::string_view rule)
{
    for (const auto &[hidden, reason] : kHidden) {
        if (rule == hidden)
            return reason;
    }
    if (rule.starts_with("RQ-") || rule.starts_with("FQ-") || (rule.starts_with("SO-") && rule != "SO-3"))
        return "the queue is inside the host";
    return {};
}

bool Verdicts::record(const std::string &rule, Verdict verdict)
{
    if (const Verdict *standing = find(rule); standing && standing->outcome >= verdict.outcome)
        return false;
    verdicts_[rule] = std::move(verdict);
    return true;
}

const Verdict *Verdicts::find(const std::string &rule) const
{
    const auto found = verdicts_.find(rule);
    return found == verdicts_.end() ? nullptr : &found->second;
}

int Verdicts::count(Outcome outcome) const
{
    return std::ranges::count(verdicts_, outcome, [](const auto &entry) { return entry.second.outcome; });
}

} // namespace camera3::compliance
