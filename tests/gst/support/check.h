// GstCheck for C++: a test registers itself, and each runs in a process of its own.
//
//     GST_CHECKS='rates*' build/tests/gst/test-src
#pragma once

#include <functional>
#include <gst/check/gstcheck.h>
#include <gst/check/gsttestclock.h>
#include <string>

// The standard streams have a member of this name.
#undef fail

#include "tests/support/stepped_clock.h"

namespace camera3::test {

using namespace std::chrono_literals;

enum class Timing { Stepped, Real };

bool registerTest(const char *name, void (*body)(), Timing timing);
// Sets what runs the tests that are not marked as real-time ones. Without it, all run in real time.
bool setTestRunner(void (*runner)(void (*body)()));

// Lets time pass until the condition holds. Fails the test if that takes a minute.
void waitUntil(const std::function<bool()> &condition, const char *what);

// Passes the test at once, with no look for leaks. For a session that is left to a hung module on purpose.
[[noreturn]] void passWithoutLeakCheck();

// A path in a folder that is removed when the test ends.
std::string scratchPath(const std::string &name);
void writeFile(const std::string &path, std::string_view content);
std::string readFile(const std::string &path);
// The output of a shell command, which must succeed.
std::string runCommand(const std::string &command);

} // namespace camera3::test

#define CAMERA3_TIMED_TEST(name, timing)                                                                     \
    static void name();                                                                                      \
    static const bool name##Registered =                                                                     \
        ::camera3::test::registerTest(#name, name, ::camera3::test::Timing::timing);                         \
    static void name()
#define CAMERA3_TEST(name) CAMERA3_TIMED_TEST(name, Stepped)
// It loads the plugin's file, and runs on the system's clock. It must not depend on how long anything takes.
#define CAMERA3_REAL_TIME_TEST(name) CAMERA3_TIMED_TEST(name, Real)

#define WAIT_UNTIL(condition) ::camera3::test::waitUntil([&] { return bool(condition); }, #condition)

#define CHECK(condition) fail_unless(bool(condition), "%s is false", #condition)
#define CHECK_EQ(actual, expected)                                                                           \
    do {                                                                                                     \
        const auto value_ = intmax_t(actual);                                                                \
        const auto wanted_ = intmax_t(expected);                                                             \
        fail_unless(value_ == wanted_, "%s is %jd, not %jd", #actual, value_, wanted_);                      \
    } while (false)
#define CHECK_NEAR(actual, expected, tolerance)                                                              \
    do {                                                                                                     \
        const double value_ = (actual);                                                                      \
        const double wanted_ = (expected);                                                                   \
        fail_unless(std::abs(value_ - wanted_) <= (tolerance), "%s is %g, not near %g", #actual, value_,     \
                    wanted_);                                                                                \
    } while (false)
#define CHECK_TEXT(actual, expected)                                                                         \
    do {                                                                                                     \
        const std::string text_ = std::string(actual);                                                       \
        const std::string &wanted_ = (expected);                                                             \
        fail_unless(text_ == wanted_, "%s is \"%s\", not \"%s\"", #actual, text_.c_str(), wanted_.c_str());  \
    } while (false)
#define CHECK_CONTAINS(actual, part)                                                                         \
    do {                                                                                                     \
        const std::string text_ = std::string(actual);                                                       \
        const auto wanted_ = std::string(part);                                                              \
        fail_unless(text_.find(wanted_) != std::string::npos, "\"%s\" lacks \"%s\"", text_.c_str(),          \
                    wanted_.c_str());                                                                        \
    } while (false)
