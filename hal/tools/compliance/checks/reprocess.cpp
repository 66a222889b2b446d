// RP, and the rules of SB about input buffers.
#include <numeric>

#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

// Room for a change of range, and for noise reduction.
constexpr int kLumaTolerance = 16;

std::optional<HostStreamSpec> inputStream(const Traits &traits, int format)
{
    const std::vector<Size> sizes = traits.sizes(format, true);
    return sizes.empty() ? std::nullopt
                         : std::optional(HostStreamSpec{format, sizes[0], CAMERA3_STREAM_INPUT});
}

std::optional<HostStreamSpec> inputForYuv(const Traits &traits)
{
    for (const int format : {kYuv, kOpaque}) {
        if (std::ranges::count(traits.conversions(), std::pair{format, kYuv}))
            return inputStream(traits, format);
    }
    return std::nullopt;
}

int meanLuma(const TrackedBuffer &slot)
{
    const auto luma = slot.buffer->bytes().first(slot.stream->spec.size.area());
    return int(std::accumulate(luma.begin(), luma.end(), uint64_t(0)) / luma.size());
}

// Only one point near the top left is read, since a module may draw on the rest of the flat input.
int cornerLuma(const TrackedBuffer &slot)
{
    const Size size = slot.stream->spec.size;
    return slot.buffer->bytes()[size.height / 8 * size.width + size.width / 8];
}

TrackedFrame &submitGrey(TestedCamera &camera, const Metadata &settings, Size size, uint8_t luma)
{
    const auto fill = [&](std::span<uint8_t> bytes) {
        std::ranges::fill(bytes.first(size.area()), luma);
        std::ranges::fill(bytes.subspan(size.area()), 128);
    };
    const auto fire = [](TrackedFrame &frame) {
        for (TrackedBuffer &slot : frame.outputs) {
            if (slot.acquire)
                slot.acquire->signal();
        }
        if (frame.input)
            frame.input->acquire->signal();
    };
    return camera.submit(
        {.settings = &settings, .fenced = true, .fillInput = fill, .tamper = fire, .rule = "RP-1"});
}

void checkReprocessing(Probe &probe)
{
    Judge &judge = probe.judge;
    const std::optional<HostStreamSpec> input = inputForYuv(probe.traits);
    if (!input)
        return skipAll(probe, {"RP-1", "RP-2", "RP-3", "RP-4", "SB-7", "SB-8", "SB-9"},
                       "the camera has no input from which it makes YUV");
    const bool legacy = probe.traits.isLegacy();
    judge.skip(legacy ? "SB-9" : "SB-8",
               legacy ? "the device is older than API 3.2" : "the device is newer than API 3.1");
    TestedCamera camera(probe);
    camera.configure("RP-6", {*input, {kYuv, probe.traits.largest(kYuv, input->size)}});
    const Metadata source = camera.capture(camera.defaults()).result;
    Metadata brighter = source;
    const auto range = probe.traits.metadata.values(control::aeCompensationRange);
    brighter.set(control::aeExposureCompensation, range.size() == 2 ? range[1] : 0);

    constexpr int kDark = 60;
    constexpr int kLight = 180;
    TrackedFrame &dark = submitGrey(camera, source, input->size, kDark);
    TrackedFrame &light = submitGrey(camera, source, input->size, kLight);
    TrackedFrame &compensated = submitGrey(camera, brighter, input->size, kDark);
    camera.drain();
    if (!legacy)
        judge.pass("SB-9", "the input comes back in a result");
    if (!dark.good() || !light.good() || !compensated.good())
        return skipAll(probe, {"RP-1", "RP-2", "RP-3", "RP-4"},
                       "the device refused a foreign input, as RP-5 allows");

    const int fromDark = cornerLuma(dark.outputs[0]);
    const int fromLight = cornerLuma(light.outputs[0]);
    judge.expect("RP-1", abs(fromDark - kDark) <= kLumaTolerance && abs(fromLight - kLight) <= kLumaTolerance,
                 "the output is made from the input",
                 strprintf("greys of %d and %d gave %d and %d", kDark, kLight, fromDark, fromLight));
    judge.expect("RP-2", dark.shutter == source.get(tags::sensor::timestamp),
                 "the shutter repeats the timestamp of the source frame");
    judge.expect("RP-3", abs(meanLuma(compensated.outputs[0]) - meanLuma(dark.outputs[0])) <= 2,
                 "exposure compensation leaves a reprocessed frame as it is");
}

void checkInputFormats(Probe &probe)
{
    TestedCamera camera(probe);
    const Traits &traits = probe.traits;
    const std::vector<std::pair<int, int>> conversions = traits.conversions();
    for (const auto &[from, to] : conversions) {
        const std::optional<HostStreamSpec> input = inputStream(traits, from);
        const Size size = input ? traits.largest(to, input->size) : Size();
        if (!input || size.empty())
            probe.judge.stop("RP-6",
                             strprintf("format 0x%x maps to 0x%x, but one of them has no size", from, to));
        camera.configure("RP-6", {*input, {to, size}});
    }
    if (!std::ranges::count(conversions, kJpeg, &std::pair<int, int>::first))
        probe.judge.expectStatus(
            "RP-6",
            camera.tryConfigure("RP-6", {{kJpeg, probe.small().size, CAMERA3_STREAM_INPUT}, probe.small()}),
            -EINVAL,
            strprintf("the %zu listed conversions configure, and an unlisted input", conversions.size()));
}

} // namespace

std::vector<Check> reprocessChecks()
{
    return {
        {"reprocessing", {"RP-1", "RP-2", "RP-3", "RP-4", "SB-7", "SB-8", "SB-9"}, checkReprocessing},
        {"input formats", {"RP-6"}, checkInputFormats},
    };
}

} // namespace camera3::compliance
