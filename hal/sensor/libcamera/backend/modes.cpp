#include "hal/sensor/libcamera/backend/modes.h"

#include <algorithm>
#include <libcamera/control_ids.h>
#include <libcamera/property_ids.h>
#include <numeric>

#include "hal/base/log.h"
#include "hal/sensor/libcamera/backend/control_map.h"
#include "hal/sensor/libcamera/backend/extra_controls.h"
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

// A stream as it is asked of libcamera.
struct WantedStream {
    StreamRole role;
    libcamera::PixelFormat format;
    Size size;
    std::optional<libcamera::ColorSpace> color;
};

// What libcamera makes of these streams, which may be other formats or sizes; null if it refuses.
Configuration validated(const CameraHandle &camera, const std::vector<WantedStream> &streams,
                        const Readout *readout = nullptr)
{
    constexpr unsigned kFewestBuffers = 4;
    std::vector<StreamRole> roles(streams.size());
    std::ranges::transform(streams, roles.begin(), &WantedStream::role);
    Configuration configuration = camera->generateConfiguration(roles);
    if (!configuration || configuration->size() != streams.size())
        return nullptr;
    for (size_t i = 0; i < streams.size(); i++) {
        libcamera::StreamConfiguration &stream = configuration->at(i);
        stream.pixelFormat = streams[i].format;
        stream.size = sizeOf(streams[i].size);
        stream.bufferCount = std::max(stream.bufferCount, kFewestBuffers);
        if (streams[i].color)
            stream.colorSpace = streams[i].color;
    }
    if (readout && readout->bitDepth > 0) {
        libcamera::SensorConfiguration &sensor = configuration->sensorConfig.emplace();
        sensor.bitDepth = readout->bitDepth;
        sensor.outputSize = sizeOf(readout->size);
    }
    if (configuration->validate() != libcamera::CameraConfiguration::Invalid &&
        configuration->size() == streams.size())
        return configuration;
    // Not every pipeline lets the readout be chosen.
    return configuration->sensorConfig ? validated(camera, streams) : nullptr;
}

// A raw format alone does not name a readout. A Raspberry Pi 5 rewrites it to 16 bits, and then picks the
// deepest readout.
Configuration validatedAlone(const CameraHandle &camera, const WantedStream &wanted)
{
    const Readout readout{wanted.size, bitDepthOf(wanted.format)};
    return validated(camera, {wanted}, wanted.role == StreamRole::Raw ? &readout : nullptr);
}

// Whether the first stream is the mode, and the others are pictures of the sizes asked for.
bool givesStreams(const libcamera::CameraConfiguration &configuration, const SensorMode &mode,
                  std::span<const WantedStream> streams)
{
    for (size_t i = 0; i < streams.size(); i++) {
        const std::optional<PixelFormat> format = formatOf(configuration.at(i).pixelFormat);
        const bool mayDifferInSize = streams.size() == 1 && !isBayer(mode.format);
        if ((i == 0 ? format != mode.format : !format || isUnprocessed(*format)) ||
            (sizeOf(configuration.at(i).size) != streams[i].size && !mayDifferInSize))
            return false;
    }
    return true;
}

// What the readout of a configured camera shows. Null if the pipeline does not tell.
libcamera::Rectangle readoutCropOf(const CameraHandle &camera)
{
    // With only a raw stream, a Raspberry Pi 5 leaves a placeholder in the control's limits.
    const std::optional<libcamera::Rectangle> widest = widestCropOf(camera->controls());
    return widest && widest->x < kMaxFrameSide ? *widest
                                               : camera->properties()
                                                     .get(libcamera::properties::ScalerCropMaximum)
                                                     .value_or(libcamera::Rectangle());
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
        const Configuration configuration = validatedAlone(camera_, {role_, format, wanted});
        if (!configuration)
            return std::nullopt;
        const libcamera::StreamConfiguration &stream = configuration->at(0);
        const std::optional<PixelFormat> ours = formatOf(stream.pixelFormat);
        const Size size = sizeOf(stream.size);
        if (!ours || size.empty() || !Size{kMaxFrameSide, kMaxFrameSide}.covers(size))
            return std::nullopt;
        // A raw format may come back deeper than the sensor gives it, and is asked for as it was stated.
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
            for (const libcamera::Size size : stated.sizes(format)) {
                const Configuration configuration =
                    validatedAlone(camera, {StreamRole::Raw, format, sizeOf(size)});
                if (!configuration || camera->configure(configuration.get()) != 0)
                    continue;
                readouts.push_back(
                    readoutWithin(camera->controls(), sizeOf(configuration->at(0).size), bitDepthOf(format)));
                readouts.back().crop = readoutCropOf(camera);
            }
        }
    } catch (const Error &error) {
        CAMERA3_LOG(Info, "The rates of the sensor's modes are not known: %s", error.what());
    }
    return readouts;
}

