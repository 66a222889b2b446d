#include "hal/device/camera.h"

#include <algorithm>
#include <cmath>

#include "hal/device/tags/characteristics.h"
#include "hal/metadata/vendor.h"

namespace camera3::device {
namespace {

// As good as for ever, and still far from overflowing a deadline.
constexpr Nanoseconds kLongestTimeout = std::chrono::hours(24 * 365 * 10);

SensorInfo reprocessorInfo(const SensorMode &mode)
{
    return {.model = "Reprocessor", .modes = {ModeRange::of(mode)}, .controlDelay = 0, .freeRunning = false};
}

SensorInfo mounted(SensorInfo info, bool builtIn)
{
    if (builtIn && info.facing == Facing::External)
        info.facing = Facing::Back;
    return info;
}

SensorMode modeToReprocess(const ModeHint &hint)
{
    if (!hint.format || isCompressed(*hint.format) || hint.size.empty() ||
        !Size{kMaxFrameSide, kMaxFrameSide}.covers(hint.size))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("A camera without a sensor needs gstcamera3.sensor.mode with an uncompressed "
                              "format and a size of up to %d pixels a side",
                              kMaxFrameSide));
    return {*hint.format, hint.size, hint.rate ? hint.rate : Fraction{30, 1},
            hint.color.value_or(ColorSpace{})};
}

int eventTypeOf(SensorEvent event)
{
    switch (event) {
    case SensorEvent::CameraLost: return CAMERA3_EVENT_CAMERA_LOST;
    case SensorEvent::CameraBack: return CAMERA3_EVENT_CAMERA_BACK;
    default: return CAMERA3_EVENT_WARNING;
    }
}

void announceSignal(const EventSink &events, std::span<const ModeRange> modes)
{
    Metadata tags;
    setModeRanges(tags, modes);
    const Error news(ErrorKind::Internal,
                     "The input has found a signal. Its modes are " + describeModes(modes));
    camera3_event_t event = eventOf(CAMERA3_EVENT_SIGNAL, news);
    event.modes = tags.raw();
    if (events.callback)
        events.callback(events.context, &event);
}

StatedCalibration calibrationIn(const Metadata &options)
{
    namespace source = tags::vendor::source;
    constexpr int kWidestShift = 8;
    StatedCalibration stated{options.get(source::blackLevel), options.get(source::sampleShift).value_or(0)};
    const auto require = [](bool condition, const char *rule) {
        if (!condition)
            throw Error(ErrorKind::InvalidArgument, std::string("raw-calibration: ") + rule);
    };
    require(stated.blackLevel.value_or(0) >= 0, "black-level cannot be negative");
    require(stated.shift >= 0 && stated.shift <= kWidestShift, "shift takes 0 to 8 bits");
    if (const std::span<const float> values = options.values(source::colorMatrix); !values.empty()) {
        Matrix3 &matrix = stated.colorMatrix.emplace();
        require(values.size() == matrix.size(), "colour-matrix takes 9 numbers, row by row");
        std::ranges::copy(values, matrix.begin());
        const auto isModest = [](float value) { return std::abs(value) <= 64; };
        require(std::ranges::all_of(matrix, isModest), "colour-matrix takes numbers from -64 to 64");
    }
    if (const std::span<const float> gains = options.values(source::daylightGains); !gains.empty()) {
        require(gains.size() == 3, "daylight-gains takes 3 numbers, for red, green and blue");
        const auto isModest = [](float gain) { return gain >= 0.25F && gain <= 8; };
        require(gains[1] > 0 && isModest(gains[0] / gains[1]) && isModest(gains[2] / gains[1]),
                "daylight-gains takes positive numbers, with red and blue at 0.25 to 8 times green");
        stated.daylightGains = {gains[0] / gains[1], 1, gains[2] / gains[1]};
    }
    return stated;
}

SensorOptions sensorOptionsOf(const Metadata &options, const EventSink &events)
{
    namespace source = tags::vendor::source;
    const int delay = options.get(source::controlDelay).value_or(-1);
    if (delay > kMaxControlDelay)
        throw Error(
            ErrorKind::InvalidArgument,
            strprintf("A control delay of %d frames is over the limit of %d", delay, kMaxControlDelay));
    const int sharing = options.get(source::shared).value_or(0);
    if (sharing > int(Sharing::Never))
        throw Error(ErrorKind::InvalidArgument, "gstcamera3.source.shared takes 0, 1 or 2");
    const int64_t timeout = std::min(options.get(source::frameTimeout).value_or(-1), kLongestTimeout.count());
    return {.live = options.get(source::live).value_or(1) != 0,
            .loop = options.get(source::loop).value_or(0) != 0,
            .reconnect = options.get(source::reconnect).value_or(0) != 0,
            .controlDelay = delay < 0 ? std::nullopt : std::optional(delay),
            .hint = modeHint(options),
            .frameTimeout = timeout < 0 ? std::nullopt : std::optional(Nanoseconds(timeout)),
            .keepMode = options.get(source::keepMode).value_or(0) != 0,
            .calibration = calibrationIn(options),
            .measure = options.get(source::measure).value_or(0) != 0,
            .sharing = Sharing(sharing),
            .layoutControls = options.text(source::layoutControls),
            .onEvent =
                [events](SensorEvent event, const std::string &message) {
                    events.send(eventTypeOf(event), message, 0,
                                event == SensorEvent::Warning ? ErrorKind::Io : ErrorKind::Disconnected);
                },
            .onModes = std::bind_front(announceSignal, events),
            .norm = uint64_t(options.get(source::norm).value_or(0))};
}

} // namespace

