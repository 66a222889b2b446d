// What the model tests and the soak share: chance, checks that name the seed, and a watchdog.
#pragma once

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <random>
#include <string>
#include <utility>
#include <vector>

#define REQUIRE(condition) ((condition) ? void() : ::camera3::stress::fail(#condition, __FILE__, __LINE__))
#define AWAIT(condition) ::camera3::stress::await([&] { return bool(condition); }, #condition)

namespace camera3::stress {

// Prints the seed and the latest steps, and aborts. Any thread may call it.
[[noreturn]] void fail(const std::string &what, const char *file = __builtin_FILE(),
                       int line = __builtin_LINE());

// Notes what is about to be done. Once nothing has been noted for a minute, the process fails as hung.
void note(const std::string &step);
void await(const std::function<bool()> &condition, const char *what);

// Counts something that the run must have met, or else it has not tested what it claims to.
void saw(const char *what);

size_t countDescriptors();
size_t countThreads();

// The same numbers with every standard library, which the distributions of <random> do not promise.
class Dice {
public:
    explicit Dice(uint32_t seed) : engine_(seed) {}

    int below(size_t count) { return int(engine_() % count); }
    bool oneIn(int count) { return below(count) == 0; }

    template <typename T>
    T pick(std::initializer_list<T> choices)
    {
        return choices.begin()[below(choices.size())];
    }

    // Removes any one item.
    template <typename T>
    T draw(std::vector<T> &items)
    {
        std::swap(items[below(items.size())], items.back());
        T item = std::move(items.back());
        items.pop_back();
        return item;
    }

private:
    std::mt19937 engine_;
};

struct Move {
    const char *name;
    int weight;
    std::function<void()> make;
};

// Makes that many moves, with short pauses for the other threads.
void play(Dice &dice, int steps, const std::vector<Move> &moves);

// Runs STRESS_ROUNDS rounds with the seeds from STRESS_SEED on. None may leave a descriptor behind, and the
// default rounds must between them meet all that is expected.
void runRounds(uint32_t defaultRounds, std::initializer_list<const char *> expected,
               const std::function<void(Dice &)> &round);

} // namespace camera3::stress
