#include "hal/sensor/shared/protocol.h"

#include <cmath>
#include <cstring>
#include <utility>

#include <cereal/cereal.hpp>
#include <cereal/types/array.hpp>
#include <cereal/types/map.hpp>
#include <cereal/types/optional.hpp>
#include <cereal/types/variant.hpp>
#include <cereal/types/vector.hpp>

#include "hal/base/text.h"
#include "hal/sensor/shared/ranges.h"

// cereal's own binary archive believes any length that it reads, so the two below take its place. Both ends
// run on one machine, and numbers have its byte order.
namespace camera3::shared::wire {

constexpr std::array<char, 4> kMagic{'C', 'A', 'M', '3'};

void require(bool holds, const char *fault)
{
    if (!holds)
        throw Error(ErrorKind::Damaged, std::string("A message is malformed: ") + fault);
}

struct Writer : cereal::OutputArchive<Writer> {
    Writer() : OutputArchive(this) {}

    std::string bytes;
};

struct Reader : cereal::InputArchive<Reader> {
    explicit Reader(std::string_view packet) : InputArchive(this), rest(packet) {}

    std::string_view take(size_t count)
    {
        require(count <= rest.size(), "it is cut short");
        return std::exchange(rest, rest.substr(count)).substr(0, count);
    }

