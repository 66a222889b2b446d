// Many frames in one run, then many restarts of one element. Fails unless the process stays the same size.
//
//     soak [FRAMES [RESTARTS]]
#include <atomic>
#include <cstdio>
#include <fstream>
#include <malloc.h>
#include <optional>
#include <unistd.h>

#include "hal/base/clock.h"
#include "tests/modules/test_module.h"
#include "tests/stress/harness.h"
#include "tests/stress/rig.h"

namespace camera3::stress {
namespace {

constexpr char kSoakPipeline[] =
    "camera3src name=c device=virtual is-live=false burst=a;b,jpeg.quality=50 still_0::interval=100 "
    "src_0::max-buffers=4 still_0::max-buffers=1 "
    "c.src ! video/x-raw,format=NV12,width=160,height=120 ! fakesink enable-last-sample=false "
    "c.src_0 ! video/x-raw,format=NV12,width=160,height=120 ! fakesink enable-last-sample=false "
    "c.still_0 ! image/jpeg,width=160,height=120 ! fakesink enable-last-sample=false";

struct Usage {
    int64_t descriptors = 0;
    int64_t threads = 0;
    int64_t heapKib = 0;
    int64_t residentKib = 0;

    static Usage now()
    {
        const struct mallinfo2 heap = mallinfo2();
        int64_t pages = 0;
        std::ifstream("/proc/self/statm") >> pages >> pages;
        return {int64_t(countDescriptors()), int64_t(countThreads()),
                int64_t(heap.uordblks + heap.hblkhd) / 1024, pages * sysconf(_SC_PAGESIZE) / 1024};
    }
};

// Judges each sample against the first, which is taken once pools and caches have filled.
class Gauge {
public:
    Gauge(const char *unit, int64_t spareDescriptors) : spareDescriptors_(spareDescriptors)
    {
        std::printf("%10s %8s %12s %8s %9s %13s\n", unit, "seconds", "descriptors", "threads", "heap KiB",
                    "resident KiB");
    }

    void sample(uint64_t count)
    {
        constexpr int64_t kSpareHeapKib = 256;
        constexpr int64_t kSpareResidentKib = 4096;
        note("take a sample");
        Usage usage = Usage::now();
        const Usage first = *(first_ = first_.value_or(usage));
        const auto countsAreFlat = [&] {
            return usage.threads <= first.threads &&
                   usage.descriptors <= first.descriptors + spareDescriptors_;
        };
        // GStreamer's pool threads, and what they still hold, take a moment to go.
        for (int wait = 0; wait < 1000 && !countsAreFlat(); wait++) {
            g_usleep(10'000);
            usage = Usage::now();
        }
        std::printf("%10ju %8.1f %12jd %8jd %9jd %13jd\n", uintmax_t(count),
                    std::chrono::duration<double>(Clock::now() - start_).count(), intmax_t(usage.descriptors),
                    intmax_t(usage.threads), intmax_t(usage.heapKib), intmax_t(usage.residentKib));
        std::fflush(stdout);
        REQUIRE(countsAreFlat());
        // A sanitizer has its own heap, which keeps what is freed, and its own leak check.
        if (usage.heapKib == 0)
            return;
        REQUIRE(usage.heapKib <= first.heapKib + kSpareHeapKib);
        REQUIRE(usage.residentKib <= first.residentKib + kSpareResidentKib);
    }

private:
    const int64_t spareDescriptors_;
    const Clock::time_point start_ = Clock::now();
    std::optional<Usage> first_;
};

constexpr uint64_t kSamples = 10;

void soakFrames(uint64_t frames)
{
    const Rig rig(kSoakPipeline, [](GstMessage *message) {
        if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ERROR)
            fail("there is no error, such as: " + errorText(message));
    });
    // Not in the description, as GStreamer 1.22's parser leaks a child that exists before the links do.
    gst_child_proxy_set(GST_CHILD_PROXY(rig.camera()), "src::max-buffers", 4, nullptr);
    // The pools may still grow to their limits.
    Gauge gauge("frames", 6);
    REQUIRE(rig.setState(GST_STATE_PLAYING));
    uint64_t delivered = 0;
    for (uint64_t i = 1; i <= kSamples; i++) {
        while (delivered < frames * i / kSamples) {
            g_usleep(20'000);
            if (const uint64_t now = rig.deliveredOn("src"); std::exchange(delivered, now) != now)
                note("frames come");
        }
        gauge.sample(delivered);
    }
}

// In turn: our camera live and not, and a hosted one that dies in the flush of a stop and of a pause.
void soakRestarts(uint64_t restarts)
{
    g_setenv(test_module::kVariable, "die-in-flush", true);
    std::atomic<bool> hosted = false;
    std::atomic<uint64_t> errors = 0;
    const Rig rig(kSoakPipeline, [&](GstMessage *message) {
        if (GST_MESSAGE_TYPE(message) != GST_MESSAGE_ERROR)
            return;
        if (!hosted || errorText(message).find("fatal") == std::string::npos)
            fail("there is no error, such as: " + errorText(message));
        errors++;
    });
    Gauge gauge("restarts", 0);
    for (uint64_t i = 1; i <= restarts; i++) {
        hosted = i % 4 >= 2;
        g_object_set(rig.camera(), "module", hosted ? TEST_MODULE : nullptr, "device",
                     hosted ? "0" : "virtual", "is-live", gboolean(i % 4 != 0), nullptr);
        const uint64_t errorsBefore = errors;
        REQUIRE(rig.setState(GST_STATE_PLAYING));
        AWAIT(rig.deliveredOn("src") > 0);
        // A stop tells of no error, so this is what shows that the module does die.
        if (i % 4 == 3) {
            rig.setState(GST_STATE_PAUSED);
            for (int wait = 0; wait < 100 && errors == errorsBefore; wait++)
                g_usleep(2000);
        }
        REQUIRE(rig.setState(GST_STATE_NULL));
        if (i < 4 || i * kSamples % restarts >= kSamples)
            continue;
        // Long enough for GStreamer's idle threads to end, where the run is long enough to afford it.
        if (restarts >= 100)
            g_usleep(800'000);
        gauge.sample(i);
    }
    std::printf("%ju device errors were reported\n", uintmax_t(errors.load()));
    REQUIRE(errors > 0);
}

} // namespace
} // namespace camera3::stress

int main(int argc, char **argv)
{
    using namespace camera3::stress;
    guint64 counts[] = {1'000'000, 1000};
    for (int i = 1; i < argc; i++) {
        if (i > 2 || !g_ascii_string_to_unsigned(argv[i], 10, kSamples, G_MAXINT, &counts[i - 1], nullptr)) {
            std::fprintf(stderr, "Usage: soak [FRAMES [RESTARTS]], each at least 10\n");
            return 2;
        }
    }
    return withGStreamer([&] {
        soakFrames(counts[0]);
        soakRestarts(counts[1]);
    });
}
