// REQ, and the plain streaming from which the CallbackChecker judges RES, ERR and most of SB.
#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

constexpr int kStreamedFrames = 16;

// A GPS position has no default, and we cannot know which vendor tags need one.
bool needsDefault(uint32_t tag)
{
    return tag < kFirstVendorTag && tag != tags::jpeg::gpsCoordinates.id &&
           tag != tags::jpeg::gpsProcessingMethod.id && tag != tags::jpeg::gpsTimestamp.id;
}

void checkAutomaticModes(Probe &probe, int type, const Metadata &settings)
{
    const bool manual = type == CAMERA3_TEMPLATE_MANUAL;
    for (const auto &[mode, available] : {std::pair{control::aeMode, control::aeAvailableModes},
                                          {control::awbMode, control::awbAvailableModes},
                                          {control::afMode, control::afAvailableModes}}) {
        // OFF is 0 in all of these.
        const auto wanted = [&](uint8_t value) { return (value == 0) == manual; };
        if (std::ranges::none_of(probe.traits.metadata.values(available), wanted))
            continue;
        const uint8_t value =
            settings.get(control::mode) == control::Mode::kOff ? 0 : settings.get(mode).value_or(0);
        probe.judge.expect("REQ-2", wanted(value), "3A is off in the MANUAL template and on in the others",
                           strprintf("template %d has %s %d", type, nameOfTag(mode.id).c_str(), value));
    }
}

void checkTemplates(Probe &probe)
{
    TestedCamera camera(probe);
    probe.judge.skip("REQ-2", "the camera has no choice of 3A modes");
    std::vector<std::pair<const camera_metadata_t *, Metadata>> seen;
    for (int type = CAMERA3_TEMPLATE_PREVIEW; type < CAMERA3_TEMPLATE_COUNT; ++type) {
        const camera_metadata_t *block = camera.rawTemplate(type);
        if (!probe.judge.expect("REQ-1", block, "all six templates are there, whole and unchanging",
                                strprintf("template %d is NULL", type)))
            continue;
        const Metadata &settings = seen.emplace_back(block, camera.defaults(type)).second;
        for (const int32_t key : probe.traits.metadata.values(tags::request::availableRequestKeys)) {
            if (needsDefault(key) && !settings.find(key))
                probe.judge.fail("REQ-1", strprintf("template %d lacks %s", type, nameOfTag(key).c_str()));
        }
        checkAutomaticModes(probe, type, settings);
    }
    camera.configure("COMB-1", {probe.small()});
    camera.capture(camera.defaults());
    probe.judge.watch("REQ-1", "reading the templates again");
    for (const auto &[block, copy] : seen) {
        if (Metadata::copyOf(block) != copy)
            probe.judge.fail("REQ-1", "a template changed while the device was open");
    }
}

void skipWhatStreamingCannotShow(Probe &probe)
{
    Judge &judge = probe.judge;
    if (!probe.traits.isLegacy())
        judge.skip("RES-2", "from API 3.2, a result and its shutter may come in either order");
    if (probe.traits.partialCount() == 1)
        judge.skip("RES-7", "the metadata comes in one part");
    if (probe.traits.api < CAMERA_DEVICE_API_VERSION_3_5)
        judge.skip("RES-9", "the device is older than API 3.5");
    if (!probe.traits.managesBuffers())
        judge.skip("CFG-7", "the host decides how many buffers this device holds");
}

void checkStreaming(Probe &probe)
{
    skipWhatStreamingCannotShow(probe);
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small(), probe.small(kOpaque)});
    const Metadata settings = camera.defaults();
    std::vector<const TrackedFrame *> frames;
    for (size_t i = 0; i < kStreamedFrames; ++i) {
        // Both streams, but now and then only one.
        frames.push_back(
            &camera.submit({&settings, i % 5 == 4 ? std::vector{i % 2} : std::vector<size_t>()}));
    }
    camera.drain();
    probe.waitForStrayActivity();

    const int good = std::ranges::count_if(frames, &TrackedFrame::good);
    probe.judge.expect("REQ-3", good > kStreamedFrames / 2, "a run of requests is accepted and captured",
                       strprintf("only %d of %d had no error", good, kStreamedFrames));
}

