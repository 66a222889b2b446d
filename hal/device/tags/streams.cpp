#include "hal/device/tags/streams.h"

#include <algorithm>
#include <cmath>

#include "hal/abi/extension.h"
#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/metadata/vendor.h"

namespace camera3::device {
namespace {

// Stills queue up for their encoder while video goes on.
constexpr uint32_t kStillMaxBuffers = 16;

void requireOfStreams(bool condition, const char *fault)
{
    if (!condition)
        throw Error(ErrorKind::InvalidArgument, std::string("Cannot configure streams: ") + fault);
}

std::string nameOfStream(const Stream &stream)
{
    return std::string(formatInfo(stream.format).name) + " " + stream.size.toString();
}

// 30000/1001 is what a host gets when it asks for 30.
bool nearlyEqual(Fraction a, Fraction b)
{
    return std::abs(a.value() - b.value()) < b.value() / 200;
}

std::optional<SensorMode> pinnedMode(const Capabilities &capabilities, const Metadata &session)
{
    const std::vector<ModeRange> &ranges = capabilities.sensor.modes;
    if (!capabilities.hasSensor)
        return SensorMode{ranges[0].format, ranges[0].maxSize, ranges[0].maxRate, ranges[0].color};

    const std::optional<SensorMode> mode = sensorMode(session);
    requireOfStreams(mode || !session.has(tags::vendor::sensor::mode),
                     "gstcamera3.sensor.mode is incomplete");
    if (!mode)
        return std::nullopt;
    // The colour space is the sensor's to say.
    for (const ModeRange &range : ranges) {
        if (range.contains(*mode))
            return SensorMode{mode->format, mode->size, mode->rate, range.color, range.raster};
    }
    if (capabilities.sensor.takes(*mode))
        return mode;
    throw Error(ErrorKind::Unsupported,
                "The camera has no mode " + mode->toString() + ". It offers " + describeModes(ranges));
}

} // namespace

Fraction targetRateIn(const Metadata &settings)
{
    const std::span<const int32_t> range = settings.values(tags::control::aeTargetFpsRange);
    return range.size() == 2 && range[1] > 0 ? Fraction{range[1], 1} : Fraction{};
}

Size Stream::sourceSizeIn(const SensorMode &mode) const
{
    Size wanted = untransformedSize();
    if (hasOwnView) {
        const auto evenSide = [](int64_t product, int divisor) {
            return int((product / divisor + 1) / 2 * 2);
        };
        wanted = {
            std::max(wanted.width, evenSide(int64_t(wanted.height) * mode.size.width, mode.size.height)),
            std::max(wanted.height, evenSide(int64_t(wanted.width) * mode.size.height, mode.size.width))};
    }
    return {std::min(wanted.width, mode.size.width), std::min(wanted.height, mode.size.height)};
}

StreamSet::StreamSet(const Capabilities &capabilities, const camera3_stream_configuration_t &configuration)
    : capabilities_(capabilities)
{
    requireOfStreams(configuration.streams && configuration.num_streams > 0, "the list is empty");
    requireOfStreams(configuration.operation_mode == CAMERA3_STREAM_CONFIGURATION_NORMAL_MODE,
                     "only the normal operation mode is supported");
    const Metadata session =
        configuration.session_parameters ? Metadata::copyOf(configuration.session_parameters) : Metadata();
    if (const std::optional<SensorMode> mode = pinnedMode(capabilities, session)) {
        mode_ = *mode;
        pinned_ = true;
    }

    if (const auto times = session.values(tags::vendor::source::seek); times.size() == 2)
        seek_ = {times[0], times[1]};

    int inputs = 0;
    int outputs = 0;
    for (camera3_stream_t *host : std::span(configuration.streams, configuration.num_streams)) {
        const Stream &stream = streams_.emplace_back(describe(host, streamExtras(session, streams_.size())));
        checkSize(stream);
        inputs += stream.isInput;
        outputs += stream.isOutput;
        requireOfStreams(inputs <= 1, "there is more than one input");
        requireOfStreams(outputs <= kMaxOutputStreams, "there are more than 10 outputs");
    }
    requireOfStreams(outputs > 0, "there is no output");
    if (pinned_)
        return;

    std::optional<SensorMode> mode = choose(targetRateIn(session));
    if (!mode)
        mode = choose({});
    if (!mode)
        throw Error(ErrorKind::Unsupported,
                    "No one sensor mode serves all these streams. The camera offers " +
                        describeModes(capabilities.sensor.modes));
    mode_ = *mode;
}

Stream StreamSet::describe(camera3_stream_t *host, const StreamExtras &extras) const
{
    requireOfStreams(host, "a stream is NULL");
    requireOfStreams(!find(host), "a stream is listed twice");
    const int type = host->stream_type;
    requireOfStreams(type >= CAMERA3_STREAM_OUTPUT && type <= CAMERA3_STREAM_BIDIRECTIONAL,
                     "a stream has an unknown type");
    requireOfStreams(host->width > 0 && host->height > 0 && host->width <= kMaxFrameSide &&
                         host->height <= kMaxFrameSide,
                     "a stream's width or height is not in 1 to 16384");
    const Transform transform =
        type == CAMERA3_STREAM_INPUT ? Transform{} : fromStreamRotation(host->rotation, extras.isMirrored);
    requireOfStreams(type == CAMERA3_STREAM_INPUT || host->rotation == toStreamRotation(transform),
                     "a stream has an unknown rotation");
    requireOfStreams(!transform || (type == CAMERA3_STREAM_OUTPUT && !extras.raster.isInterlaced()),
                     "only progressive outputs can be rotated");
    requireOfStreams(!(host->usage & GRALLOC_USAGE_PROTECTED), "protected buffers cannot be written");
    requireOfStreams(host->data_space != HAL_DATASPACE_DEPTH, "the camera gives no depth");
    requireOfStreams(!host->physical_camera_id || !*host->physical_camera_id,
                     "the camera has no physical cameras");

    const Stream stream{.host = host,
                        .index = int(streams_.size()),
                        .format = pixelFormatOf(*host),
                        .size = {int(host->width), int(host->height)},
                        .color = fromDataSpace(host->data_space),
                        .isInput = type != CAMERA3_STREAM_OUTPUT,
                        .isOutput = type != CAMERA3_STREAM_INPUT,
                        .isStill = host->format == HAL_PIXEL_FORMAT_BLOB,
                        .raster = extras.raster,
                        .transform = transform,
                        .awaitsSettling = extras.awaitsSettling,
                        .hasOwnView = extras.hasOwnView};
    // The static metadata would give the wrong order of colours. A host that sets the mode can work it out.
    requireOfStreams(!transform || pinned_ || !isBayer(stream.format), "a RAW stream cannot be rotated");
    requireOfStreams(!stream.isInput || !isCompressed(stream.format), "JPEG and H.264 cannot be inputs");
    requireOfStreams(!transform || stream.format != PixelFormat::H264, "H.264 cannot be rotated");
    return stream;
}

PixelFormat StreamSet::pixelFormatOf(const camera3_stream_t &host) const
{
    std::optional<PixelFormat> format = fromStreamFormat(host.format);
    if (!format && !pinned_)
        format = capabilities_.rawFormat(host.format);
    else if (!format && toStreamFormat(mode_.format) == host.format)
        format = mode_.format;
    if (!format)
        throw Error(ErrorKind::Unsupported,
                    strprintf("Stream format %#x cannot be made from %s", unsigned(host.format),
                              pinned_ ? mode_.toString().c_str() : "any of the camera's modes"));
    return *format;
}

void StreamSet::checkSize(const Stream &stream) const
{
    const Size size = stream.untransformedSize();
    if (pinned_) {
        if ((isUnscalable(stream.format) && size != mode_.size) ||
            (stream.isInput && !mode_.size.covers(size)) ||
            ((isUnprocessed(stream.format) || mode_.format == PixelFormat::H264) &&
             stream.format != mode_.format))
            throw Error(ErrorKind::Unsupported,
                        "A stream of " + nameOfStream(stream) + " cannot be made from " + mode_.toString());
        return;
    }
    const ListedStream *listed = capabilities_.findListed(stream.host->format, size);
    if (!listed || (stream.isInput && !listed->alsoInput))
        throw Error(ErrorKind::Unsupported, (stream.isInput ? "An input of " : "A stream of ") +
                                                nameOfStream(stream) +
                                                " is not in android.scaler.availableStreamConfigurations");
}

std::optional<SensorMode> StreamSet::choose(Fraction rate) const
{
    for (const ModeRange &range : capabilities_.sensor.modes) {
        if (rate > range.maxRate && nearlyEqual(rate, range.maxRate))
            rate = range.maxRate;
    }
    std::vector<StreamNeed> needs;
    needs.reserve(streams_.size());
    for (const Stream &stream : streams_)
        needs.push_back({stream.format, stream.untransformedSize(), rate});
    return chooseMode(capabilities_.sensor.modes, needs);
}

SensorMode StreamSet::modeAt(Fraction rate) const
{
    if (pinned_ || !rate || nearlyEqual(rate, mode_.rate))
        return mode_;
    const SensorMode mode = choose(rate).value_or(mode_);
    return isBayer(mode.format) == isBayer(mode_.format) && mode.rate != mode_.rate ? mode : mode_;
}

void StreamSet::accept() const
{
    for (const Stream &stream : streams_) {
        if (stream.isOutput)
            stream.host->usage |= GRALLOC_USAGE_SW_WRITE_OFTEN | GRALLOC_USAGE_HW_CAMERA_WRITE;
        if (stream.isInput)
            stream.host->usage |= GRALLOC_USAGE_SW_READ_OFTEN | GRALLOC_USAGE_HW_CAMERA_READ;
        stream.host->max_buffers = stream.isStill ? kStillMaxBuffers : capabilities_.pipelineDepth();
    }
}

const Stream *StreamSet::find(const camera3_stream_t *host) const
{
    const auto found =
        std::find_if(streams_.begin(), streams_.end(), [&](const Stream &one) { return one.host == host; });
    return found == streams_.end() ? nullptr : &*found;
}

} // namespace camera3::device
