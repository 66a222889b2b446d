#include "hal/tools/compliance/judge.h"

#include <algorithm>
#include <climits>
#include <cstring>
#include <unistd.h>

namespace camera3::compliance {

Nanoseconds TimeLimits::timeoutFor(const std::string &activity) const
{
    return std::chrono::duration_cast<Nanoseconds>(timeout * scale / (hung.contains(activity) ? 5 : 1));
}

std::string statusName(int status)
{
    const char *name = status < 0 && status != INT_MIN ? strerrorname_np(-status) : nullptr;
    return name ? std::string("-") + name : std::to_string(status);
}

void Judge::send(Record kind, std::string_view rule, std::string_view text)
{
    std::string line(1, char(kind));
    line.append(rule).append(" ").append(text);
    // Short enough to be written in one piece.
    line.resize(std::min<size_t>(line.size(), PIPE_BUF - 1));
    std::ranges::replace(line, '\n', ' ');
    line += '\n';
    if (TEMP_FAILURE_RETRY(write(pipe_, line.data(), line.size())) < 0)
        _exit(EXIT_FAILURE);
}

void Judge::find(Record kind, const char *rule, Verdict verdict)
{
    const std::lock_guard lock(mutex_);
    if (sent_.record(rule, std::move(verdict)))
        send(kind, rule, sent_.find(rule)->reason);
}

void Judge::pass(const char *rule, const std::string &reason)
{
    find(Record::Pass, rule, {Outcome::Pass, reason});
}

void Judge::fail(const char *rule, const std::string &reason)
{
    find(Record::Fail, rule, {Outcome::Fail, reason});
}

void Judge::skip(const char *rule, const std::string &reason)
{
    find(Record::Skip, rule, {Outcome::Skip, reason});
}

bool Judge::expect(const char *rule, bool holds, const std::string &claim, const std::string &instead)
{
    if (holds)
        pass(rule, claim);
    else
        fail(rule, "expected that " + claim + (instead.empty() ? "" : "; " + instead));
    return holds;
}

bool Judge::expectStatus(const char *rule, int status, int wanted, const std::string &call)
{
    return expect(rule, status == wanted, call + " gives " + statusName(wanted), "got " + statusName(status));
}

void Judge::stop(const char *rule, const std::string &reason)
{
    fail(rule, reason);
    giveUp(std::string(rule) + " failed first");
}

void Judge::giveUp(const std::string &reason)
{
    send(Record::Stop, "", reason);
    _exit(EXIT_SUCCESS);
}

void Judge::refuse(const std::string &message)
{
    send(Record::Refusal, "", message);
    _exit(EXIT_SUCCESS);
}

} // namespace camera3::compliance