libcamera::Rectangle widestViewOf(const CameraHandle &camera, std::span<const Readout> readouts)
{
    const Readout &largest =
        *std::ranges::max_element(readouts, {}, [](const Readout &one) { return one.size.area(); });
    if (!largest.size.empty())
        return largest.crop;
    // The readouts of a camera that is in use are not known.
    const auto areas = camera->properties().get(libcamera::properties::PixelArrayActiveAreas);
    return areas && !areas->empty() ? libcamera::Rectangle(areas->front().size()) : libcamera::Rectangle();
}

} // namespace

bool hasScaler(const libcamera::StreamFormats &formats)
{
    return std::ranges::any_of(formats.pixelformats(), [](libcamera::PixelFormat format) {
        const std::optional<PixelFormat> ours = formatOf(format);
        return ours && formatInfo(*ours).family == FormatFamily::Yuv;
    });
}

CameraModeList::CameraModeList(const CameraHandle &camera)
{
    const std::lock_guard lock(configuring);
    readouts_ = tryReadouts(camera);
    limits_ = limitsOf(camera->controls());
    extraControls_ = describeExtraControls(camera->controls());
    setsFrameDuration_ = frameDurationLimits(camera->controls()) && !camera.ignoresFrameDuration();
    if (readouts_.empty())
        readouts_.push_back(readoutWithin(camera->controls()));
    widestView_ = widestViewOf(camera, readouts_);
    for (const StreamRole role : {StreamRole::VideoRecording, StreamRole::Raw}) {
        const Configuration usual = usualFor(camera, role);
        if (!usual)
            continue;
        if (usual->validate() != libcamera::CameraConfiguration::Invalid)
            orientation_ = rotationToUpright(usual->orientation);
        const libcamera::StreamFormats &stated = usual->at(0).formats();
        for (const libcamera::PixelFormat format : stated.pixelformats()) {
            // Some pipelines answer any role with their processed formats.
            if (role != StreamRole::Raw || isBayer(formatOf(format).value_or(PixelFormat::NV12)))
                FormatSurvey(camera, role, offers_).add(stated, format);
        }
    }
    const auto place = [](const Offer &offer) { return &formatInfo(offer.range.format); };
    std::ranges::stable_sort(offers_, {}, place);
    markNarrowMosaics();
    markUnexposedMosaics();
    findExtraOutputs(camera);
}

// So that a Bayer pad that is free to choose its size gets the whole view.
void CameraModeList::markNarrowMosaics()
{
    const libcamera::Size nearlyAll = widestView_.size() * 0.95F;
    for (Offer &offer : offers_) {
        offer.range.distorts =
            isBayer(offer.range.format) && std::ranges::any_of(readouts_, [&](const Readout &one) {
                return one.size == offer.range.maxSize && !one.crop.isNull() &&
                       one.crop.width < nearlyAll.width && one.crop.height < nearlyAll.height;
            });
    }
}

// The software ISP sets the exposure only while it runs, and offers us no control for it. Its mosaic is a few
// columns wider than its picture, so a pad that wants the largest size would otherwise be served from that.
void CameraModeList::markUnexposedMosaics()
{
    const auto isMosaic = [](const Offer &offer) { return isBayer(offer.range.format); };
    if (limits_.exposureTime || std::ranges::all_of(offers_, isMosaic))
        return;
    for (Offer &offer : offers_)
        offer.range.distorts |= isMosaic(offer);
}