    std::string_view rest;
};

template <typename T>
concept Number = std::is_arithmetic_v<T>;

template <Number T>
void save(Writer &out, const T &value)
{
    out.bytes.append(reinterpret_cast<const char *>(&value), sizeof(value));
}

template <Number T>
void load(Reader &in, T &value)
{
    const std::string_view bytes = in.take(sizeof(value));
    if constexpr (std::is_same_v<T, bool>)
        require(uint8_t(bytes[0]) <= 1, "a flag is neither set nor clear");
    std::memcpy(&value, bytes.data(), sizeof(value));
    if constexpr (std::is_floating_point_v<T>)
        require(std::isfinite(value), "a number is not finite");
}

template <typename T>
void save(Writer &out, const cereal::SizeTag<T> &count)
{
    out(uint32_t(count.size));
}

template <typename T>
void load(Reader &in, cereal::SizeTag<T> &count)
{
    uint32_t stated = 0;
    in(stated);
    require(stated <= in.rest.size(), "a list is longer than its packet");
    count.size = stated;
}

void save(Writer &out, const std::string &text)
{
    out(uint32_t(text.size()));
    out.bytes += text;
}

void load(Reader &in, std::string &text)
{
    uint32_t length = 0;
    in(length);
    text = in.take(length);
}

// cereal calls this after each value that it has read.
template <typename T>
void epilogue(Reader &, const T &value)
{
    if constexpr (requires { wire::isValid(value); })
        require(wire::isValid(value), "a value is out of range");
}

template <typename Archive, typename T>
void serialize(Archive &archive, cereal::NameValuePair<T> &named)
{
    archive(named.value);
}

template <typename Archive, typename T>
std::enable_if_t<std::is_empty_v<T>> serialize(Archive &, T &)
{
}

// The plain values of hal/base are sent by the names of their members, so one that they gain stays behind.
#define CAMERA3_VALUE(Type, ...)                                                                             \
    template <typename Archive>                                                                              \
    void serialize(Archive &archive, Type &it)                                                               \
    {                                                                                                        \
        archive(__VA_ARGS__);                                                                                \
    }

CAMERA3_VALUE(Size, it.width, it.height)
CAMERA3_VALUE(Rect, it.x, it.y, it.width, it.height)
CAMERA3_VALUE(Fraction, it.numerator, it.denominator)
CAMERA3_VALUE(ColorSpace, it.matrix, it.range)
CAMERA3_VALUE(Raster, it.fields, it.pixelAspect)
CAMERA3_VALUE(DeepSamples, it.bitDepth, it.areDistances)

#undef CAMERA3_VALUE

// A message type that gains a member no longer compiles here, as a reminder to raise kProtocolVersion.
#define CAMERA3_MEMBERS(Type, ...)                                                                           \
    template <typename Archive>                                                                              \
    void serialize(Archive &archive, std::type_identity_t<Type> &whole)                                      \
    {                                                                                                        \
        auto &[__VA_ARGS__] = whole;                                                                         \
        archive(__VA_ARGS__);                                                                                \
    }

CAMERA3_MEMBERS(WireMode, format, size, rate, color, raster)
CAMERA3_MEMBERS(WireModeRange, format, minSize, maxSize, step, minRate, maxRate, color, raster, distorts,
                fitsStreams)
CAMERA3_MEMBERS(WireModeHint, format, size, rate, color)
CAMERA3_MEMBERS(WireStream, format, size, rate, raster)
CAMERA3_MEMBERS(WireLimits<int32_t>, min, max, initial)
CAMERA3_MEMBERS(WireLimits<int64_t>, min, max, initial)
CAMERA3_MEMBERS(WireLimits<float>, min, max, initial)
CAMERA3_MEMBERS(WireControlValues, autoExposure, exposureLock, exposureTime, sensitivity,
                exposureCompensation, frameDuration, antiBanding, autoWhiteBalance, whiteBalanceLock,
                colorTemperature, colorGains, autoFocus, focusDistance, sceneLight, sceneTemperature, extra)
CAMERA3_MEMBERS(WireControls, values, exposureIsMetered)
CAMERA3_MEMBERS(WireControlLimits, autoExposure, exposureLock, exposureTime, sensitivity,
                exposureCompensation, compensationStep, maxFrameDuration, antiBanding, autoWhiteBalance,
                whiteBalanceLock, colorTemperature, colorGains, autoFocus, focusDistance, sceneLight)
CAMERA3_MEMBERS(WireCalibration, blackLevel, colorMatrix, daylightGains, statedBlackLevel)
CAMERA3_MEMBERS(WireRawControl, name, min, max, initial, menu)
CAMERA3_MEMBERS(WireSensorInfo, make, model, path, facing, orientation, modes, limits, controlDelay,
                measuresControls, raw, freeRunning, exportsDmaBuf, mayBeIdle, isMirrored, rawControls,
                duration)
CAMERA3_MEMBERS(WireRecordedFrame, result, label, unixTime)
CAMERA3_MEMBERS(WireFrame, damage, timestamp, lostBefore, discontinuity, controls, measured,
                timestampMeasured, seeksExposure, seeksFocus, blackLevel, view, recorded, settled, position)

CAMERA3_MEMBERS(Hello, camera, program, loop, controlDelay, hint, keepMode, hasOwnTimeout)
CAMERA3_MEMBERS(Configure, mode, streams)
CAMERA3_MEMBERS(Apply, controls)
CAMERA3_MEMBERS(QueueExtra, lines)
CAMERA3_MEMBERS(WantPixels, wanted)
CAMERA3_MEMBERS(Release, ticket)
CAMERA3_MEMBERS(Welcome, info)
CAMERA3_MEMBERS(FocusLimits, searches, hasMacro, maxRegions)
CAMERA3_MEMBERS(RecordedOrigin, array, geometry)
CAMERA3_MEMBERS(Applied, controls, hasUnwritten)
CAMERA3_MEMBERS(Failure, kind, text)
CAMERA3_MEMBERS(Notice, kind, text)
CAMERA3_MEMBERS(PlacedImage, format, size, color, raster, deep, offsets, strides)
CAMERA3_MEMBERS(Pixels, memory, image, decoded)
CAMERA3_MEMBERS(Delivery, ticket, pixels, frame)
CAMERA3_MEMBERS(ClientStatus, pid, uid, program, streams, isStreaming, ownsControls, frames, missed)
CAMERA3_MEMBERS(CameraStatus, device, mode, clients)
CAMERA3_MEMBERS(Roster, pid, cameras)

#undef CAMERA3_MEMBERS

// A V4L2 camera has a range for each rate of each size, so those that differ only in that are sent short.
void save(Writer &out, const std::vector<WireModeRange> &ranges)
{
    out(cereal::make_size_tag(ranges.size()));
    WireModeRange last;
    for (const WireModeRange &range : ranges) {
        last.minRate = range.minRate;
        last.maxRate = range.maxRate;
        if (std::exchange(last, range) == range)
            out(true, range.minRate, range.maxRate);
        else
            out(false, range);
    }
}

void load(Reader &in, std::vector<WireModeRange> &ranges)
{
    size_t count = 0;
    in(cereal::make_size_tag(count));
    for (WireModeRange range; ranges.size() < count; ranges.push_back(range)) {
        bool differsOnlyInRate = false;
        in(differsOnlyInRate);
        if (differsOnlyInRate)
            in(range.minRate, range.maxRate);
        else
            in(range);
        epilogue(in, range);
    }
}

} // namespace camera3::shared::wire

