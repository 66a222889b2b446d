#include "hal/sensor/libcamera/backend/modes.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "hal/base/log.h"
#include "hal/sensor/libcamera/backend/control_map.h"
#include "hal/sensor/libcamera/backend/formats.h"

namespace camera3::libcam {
namespace {

using libcamera::StreamRole;
using Configuration = std::unique_ptr<libcamera::CameraConfiguration>;

// Null if the camera has no stream for the role.
Configuration usualFor(const CameraHandle &camera, StreamRole role)
{
    Configuration configuration = camera->generateConfiguration({role});
    return configuration && configuration->size() == 1 ? std::move(configuration) : nullptr;
}

// What libcamera makes of the request, which may be another format or size; null if it refuses.
Configuration validated(const CameraHandle &camera, StreamRole role, libcamera::PixelFormat format, Size size)
{
    constexpr unsigned kFewestBuffers = 4;
    Configuration configuration = usualFor(camera, role);
    if (!configuration)
        return nullptr;
    libcamera::StreamConfiguration &stream = configuration->at(0);
    stream.pixelFormat = format;
    stream.size = sizeOf(size);
    stream.bufferCount = std::max(stream.bufferCount, kFewestBuffers);
    if (configuration->validate() == libcamera::CameraConfiguration::Invalid)
        return nullptr;
    return configuration;
}

Size roundedDown(Size size, const ModeRange &range)
{
    return {size.width - (size.width - range.minSize.width) % range.step.width,
            size.height - (size.height - range.minSize.height) % range.step.height};
}

// What a stream states of its formats is only a hint, so each is put to the test.
class FormatSurvey {
public:
    FormatSurvey(const CameraHandle &camera, StreamRole role, std::vector<Offer> &offers)
        : camera_(camera), role_(role), offers_(offers)
    {
    }

    void add(const libcamera::StreamFormats &stated, libcamera::PixelFormat format)
    {
        const libcamera::SizeRange span = stated.range(format);
        if (!formatOf(format) || (role_ != StreamRole::Raw && addScaled(format, span, hasScaler(stated))))
            return;
        std::vector<libcamera::Size> sizes = stated.sizes(format);
        for (const libcamera::Size end : {span.min, span.max}) {
            if (std::ranges::count(sizes, end) == 0)
                sizes.push_back(end);
        }
        for (const libcamera::Size size : sizes) {
            // Samples that have a word each need no work from us.
            std::optional<Offer> offer = attempt(unpacked(format), sizeOf(size));
            if (!offer && unpacked(format) != format)
                offer = attempt(format, sizeOf(size));
            if (offer && !has(offer->range))
                offers_.push_back(*offer);
        }
    }

private:
    std::optional<Offer> attempt(libcamera::PixelFormat format, Size wanted) const
    {
        const Configuration configuration = validated(camera_, role_, format, wanted);
        if (!configuration)
            return std::nullopt;
        const libcamera::StreamConfiguration &stream = configuration->at(0);
        const std::optional<PixelFormat> ours = formatOf(stream.pixelFormat);
        const Size size = sizeOf(stream.size);
        if (!ours || size.empty() || !Size{kMaxFrameSide, kMaxFrameSide}.covers(size))
            return std::nullopt;
        // A raw format may come back deeper than the sensor gives it, and asking for that picks another
        // readout.
        return Offer{ModeRange::of({*ours, size, {}, colorOf(stream)}),
                     role_ == StreamRole::Raw ? format : stream.pixelFormat, role_};
    }

