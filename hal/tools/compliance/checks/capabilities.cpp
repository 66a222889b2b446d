// CAP: whether a camera has all that goes with the level and the capabilities that it claims.
#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

// Collects what a claim lacks.
class Needs {
public:
    explicit Needs(Probe &probe) : probe(probe), traits(probe.traits) {}

    void that(bool holds, const std::string &what)
    {
        if (!holds)
            missing.push_back(what);
    }
    void staticTags(std::initializer_list<uint32_t> ids) { tagsIn(traits.metadata, ids, "static "); }
    void tagsIn(const Metadata &metadata, std::initializer_list<uint32_t> ids, const char *kind)
    {
        for (const uint32_t id : ids)
            that(metadata.find(id).has_value(), kind + nameOfTag(id));
    }
    void controls(std::initializer_list<uint32_t> ids)
    {
        for (const uint32_t id : ids)
            that(traits.takes(id), "the control " + nameOfTag(id));
    }
    void listed(Tag<uint8_t> tag, uint8_t value)
    {
        that(traits.lists(tag, value), strprintf("%d in %s", value, nameOfTag(tag.id).c_str()));
    }
    void streams(int processed)
    {
        const auto most = traits.metadata.values(tags::request::maxNumOutputStreams);
        that(most.size() == 3 && most[1] >= processed && most[2] >= 1,
             strprintf("%d processed streams and a stalling one", processed));
    }

    Probe &probe;
    const Traits &traits;
    std::vector<std::string> missing;
};

void needLevel(Needs &needs)
{
    needs.staticTags({tags::info::supportedHardwareLevel.id});
    needs.that(!needs.traits.isLevel(Level::kLegacy), "a level other than LEGACY");
    needs.that(needs.traits.can(Capability::kBackwardCompatible) ||
                   needs.traits.can(Capability::kDepthOutput),
               "BACKWARD_COMPATIBLE");
}

void needFull(Needs &needs)
{
    const Traits &traits = needs.traits;
    needs.streams(3);
    needs.that(traits.metadata.get(tags::sync::maxLatency) == 0, "sync.maxLatency 0");
    needs.that(traits.can(Capability::kManualSensor), "MANUAL_SENSOR");
    needs.that(traits.can(Capability::kManualPostProcessing), "MANUAL_POST_PROCESSING");
    needs.that(traits.can(Capability::kBurstCapture), "BURST_CAPTURE");
    if (traits.isLevel(Level::k3))
        needs.that(traits.can(Capability::kRaw) && traits.can(Capability::kYuvReprocessing),
                   "RAW and YUV_REPROCESSING");
}

void needManualSensor(Needs &needs)
{
    namespace sensor = tags::sensor;
    needs.that(needs.traits.can(Capability::kReadSensorSettings), "READ_SENSOR_SETTINGS");
    needs.listed(control::aeAvailableModes, control::AeMode::kOff);
    needs.listed(control::aeLockAvailable, 1);
    needs.staticTags({sensor::info::exposureTimeRange.id, sensor::info::sensitivityRange.id,
                      sensor::info::maxFrameDuration.id});
    const auto ids = {sensor::exposureTime.id, sensor::sensitivity.id, sensor::frameDuration.id,
                      tags::blackLevel::lock.id};
    needs.controls(ids);
    const auto range = needs.traits.metadata.values(sensor::info::exposureTimeRange);
    if (!needs.missing.empty() || range.size() != 2 || range[0] > range[1])
        return needs.that(range.size() == 2 && range[0] <= range[1], "a range of exposures");

    TestedCamera camera(needs.probe);
    camera.configure("COMB-1", {needs.probe.small()});
    Metadata settings = camera.defaults(CAMERA3_TEMPLATE_MANUAL);
    for (const int64_t wanted : {3'000'000, 9'000'000}) {
        const int64_t exposure = std::clamp(wanted, range[0], range[1]);
        settings.set(sensor::exposureTime, exposure);
        const auto applied = [&](const Metadata &result) {
            return std::abs(result.get(sensor::exposureTime).value_or(0) - exposure) <= exposure / 10;
        };
        const Metadata &result = captureUntil(camera, settings, applied).result;
        needs.that(applied(result),
                   "a result with the exposure of " + std::to_string(exposure) + " ns that was set");
        needs.tagsIn(result, ids, "the result ");
    }
}

void needPostProcessing(Needs &needs)
{
    namespace tonemap = tags::tonemap;
    needs.controls({tonemap::mode.id, tags::colorCorrection::mode.id, tags::colorCorrection::gains.id,
                    tags::colorCorrection::transform.id, tags::shading::mode.id,
                    tags::statistics::lensShadingMapMode.id});
    needs.that(needs.traits.takes(tonemap::curveRed.id) || needs.traits.takes(tonemap::gamma.id),
               "a tone curve control");
    needs.listed(control::awbAvailableModes, control::AwbMode::kOff);
    needs.listed(control::awbLockAvailable, 1);
}

