#include "tests/support/stepped_clock.h"

#include <algorithm>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <list>
#include <poll.h>
#include <pthread.h>
#include <sys/prctl.h>

#include "hal/base/fence.h"
#include "tests/support/threads.h"

namespace camera3::test {
namespace {

using namespace std::chrono_literals;
using RealClock = std::chrono::steady_clock;

// It ends a poll(). An eventfd would show in the tests that count descriptors or use them up.
constexpr int kAlarmSignal = SIGURG;
// How often eventually() tries its condition while time cannot move.
constexpr auto kRetryInterval = 2ms;
// These two are in real time, and only turn a test that hangs into one that fails with a list of threads.
constexpr auto kLongestSleep = 30s;
constexpr auto kLongestWait = 100s;

[[noreturn]] void giveUp(const char *why)
{
    std::fprintf(stderr, "%s Threads:%s\n", why, listThreads().c_str());
    std::_Exit(1);
}

class Simulation final : public TimeSource {
public:
    TimePoint now() override { return now_; }

    void wait(std::condition_variable &changed, std::unique_lock<std::mutex> &lock,
              TimePoint deadline) override
    {
        const Alarm alarm(*this, deadline, [&] { changed.notify_all(); });
        if (now() < deadline)
            changed.wait(lock);
    }

    int poll(std::span<pollfd> fds, TimePoint deadline) override
    {
        const Alarm alarm(*this, deadline, [thread = pthread_self()] { pthread_kill(thread, kAlarmSignal); });
        while (now() < deadline) {
            if (const int ready = ::poll(fds.data(), fds.size(), -1); ready >= 0 || errno != EINTR)
                return ready;
        }
        return ::poll(fds.data(), fds.size(), 0);
    }

    void hold(int change)
    {
        const std::lock_guard lock(mutex_);
        holds_ += change;
        changes_++;
    }

    // Returns once all other threads are asleep and the time has come, even if time is held.
    void awaitIdle(TimePoint time) { await({.earliest = time, .latest = time, .overridesHold = true}); }

    // Returns once all other threads are asleep at the earliest time or later. If time cannot move, it
    // returns false after a short while.
    bool awaitStep(TimePoint earliest, TimePoint latest)
    {
        return await({.earliest = earliest, .latest = latest, .retries = true});
    }

    void drive(const std::stop_token &stop, FollowingClock *follower);

private:
    // Wakes a thread at a deadline. The driver rings it only after it has seen that thread asleep with the
    // alarm already set, so the thread cannot miss it.
    struct Alarm {
        Alarm(Simulation &owner, TimePoint deadline, std::function<void()> ring)
            : owner(owner), deadline(deadline), ring(std::move(ring))
        {
            const std::lock_guard lock(owner.mutex_);
            owner.alarms_.push_back(this);
            owner.changes_++;
        }
        ~Alarm()
        {
            const std::lock_guard lock(owner.mutex_);
            owner.alarms_.remove(this);
            owner.changes_++;
        }

        Simulation &owner;
        TimePoint deadline;
        std::function<void()> ring;
    };

    // A thread of the test that waits for the others to be idle.
    struct Observer {
        TimePoint earliest;
        // Time is stepped to here if nothing else is due before.
        TimePoint latest;
        bool overridesHold = false;
        bool retries = false;
        std::optional<bool> sawIdle;
    };

    bool await(Observer observer)
    {
        std::unique_lock lock(mutex_);
        observers_.push_back(&observer);
        changes_++;
        released_.wait(lock, [&] { return observer.sawIdle.has_value(); });
        return observer.sawIdle.value_or(false);
    }

    template <typename Choice>
    bool release(bool idle, Choice chosen)
    {
        const size_t count = observers_.remove_if([&](Observer *observer) {
            if (chosen(*observer))
                observer->sawIdle = idle;
            return observer->sawIdle.has_value();
        });
        if (count > 0)
            released_.notify_all();
        return count > 0;
    }

    bool step(std::optional<TimePoint> next, FollowingClock *follower);