    bool addScaled(libcamera::PixelFormat format, const libcamera::SizeRange &span, bool scales)
    {
        std::optional<Offer> offer = span.min == span.max ? std::nullopt : attempt(format, sizeOf(span.max));
        if (!offer || offer->format != format)
            return false;
        ModeRange &range = offer->range;
        // Even sizes only, for the sake of chroma.
        const libcamera::Size step(std::lcm(std::max(span.hStep, 1U), 2U),
                                   std::lcm(std::max(span.vStep, 1U), 2U));
        range.step = sizeOf(step);
        range.minSize = sizeOf(span.min.expandedTo(step).alignedUpTo(step.width, step.height));
        if (!range.maxSize.covers(range.minSize))
            return false;
        range.maxSize = roundedDown(range.maxSize, range);
        range.fitsStreams = true;

        // Two neighbours in the middle are in no list of usual sizes, and only a true scaler accepts both.
        const Size middle = roundedDown({std::midpoint(range.minSize.width, range.maxSize.width),
                                         std::midpoint(range.minSize.height, range.maxSize.height)},
                                        range);
        for (const Size size :
             {middle, Size{middle.width + range.step.width, middle.height + range.step.height}}) {
            const std::optional<Offer> probe = attempt(format, size);
            if (!probe || probe->range.maxSize != size)
                return false;
        }
        if (!scales) {
            range.minSize = range.maxSize;
            range.fitsStreams = false;
        }
        offers_.push_back(*offer);
        return true;
    }

    bool has(const ModeRange &range) const
    {
        return std::ranges::any_of(offers_, [&](const Offer &offer) {
            return offer.range.format == range.format && offer.range.contains(range.maxSize);
        });
    }

