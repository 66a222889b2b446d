#include "hal/sensor/shared/conversion.h"

#include <tuple>

#include "hal/metadata/metadata.h"
#include "hal/sensor/shared/focus_lines.h"
#include "hal/sensor/shared/protocol.h"

namespace camera3::shared {
namespace {

template <typename T, typename... Choices>
concept OneOf = (std::is_same_v<std::remove_const_t<T>, Choices> || ...);

// Each of these lists the members that a wire type and the sensor's type have under the same name, and
// serves both directions. A member that only the sensor's type has does not reach the other process.

auto commonMembers(OneOf<WireMode, SensorMode> auto &it)
{
    return std::tie(it.format, it.size, it.rate, it.color, it.raster);
}

auto commonMembers(OneOf<WireModeRange, ModeRange> auto &it)
{
    return std::tie(it.format, it.minSize, it.maxSize, it.step, it.minRate, it.maxRate, it.color, it.raster,
                    it.distorts, it.fitsStreams);
}

auto commonMembers(OneOf<WireModeHint, ModeHint> auto &it)
{
    return std::tie(it.format, it.size, it.rate, it.color);
}

auto commonMembers(OneOf<WireStream, StreamNeed> auto &it)
{
    return std::tie(it.format, it.size, it.rate, it.raster);
}

auto commonMembers(OneOf<WireControlValues, Controls> auto &it)
{
    return std::tie(it.autoExposure, it.exposureLock, it.exposureTime, it.sensitivity,
                    it.exposureCompensation, it.frameDuration, it.antiBanding, it.autoWhiteBalance,
                    it.whiteBalanceLock, it.colorTemperature, it.colorGains, it.autoFocus, it.focusDistance,
                    it.sceneLight, it.sceneTemperature, it.extra);
}

auto commonMembers(OneOf<WireLimits<int32_t>, WireLimits<int64_t>, WireLimits<float>, Limits<int>,
                         Limits<int64_t>, Limits<float>> auto &it)
{
    return std::tie(it.min, it.max, it.initial);
}

auto commonMembers(OneOf<WireControlLimits, ControlLimits> auto &it)
{
    return std::tie(it.autoExposure, it.exposureLock, it.exposureTime, it.sensitivity,
                    it.exposureCompensation, it.compensationStep, it.maxFrameDuration, it.antiBanding,
                    it.autoWhiteBalance, it.whiteBalanceLock, it.colorTemperature, it.colorGains,
                    it.autoFocus, it.focusDistance, it.sceneLight);
}

auto commonMembers(OneOf<WireCalibration, RawCalibration> auto &it)
{
    return std::tie(it.blackLevel, it.colorMatrix, it.daylightGains, it.statedBlackLevel);
}

auto commonMembers(OneOf<WireRawControl, RawControl> auto &it)
{
    return std::tie(it.name, it.min, it.max, it.initial, it.menu);
}

auto commonMembers(OneOf<WireSensorInfo, SensorInfo> auto &it)
{
    return std::tie(it.make, it.model, it.path, it.orientation, it.modes, it.limits, it.controlDelay,
                    it.measuresControls, it.raw, it.freeRunning, it.exportsDmaBuf, it.mayBeIdle,
                    it.isMirrored, it.rawControls, it.duration);
}

template <typename To, typename From>
To converted(const From &from)
{
    To to{};
    if constexpr (std::is_same_v<To, PixelFormat>) {
        to = sharedFormatOf(from);
    } else if constexpr (std::is_same_v<To, From>) {
        to = from;
    } else if constexpr (requires { from.has_value(); }) {
        if (from)
            to = converted<typename To::value_type>(*from);
    } else if constexpr (requires { from.begin(); }) {
        for (const auto &element : from)
            to.push_back(converted<typename To::value_type>(element));
    } else {
        const auto assignAll = [&](auto &...targets) {
            const auto assign = [&](const auto &...sources) {
                ((targets = converted<std::remove_reference_t<decltype(targets)>>(sources)), ...);
            };
            std::apply(assign, commonMembers(from));
        };
        std::apply(assignAll, commonMembers(to));
    }
    return to;
}

WireRecordedFrame recordedToWire(const RecordedFrame &recorded)
{
    const std::span<const uint8_t> result =
        recorded.result ? recorded.result->bytes() : std::span<const uint8_t>();
    return {{result.begin(), result.end()}, recorded.label, recorded.unixTime};
}

RecordedFrame recordedFromWire(const WireRecordedFrame &wire)
{
    RecordedFrame recorded{.label = wire.label, .unixTime = wire.unixTime};
    if (!wire.result.empty())
        recorded.result = std::make_shared<Metadata>(Metadata::parse(wire.result));
    return recorded;
}

Convergence convergenceOf(const WireFrame &wire)
{
    if (wire.seeksFocus)
        return wire.seeksExposure ? Convergence::BothSearching : Convergence::FocusSearching;
    if (wire.seeksExposure)
        return Convergence::ExposureSearching;
    return wire.settled == true ? Convergence::Converged : Convergence::Unknown;
}

} // namespace

PixelFormat sharedFormatOf(PixelFormat format)
{
    return isPlanarRgb(format) ? PixelFormat::RGB : format;
}

// clang-format off
WireMode toWire(const SensorMode &mode) { return converted<WireMode>(mode); }

SensorMode fromWire(const WireMode &mode) { return converted<SensorMode>(mode); }
ModeHint fromWire(const WireModeHint &hint) { return converted<ModeHint>(hint); }
// clang-format on

WireControls toWire(const Controls &controls)
{
    WireControls wire{converted<WireControlValues>(controls), controls.exposureIsMetered};
    wire.values.extra.insert(0, focusLine(controls.focus));
    return wire;
}

Controls fromWire(const WireControls &wire)
{
    auto controls = converted<Controls>(wire.values);
    controls.exposureIsMetered = wire.exposureIsMetered;
    controls.focus = takeFocusControls(controls.extra);
    return controls;
}

WireModeHint toWire(const ModeHint &hint)
{
    auto wire = converted<WireModeHint>(hint);
    if (hint.format > kLastSharedFormat)
        wire.format.reset();
    return wire;
}

std::vector<WireStream> toWire(const std::vector<StreamNeed> &streams)
{
    auto wire = converted<std::vector<WireStream>>(streams);
    // The client converts the frames itself, and needs the same of them for both.
    for (WireStream &stream : wire)
        stream.format = stream.format == PixelFormat::YV12 ? PixelFormat::I420 : stream.format;
    return wire;
}

std::vector<StreamNeed> fromWire(const std::vector<WireStream> &streams)
{
    return converted<std::vector<StreamNeed>>(streams);
}

WireSensorInfo toWire(const SensorInfo &info)
{
    auto wire = converted<WireSensorInfo>(info);
    wire.facing = int32_t(info.facing);
    std::erase_if(wire.modes, [](const WireModeRange &range) { return range.format > kLastSharedFormat; });
    if (wire.modes.empty() && !info.modes.empty())
        throw Error(ErrorKind::Unsupported, std::string("The camera has only ") +
                                                formatInfo(info.modes[0].format).name +
                                                ", which camera3-server cannot share. Set shared=never");
    // The message has no member for these two facts. So a last raw control without a name, which older
    // clients ignore, stands for ownModes, and its menu has the places of the actions.
    if (info.ownModes) {
        WireRawControl &marker = wire.rawControls.emplace_back();
        for (size_t i = 0; i < info.rawControls.size(); i++) {
            if (info.rawControls[i].kind == RawControl::Kind::Action)
                marker.menu[int64_t(i)] = "action";
        }
    }
    return wire;
}

SensorInfo fromWire(const WireSensorInfo &wire)
{
    auto info = converted<SensorInfo>(wire);
    info.facing = Facing(wire.facing);
    if (!wire.rawControls.empty() && wire.rawControls.back().name.empty()) {
        info.ownModes.emplace();
        info.rawControls.pop_back();
        for (size_t i = 0; i < info.rawControls.size(); i++) {
            if (wire.rawControls.back().menu.contains(int64_t(i)))
                info.rawControls[i].kind = RawControl::Kind::Action;
        }
    }
    return info;
}

WireFrame toWire(const SensorFrame &frame)
{
    WireFrame wire;
    wire.damage = frame.damage;
    wire.timestamp = frame.timestamp;
    wire.lostBefore = frame.lostBefore;
    wire.discontinuity = frame.discontinuity;
    if (frame.controls)
        wire.controls = toWire(*frame.controls);
    wire.measured = toWire(frame.measured).values;
    wire.timestampMeasured = frame.timestampMeasured;
    wire.measured.extra.insert(0, focusLine(frame.focus));
    wire.seeksExposure = isExposureSearching(frame.convergence);
    wire.seeksFocus = isFocusSearching(frame.convergence);
    wire.blackLevel = frame.blackLevel;
    wire.view = frame.view;
    if (const std::optional<RecordedFrame> &recorded = frame.recorded) {
        wire.position = recorded->position;
        if (recorded->result || !recorded->label.empty() || recorded->unixTime)
            wire.recorded = recordedToWire(*recorded);
    }
    if (frame.convergence != Convergence::Unknown)
        wire.settled = frame.convergence == Convergence::Converged;
    return wire;
}

SensorFrame fromWire(const WireFrame &wire)
{
    SensorFrame frame;
    frame.damage = wire.damage;
    frame.timestamp = wire.timestamp;
    frame.lostBefore = wire.lostBefore;
    frame.discontinuity = wire.discontinuity;
    if (wire.controls)
        frame.controls = fromWire(*wire.controls);
    frame.measured = fromWire(WireControls{wire.measured});
    frame.timestampMeasured = wire.timestampMeasured;
    frame.focus = takeFocusReport(frame.measured.extra);
    frame.convergence = convergenceOf(wire);
    frame.blackLevel = wire.blackLevel;
    frame.view = wire.view;
    if (wire.recorded)
        frame.recorded = recordedFromWire(*wire.recorded);
    if (wire.position)
        (frame.recorded ? *frame.recorded : frame.recorded.emplace()).position = wire.position;
    return frame;
}

NoticeKind toWire(SensorEvent event)
{
    if (event == SensorEvent::CameraLost)
        return NoticeKind::CameraLost;
    return event == SensorEvent::CameraBack ? NoticeKind::CameraBack : NoticeKind::Warning;
}

SensorEvent fromWire(NoticeKind kind)
{
    if (kind == NoticeKind::CameraLost)
        return SensorEvent::CameraLost;
    return kind == NoticeKind::CameraBack ? SensorEvent::CameraBack : SensorEvent::Warning;
}

} // namespace camera3::shared
