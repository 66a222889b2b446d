// PERF: the hard limits. A busy machine only ever adds time, so the best of several attempts counts.
#include <array>
#include <sys/mman.h>
#include <unistd.h>

#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

using namespace std::chrono_literals;

constexpr int kAttempts = 5;

struct Timing {
    const char *what;
    Nanoseconds limit;
    Nanoseconds best = Nanoseconds::max();

    void add(Nanoseconds time = Judge::lastCallTime()) { best = std::min(best, time); }
};

// Repeats the attempt until it has kept to all the limits.
void judgeTimings(Probe &probe, const char *rule, const std::vector<Timing *> &timings,
                  const std::function<void()> &attempt)
{
    const double scale = probe.judge.limits().scale;
    const auto met = [&] {
        return std::ranges::all_of(timings,
                                   [&](const Timing *time) { return time->best <= time->limit * scale; });
    };
    for (int count = 0; count < kAttempts && !met(); ++count)
        attempt();

    std::vector<std::string> figures;
    figures.reserve(timings.size());
    for (const Timing *time : timings)
        figures.push_back(strprintf("%s %.1f ms (limit %.0f)", time->what, double(time->best.count()) / 1e6,
                                    double(time->limit.count()) * scale / 1e6));
    if (met())
        probe.judge.pass(rule, join(figures));
    else
        probe.judge.fail(rule, strprintf("at best, of %d attempts: ", kAttempts) + join(figures));
}

void checkSetUpTimes(Probe &probe)
{
    Timing open{"open", 500ms};
    Timing initialize{"initialize", 10ms};
    Timing configure{"configure_streams", 1000ms};
    Timing close{"close", 500ms};
    judgeTimings(probe, "PERF-1", {&open, &initialize, &configure, &close}, [&] {
        TestedCamera camera(probe, TestedCamera::Start::Opened);
        open.add();
        camera.initialize();
        initialize.add();
        const Clock::time_point start = Clock::now();
        camera.configure("COMB-1", {probe.small()});
        configure.add(Clock::now() - start);
        camera.capture(camera.defaults());
        camera.close();
        close.add();
    });
}

void dumpState(Probe &probe, const TestedCamera &camera)
{
    const camera3_device_t *device = camera.device();
    const UniqueFd file(memfd_create("dump", MFD_CLOEXEC));
    if (!file)
        probe.judge.giveUp("there is no room for a temporary file");
    if (!device->ops->dump)
        probe.judge.stop("PERF-2", "dump is NULL");
    probe.judge.call("PERF-2", "dump", [&] {
        device->ops->dump(device, file.get());
        return 0;
    });
    std::vector<uint8_t> text(64 << 10);
    if (pread(file.get(), text.data(), text.size(), 0) > 0 && std::ranges::max(text) > 127)
        probe.judge.fail("PERF-2", "dump wrote text that is not ASCII");
}

void checkQuickCalls(Probe &probe)
{
    Timing defaults{"template", 5ms};
    Timing dump{"dump", 10ms};
    TestedCamera camera(probe);
    dumpState(probe, camera);
    camera.configure("COMB-1", {probe.small()});
    judgeTimings(probe, "PERF-2", {&defaults, &dump}, [&] {
        const Metadata settings = camera.defaults();
        defaults.add();
        camera.submit({&settings});
        dumpState(probe, camera);
        dump.add();
    });
}

// Starts the stream, so that what follows is measured in the steady state.
Nanoseconds startAndFindInterval(Probe &probe, TestedCamera &camera)
{
    const HostStreamSpec spec = probe.small();
    camera.configure("COMB-1", {spec});
    const Metadata &result = camera.capture(camera.defaults()).result;
    const int64_t stated = std::max(result.get(tags::sensor::frameDuration).value_or(0),
                                    probe.traits.minFrameDuration(spec.format, spec.size));
    return stated > 0 ? std::min<Nanoseconds>(Nanoseconds(stated), 10s) : Nanoseconds(1s) / 30;
}

// The median of a few frames, taken one at a time.
Nanoseconds medianOfFrames(TestedCamera &camera, const std::function<Nanoseconds(TrackedFrame &)> &measure)
{
    const Metadata settings = camera.defaults();
    std::array<Nanoseconds, 3> times{};
    for (Nanoseconds &time : times) {
        time = measure(camera.submit({&settings}));
        camera.drain();
    }
    std::ranges::sort(times);
    return times[1];
}

void checkSubmitTime(Probe &probe)
{
    TestedCamera camera(probe);
    Timing submit{"submit", 4 * startAndFindInterval(probe, camera)};
    judgeTimings(probe, "PERF-3", {&submit}, [&] {
        submit.add(medianOfFrames(camera, [](TrackedFrame &) { return Judge::lastCallTime(); }));
    });
}

void checkLatency(Probe &probe)
{
    TestedCamera camera(probe);
    Timing latency{"submit to last result", 8 * startAndFindInterval(probe, camera)};
    const auto measure = [&](TrackedFrame &frame) {
        return camera.await(frame).lastResult - frame.submitted;
    };
    judgeTimings(probe, "PERF-4", {&latency}, [&] { latency.add(medianOfFrames(camera, measure)); });
}

void checkFlushTime(Probe &probe)
{
    TestedCamera camera(probe);
    if (!camera.canFlush())
        return probe.judge.skip("PERF-5", "the device has no flush");
    Timing flush{"flush", std::min<Nanoseconds>(1s, 8 * startAndFindInterval(probe, camera))};
    const Metadata settings = camera.defaults();
    judgeTimings(probe, "PERF-5", {&flush}, [&] {
        for (size_t i = 0; i < camera.depth(); ++i)
            camera.submit({&settings});
        camera.flush();
        flush.add();
        camera.drain();
    });
}

} // namespace

std::vector<Check> timingChecks()
{
    return {
        {"time to open and configure", {"PERF-1"}, checkSetUpTimes},
        {"time for templates and dump", {"PERF-2"}, checkQuickCalls},
        {"time to submit", {"PERF-3"}, checkSubmitTime},
        {"latency", {"PERF-4"}, checkLatency},
        {"time to flush", {"PERF-5"}, checkFlushTime},
    };
}

} // namespace camera3::compliance
