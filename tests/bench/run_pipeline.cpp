// Runs one pipeline in a process of its own, and prints what it cost as JSON.
//
//     run-pipeline play DESCRIPTION       until EOS
//     run-pipeline latency DESCRIPTION    the same, and an element named "sensor" is paced like a camera
//     run-pipeline idle DESCRIPTION       for a second, once it has been playing for a while
//     run-pipeline paused DESCRIPTION     the same, but paused
//     run-pipeline narrow DESCRIPTION     until EOS, with Highway and libyuv held to vectors of 128 bits
//     run-pipeline move DESCRIPTION REGION...   until EOS, and for each frame c.src_0 gets the next region
#include <algorithm>
#include <cstdio>
#include <fstream>
#include <map>
#include <mutex>
#include <optional>
#include <span>
#include <sys/resource.h>
#include <thread>
#include <utility>
#include <vector>

#include <hwy/targets.h>
#include <libyuv/cpu_id.h>

#include "gst/common/ref.h"
#include "hal/base/clock.h"
#include "hal/base/geometry.h"
#include "tests/bench/large_allocations.h"

namespace camera3::bench {
namespace {

using namespace std::chrono_literals;

// Pools have grown and plans are made once this many frames are through.
constexpr size_t kWarmUpFrames = 30;

struct Usage {
    static Usage now()
    {
        rusage used{};
        getrusage(RUSAGE_SELF, &used);
        timespec cpu{};
        clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu);
        return {monotonicNow(), cpu.tv_sec * kNanosecondsPerSecond + cpu.tv_nsec, used.ru_minflt,
                largeAllocations()};
    }

    int64_t wall;
    int64_t cpu;
    int64_t pageFaults;
    int64_t allocations;
};

// ru_maxrss would include the process that started us.
double peakMegabytes()
{
    std::ifstream status("/proc/self/status");
    double kibibytes = 0;
    for (std::string word; status >> word;) {
        if (word == "VmHWM:")
            status >> kibibytes;
    }
    return kibibytes * 1024 / 1e6;
}

double milliseconds(int64_t nanoseconds)
{
    return double(nanoseconds) / 1e6;
}

int64_t frameIntervalOf(GstPad *pad)
{
    const Ref<GstCaps> caps(gst_pad_get_current_caps(pad));
    Fraction rate{1, 1};
    gst_structure_get_fraction(gst_caps_get_structure(caps.get(), 0), "framerate", &rate.numerator,
                               &rate.denominator);
    return rate.interval();
}

// Both are shared libraries, so this holds for the plugin too.
void forbidWideVectors()
{
    // Better x86 targets have lower bits.
    hwy::DisableTargets(HWY_AVX2 | (HWY_AVX2 - 1));
    const int narrow = libyuv::kCpuHasX86 | libyuv::kCpuHasSSE2 | libyuv::kCpuHasSSSE3 |
                       libyuv::kCpuHasSSE41 | libyuv::kCpuHasSSE42;
    if (libyuv::TestCpuFlag(libyuv::kCpuHasX86))
        libyuv::MaskCpuFlags(libyuv::kCpuInitialized | narrow);
}

class Run {
public:
    explicit Run(const char *description)
    {
        GError *error = nullptr;
        pipeline_.reset(gst_parse_launch_full(description, nullptr, GST_PARSE_FLAG_FATAL_ERRORS, &error));
        if (!pipeline_)
            throw std::runtime_error(error->message);
        for (const GList *child = GST_BIN_CHILDREN(pipeline_.get()); child; child = child->next) {
            if (GST_OBJECT_FLAG_IS_SET(child->data, GST_ELEMENT_FLAG_SINK)) {
                watch<&Run::onArrival>(GST_ELEMENT(child->data), "sink");
                sinks_++;
            }
        }
    }
    Run(const Run &) = delete;
    Run &operator=(const Run &) = delete;
    ~Run() { gst_element_set_state(pipeline_.get(), GST_STATE_NULL); }

    void play()
    {
        const Usage start = Usage::now();
        gst_element_set_state(pipeline_.get(), GST_STATE_PLAYING);
        waitForEnd(GST_CLOCK_TIME_NONE);
        const Usage end = Usage::now();
        const std::lock_guard lock(mutex_);
        const Usage warm = warm_.value_or(start);
        std::printf(R"({"frames": %f, "cpu_ms": %f, "wall_ms": %f, "first_ms": %f, "peak_mb": %f, )"
                    R"("steady_allocations": %jd, "steady_faults": %jd, "latencies_ms": [)",
                    double(buffers_) / double(sinks_), milliseconds(end.cpu - start.cpu),
                    milliseconds(end.wall - start.wall), milliseconds(firstArrival_ - start.wall),
                    peakMegabytes(), intmax_t(end.allocations - warm.allocations),
                    intmax_t(end.pageFaults - warm.pageFaults));
        for (const char *comma = ""; const auto &[time, latency] : latencies_)
            std::printf("%s%f", std::exchange(comma, ", "), milliseconds(latency));
        // On CLOCK_MONOTONIC, so that the frames of several processes can be matched.
        std::printf(R"(], "starts_ms": [)");
        const GstClockTime base = gst_element_get_base_time(pipeline_.get());
        for (const char *comma = ""; const auto &[time, latency] : latencies_)
            std::printf("%s%f", std::exchange(comma, ", "), milliseconds(int64_t(base + time)));
        std::puts("]}");
    }