void expectMalformed(Probe &probe, TestedCamera &camera, const char *rule, const std::string &what,
                     const std::function<void(TrackedFrame &)> &tamper)
{
    const Metadata settings = camera.defaults();
    const auto [frame, status] =
        camera.trySubmit({.settings = &settings, .fenced = true, .tamper = tamper, .rule = rule});
    if (!probe.judge.expectStatus(rule, status, -EINVAL, "a request with " + what))
        probe.judge.giveUp(std::string(rule) + " failed first");
    const TrackedBuffer &slot = frame.outputs[0];
    if (slot.acquire && slot.acquire->closed())
        probe.judge.fail("REQ-7", "the device closed the fence of a request with " + what);
}

void checkOutputCount(Probe &probe)
{
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small()});
    expectMalformed(probe, camera, "REQ-4", "no output",
                    [](TrackedFrame &frame) { frame.request.num_output_buffers = 0; });
    // Each of these is a buffer that the device has not seen.
    for (int i = 0; i < 3; ++i)
        camera.capture(camera.defaults(), "REQ-4");
}

void checkMalformedRequests(Probe &probe)
{
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small()});
    camera.capture(camera.defaults());
    HostStream stranger(probe.small(), probe.traits);
    expectMalformed(probe, camera, "REQ-7", "a stream that is not configured",
                    [&](TrackedFrame &frame) { frame.records[0].stream = &stranger.raw; });
    if (!probe.traits.managesBuffers())
        expectMalformed(probe, camera, "REQ-7", "no handle",
                        [](TrackedFrame &frame) { frame.records[0].buffer = nullptr; });
    const char *physicalId = "no such camera";
    if (probe.traits.api >= CAMERA_DEVICE_API_VERSION_3_5)
        expectMalformed(probe, camera, "REQ-7", "an unknown physical camera", [&](TrackedFrame &frame) {
            frame.request.num_physcam_settings = 1;
            frame.request.physcam_id = &physicalId;
            frame.request.physcam_settings = &frame.request.settings;
        });
    camera.capture(camera.defaults(), "REQ-7");
}

// The capture intent changes no pixel and is repeated in the result, so it shows which settings were used.
Metadata withIntent(Metadata settings, uint8_t intent)
{
    settings.set(control::captureIntent, intent);
    return settings;
}

bool showsOtherIntent(const TrackedFrame &frame, uint8_t intent)
{
    return frame.result.get(control::captureIntent).value_or(intent) != intent;
}

void checkNullSettings(Probe &probe)
{
    TestedCamera camera(probe);
    constexpr uint8_t kIntent = control::CaptureIntent::kVideoRecord;
    for (int round = 0; round < 2; ++round) {
        camera.configure("COMB-1", {probe.small()});
        probe.judge.expectStatus("REQ-5", camera.trySubmit({.rule = "REQ-5"}).second, -EINVAL,
                                 "a first request with NULL settings");
        camera.capture(withIntent(camera.defaults(), kIntent));
        if (showsOtherIntent(camera.await(camera.submit({.rule = "REQ-5"})), kIntent))
            probe.judge.fail("REQ-5", "NULL settings did not repeat the last capture intent");
    }
}

void checkRequestLifetime(Probe &probe)
{
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small()});
    constexpr uint8_t kIntent = control::CaptureIntent::kPreview;
    const Metadata settings = withIntent(camera.defaults(), kIntent);
    std::vector<TrackedFrame *> frames;
    for (int i = 0; i < 6; ++i) {
        TrackedFrame &frame = *frames.emplace_back(&camera.submit({&settings}));
        frame.settings.set(control::captureIntent, control::CaptureIntent::kStillCapture);
        frame.records[0] = {};
        frame.request = {};
    }
    for (TrackedFrame *frame : frames)
        probe.judge.expect("REQ-6", !showsOtherIntent(camera.await(*frame), kIntent),
                           "a request may be overwritten once the call has returned",
                           frame->name() + " shows settings that were written later");
}

} // namespace

std::vector<Check> requestChecks()
{
    return {
        {"templates", {"REQ-1", "REQ-2"}, checkTemplates},
        {"streaming",
         {"REQ-3", "SO-3",  "SB-1",  "SB-2",  "SB-4",  "SB-6",  "SB-10", "CFG-7",
          "RES-1", "RES-2", "RES-3", "RES-4", "RES-5", "RES-6", "RES-7", "RES-9",
          "ERR-1", "ERR-2", "ERR-3", "ERR-4", "ERR-5", "ERR-6", "FL-3"},
         checkStreaming},
        {"a request without outputs", {"REQ-4"}, checkOutputCount},
        {"NULL settings", {"REQ-5"}, checkNullSettings},
        {"request lifetime", {"REQ-6"}, checkRequestLifetime},
        {"malformed requests", {"REQ-7"}, checkMalformedRequests},
    };
}

} // namespace camera3::compliance
