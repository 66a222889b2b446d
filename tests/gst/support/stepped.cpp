// Makes the tests of the program that links it run on the stepped clock. The plugin's file would have a clock
// of its own, so they use the same code linked into the program.
#include "gst/common/ref.h"
#include "tests/gst/support/check.h"

extern "C" {
GST_PLUGIN_STATIC_DECLARE(camera3);
}

namespace camera3::test {
namespace {

// Every pipeline that would use the system clock gets this GstTestClock.
class PipelineClock final : public FollowingClock {
public:
    PipelineClock() { gst_system_clock_set_default(GST_CLOCK(clock_)); }
    PipelineClock(const PipelineClock &) = delete;
    PipelineClock &operator=(const PipelineClock &) = delete;
    ~PipelineClock()
    {
        gst_system_clock_set_default(nullptr);
        gst_object_unref(clock_);
    }

    std::optional<Clock::time_point> nextDeadline() override
    {
        const GstClockTime time = gst_test_clock_get_next_entry_time(clock_);
        return GST_CLOCK_TIME_IS_VALID(time) ? std::optional(Clock::time_point(Nanoseconds(time)))
                                             : std::nullopt;
    }

    void setTime(Clock::time_point time) override
    {
        gst_test_clock_set_time(clock_, Nanoseconds(time.time_since_epoch()).count());
        while (GstClockID id = gst_test_clock_process_next_clock_id(clock_))
            gst_clock_id_unref(id);
    }

private:
    GstTestClock *clock_ = GST_TEST_CLOCK(gst_test_clock_new());
};

void runStepped(void (*body)())
{
    if (GstPlugin *file = gst_registry_find_plugin(gst_registry_get(), "camera3")) {
        gst_registry_remove_plugin(gst_registry_get(), file);
        gst_object_unref(file);
    }
    GST_PLUGIN_STATIC_REGISTER(camera3);

    PipelineClock pipelineClock;
    const SteppedClock clock(&pipelineClock);
    body();
}

const bool kInstalled = setTestRunner(runStepped);

} // namespace
} // namespace camera3::test

// This takes the place of GLib's, so that `identity sleep-time` is a slow consumer on the stepped clock too.
extern "C" __attribute__((visibility("default"))) void g_usleep(gulong microseconds)
{
    camera3::test::sleepFor(std::chrono::microseconds(microseconds));
}