void CameraModeList::findExtraOutputs(const CameraHandle &camera)
{
    for (const Offer &offer : offers_) {
        if (offer.range.fitsStreams)
            scaled_.push_back(offer.range);
    }
    const auto mosaic = std::ranges::find(offers_, StreamRole::Raw, &Offer::role);
    if (mosaic != offers_.end() && !scaled_.empty()) {
        const SensorMode mode{mosaic->range.format, mosaic->range.maxSize, mosaic->range.minRate};
        const std::vector<ExtraStream> picture = extraStreamsFor(mode, {{PixelFormat::I420, mode.size}});
        processesMosaics_ = !picture.empty() && attempt(camera, mode, picture);
    }
    // Other image processors that crop do so for only one of their outputs.
    if (!processesMosaics_ && widestCropOf(camera->controls()))
        scaled_.clear();
}

std::vector<ExtraStream> CameraModeList::extraStreamsFor(const SensorMode &mode,
                                                         const std::vector<StreamNeed> &needs) const
{
    return planExtraStreams(mode, needs, scaled_);
}

const Offer *CameraModeList::offerOf(PixelFormat format, Size size) const
{
    const auto offer = std::ranges::find_if(
        offers_, [&](const Offer &one) { return one.range.format == format && one.range.contains(size); });
    return offer == offers_.end() ? nullptr : &*offer;
}

// Null unless libcamera accepts all the streams.
Configuration CameraModeList::attempt(const CameraHandle &camera, const SensorMode &mode,
                                      std::span<const ExtraStream> extras) const
{
    const Offer *offer = offerOf(mode.format, mode.size);
    if (!offer)
        return nullptr;
    std::vector<WantedStream> streams{{offer->role, offer->format, mode.size}};
    // Pads beside a mosaic have the usual colours of their size, and a picture that has them needs no copy.
    constexpr int kTallestSd = 576;
    const auto video = std::ranges::find(extras, false, &ExtraStream::isForStills);
    const bool isSd = isBayer(mode.format) && video != extras.end() && video->size.height <= kTallestSd;
    for (const ExtraStream &extra : extras) {
        const Offer *scaled = offerOf(extra.format, extra.size);
        if (!scaled)
            return nullptr;
        streams.push_back({scaled->role, scaled->format, extra.size,
                           isSd ? std::optional(libcamera::ColorSpace::Smpte170m) : std::nullopt});
    }
    Configuration configuration = validated(camera, streams, chooseReadout(readouts_, mode));
    return configuration && givesStreams(*configuration, mode, streams) ? std::move(configuration) : nullptr;
}

std::vector<ModeRange> CameraModeList::ranges() const
{
    std::vector<ModeRange> ranges;
    for (const Offer &offer : offers_)
        std::ranges::move(withRates(offer.range, readouts_), std::back_inserter(ranges));
    return ranges;
}

ConfiguredCamera CameraModeList::configure(const CameraHandle &camera, const SensorMode &mode,
                                           std::span<const ExtraStream> extras) const
{
    const std::lock_guard lock(configuring);
    ConfiguredCamera configured{camera.claim()};
    Configuration configuration = attempt(camera, mode, extras);
    while (!extras.empty() && (!configuration || camera->configure(configuration.get()) < 0)) {
        extras = extras.first(extras.size() - 1);
        configuration = attempt(camera, mode, extras);
    }
    if (!configuration) {
        if (camera.isGone())
            throw camera.unplugged();
        throw Error(ErrorKind::Unsupported, "The camera " + camera.label() + " has no mode " +
                                                mode.toString() + ". It offers " + describeModes(ranges()));
    }
    if (extras.empty())
        camera.require(camera->configure(configuration.get()), "set the mode");

    configured.streams.assign(configuration->begin(), configuration->end());
    if (const libcamera::Rectangle crop = readoutCropOf(camera); !crop.isNull() && !camera.ignoresCrop()) {
        const bool isKnown = !widestView_.isNull() && crop.boundedTo(widestView_) == crop;
        configured.field = {isKnown ? widestView_ : crop, crop, mode.size,
                            isBayer(mode.format) && !extras.empty() ? extras[0].size : mode.size};
    }
    return configured;
}

} // namespace camera3::libcam
