// The side of a check that runs with the module, in a child process, and writes its findings to the parent.
#pragma once

#include <mutex>
#include <set>

#include "hal/base/clock.h"
#include "hal/tools/compliance/verdicts.h"

namespace camera3::compliance {

struct TimeLimits {
    // How long a call or a frame may take before the module counts as hung.
    Nanoseconds timeout = std::chrono::seconds(5);
    // Stretches the timeout and the PERF limits.
    double scale = 1;
    // The calls and waits that have hung before. Later checks give these a fifth of the timeout.
    std::set<std::string> hung;

    Nanoseconds timeoutFor(const std::string &activity = "") const;
};

// A record is one line: its kind, a rule, a space and text.
enum class Record : char {
    Skip = 'S',
    Pass = 'P',
    Fail = 'F',
    // What the child is about to do, and the rule to blame if it crashes or hangs there.
    Watch = 'W',
    // A wait that the child timed itself has run out.
    TimedOut = 'T',
    // Why the check ends early.
    Stop = 'X',
    // The command line cannot be carried out.
    Refusal = 'R',
    Camera = 'C',
    Done = 'D',
};

// Any thread may call.
class Judge {
public:
    Judge(int pipe, TimeLimits limits) : pipe_(pipe), limits_(std::move(limits)) {}

    const TimeLimits &limits() const { return limits_; }
    void send(Record kind, std::string_view rule, std::string_view text);

    void pass(const char *rule, const std::string &reason);
    void fail(const char *rule, const std::string &reason);
    void skip(const char *rule, const std::string &reason);
    // Passes with the claim as the reason, or fails with "expected CLAIM" and what was seen instead.
    bool expect(const char *rule, bool holds, const std::string &claim, const std::string &instead = "");
    // The claim is "CALL gives STATUS".
    bool expectStatus(const char *rule, int status, int wanted, const std::string &call);

    // These end the process: a module in an unknown state cannot be trusted to close.
    [[noreturn]] void stop(const char *rule, const std::string &reason);
    [[noreturn]] void giveUp(const std::string &reason);
    [[noreturn]] void refuse(const std::string &message);

    void watch(const char *rule, std::string_view activity) { send(Record::Watch, rule, activity); }
    // Makes a call into the module under watch, and times it.
    template <typename Call>
    auto call(const char *rule, std::string_view activity, Call body)
    {
        watch(rule, activity);
        const Clock::time_point start = Clock::now();
        auto result = body();
        lastCall_ = Clock::now() - start;
        return result;
    }
    // Of the calling thread.
    static Nanoseconds lastCallTime() { return lastCall_; }

private:
    void find(Record kind, const char *rule, Verdict verdict);

    static inline thread_local Nanoseconds lastCall_;
    const int pipe_;
    const TimeLimits limits_;
    std::mutex mutex_;
    Verdicts sent_;
};

// "0", "-EINVAL" and so on.
std::string statusName(int status);

} // namespace camera3::compliance
