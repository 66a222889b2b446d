#include "gst/camera3src/properties.h"

#include "gst/camera3src/element_state.h"
#include "gst/camera3src/photography.h"
#include "gst/camera3src/values.h"
#include "gst/common/report.h"
#include "hal/base/sensor_mode.h"

namespace camera3 {
namespace {

constexpr auto kReadOnly = GParamFlags(G_PARAM_READABLE | G_PARAM_STATIC_STRINGS);
constexpr auto kUntilReady = GParamFlags(kReadOnly | G_PARAM_WRITABLE | int(GST_PARAM_MUTABLE_READY));
constexpr auto kAnyTime = GParamFlags(kReadOnly | G_PARAM_WRITABLE | int(GST_PARAM_MUTABLE_PLAYING));
constexpr auto kControllable = GParamFlags(kAnyTime | int(GST_PARAM_CONTROLLABLE));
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

GType focusModeType()
{
    static const GEnumValue values[] = {
        {int(FocusMode::Manual), "Stay at lens-position", "manual"},
        {int(FocusMode::Auto), "Focus once for each android.control.afTrigger", "auto"},
        {int(FocusMode::Continuous), "Keep focusing", "continuous"},
        {},
    };
    static const GType type = g_enum_register_static("GstCamera3AfMode", values);
    return type;
}

struct Property {
    GParamSpec *spec;
    std::function<void(ElementState &source, GValue *value)> get;
    std::function<void(ElementState &source, const GValue *value)> set;
};

template <typename T>
Property option(T CameraOptions::*member, GParamSpec *spec)
{
    return {spec, [=](auto &source, auto *value) { toValue(source.options().*member, value); },
            [=](auto &source, auto *value) {
                source.editOptions([&](CameraOptions &options) { fromValue(value, options.*member); });
            }};
}

// The first function reads it from the settings, and the second gives the place to store it in.
template <typename Read, typename Place>
Property settingAt(Read read, Place place, GParamSpec *spec)
{
    return {spec,
            [=](auto &source, auto *value) {
                UserSettings settings = source.settings();
                toValue(std::invoke(read, settings), value);
            },
            [=](auto &source, auto *value) {
                source.editSettings(
                    [&](UserSettings &settings) { fromValue(value, std::invoke(place, settings)); });
            }};
}

template <typename T>
Property setting(T UserSettings::*member, GParamSpec *spec)
{
    return settingAt(member, member, spec);
}

// Until it is set, such a control reads as the other controls imply.
template <typename T, typename Read>
Property control(T PlainControls::*member, Read read, GParamSpec *spec)
{
    return settingAt([=](UserSettings &settings) { return std::invoke(read, settings.plain); },
                     [=](UserSettings &settings) -> T & { return settings.plain.*member; }, spec);
}

template <typename T>
Property control(T PlainControls::*member, GParamSpec *spec)
{
    return control(member, member, spec);
}

Property pictureControl(size_t index, const char *nick)
{
    const auto place = [=](UserSettings & settings) -> auto &
    {
        return settings.plain.picture[index];
    };
    return settingAt(
        place, place,
        g_param_spec_int(
            kPictureControls[index], nick,
            "As in v4l2src: an alias of the field of this name in extra-controls, in the driver's own units",
            G_MININT, G_MAXINT, 0, kControllable));
}

void getMaxMemory(ElementState &source, GValue *value)
{
    g_value_set_uint64(value, source.budget().limit());
}

void setMaxMemory(ElementState &source, const GValue *value)
{
    source.budget().setLimit(g_value_get_uint64(value));
    for (const std::shared_ptr<PadQueue> &queue : padQueuesOf(source.element()))
        queue->wakeSession();
}

void getDeviceName(ElementState &source, GValue *value)
{
    const std::shared_ptr<const Camera> camera = source.camera();
    if (!camera)
        return;
    const std::string name = camera->abilities().isOwnModule
                                 ? camera->characteristics().text(tags::vendor::info::name)
                                 : camera->module().name();
    toValue(takeString(g_utf8_make_valid(name.c_str(), -1)), value);
}

// A property's id is its place here, counted from 1. GstPhotography's properties follow.
const std::vector<Property> &properties()
{
    static const std::vector<Property> table{
        option(
            &CameraOptions::device,
            g_param_spec_string("device", "Device",
                                "A V4L2 node or a link to one; \"libcamera\" or \"libcamera:ID\"; "
                                "\"virtual\"; a file (.mjpeg, .y4m, .jpg, .dng, "
                                "headerless raw), a folder of JPEG files or one from camera3sink to replay; "
                                "with module, that module's camera id. Unset: the first real camera",
                                nullptr, kUntilReady)),
        option(&CameraOptions::module, g_param_spec_string("module", "Module",
                                                           "Path of another vendor's camera3 module to host. "
                                                           "It is native code that runs in this process",
                                                           nullptr, kUntilReady)),
        option(&CameraOptions::sensorCaps,
               g_param_spec_boxed(
                   "sensor-caps", "Sensor caps",
                   "Pins the sensor's format, size or rate, as in image/jpeg,width=1280,height=720, and says "
                   "what a headerless file holds. Unset: the cheapest mode that serves all pads",
                   GST_TYPE_CAPS, kUntilReady)),
        option(&CameraOptions::live,
               g_param_spec_boolean(
                   "is-live", "Is live",
                   "If false, a virtual or replayed camera runs as fast as its consumers and drops nothing",
                   true, kUntilReady)),
        option(&CameraOptions::loop,
               g_param_spec_boolean("loop", "Loop", "A replay starts over instead of ending", false,
                                    kUntilReady)),
        option(&CameraOptions::numBuffers,
               g_param_spec_int("num-buffers", "Number of buffers",
                                "EOS on all pads after this many frames; -1 is no limit", -1, G_MAXINT, -1,
                                kUntilReady)),
        option(
            &CameraOptions::controlDelay,
            g_param_spec_int("control-delay", "Control delay",
                             "How many frames still show the old exposure after a V4L2 driver is given a new "
                             "one; -1 is unknown. Once it is known, settings are exact on every frame",
                             -1, kMaxControlDelay, -1, kUntilReady)),
        option(&CameraOptions::zslDepth,
               g_param_spec_uint(
                   "zsl-depth", "ZSL depth",
                   "Recent full-size frames to keep, for a capture with a timestamp field (zero shutter lag)",
                   0, kDeepestZsl, 0, kUntilReady)),
        option(&CameraOptions::onDisconnect,
               g_param_spec_enum("on-disconnect", "On disconnect",
                                 "What to do when the camera is unplugged. The element messages "
                                 "camera3-disconnected and camera3-reconnected tell of it",
                                 onDisconnectType(), int(OnDisconnect::Error), kUntilReady)),
        option(&CameraOptions::frameTimeout,
               g_param_spec_int(
                   "frame-timeout", "Frame timeout",
                   "How many ms a V4L2 camera may be silent before that is an error. 0 waits for ever, "
                   "as for a trigger; -1 waits a few seconds, or for ever on a loopback device",
                   -1, G_MAXINT, -1, kUntilReady)),
        option(&CameraOptions::rawCalibration,
               g_param_spec_boxed(
                   "raw-calibration", "Raw calibration",
                   "What a raw sensor's driver does not tell, as in \"c,black-level=64,shift=6\": shift "
                   "is how far up in their words the samples lie, black-level counts after it, and "
                   "colour-matrix has 9 numbers from balanced sensor RGB to linear sRGB",
                   GST_TYPE_STRUCTURE, kUntilReady)),
        option(&CameraOptions::snapshot,
               g_param_spec_boolean("snapshot", "Snapshot",
                                    "One picture on each linked pad, once exposure, white balance and focus "
                                    "have settled, and then EOS. Open caps get the largest size",
                                    false, kUntilReady)),
        option(
            &CameraOptions::shared,
            g_param_spec_enum("shared", "Shared",
                              "Whether to get the camera from camera3-server, so that other programs can use "
                              "it at the same time",
                              sharedType(), int(Shared::Auto), kUntilReady)),
        option(&CameraOptions::ioMode,
               g_param_spec_enum("io-mode", "I/O mode",
                                 "For lines from v4l2src. Only dmabuf changes anything", ioModeType(),
                                 int(IoMode::Auto), kUntilReady)),
        option(
            &CameraOptions::doTimestamp,
            g_param_spec_boolean(
                "do-timestamp", "Do timestamp",
                "For lines from v4l2src. Whatever it says, buffers have the running time of their exposure",
                true, kUntilReady)),
        setting(&UserSettings::controls,
                g_param_spec_boxed("controls", "Controls",
                                   "Request settings by camera3 tag name, as in "
                                   "\"c,control.aeMode=off,sensor.exposureTime=5000000\". "
                                   "Plain properties such as exposure-time go over them",
                                   GST_TYPE_STRUCTURE, kAnyTime)),
        setting(
            &UserSettings::burst,
            g_param_spec_string("burst", "Burst",
                                "Structures separated by ';' that are laid over the other settings in turn, "
                                "frame by frame, for ever. A structure's name labels its frames",
                                nullptr, kAnyTime)),
        setting(&UserSettings::extraControls,
                g_param_spec_boxed("extra-controls", "Extra controls",
                                   "Raw V4L2 controls, as in v4l2src: \"c,brightness=10\"",
                                   GST_TYPE_STRUCTURE, kAnyTime)),
        setting(&UserSettings::direction,
                g_param_spec_enum(
                    "video-direction", "Video direction",
                    "Turns or mirrors the picture on all pads; auto follows the camera's mounting. "
                    "Caps give the size after turning",
                    GST_TYPE_VIDEO_ORIENTATION_METHOD, GST_VIDEO_ORIENTATION_IDENTITY, kControllable)),
        control(
            &PlainControls::aeEnable, &PlainControls::autoExposure,
            g_param_spec_boolean(
                "ae-enable", "Auto exposure",
                "Automatic exposure and gain. Until it is set, exposure-time or analogue-gain turns it off",
                true, kControllable)),
        control(&PlainControls::exposureTime,
                g_param_spec_uint("exposure-time", "Exposure time",
                                  "Exposure time in microseconds; 0 leaves it unset", 0, G_MAXUINT, 0,
                                  kControllable)),
        control(&PlainControls::analogueGain,
                g_param_spec_float("analogue-gain", "Analogue gain",
                                   "Sensor gain as a factor, where 1 is the lowest; 0 leaves it unset", 0,
                                   10000, 0, kControllable)),
        control(&PlainControls::exposureValue,
                g_param_spec_float("exposure-value", "Exposure value",
                                   "Stops by which automatic exposure is made brighter or darker", -16, 16, 0,
                                   kControllable)),
        control(
            &PlainControls::awbEnable, &PlainControls::autoWhiteBalance,
            g_param_spec_boolean("awb-enable", "Auto white balance",
                                 "Automatic white balance. Until it is set, colour-temperature turns it off",
                                 true, kControllable)),
        control(&PlainControls::colourTemperature,
                g_param_spec_uint("colour-temperature", "Colour temperature",
                                  "The light to balance for, in kelvin; 0 leaves it unset", 0, 100000, 0,
                                  kControllable)),
        control(
            &PlainControls::zoom,
            g_param_spec_float(
                "zoom", "Zoom",
                "Digital zoom about the centre, up to the camera's android.scaler.availableMaxDigitalZoom", 1,
                kLargestZoom, 1, kControllable)),
        control(&PlainControls::afMode, &PlainControls::focus,
                g_param_spec_enum("af-mode", "Focus mode",
                                  "How to focus. Until it is set, lens-position makes it manual",
                                  focusModeType(), int(FocusMode::Continuous), kControllable)),
        control(&PlainControls::lensPosition,
                g_param_spec_float("lens-position", "Lens position",
                                   "Focus distance in dioptres, where 0 is infinity", 0, 1000, 0,
                                   kControllable)),
        pictureControl(0, "Picture brightness"),
        pictureControl(1, "Picture contrast"),
        pictureControl(2, "Colour saturation"),
        pictureControl(3, "Hue"),
        {g_param_spec_uint64(
             "max-memory", "Max memory",
             "Bytes for the buffers of all pads and the ZSL ring together. The default, which 0 "
             "restores, is half of what the machine or the cgroup allows",
             0, G_MAXUINT64, 0, kAnyTime),
         getMaxMemory, setMaxMemory},
        {g_param_spec_string("device-name", "Device name", "The camera's name, from READY on", nullptr,
                             kReadOnly),
         getDeviceName},
        {g_param_spec_boxed("characteristics", "Characteristics",
                            "The camera's static metadata by tag name, from READY on", GST_TYPE_STRUCTURE,
                            kReadOnly),
         [](auto &source, auto *value) { g_value_take_boxed(value, source.characteristics().release()); }},
        {g_param_spec_boxed("stats", "Statistics",
                            "Frames captured, frames lost at the sensor, and under each pad's name the "
                            "buffers delivered and dropped and their latency in ns",
                            GST_TYPE_STRUCTURE, kReadOnly),
         [](auto &source, auto *value) { g_value_take_boxed(value, source.stats().release()); }},
    };
    return table;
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
        if (isWrittenBack(object, spec, value))
            return;
        if (id <= properties().size())
            properties()[id - 1].set(elementStateOf(object), value);
        else
            setPhotographyProperty(GST_ELEMENT(object), id - properties().size() - 1, value);
    });
}

void getSourceProperty(GObject *object, guint id, GValue *value, GParamSpec *spec)
{
    guarded(GST_ELEMENT(object), [&] {
        if (id <= properties().size())
            properties()[id - 1].get(elementStateOf(object), value);
        else
            getPhotographyProperty(GST_ELEMENT(object), id - properties().size() - 1, value);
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

    guint id = 1;
    for (const Property &property : properties())
        g_object_class_install_property(objectClass, id++, property.spec);
    installPhotographyProperties(objectClass, id);
}

} // namespace camera3