CEREAL_SETUP_ARCHIVE_TRAITS(camera3::shared::wire::Reader, camera3::shared::wire::Writer)

namespace camera3::shared {
namespace {

template <typename Message>
std::string encodeMessage(const Message &message)
{
    wire::Writer out;
    out(wire::kMagic, kProtocolVersion, message);
    return std::move(out.bytes);
}

template <typename Message>
Message decodeMessage(std::string_view packet)
{
    wire::Reader in(packet);
    std::array<char, 4> magic{};
    uint32_t version = 0;
    in(magic, version);
    wire::require(magic == wire::kMagic, "it is not of camera3-server's protocol");
    if (version != kProtocolVersion)
        throw Error(ErrorKind::Unsupported,
                    strprintf("The other side speaks version %u of the protocol, and this one version %u. "
                              "Restart camera3-server and its clients after an upgrade",
                              version, kProtocolVersion));
    Message message;
    try {
        in(message);
    } catch (const cereal::Exception &) {
        wire::require(false, "its type is unknown");
    }
    wire::require(in.rest.empty(), "bytes follow its end");
    return message;
}

} // namespace

std::string encode(const Request &request)
{
    return encodeMessage(request);
}

std::string encode(const Reply &reply)
{
    return encodeMessage(reply);
}

Welcome welcomeWith(WireSensorInfo info, bool offersQuestions)
{
    if (encode(Welcome{info}).size() > kMaxReplyBytes)
        throw Error(
            ErrorKind::Unsupported,
            strprintf("The camera's %zu modes and its controls take more than %zu KiB to describe, so "
                      "it cannot be shared",
                      info.modes.size(), kMaxReplyBytes >> 10));
    // The offer is sent as a combination of two flags that no released server sends. Released clients
    // overwrite both flags, so they do not notice it.
    if (offersQuestions) {
        info.freeRunning = false;
        info.exportsDmaBuf = true;
    }
    return {std::move(info)};
}

bool takesQuestions(const Welcome &welcome)
{
    return !welcome.info.freeRunning && welcome.info.exportsDmaBuf;
}

Request decodeRequest(std::string_view packet)
{
    return decodeMessage<Request>(packet);
}

Reply decodeReply(std::string_view packet)
{
    return decodeMessage<Reply>(packet);
}

ImageView PlacedImage::within(std::span<uint8_t> memory) const
{
    const FrameLayout layout{
        {offsets[0], offsets[1], offsets[2]}, {strides[0], strides[1], strides[2]}, memory.size()};
    const bool isJpeg = format == PixelFormat::Jpeg;
    wire::require(isJpeg ? uint64_t(offsets[0]) + strides[0] <= memory.size() : layout.holds(format, size),
                  "a picture lies outside its memory");
    ImageView view = ImageView::over(memory.data(), layout, format, size, color);
    if (isJpeg)
        view.jpeg = memory.subspan(offsets[0], strides[0]);
    view.raster = raster;
    view.deep = deep;
    return view;
}

} // namespace camera3::shared