    const CameraHandle &camera_;
    const StreamRole role_;
    std::vector<Offer> &offers_;
};

// The raw stream's sizes are the sensor's own. Empty if there is none, or the camera is in use.
std::vector<Readout> tryReadouts(const CameraHandle &camera)
{
    std::vector<Readout> readouts;
    const Configuration raw = usualFor(camera, StreamRole::Raw);
    if (!raw || !frameDurationLimits(camera->controls()))
        return readouts;
    try {
        const CameraClaim claim = camera.claim();
        const libcamera::StreamFormats &stated = raw->at(0).formats();
        for (const libcamera::PixelFormat format : stated.pixelformats()) {
            const std::optional<PixelFormat> ours = formatOf(libcamera::PixelFormat(format.fourcc()));
            for (const libcamera::Size size : stated.sizes(format)) {
                const Configuration configuration = validated(camera, StreamRole::Raw, format, sizeOf(size));
                if (configuration && camera->configure(configuration.get()) == 0)
                    readouts.push_back(readoutWithin(camera->controls(), sizeOf(configuration->at(0).size),
                                                     ours ? formatInfo(*ours).bitDepth : 0));
            }
        }
    } catch (const Error &error) {
        CAMERA3_LOG(Info, "The rates of the sensor's modes are not known: %s", error.what());
    }
    return readouts;
}

} // namespace

bool hasScaler(const libcamera::StreamFormats &formats)
{
    return std::ranges::any_of(formats.pixelformats(), [](libcamera::PixelFormat format) {
        const std::optional<PixelFormat> ours = formatOf(format);
        return ours && formatInfo(*ours).family == FormatFamily::Yuv;
    });
}

Readout readoutWithin(const libcamera::ControlInfoMap &controls, Size size, int bitDepth)
{
    // A sensor that is meant to give 30 frames a second may be a little off.
    constexpr double kSlack = 1.005;
    const std::optional<Limits<int64_t>> durations = frameDurationLimits(controls);
    if (!durations)
        return {size, bitDepth, {1, 1}, {30, 1}};
    const int fastest = std::max(int(kSlack * kNanosecondsPerSecond / double(durations->min)), 1);
    const int slowest = int(std::ceil(kNanosecondsPerSecond / kSlack / double(durations->max)));
    return {size, bitDepth, {std::min(slowest, fastest), 1}, {fastest, 1}};
}

std::vector<ModeRange> withRates(const ModeRange &sizes, std::vector<Readout> readouts)
{
    const auto fasterOrLarger = [](const Readout &a, const Readout &b) {
        return std::pair(a.maxRate, a.size.area()) > std::pair(b.maxRate, b.size.area());
    };
    std::ranges::sort(readouts, fasterOrLarger);
    std::vector<ModeRange> parts;
    const auto add = [&](Size largest, const Readout &readout) {
        if (std::ranges::any_of(parts, [&](const ModeRange &part) { return part.maxSize.covers(largest); }))
            return;
        ModeRange &part = parts.emplace_back(sizes);
        part.maxSize = largest;
        part.minRate = readout.minRate;
        part.maxRate = readout.maxRate;
    };
    for (const Readout &readout : readouts) {
        // A mosaic is not scaled, so it has just the readout of its own size.
        if (isBayer(sizes.format) ? readout.size == sizes.maxSize : readout.size.covers(sizes.minSize))
            add(roundedDown(sizeOf(sizeOf(readout.size).boundedTo(sizeOf(sizes.maxSize))), sizes), readout);
    }
    add(sizes.maxSize, readouts.back());
    return parts;
}

CameraModeList::CameraModeList(const CameraHandle &camera)
{
    const std::lock_guard lock(configuring);
    readouts_ = tryReadouts(camera);
    limits_ = limitsOf(camera->controls());
    setsFrameDuration_ = frameDurationLimits(camera->controls()) && !camera.ignoresCropAndRate();
    if (readouts_.empty())
        readouts_.push_back(readoutWithin(camera->controls()));
    for (const StreamRole role : {StreamRole::VideoRecording, StreamRole::Raw}) {
        const Configuration usual = usualFor(camera, role);
        if (!usual)
            continue;
        if (usual->validate() != libcamera::CameraConfiguration::Invalid)
            orientation_ = turnToUpright(usual->orientation);
        const libcamera::StreamFormats &stated = usual->at(0).formats();
        for (const libcamera::PixelFormat format : stated.pixelformats()) {
            // Some pipelines answer any role with their processed formats.
            if (role != StreamRole::Raw || isBayer(formatOf(format).value_or(PixelFormat::NV12)))
                FormatSurvey(camera, role, offers_).add(stated, format);
        }
    }
    const auto place = [](const Offer &offer) { return &formatInfo(offer.range.format); };
    std::ranges::stable_sort(offers_, {}, place);
}

std::vector<ModeRange> CameraModeList::ranges() const
{
    std::vector<ModeRange> ranges;
    for (const Offer &offer : offers_)
        std::ranges::move(withRates(offer.range, readouts_), std::back_inserter(ranges));
    return ranges;
}

ConfiguredCamera CameraModeList::configure(const CameraHandle &camera, const SensorMode &mode) const
{
    const std::lock_guard lock(configuring);
    CameraClaim claim = camera.claim();
    const auto offer = std::ranges::find_if(offers_, [&](const Offer &one) {
        return one.range.format == mode.format && one.range.contains(mode.size);
    });
    const Configuration configuration =
        offer == offers_.end() ? nullptr : validated(camera, offer->role, offer->format, mode.size);
    if (!configuration || formatOf(configuration->at(0).pixelFormat) != mode.format ||
        (isBayer(mode.format) && sizeOf(configuration->at(0).size) != mode.size)) {
        if (camera.isGone())
            throw camera.unplugged();
        throw Error(ErrorKind::Unsupported, "The camera " + camera.label() + " has no mode " +
                                                mode.toString() + ". It offers " + describeModes(ranges()));
    }
    camera.require(camera->configure(configuration.get()), "set the mode");

    // libcamera chooses a readout by the size alone.
    const auto fastEnough = std::ranges::find_if(readouts_, [&](const Readout &readout) {
        return readout.bitDepth > 0 && readout.size.covers(mode.size) && readout.maxRate >= mode.rate;
    });
    if (readoutWithin(camera->controls()).maxRate < mode.rate && fastEnough != readouts_.end()) {
        libcamera::SensorConfiguration &sensor = configuration->sensorConfig.emplace();
        sensor.bitDepth = fastEnough->bitDepth;
        sensor.outputSize = sizeOf(fastEnough->size);
        configuration->validate();
        camera.require(camera->configure(configuration.get()), "set the sensor's mode");
    }
    return {std::move(claim), configuration->at(0)};
}

} // namespace camera3::libcam
