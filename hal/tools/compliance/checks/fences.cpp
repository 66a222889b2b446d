// Acquire fences that fire late or never, and flush.
#include <future>

#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

constexpr char kFetchesBuffers[] = "the device fetches its own buffers";

// A device that works inside the submit call does not return from it while a fence is pending, so the
// fence is worked from another thread.
void checkLateFence(Probe &probe)
{
    if (probe.traits.managesBuffers())
        return skipAll(probe, {"SB-3", "SB-11"}, kFetchesBuffers);
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small()});
    const Metadata settings = camera.defaults();
    camera.capture(settings);

    std::future<bool> untouched;
    const auto fireLater = [&](TrackedFrame &frame) {
        untouched = std::async(std::launch::async, [&] {
            probe.waitForStrayActivity();
            const bool same = !frame.outputs[0].buffer->changed();
            camera.signal(frame);
            return same;
        });
    };
    TrackedFrame &frame = camera.submit({.settings = &settings, .fenced = true, .tamper = fireLater});
    probe.judge.expect("SB-3", untouched.get(), "a buffer is left alone until its acquire fence fires",
                       "it was written before");
    camera.await(frame);
    const std::unique_ptr<TracedFence> fence = std::move(frame.outputs[0].acquire);
    camera.close();
    probe.judge.expect("SB-11", fence->closed(), "the device closes the acquire fences that it keeps",
                       "one was still open after close");
}

void checkDeadFence(Probe &probe)
{
    if (probe.traits.managesBuffers())
        return skipAll(probe, {"SB-5", "FL-5"}, kFetchesBuffers);
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small(), probe.small(kOpaque)});
    const Metadata settings = camera.defaults();
    camera.capture(settings);

    // A device may wait for as long as it likes. Then a flush ends the wait, or else the fence fires after
    // all.
    std::future<void> rescue;
    const auto rescueLater = [&](TrackedFrame &frame) {
        // Only the first stream's fence is dead, to give the device a chance to lose one buffer alone.
        frame.outputs[1].acquire->signal();
        rescue = std::async(std::launch::async, [&] {
            const auto ended = [&] { return !frame.missing(); };
            if (camera.checker().await(std::chrono::milliseconds(600), ended))
                return;
            const auto flushing =
                std::async(std::launch::async, [&] { return camera.canFlush() && camera.flush(); });
            if (camera.checker().await(probe.judge.limits().timeoutFor() / 2, ended))
                return;
            skipAll(probe, {"SB-5", "FL-5"}, "the device waits for a fence until it fires");
            camera.signal(frame);
        });
    };
    TrackedFrame &frame = camera.submit({.settings = &settings, .fenced = true, .tamper = rescueLater});
    rescue.get();
    camera.await(frame);
    camera.capture(settings, "ERR-6");
}

void checkFlushOf(Probe &probe, TestedCamera &camera, const Metadata &settings, bool fenced)
{
    std::vector<TrackedFrame *> frames;
    frames.reserve(camera.depth());
    for (size_t i = 0; i < camera.depth(); ++i)
        frames.push_back(
            &camera.submit({.settings = &settings, .fenced = fenced && i + 1 == camera.depth()}));
    if (const int status = camera.flush())
        probe.judge.stop("FL-1", "flush gave " + statusName(status));
    for (const TrackedFrame *frame : frames) {
        const auto lock = camera.checker().lock();
        probe.judge.expect("FL-1", std::ranges::all_of(frame->outputs, &TrackedBuffer::returned),
                           "all buffers are back when flush returns", frame->name() + " was still held");
    }
    camera.drain();
    probe.judge.pass("FL-2", "each flushed capture finishes, or ends in an error message");
}

bool prepareFlush(Probe &probe, TestedCamera &camera, std::initializer_list<const char *> rules)
{
    if (probe.traits.api < CAMERA_DEVICE_API_VERSION_3_1) {
        skipAll(probe, rules, "the device is older than flush");
        return false;
    }
    if (!camera.canFlush())
        probe.judge.stop("FL-1", "flush is NULL");
    camera.configure("COMB-1", {probe.small()});
    return true;
}

void checkFlush(Probe &probe)
{
    TestedCamera camera(probe);
    if (!prepareFlush(probe, camera, {"FL-1", "FL-2", "FL-3", "FL-4", "FL-5"}))
        return;
    const Metadata settings = camera.defaults();
    if (const int status = camera.flush())
        probe.judge.fail("FL-1", "flushing an idle device gave " + statusName(status));
    for (const bool fenced : {false, true}) {
        camera.capture(settings, "FL-1");
        checkFlushOf(probe, camera, settings, fenced);
    }
    camera.configure("FL-1", {probe.small()});
    camera.capture(settings, "FL-1");
}

void checkSubmitDuringFlush(Probe &probe)
{
    TestedCamera camera(probe);
    if (!prepareFlush(probe, camera, {"FL-6"}))
        return;
    const Metadata settings = camera.defaults();
    // Each round starts the submit a little later into the flush.
    for (const int delay : {0, 200, 2'000, 20'000}) {
        camera.capture(settings, "FL-6");
        for (size_t i = 1; i < camera.depth(); ++i)
            camera.submit({&settings});
        auto flushing = std::async(std::launch::async, [&] { return camera.flush("FL-6"); });
        waitReadable(-1, std::chrono::microseconds(delay), nullptr);
        camera.submit({.settings = &settings, .rule = "FL-6"});
        probe.judge.expectStatus("FL-6", flushing.get(), 0, "a submit during flush returns, and the flush");
        camera.drain();
    }
}

} // namespace

std::vector<Check> fenceChecks()
{
    return {
        {"a late fence", {"SB-3", "SB-11"}, checkLateFence},
        {"a fence that never fires", {"SB-5", "ERR-3", "ERR-5", "ERR-6", "FL-5"}, checkDeadFence},
        {"flush", {"FL-1", "FL-2", "FL-3", "FL-4", "FL-5"}, checkFlush},
        {"submit during flush", {"FL-6"}, checkSubmitDuringFlush},
    };
}

} // namespace camera3::compliance