ModuleCamera::ModuleCamera(SensorFactory factory, const DeviceOptions &options)
    : factory_(std::move(factory)), spare_(factory_()),
      capabilities_(mounted(spare_->info(), options.builtIn), true),
      characteristics_(buildCharacteristics(capabilities_)), options_(options)
{
}

ModuleCamera::ModuleCamera(const SensorMode &mode, const DeviceOptions &options)
    : capabilities_(reprocessorInfo(mode), false), characteristics_(buildCharacteristics(capabilities_)),
      options_(options)
{
}

std::shared_ptr<ModuleCamera> ModuleCamera::describedBy(const camera3_camera_source_t &source)
{
    const EventSink events{source.on_event, source.context};
    const Metadata options = source.options ? Metadata::copyOf(source.options) : Metadata();
    const Nanoseconds stated(options.get(tags::vendor::source::fenceTimeout).value_or(0));
    DeviceOptions ours{events};
    if (stated.count() > 0)
        ours.fenceTimeout = std::min(stated, kLongestTimeout);

    if (!source.description)
        return std::make_shared<ModuleCamera>(modeToReprocess(modeHint(options)), ours);
    return std::make_shared<ModuleCamera>(
        [description = std::string(source.description), sensorOptions = sensorOptionsOf(options, events)] {
            std::unique_ptr<Sensor> sensor = openSensor(description, sensorOptions);
            if (sensorOptions.norm && !sensor->info().hasNorm)
                sensorOptions.onEvent(
                    SensorEvent::Warning,
                    "norm has no effect: it is for an analogue input, and does not pass through "
                    "camera3-server");
            return sensor;
        },
        ours);
}

camera_info_t ModuleCamera::info() const
{
    const SensorInfo &sensor = capabilities_.sensor;
    return {.facing = sensor.facing == Facing::Front  ? CAMERA_FACING_FRONT
                      : sensor.facing == Facing::Back ? CAMERA_FACING_BACK
                                                      : CAMERA_FACING_EXTERNAL,
            .orientation = sensor.orientation,
            .device_version = CAMERA_DEVICE_API_VERSION_3_5,
            .static_camera_characteristics = characteristics_.raw(),
            // Our cameras share nothing but the CPU.
            .resource_cost = 0};
}

void ModuleCamera::findSensorWith(SensorFactory factory)
{
    const std::lock_guard lock(mutex_);
    factory_ = std::move(factory);
    spare_.reset();
}

std::unique_ptr<Sensor> ModuleCamera::takeSensor()
{
    std::unique_lock lock(mutex_);
    if (spare_ || !factory_)
        return std::move(spare_);
    const SensorFactory factory = factory_;
    lock.unlock();
    return factory();
}

} // namespace camera3::device