    void playLikeCamera()
    {
        notesLatency_ = true;
        if (const Ref<GstElement> sensor{gst_bin_get_by_name(GST_BIN(pipeline_.get()), "sensor")})
            watch<&Run::pace>(sensor.get(), "src");
        play();
    }

    void playWithRegions(std::span<char *const> regions)
    {
        const Ref<GstElement> camera(gst_bin_get_by_name(GST_BIN(pipeline_.get()), "c"));
        regions_.assign(regions.begin(), regions.end());
        watch<&Run::moveRegion>(camera.get(), "src_0");
        play();
    }

    void rest(GstState state)
    {
        gst_element_set_state(pipeline_.get(), GST_STATE_PLAYING);
        waitForEnd(300 * GST_MSECOND);
        gst_element_set_state(pipeline_.get(), state);
        // The device stops its sensor a second after the last request.
        waitForEnd(1200 * GST_MSECOND);
        const Usage start = Usage::now();
        std::this_thread::sleep_for(1s);
        const Usage end = Usage::now();
        std::printf("{\"cpu_ms\": %f, \"wall_ms\": %f}\n", milliseconds(end.cpu - start.cpu),
                    milliseconds(end.wall - start.wall));
    }

private:
    template <void (Run::*OnBuffer)(GstPad *, GstBuffer *)>
    void watch(GstElement *element, const char *pad)
    {
        const auto probe = [](GstPad *probed, GstPadProbeInfo *info, gpointer self) {
            (static_cast<Run *>(self)->*OnBuffer)(probed, GST_PAD_PROBE_INFO_BUFFER(info));
            return GST_PAD_PROBE_OK;
        };
        gst_pad_add_probe(Ref<GstPad>(gst_element_get_static_pad(element, pad)).get(),
                          GST_PAD_PROBE_TYPE_BUFFER, probe, this, nullptr);
    }

    void waitForEnd(GstClockTime timeout) const
    {
        const Ref<GstMessage> message(gst_bus_timed_pop_filtered(
            GST_ELEMENT_BUS(pipeline_.get()), timeout, GstMessageType(GST_MESSAGE_EOS | GST_MESSAGE_ERROR)));
        if (message && GST_MESSAGE_TYPE(message.get()) == GST_MESSAGE_ERROR) {
            GError *error = nullptr;
            gst_message_parse_error(message.get(), &error, nullptr);
            throw std::runtime_error(error->message);
        }
    }

    // The pipeline's clock is CLOCK_MONOTONIC.
    int64_t runningTime() const
    {
        return monotonicNow() - int64_t(gst_element_get_base_time(pipeline_.get()));
    }

    // A frame is stamped with its start, and is whole one interval later.
    void pace(GstPad *pad, GstBuffer *buffer)
    {
        const int64_t interval = frameIntervalOf(pad);
        const int64_t start = paced_++ * interval;
        GST_BUFFER_PTS(buffer) = start;
        GST_BUFFER_DURATION(buffer) = interval;
        std::this_thread::sleep_for(Nanoseconds(std::min(start + interval - runningTime(), interval)));
    }

    void moveRegion(GstPad *pad, GstBuffer *)
    {
        gst_util_set_object_arg(G_OBJECT(pad), "region", regions_[moves_++ % regions_.size()]);
    }

    void onArrival(GstPad *pad, GstBuffer *buffer)
    {
        const std::lock_guard lock(mutex_);
        if (buffers_++ == 0)
            firstArrival_ = monotonicNow();
        if (buffers_ == kWarmUpFrames * sinks_)
            warm_ = Usage::now();
        // The last sink that a frame reaches has the last word.
        if (notesLatency_ && warm_)
            latencies_[GST_BUFFER_PTS(buffer)] =
                runningTime() - int64_t(GST_BUFFER_PTS(buffer)) - frameIntervalOf(pad);
    }

    Ref<GstElement> pipeline_;
    size_t sinks_ = 0;
    bool notesLatency_ = false;
    int64_t paced_ = 0;
    std::vector<const char *> regions_;
    size_t moves_ = 0;

    std::mutex mutex_;
    size_t buffers_ = 0;
    int64_t firstArrival_ = 0;
    std::optional<Usage> warm_;
    std::map<GstClockTime, int64_t> latencies_;
};

} // namespace
} // namespace camera3::bench

int main(int argc, char **argv)
try {
    gst_init(nullptr, nullptr);
    const std::string mode = argc >= 3 ? argv[1] : "";
    if (mode == "narrow")
        camera3::bench::forbidWideVectors();
    if (mode == "play" || mode == "narrow")
        camera3::bench::Run(argv[2]).play();
    else if (mode == "latency")
        camera3::bench::Run(argv[2]).playLikeCamera();
    else if (mode == "move" && argc > 3)
        camera3::bench::Run(argv[2]).playWithRegions({argv + 3, argv + argc});
    else if (mode == "idle" || mode == "paused")
        camera3::bench::Run(argv[2]).rest(mode == "idle" ? GST_STATE_PLAYING : GST_STATE_PAUSED);
    else
        throw std::runtime_error(
            "Usage: run-pipeline play|latency|idle|paused|narrow DESCRIPTION, or move DESCRIPTION REGION...");
    return 0;
} catch (const std::exception &error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
}
