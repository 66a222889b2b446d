// CFG and COMB: which sets of streams a device takes, and which it refuses.
#include <sstream>

#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

constexpr int kNoSuchFormat = 0x7654321;

void expectRefusal(Probe &probe, TestedCamera &camera, const char *rule, const std::string &what,
                   const std::vector<HostStreamSpec> &specs, const TestedCamera::EditList &edit = {})
{
    if (!probe.judge.expectStatus(rule, camera.tryConfigure(rule, specs, edit), -EINVAL,
                                  "configuring " + what))
        probe.judge.giveUp(std::string(rule) + " failed first");
}

void checkStreamCounts(Probe &probe)
{
    TestedCamera camera(probe);
    const std::vector<Size> inputSizes = probe.traits.sizes(kYuv, true);
    const HostStreamSpec input{kYuv, inputSizes.empty() ? probe.small().size : inputSizes[0],
                               CAMERA3_STREAM_INPUT};
    expectRefusal(probe, camera, "CFG-2", "no stream", {});
    expectRefusal(probe, camera, "CFG-2", "an input alone", {input});
    expectRefusal(probe, camera, "CFG-2", "two inputs", {input, input, probe.small()});
}

void checkUnsupportedStreams(Probe &probe)
{
    TestedCamera camera(probe);
    const HostStreamSpec good = probe.small();
    camera.configure("COMB-1", {good});
    const Size largest = probe.traits.largest(kYuv);
    expectRefusal(probe, camera, "CFG-3", "an unknown format", {{kNoSuchFormat, good.size}});
    expectRefusal(probe, camera, "CFG-3", "a size beyond the largest",
                  {{kYuv, {largest.width * 2, largest.height * 2}}});
    expectRefusal(probe, camera, "CFG-3", "an empty size", {{kYuv, {}}});
    if (probe.traits.api >= CAMERA_DEVICE_API_VERSION_3_3)
        expectRefusal(probe, camera, "CFG-3", "an unknown operation mode", {good},
                      [](camera3_stream_configuration_t &list) { list.operation_mode = 0x7777; });
    if (const auto most = probe.traits.metadata.values(tags::request::maxNumOutputStreams); most.size() == 3)
        expectRefusal(probe, camera, "CFG-3", "more streams than maxNumOutputStreams",
                      std::vector(std::clamp(most[1], 0, 64) + 1, good));
    // The old set must still work.
    camera.capture(camera.defaults(), "CFG-3");
}

void checkStreamLifetime(Probe &probe)
{
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small()});
    camera.capture(camera.defaults());
    HostStream *old = camera.checker().streams[0];
    camera.configure("CFG-6", {probe.small()});
    camera.wipeList();
    old->raw = {};
    camera.capture(camera.defaults(), "CFG-6");
    probe.judge.pass("CFG-6", "captures work after the list and a dropped stream are wiped");
}

void checkRotation(Probe &probe)
{
    if (probe.traits.api < CAMERA_DEVICE_API_VERSION_3_3)
        return probe.judge.skip("CFG-8", "the device is older than API 3.3");
    TestedCamera camera(probe);
    const Size size = probe.small().size;
    camera.configure("CFG-8", {{kYuv, size}});
    expectRefusal(probe, camera, "CFG-8", "a rotation that does not exist",
                  {{kYuv, size, CAMERA3_STREAM_OUTPUT, 7}});
}

void checkNewerFields(Probe &probe)
{
    if (probe.traits.api < CAMERA_DEVICE_API_VERSION_3_3)
        return probe.judge.skip("CFG-9", "the device is older than API 3.3");
    TestedCamera camera(probe);
    const Metadata settings = camera.defaults();
    camera.configure("CFG-9", {probe.small()});
    camera.capture(settings, "CFG-9");
    if (probe.traits.api >= CAMERA_DEVICE_API_VERSION_3_5) {
        camera.configure("CFG-9", {probe.small()}, [&](camera3_stream_configuration_t &list) {
            list.session_parameters = settings.raw();
        });
        camera.capture(settings, "CFG-9");
    }
    probe.judge.pass("CFG-9", "the stream fields of the device's API version are accepted");
}

