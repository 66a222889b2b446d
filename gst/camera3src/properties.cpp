#include "gst/camera3src/properties.h"

#include "gst/camera3src/element_state.h"
#include "gst/camera3src/photography.h"
#include "gst/common/report.h"
#include "hal/base/sensor_mode.h"

namespace camera3 {
namespace {

enum class Property : guint {
    Device = 1,
    Module,
    SensorCaps,
    IsLive,
    Loop,
    NumBuffers,
    ControlDelay,
    ZslDepth,
    OnDisconnect,
    FrameTimeout,
    RawCalibration,
    Snapshot,
    Shared,
    IoMode,
    DoTimestamp,
    Controls,
    Burst,
    ExtraControls,
    VideoDirection,
    MaxMemory,
    DeviceName,
    Characteristics,
    Stats,
    End,
};

constexpr guint kFirstPlainControl = guint(Property::End);
constexpr guint kFirstPhotographyProperty = kFirstPlainControl + kPlainControlCount;
constexpr guint kDeepestZsl = 256;

GType onDisconnectType()
{
    static const GEnumValue values[] = {
        {int(OnDisconnect::Error), "Post an error", "error"},
        {int(OnDisconnect::Eos), "End the stream", "eos"},
        {int(OnDisconnect::Reconnect), "Wait for the same camera to return", "reconnect"},
        {},
    };
    static const GType type = g_enum_register_static("GstCamera3OnDisconnect", values);
    return type;
}

GType sharedType()
{
    static const GEnumValue values[] = {
        {int(Shared::Auto), "Go through a running server that has this camera", "auto"},
        {int(Shared::Always), "Fail without such a server, or wait for one with on-disconnect=reconnect",
         "always"},
        {int(Shared::Never), "Open the camera in this process", "never"},
        {},
    };
    static const GType type = g_enum_register_static("GstCamera3Shared", values);
    return type;
}

GType ioModeType()
{
    static const GEnumValue values[] = {
        {int(IoMode::Auto), "Whatever costs least", "auto"},
        {int(IoMode::ReadWrite), "As auto, with a warning", "rw"},
        {int(IoMode::Mmap), "As auto", "mmap"},
        {int(IoMode::UserPointer), "As auto, with a warning", "userptr"},
        {int(IoMode::DmaBuf), "Raw video comes in dma-bufs, even under plain caps", "dmabuf"},
        {int(IoMode::DmaBufImport), "As auto, with a warning", "dmabuf-import"},
        {},
    };
    static const GType type = g_enum_register_static("GstCamera3IoMode", values);
    return type;
}

std::string deviceNameOf(const std::shared_ptr<const Camera> &camera)
{
    if (!camera)
        return "";
    const std::string name = camera->abilities().isOwnModule
                                 ? camera->characteristics().text(tags::vendor::info::name)
                                 : camera->module().name();
    return takeString(g_utf8_make_valid(name.c_str(), -1));
}

std::optional<std::string> textIn(const GValue *value)
{
    const char *text = g_value_get_string(value);
    return text ? std::optional<std::string>(text) : std::nullopt;
}

template <typename T>
Ref<T> copyOfBoxed(const GValue *value)
{
    return Ref<T>(static_cast<T *>(g_value_dup_boxed(value)));
}

void setOption(CameraOptions &options, Property property, const GValue *value)
{
    switch (property) {
    case Property::Device: options.device = textIn(value); break;
    case Property::Module: options.module = textIn(value); break;
    case Property::SensorCaps: options.sensorCaps = copyOfBoxed<GstCaps>(value); break;
    case Property::IsLive: options.live = g_value_get_boolean(value); break;
    case Property::Loop: options.loop = g_value_get_boolean(value); break;
    case Property::NumBuffers: options.numBuffers = g_value_get_int(value); break;
    case Property::ControlDelay: options.controlDelay = g_value_get_int(value); break;
    case Property::ZslDepth: options.zslDepth = g_value_get_uint(value); break;
    case Property::OnDisconnect: options.onDisconnect = OnDisconnect(g_value_get_enum(value)); break;
    case Property::FrameTimeout: options.frameTimeout = g_value_get_int(value); break;
    case Property::RawCalibration: options.rawCalibration = copyOfBoxed<GstStructure>(value); break;
    case Property::Snapshot: options.snapshot = g_value_get_boolean(value); break;
    case Property::Shared: options.shared = Shared(g_value_get_enum(value)); break;
    case Property::IoMode: options.ioMode = IoMode(g_value_get_enum(value)); break;
    case Property::DoTimestamp: options.doTimestamp = g_value_get_boolean(value); break;
    default: break;
    }
}

void setSetting(UserSettings &settings, Property property, const GValue *value)
{
    switch (property) {
    case Property::Controls: settings.controls = copyOfBoxed<GstStructure>(value); break;
    case Property::Burst: settings.burst = textIn(value).value_or(""); break;
    case Property::ExtraControls: settings.extraControls = copyOfBoxed<GstStructure>(value); break;
    case Property::VideoDirection:
        if (g_value_get_enum(value) == GST_VIDEO_ORIENTATION_CUSTOM)
            throw Error(ErrorKind::InvalidArgument, "video-direction=custom means nothing to a camera");
        settings.direction = GstVideoOrientationMethod(g_value_get_enum(value));
        break;
    default: setPlainControl(settings.plain, guint(property) - kFirstPlainControl, value); break;
    }
}

void setMaxMemory(GstElement *element, guint64 bytes)
{
    elementStateOf(element).budget().setLimit(bytes);
    for (const std::shared_ptr<PadQueue> &queue : padQueuesOf(element))
        queue->wakeSession();
}

GQuark lastReadQuark(const GParamSpec *spec)
{
    return g_quark_from_string((std::string("camera3-last-read-") + spec->name).c_str());
}

void rememberRead(GObject *object, GParamSpec *spec, const GValue *value)
{
    auto copy = std::make_unique<Value>(G_VALUE_TYPE(value));
    g_value_copy(value, copy->get());
    g_object_set_qdata_full(object, lastReadQuark(spec), copy.release(),
                            [](gpointer data) { delete static_cast<Value *>(data); });
}

// A settings dialog reads every property and writes them all back, which must change nothing. The value alone
// does not show that: an unset control has to read as something, and a user who writes that same value, as in
// saturation=0 or ae-enable=true, means to set it. So we also go by what the application last read.
bool isWrittenBack(GObject *object, GParamSpec *spec, const GValue *value)
{
    const std::unique_ptr<Value> read(
        static_cast<Value *>(g_object_steal_qdata(object, lastReadQuark(spec))));
    if (!read || !isSameValue(spec, read->get(), value))
        return false;
    Value current(spec->value_type);
    g_object_get_property(object, spec->name, current.get());
    if (isSameValue(spec, current.get(), value))
        return true;
    g_object_set_qdata(object, lastReadQuark(spec), nullptr);
    return false;
}

void setSourceProperty(GObject *object, guint id, const GValue *value, GParamSpec *spec)
{
    guarded(GST_ELEMENT(object), [&] {
        ElementState &source = elementStateOf(object);
        if (isWrittenBack(object, spec, value))
            return;
        if (id >= kFirstPhotographyProperty)
            setPhotographyProperty(GST_ELEMENT(object), id - kFirstPhotographyProperty, value);
        else if (Property(id) == Property::MaxMemory)
            setMaxMemory(GST_ELEMENT(object), g_value_get_uint64(value));
        else if (Property(id) < Property::Controls)
            source.editOptions([&](CameraOptions &options) { setOption(options, Property(id), value); });
        else
            source.editSettings([&](UserSettings &settings) { setSetting(settings, Property(id), value); });
    });
}

void getProperty(ElementState &source, Property property, GValue *value)
{
    const CameraOptions options = source.options();
    const UserSettings settings = source.settings();
    switch (property) {
    case Property::Device:
        g_value_set_string(value, options.device ? options.device->c_str() : nullptr);
        break;
    case Property::Module:
        g_value_set_string(value, options.module ? options.module->c_str() : nullptr);
        break;
    case Property::SensorCaps: g_value_set_boxed(value, options.sensorCaps.get()); break;
    case Property::IsLive: g_value_set_boolean(value, options.live); break;
    case Property::Loop: g_value_set_boolean(value, options.loop); break;
    case Property::NumBuffers: g_value_set_int(value, options.numBuffers); break;
    case Property::ControlDelay: g_value_set_int(value, options.controlDelay); break;
    case Property::ZslDepth: g_value_set_uint(value, options.zslDepth); break;
    case Property::OnDisconnect: g_value_set_enum(value, int(options.onDisconnect)); break;
    case Property::FrameTimeout: g_value_set_int(value, options.frameTimeout); break;
    case Property::RawCalibration: g_value_set_boxed(value, options.rawCalibration.get()); break;
    case Property::Controls: g_value_set_boxed(value, settings.controls.get()); break;
    case Property::Burst:
        g_value_set_string(value, settings.burst.empty() ? nullptr : settings.burst.c_str());
        break;
    case Property::ExtraControls: g_value_set_boxed(value, settings.extraControls.get()); break;
    case Property::Snapshot: g_value_set_boolean(value, options.snapshot); break;
    case Property::Shared: g_value_set_enum(value, int(options.shared)); break;
    case Property::IoMode: g_value_set_enum(value, int(options.ioMode)); break;
    case Property::DoTimestamp: g_value_set_boolean(value, options.doTimestamp); break;
    case Property::VideoDirection: g_value_set_enum(value, settings.direction); break;
    case Property::MaxMemory: g_value_set_uint64(value, source.budget().limit()); break;
    case Property::DeviceName: {
        const std::string name = deviceNameOf(source.camera());
        g_value_set_string(value, name.empty() ? nullptr : name.c_str());
        break;
    }
    case Property::Characteristics: g_value_take_boxed(value, source.characteristics().release()); break;
    case Property::Stats: g_value_take_boxed(value, source.stats().release()); break;
    default: getPlainControl(settings.plain, guint(property) - kFirstPlainControl, value); break;
    }
}

void getSourceProperty(GObject *object, guint id, GValue *value, GParamSpec *spec)
{
    guarded(GST_ELEMENT(object), [&] {
        if (id >= kFirstPhotographyProperty)
            getPhotographyProperty(GST_ELEMENT(object), id - kFirstPhotographyProperty, value);
        else
            getProperty(elementStateOf(object), Property(id), value);
        if (spec->flags & G_PARAM_WRITABLE) {
            // An alias may have a narrower range, and GLib warns of a value outside it when it is written.
            g_param_value_validate(spec, value);
            rememberRead(object, spec, value);
        }
    });
}

} // namespace

bool isSameValue(GParamSpec *spec, const GValue *a, const GValue *b)
{
    // GLib compares boxed values by their address.
    if (GST_VALUE_HOLDS_ARRAY(a) || (G_VALUE_HOLDS_BOXED(a) && g_value_get_boxed(a) && g_value_get_boxed(b)))
        return gst_value_compare(a, b) == GST_VALUE_EQUAL;
    return g_param_values_cmp(spec, a, b) == 0;
}

void installSourceProperties(GObjectClass *objectClass)
{
    objectClass->set_property = setSourceProperty;
    objectClass->get_property = getSourceProperty;

    const auto readOnly = GParamFlags(G_PARAM_READABLE | G_PARAM_STATIC_STRINGS);
    const auto untilReady = GParamFlags(readOnly | G_PARAM_WRITABLE | int(GST_PARAM_MUTABLE_READY));
    const auto anyTime = GParamFlags(readOnly | G_PARAM_WRITABLE | int(GST_PARAM_MUTABLE_PLAYING));
    const auto install = [&](Property id, GParamSpec *spec) {
        g_object_class_install_property(objectClass, guint(id), spec);
    };

    install(Property::Device,
            g_param_spec_string("device", "Device",
                                "A V4L2 node or a link to one; \"libcamera\" or \"libcamera:ID\"; "
                                "\"virtual\"; a file (.mjpeg, .y4m, .jpg, .dng, "
                                "headerless raw), a folder of JPEG files or one from camera3sink to replay; "
                                "with module, that module's camera id. Unset: the first real camera",
                                nullptr, untilReady));
    install(
        Property::Module,
        g_param_spec_string(
            "module", "Module",
            "Path of another vendor's camera3 module to host. It is native code that runs in this process",
            nullptr, untilReady));
    install(Property::SensorCaps,
            g_param_spec_boxed(
                "sensor-caps", "Sensor caps",
                "Pins the sensor's format, size or rate, as in image/jpeg,width=1280,height=720, and says "
                "what a headerless file holds. Unset: the cheapest mode that serves all pads",
                GST_TYPE_CAPS, untilReady));
    install(Property::IsLive,
            g_param_spec_boolean(
                "is-live", "Is live",
                "If false, a virtual or replayed camera runs as fast as its consumers and drops nothing",
                true, untilReady));
    install(Property::Loop, g_param_spec_boolean("loop", "Loop", "A replay starts over instead of ending",
                                                 false, untilReady));
    install(Property::NumBuffers, g_param_spec_int("num-buffers", "Number of buffers",
                                                   "EOS on all pads after this many frames; -1 is no limit",
                                                   -1, G_MAXINT, -1, untilReady));
    install(Property::ControlDelay,
            g_param_spec_int("control-delay", "Control delay",
                             "How many frames still show the old exposure after a V4L2 driver is given a new "
                             "one; -1 is unknown. Once it is known, settings are exact on every frame",
                             -1, kMaxControlDelay, -1, untilReady));
    install(Property::ZslDepth,
            g_param_spec_uint(
                "zsl-depth", "ZSL depth",
                "Recent full-size frames to keep, for a capture with a timestamp field (zero shutter lag)", 0,
                kDeepestZsl, 0, untilReady));
    install(Property::OnDisconnect,
            g_param_spec_enum("on-disconnect", "On disconnect",
                              "What to do when the camera is unplugged. The element messages "
                              "camera3-disconnected and camera3-reconnected tell of it",
                              onDisconnectType(), int(OnDisconnect::Error), untilReady));
    install(
        Property::FrameTimeout,
        g_param_spec_int("frame-timeout", "Frame timeout",
                         "How many ms a V4L2 camera may be silent before that is an error. 0 waits for ever, "
                         "as for a trigger; -1 waits a few seconds, or for ever on a loopback device",
                         -1, G_MAXINT, -1, untilReady));
    install(Property::RawCalibration,
            g_param_spec_boxed(
                "raw-calibration", "Raw calibration",
                "What a raw sensor's driver does not tell, as in \"c,black-level=64,shift=6\": shift "
                "is how far up in their words the samples lie, black-level counts after it, and "
                "colour-matrix has 9 numbers from balanced sensor RGB to linear sRGB",
                GST_TYPE_STRUCTURE, untilReady));
    install(Property::Controls, g_param_spec_boxed("controls", "Controls",
                                                   "Request settings by camera3 tag name, as in "
                                                   "\"c,control.aeMode=off,sensor.exposureTime=5000000\". "
                                                   "Plain properties such as exposure-time go over them",
                                                   GST_TYPE_STRUCTURE, anyTime));
    install(Property::Burst,
            g_param_spec_string("burst", "Burst",
                                "Structures separated by ';' that are laid over the other settings in turn, "
                                "frame by frame, for ever. A structure's name labels its frames",
                                nullptr, anyTime));
    install(Property::ExtraControls,
            g_param_spec_boxed("extra-controls", "Extra controls",
                               "Raw V4L2 controls, as in v4l2src: \"c,brightness=10\"", GST_TYPE_STRUCTURE,
                               anyTime));
    install(Property::VideoDirection,
            g_param_spec_enum("video-direction", "Video direction",
                              "Turns or mirrors the picture on all pads; auto follows the camera's mounting. "
                              "Caps give the size after turning",
                              GST_TYPE_VIDEO_ORIENTATION_METHOD, GST_VIDEO_ORIENTATION_IDENTITY,
                              GParamFlags(anyTime | int(GST_PARAM_CONTROLLABLE))));
    install(Property::Snapshot,
            g_param_spec_boolean("snapshot", "Snapshot",
                                 "One picture on each linked pad, once exposure, white balance and focus "
                                 "have settled, and then EOS. Open caps get the largest size",
                                 false, untilReady));
    install(Property::Shared,
            g_param_spec_enum("shared", "Shared",
                              "Whether to get the camera from camera3-server, so that other programs can use "
                              "it at the same time",
                              sharedType(), int(Shared::Auto), untilReady));
    install(Property::IoMode,
            g_param_spec_enum("io-mode", "I/O mode", "For lines from v4l2src. Only dmabuf changes anything",
                              ioModeType(), int(IoMode::Auto), untilReady));
    install(Property::DoTimestamp,
            g_param_spec_boolean(
                "do-timestamp", "Do timestamp",
                "For lines from v4l2src. Whatever it says, buffers have the running time of their exposure",
                true, untilReady));
    install(Property::MaxMemory,
            g_param_spec_uint64(
                "max-memory", "Max memory",
                "Bytes for the buffers of all pads and the ZSL ring together. The default, which 0 "
                "restores, is half of what the machine or the cgroup allows",
                0, G_MAXUINT64, 0, anyTime));
    install(Property::DeviceName, g_param_spec_string("device-name", "Device name",
                                                      "The camera's name, from READY on", nullptr, readOnly));
    install(Property::Characteristics,
            g_param_spec_boxed("characteristics", "Characteristics",
                               "The camera's static metadata by tag name, from READY on", GST_TYPE_STRUCTURE,
                               readOnly));
    install(Property::Stats,
            g_param_spec_boxed("stats", "Statistics",
                               "Frames captured, frames lost at the sensor, and under each pad's name the "
                               "buffers delivered and dropped and their latency in ns",
                               GST_TYPE_STRUCTURE, readOnly));

    installPlainControls(objectClass, kFirstPlainControl);
    installPhotographyProperties(objectClass, kFirstPhotographyProperty);
}

} // namespace camera3
