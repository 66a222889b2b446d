// Linked with camera3-compliance's own objects, this makes a copy of the tool that runs in stepped time. Its
// timeouts and PERF limits then cost no time, and do not depend on how busy the machine is.
#include <poll.h>
#include <thread>
#include <unistd.h>
#include <vector>

#include "hal/base/fence.h"
#include "tests/support/stepped_clock.h"

namespace camera3::test {
namespace {

// The time of the tool's main process, which only supervises the child that runs a check. It stands still
// until that child hangs, and then jumps to the deadline.
class SupervisorTime final : public TimeSource {
public:
    TimePoint now() override { return now_; }

    void wait(std::condition_variable &, std::unique_lock<std::mutex> &, TimePoint deadline) override
    {
        now_ = deadline;
    }

    int poll(std::span<pollfd> fds, TimePoint deadline) override
    {
        std::vector<pollfd> all(fds.begin(), fds.end());
        all.push_back({childHangs.fd(), POLLIN, 0});
        TEMP_FAILURE_RETRY(::poll(all.data(), all.size(), -1));
        const int ready = ::poll(fds.data(), fds.size(), 0);
        if (ready == 0)
            now_ = deadline;
        return ready;
    }

    const Event childHangs;

private:
    TimePoint now_;
};

SupervisorTime &supervisorTime()
{
    static SupervisorTime time;
    return time;
}

// No check waits for an hour, so stepped time gets that far only if all threads of the child are stuck.
void stepTimeInChild()
{
    static const SteppedClock clock;
    std::thread([] {
        sleepFor(std::chrono::hours(1));
        supervisorTime().childHangs.signal();
    }).detach();
}

} // namespace
} // namespace camera3::test

// The linker's --wrap sends the tool's calls here. ThreadSanitizer allows no new thread in a handler of
// pthread_atfork().
extern "C" pid_t __real_fork();
extern "C" pid_t __wrap_fork()
{
    using namespace camera3::test;
    camera3::Clock::source = &supervisorTime();
    supervisorTime().childHangs.clear();
    const pid_t child = __real_fork();
    if (child == 0)
        stepTimeInChild();
    return child;
}
