#include "tests/stress/harness.h"

#include <cstdio>
#include <cstdlib>
#include <deque>
#include <filesystem>
#include <map>
#include <mutex>

#include "hal/base/fence.h"
#include "hal/base/thread.h"

namespace camera3::stress {
namespace {

using namespace std::chrono_literals;

class Journal {
public:
    ~Journal() { quit_.signal(); }

    std::mutex mutex;
    uint32_t seed = 0;
    std::deque<std::string> steps;
    Clock::time_point lastStep = Clock::now();
    std::map<std::string, uint64_t> seen;

private:
    void watch()
    {
        while (waitReadable(-1, 1s, &quit_) != WaitResult::Interrupted) {
            std::unique_lock lock(mutex);
            const bool hung = Clock::now() - lastStep > 60s;
            lock.unlock();
            if (hung)
                fail("the last step ends within a minute");
        }
    }

    Event quit_;
    Thread watchdog_{"watchdog", [this] { watch(); }};
};

Journal &journal()
{
    static Journal one;
    return one;
}

size_t entriesOf(const char *folder)
{
    return std::distance(std::filesystem::directory_iterator(folder), {});
}

uint32_t numberFromEnvironment(const char *name, uint32_t fallback)
{
    const char *text = std::getenv(name);
    if (!text)
        return fallback;
    char *end = nullptr;
    const unsigned long number = std::strtoul(text, &end, 10);
    if (end == text || *end || number > UINT32_MAX)
        fail(std::string(name) + " is a whole number");
    return number;
}

} // namespace

void fail(const std::string &what, const char *file, int line)
{
    const std::lock_guard lock(journal().mutex);
    for (const std::string &step : journal().steps)
        std::fprintf(stderr, "  %s\n", step.c_str());
    std::fprintf(stderr, "%s:%d: not true: %s\n", file, line, what.c_str());
    if (journal().seed)
        std::fprintf(stderr, "Repeat with STRESS_SEED=%u STRESS_ROUNDS=1\n", journal().seed);
    std::abort();
}

void note(const std::string &step)
{
    constexpr size_t kStepsKept = 30;
    const std::lock_guard lock(journal().mutex);
    journal().lastStep = Clock::now();
    journal().steps.push_back(step);
    if (journal().steps.size() > kStepsKept)
        journal().steps.pop_front();
}

void await(const std::function<bool()> &condition, const char *what)
{
    note(std::string("wait until ") + what);
    while (!condition())
        std::this_thread::sleep_for(500us);
}

void saw(const char *what)
{
    const std::lock_guard lock(journal().mutex);
    journal().seen[what]++;
}

size_t countDescriptors()
{
    return entriesOf("/proc/self/fd");
}

size_t countThreads()
{
    return entriesOf("/proc/self/task");
}

void play(Dice &dice, int steps, const std::vector<Move> &moves)
{
    std::vector<const Move *> weighted;
    for (const Move &move : moves)
        weighted.insert(weighted.end(), move.weight, &move);
    for (int i = 0; i < steps; i++) {
        const Move &move = *weighted[dice.below(weighted.size())];
        note(move.name);
        move.make();
        std::this_thread::sleep_for(dice.pick({0us, 0us, 50us, 300us, 2000us}));
    }
}

void runRounds(uint32_t defaultRounds, std::initializer_list<const char *> expected,
               const std::function<void(Dice &)> &round)
{
    const uint32_t first = numberFromEnvironment("STRESS_SEED", 1);
    const uint32_t rounds = numberFromEnvironment("STRESS_ROUNDS", defaultRounds);
    note("start");
    const size_t descriptors = countDescriptors();
    for (uint32_t i = 0; i < rounds; i++) {
        {
            const std::lock_guard lock(journal().mutex);
            journal().seed = first + i;
        }
        Dice dice(first + i);
        round(dice);
        AWAIT(countDescriptors() == descriptors);
    }

    std::unique_lock lock(journal().mutex);
    const std::map<std::string, uint64_t> seen = journal().seen;
    journal().seed = 0;
    lock.unlock();
    for (const auto &[what, count] : seen)
        std::printf("%10ju  %s\n", uintmax_t(count), what.c_str());
    for (const char *what : expected) {
        if (rounds >= defaultRounds && !seen.contains(what))
            fail(std::string("some round met this: ") + what);
    }
}

} // namespace camera3::stress
