#include "hal/tools/compliance/isolation.h"

#include <csignal>
#include <cstring>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/base/fence.h"
#include "hal/base/text.h"

namespace camera3::compliance {

namespace {

// The parent waits longer than the child, because only the child can say what a late frame lacks.
constexpr double kParentsMargin = 1.25;
// A process that is stuck in a driver may outlive SIGKILL.
constexpr std::chrono::seconds kExitTime{5};

[[noreturn]] void beChild(int pipe, const TimeLimits &limits, const std::function<void(Judge &)> &body)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    // Fences are pipes whose reading end the module closes.
    signal(SIGPIPE, SIG_IGN);
    // What a module prints must stay out of the report.
    dup2(STDERR_FILENO, STDOUT_FILENO);
    Judge judge(pipe, limits);
    try {
        body(judge);
    } catch (...) {
        judge.send(Record::Done, "", Error::current().what());
        _exit(EXIT_FAILURE);
    }
    judge.send(Record::Done, "", "");
    _exit(EXIT_SUCCESS);
}

class Supervisor {
public:
    Supervisor(pid_t child, TimeLimits &limits) : child_(child), limits_(limits) {}

    Findings follow(int pipe)
    {
        const bool inTime = readRecords(pipe);
        const int status = reap(!inTime || ended_);
        if (!refusal_.empty())
            throw Error(ErrorKind::InvalidArgument, refusal_);
        if (ended_)
            return findings_;

        if (!inTime)
            blame(strprintf("hung in %s for %.1f s", activity_.c_str(),
                            std::chrono::duration<double>(limits_.timeoutFor(activity_)).count()));
        else if (WIFSIGNALED(status))
            blame(strprintf("crashed in %s: %s", activity_.c_str(), strsignal(WTERMSIG(status))));
        else
            blame(
                strprintf("ended the process in %s, with status %d", activity_.c_str(), WEXITSTATUS(status)));
        if (!inTime)
            limits_.hung.insert(activity_);
        return findings_;
    }

private:
    // False if the child ran out of time.
    bool readRecords(int pipe)
    {
        std::string text;
        while (!ended_) {
            const auto allowed =
                std::chrono::duration_cast<Nanoseconds>(limits_.timeoutFor(activity_) * kParentsMargin);
            if (waitReadable(pipe, since_ + allowed - Clock::now(), nullptr) == WaitResult::TimedOut)
                return false;
            char chunk[4096];
            const ssize_t length = TEMP_FAILURE_RETRY(read(pipe, chunk, sizeof(chunk)));
            if (length <= 0)
                break;
            text.append(chunk, length);
            for (size_t end = 0; (end = text.find('\n')) != std::string::npos; text.erase(0, end + 1))
                take(text.substr(0, end));
        }
        return true;
    }

    void take(const std::string &line)
    {
        const size_t space = line.find(' ');
        if (space == std::string::npos)
            return;
        const std::string rule = line.substr(1, space - 1);
        const std::string text = line.substr(space + 1);
        switch (Record(line[0])) {
        case Record::Skip: findings_.verdicts.record(rule, {Outcome::Skip, text}); break;
        case Record::Pass: findings_.verdicts.record(rule, {Outcome::Pass, text}); break;
        case Record::Fail: findings_.verdicts.record(rule, {Outcome::Fail, text}); break;
        case Record::Camera: findings_.cameras.push_back(text); break;
        case Record::TimedOut: limits_.hung.insert(text); break;
        case Record::Watch:
            rule_ = rule;
            activity_ = text;
            since_ = Clock::now();
            break;
        case Record::Refusal: refusal_ = text; [[fallthrough]];
        case Record::Stop:
            findings_.stopped = text;
            ended_ = true;
            break;
        case Record::Done:
            if (!text.empty())
                blame("an exception in " + activity_ + ": " + text);
            ended_ = true;
            break;
        }
    }

    void blame(const std::string &reason)
    {
        findings_.verdicts.record(rule_, {Outcome::Fail, reason});
        findings_.stopped = rule_ + " failed first";
    }

    // Only once the child is gone is its camera free for the next one.
    int reap(bool killFirst) const
    {
        if (killFirst)
            kill(child_, SIGKILL);
        int status = 0;
        const Clock::time_point deadline = Clock::now() + kExitTime;
        while (waitpid(child_, &status, WNOHANG) == 0) {
            if (Clock::now() > deadline) {
                kill(child_, SIGKILL);
                break;
            }
            usleep(1000);
        }
        return status;
    }

    const pid_t child_;
    TimeLimits &limits_;
    Findings findings_;
    std::string rule_ = "MOD-1";
    std::string activity_ = "start-up";
    Clock::time_point since_ = Clock::now();
    std::string refusal_;
    bool ended_ = false;
};

} // namespace

Findings runIsolated(TimeLimits &limits, const std::function<void(Judge &)> &body)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0)
        throw Error::fromErrno(errno, "Cannot create a pipe");
    const UniqueFd reading(ends[0]);
    UniqueFd writing(ends[1]);

    fflush(nullptr);
    const pid_t child = fork();
    if (child < 0)
        throw Error::fromErrno(errno, "Cannot start a process");
    if (child == 0)
        beChild(writing.get(), limits, body);
    writing.reset();
    return Supervisor(child, limits).follow(reading.get());
}

} // namespace camera3::compliance