    // Far from zero, as CLOCK_MONOTONIC is, and the same in every run.
    std::atomic<TimePoint> now_{TimePoint(1000s)};
    std::atomic<uint64_t> changes_ = 0;
    std::mutex mutex_;
    std::condition_variable released_;
    std::list<const Alarm *> alarms_;
    std::list<Observer *> observers_;
    int holds_ = 0;
};

// With all threads asleep and the mutex locked. Takes the follower's deadline. False if nobody can be woken.
bool Simulation::step(std::optional<TimePoint> next, FollowingClock *follower)
{
    if (release(true, [&](const Observer &observer) { return observer.earliest <= now(); }))
        return true;

    bool mayMove = holds_ == 0;
    const auto consider = [&](TimePoint deadline) {
        if (deadline > now() && deadline != TimePoint::max())
            next = std::min(next.value_or(deadline), deadline);
    };
    for (const Alarm *alarm : alarms_)
        consider(alarm->deadline);
    for (const Observer *observer : observers_) {
        consider(observer->latest);
        mayMove |= observer->overridesHold;
    }
    if (!next || !mayMove)
        return false;

    // A thread that the follower wakes must find our time moved, and the other way round.
    now_ = *next;
    if (follower)
        follower->setTime(*next);
    for (const Alarm *alarm : alarms_) {
        if (alarm->deadline == *next)
            alarm->ring();
    }
    return true;
}

void Simulation::drive(const std::stop_token &stop, FollowingClock *follower)
{
    pthread_setname_np(pthread_self(), "stepped-clock");
    useOwnDescriptors();
    // By default, the kernel would lengthen each of our short sleeps by 50 µs.
    prctl(PR_SET_TIMERSLACK, 1000UL);
    RealClock::time_point lastStep = RealClock::now();
    RealClock::time_point lastRetry = lastStep;
    RealClock::time_point lastChange = lastStep;
    while (!stop.stop_requested()) {
        // The longer the others have been busy, the less often we take the processor from them.
        std::this_thread::sleep_for(std::clamp<Nanoseconds>((RealClock::now() - lastStep) / 4, 40us, 1ms));

        const uint64_t changes = changes_;
        const bool asleep = otherThreadsAreAsleep();
        const std::optional<TimePoint> next = follower ? follower->nextDeadline() : std::nullopt;
        const RealClock::time_point realTime = RealClock::now();
        const std::lock_guard lock(mutex_);
        if (next && *next <= now()) {
            follower->setTime(now());
            lastStep = lastChange = realTime;
        } else if (asleep && changes == changes_ && step(next, follower)) {
            lastStep = lastRetry = lastChange = realTime;
        } else if (realTime - lastRetry > kRetryInterval) {
            release(false, [](const Observer &observer) { return observer.retries; });
            lastRetry = realTime;
        }

        if (changes != changes_ || holds_ > 0 || !asleep || !observers_.empty())
            lastChange = realTime;
        if (realTime - lastChange > kLongestSleep)
            giveUp("Deadlock: all threads are asleep, and none waits for a time.");
    }
}

// Never destroyed, since a test may leave a thread behind that waits in it.
Simulation &simulation()
{
    static Simulation &instance = *new Simulation;
    return instance;
}

} // namespace

SteppedClock::SteppedClock(FollowingClock *follower)
{
    if (!canWatchThreads())
        giveUp("The stepped clock needs the states of this process's threads from /proc.");
    struct sigaction action {};
    action.sa_handler = [](int) {};
    sigaction(kAlarmSignal, &action, nullptr);

    Clock::source = &simulation();
    if (follower)
        follower->setTime(Clock::now());
    driver_ = std::jthread([follower](const std::stop_token &stop) { simulation().drive(stop, follower); });
}

SteppedClock::~SteppedClock()
{
    Clock::source = nullptr;
}

HeldTime::HeldTime()
{
    simulation().hold(1);
}

HeldTime::~HeldTime()
{
    simulation().hold(-1);
}

void waitUntilIdle()
{
    advance({});
}

void advance(Nanoseconds duration)
{
    if (!Clock::source)
        giveUp("advance() and waitUntilIdle() need a SteppedClock.");
    simulation().awaitIdle(Clock::now() + duration);
}

void sleepFor(Nanoseconds duration)
{
    waitReadable(-1, duration, nullptr);
}

bool eventually(const std::function<bool()> &condition, Nanoseconds limit)
{
    const Clock::time_point deadline = Clock::now() + limit;
    const RealClock::time_point realDeadline = RealClock::now() + kLongestWait;
    // The first time at which the condition has not yet been tried with all threads asleep.
    Clock::time_point untried = Clock::now();
    while (!condition()) {
        if (untried > deadline || RealClock::now() > realDeadline)
            return false;
        if (!Clock::source) {
            sleepFor(kRetryInterval);
            untried = Clock::now();
        } else if (simulation().awaitStep(untried, deadline)) {
            untried = Clock::now() + 1ns;
        }
    }
    return true;
}

} // namespace camera3::test

// The stand-in module has its own copy of the core, and finds the test's clock by this name.
extern "C" __attribute__((visibility("default"))) camera3::TimeSource *camera3TestTimeSource()
{
    return camera3::Clock::source;
}