// "Yp+Jm", in the contract's notation. Without a screen or media profiles, both p and r are 1080p.
std::vector<HostStreamSpec> parseCombination(const Traits &traits, std::string_view text)
{
    const std::map<char, int> formats = {{'P', kOpaque}, {'Y', kYuv}, {'J', kJpeg}, {'R', kRaw}};
    const std::map<char, Size> bounds = {
        {'v', {640, 480}}, {'p', {1920, 1080}}, {'r', {1920, 1080}}, {'m', kAnySize}};
    std::vector<HostStreamSpec> specs;
    for (size_t i = 0; i < text.size(); i += 3) {
        const int format = formats.at(text[i]);
        specs.push_back({format, traits.largest(format, bounds.at(text[i + 1]))});
    }
    return specs;
}

Check combinations(const char *name, const char *rule, bool (*applies)(const Traits &), const char *list)
{
    const auto run = [=](Probe &probe) {
        if (!applies(probe.traits))
            return probe.judge.skip(rule, "the camera does not claim this level or capability");
        TestedCamera camera(probe);
        std::istringstream items(list);
        for (std::string item; items >> item;) {
            const std::vector<HostStreamSpec> specs = parseCombination(probe.traits, item);
            if (std::ranges::any_of(specs, &Size::empty, &HostStreamSpec::size))
                probe.judge.stop(rule, item + " needs a format that the camera does not list");
            camera.configure(rule, specs);
            camera.capture(camera.defaults(), rule);
        }
        probe.judge.pass(rule, std::string("each captures: ") + list);
    };
    return {name, {rule}, run};
}

bool isColour(const Traits &traits)
{
    return traits.can(Capability::kBackwardCompatible) || !traits.can(Capability::kDepthOutput);
}

} // namespace

std::vector<Check> streamChecks()
{
    return {
        {"stream counts", {"CFG-2"}, checkStreamCounts},
        {"unsupported streams", {"CFG-3", "CFG-4", "CFG-5"}, checkUnsupportedStreams},
        {"stream lifetime", {"CFG-6"}, checkStreamLifetime},
        {"rotation", {"CFG-8"}, checkRotation},
        {"newer stream fields", {"CFG-9"}, checkNewerFields},
        combinations("LEGACY combinations", "COMB-1", isColour, "Pm Jm Ym Pp+Jm Yp+Jm Pp+Pp Pp+Yp Pp+Yp+Jm"),
        combinations(
            "LIMITED combinations", "COMB-2",
            [](const Traits &traits) { return isColour(traits) && !traits.isLevel(Level::kLegacy); },
            "Pp+Pr Pp+Yr Yp+Yr Pp+Pr+Jr Pp+Yr+Jr Yp+Yp+Jm"),
        combinations(
            "burst combinations", "COMB-3",
            [](const Traits &traits) { return traits.can(Capability::kBurstCapture) || traits.isFull(); },
            "Pp+Pm Pp+Ym Yp+Ym"),
        combinations(
            "FULL combinations", "COMB-4", [](const Traits &traits) { return traits.isFull(); },
            "Pp+Pp+Jm Yv+Pp+Ym Yv+Yp+Ym"),
        combinations(
            "RAW combinations", "COMB-5",
            [](const Traits &traits) { return traits.can(Capability::kRaw) || traits.isLevel(Level::k3); },
            "Rm Pp+Rm Yp+Rm Pp+Pp+Rm Pp+Yp+Rm Yp+Yp+Rm Pp+Jm+Rm Yp+Jm+Rm"),
        combinations(
            "LEVEL_3 combinations", "COMB-6", [](const Traits &traits) { return traits.isLevel(Level::k3); },
            "Pp+Pv+Ym+Rm Pp+Pv+Jm+Rm"),
    };
}

} // namespace camera3::compliance