void needBurst(Needs &needs)
{
    const std::vector<Size> sizes = needs.traits.sizes(kYuv);
    const auto reaches = [&](Size size, int fps) {
        const int64_t duration = needs.traits.minFrameDuration(kYuv, size);
        return duration > 0 && duration <= kNanosecondsPerSecond / fps;
    };
    const Size largest = needs.traits.largest(kYuv);
    const int64_t area = std::min<int64_t>(largest.area(), 8'000'000);
    needs.that(
        std::ranges::any_of(sizes, [&](Size size) { return size.area() >= area && reaches(size, 20); }),
        "20 fps at 8 MP or the largest YUV size");
    needs.that(largest.area() >= 24'000'000 || reaches(largest, 10), "10 fps at " + largest.toString());
}

void needRaw(Needs &needs)
{
    namespace sensor = tags::sensor;
    const auto pixels = needs.traits.metadata.values(sensor::info::pixelArraySize);
    const auto uncorrected = needs.traits.metadata.values(sensor::info::preCorrectionActiveArraySize);
    const auto isWhole = [&](Size size) {
        return (pixels.size() == 2 && size == Size{pixels[0], pixels[1]}) ||
               (uncorrected.size() == 4 && size == Size{uncorrected[2], uncorrected[3]});
    };
    needs.that(std::ranges::any_of(needs.traits.sizes(kRaw), isWhole), "RAW16 at the size of the array");
    needs.staticTags(
        {sensor::info::colorFilterArrangement.id, sensor::info::whiteLevel.id, sensor::blackLevelPattern.id});
    if (!needs.traits.can(Capability::kMonochrome))
        needs.staticTags({sensor::referenceIlluminant1.id, sensor::colorTransform1.id});
}

void needReprocessing(Needs &needs)
{
    const Traits &traits = needs.traits;
    needs.that(traits.metadata.get(tags::request::maxNumInputStreams) == 1, "one input stream");
    needs.staticTags({tags::reprocess::maxCaptureStall.id});
    needs.listed(tags::edge::availableEdgeModes, tags::edge::Mode::kZeroShutterLag);
    needs.listed(tags::noiseReduction::availableNoiseReductionModes,
                 tags::noiseReduction::Mode::kZeroShutterLag);
    for (const auto &[capability, format] :
         {std::pair{Capability::kYuvReprocessing, kYuv}, {Capability::kPrivateReprocessing, kOpaque}}) {
        if (!traits.can(capability))
            continue;
        const HostStreamSpec input{format, traits.largest(kJpeg), CAMERA3_STREAM_INPUT};
        needs.that(std::ranges::any_of(traits.sizes(format, true),
                                       [&](Size size) { return size.covers(input.size); }),
                   input.toString());
        for (const int output : {kYuv, kJpeg})
            needs.that(std::ranges::count(traits.conversions(), std::pair{format, output}),
                       strprintf("the conversion of format 0x%x to 0x%x", format, output));
    }
    needs.that(TestedCamera(needs.probe).rawTemplate(CAMERA3_TEMPLATE_ZERO_SHUTTER_LAG), "the ZSL template");
}

Check claim(const char *name, const char *rule, const std::function<bool(const Traits &)> &claimed,
            void (*collect)(Needs &))
{
    const auto run = [=](Probe &probe) {
        if (!claimed(probe.traits))
            return probe.judge.skip(rule, std::string("the camera does not claim ") + name);
        Needs needs(probe);
        collect(needs);
        if (needs.missing.empty())
            probe.judge.pass(rule, std::string("the camera has what goes with ") + name);
        else
            probe.judge.fail(rule, std::string("for ") + name + " the camera lacks " + join(needs.missing));
    };
    return {name, {rule}, run};
}

auto having(uint8_t capability)
{
    return [=](const Traits &traits) { return traits.can(capability); };
}

} // namespace

std::vector<Check> capabilityChecks()
{
    const auto limited = [](const Traits &traits) {
        return traits.isLevel(Level::kLimited) || traits.isLevel(Level::kExternal);
    };
    const auto reprocesses = [](const Traits &traits) {
        return traits.can(Capability::kYuvReprocessing) || traits.can(Capability::kPrivateReprocessing);
    };
    return {
        claim(
            "a hardware level", "CAP-1", [](const Traits &) { return true; }, needLevel),
        claim("LIMITED or EXTERNAL", "CAP-2", limited, [](Needs &needs) { needs.streams(2); }),
        claim("FULL or LEVEL_3", "CAP-3", &Traits::isFull, needFull),
        claim("MANUAL_SENSOR", "CAP-4", having(Capability::kManualSensor), needManualSensor),
        claim("MANUAL_POST_PROCESSING", "CAP-5", having(Capability::kManualPostProcessing),
              needPostProcessing),
        claim("BURST_CAPTURE", "CAP-6", having(Capability::kBurstCapture), needBurst),
        claim("RAW", "CAP-7", having(Capability::kRaw), needRaw),
        claim("reprocessing", "CAP-8", reprocesses, needReprocessing),
    };
}

} // namespace camera3::compliance
