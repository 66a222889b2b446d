#include "gst/camera3src/properties.h"

#include "gst/camera3src/element_state.h"
#include "gst/camera3src/photography.h"
#include "gst/camera3src/settings/plain_properties.h"
#include "gst/common/closures.h"
#include "gst/common/properties.h"
#include "gst/common/report.h"
#include "hal/base/sensor_mode.h"
#include "hal/metadata/setting_ranges.h"

namespace camera3 {
namespace {

using SourceProperty = Property<ElementState>;

constexpr guint kDeepestZsl = 256;

GType onDisconnectType()
{
    return enumType<OnDisconnect>(
        "GstCamera3OnDisconnect",
        {
            {OnDisconnect::Error, "error", "Post an error"},
            {OnDisconnect::Eos, "eos", "End the stream"},
            {OnDisconnect::Reconnect, "reconnect", "Wait for the same camera to return"},
        });
}

GType sharedType()
{
    return enumType<Shared>("GstCamera3Shared",
                            {
                                {Shared::Auto, "auto", "Go through a running server that has this camera"},
                                {Shared::Always, "always",
                                 "Fail without such a server, or wait for one with on-disconnect=reconnect"},
                                {Shared::Never, "never", "Open the camera in this process"},
                            });
}

GType ioModeType()
{
    return enumType<IoMode>(
        "GstCamera3IoMode",
        {
            {IoMode::Auto, "auto", "Whatever costs least"},
            {IoMode::ReadWrite, "rw", "As auto, with a warning"},
            {IoMode::Mmap, "mmap", "As auto"},
            {IoMode::UserPointer, "userptr", "As auto, with a warning"},
            {IoMode::DmaBuf, "dmabuf", "Raw video comes in dma-bufs, even under plain caps"},
            {IoMode::DmaBufImport, "dmabuf-import", "As auto, with a warning"},
        });
}

template <typename T, typename... Details>
SourceProperty option(T CameraOptions::*member, PropertyText text, Details... details)
{
    return {paramSpec(text, kUntilReady, CameraOptions{}.*member, details...),
            [=](auto &source, auto *value) { toValue(source.options().*member, value); },
            [=](auto &source, auto *value) {
                source.editOptions([&](CameraOptions &options) { fromValue(value, options.*member); });
            }};
}

template <typename T, typename... Details>
SourceProperty setting(T UserSettings::*member, PropertyText text, GParamFlags flags, Details... details)
{
    return {paramSpec(text, flags, UserSettings{}.*member, details...),
            [=](auto &source, auto *value) { toValue(source.settings().*member, value); },
            [=](auto &source, auto *value) {
                source.editSettings([&](UserSettings &settings) { fromValue(value, settings.*member); });
            }};
}

// Until it is set, an automatic mode reads as the other controls imply, or else as the camera has it.
bool readsAsOff(ElementState &source, std::string_view name)
{
    for (size_t mode = 0; mode < std::size(OwnModes::kTags); mode++) {
        if (name == propertyOfTag(OwnModes::kTags[mode].id))
            return source.isLeftOff(OwnModes::Mode(mode));
    }
    return false;
}

std::vector<SourceProperty> withPlainProperties(std::vector<SourceProperty> table)
{
    for (const Property<PlainControls> &plain : plainProperties()) {
        const auto get = [&plain](ElementState &source, GValue *value) {
            PlainControls controls = source.settings().plain;
            // The zero of each type stands for off.
            if (readsAsOff(source, plain.spec->name))
                g_value_reset(value);
            else
                plain.get(controls, value);
        };
        const auto set = [&plain](ElementState &source, const GValue *value) {
            source.editSettings([&](UserSettings &settings) { plain.set(settings.plain, value); });
        };
        table.push_back({plain.spec, get, set});
    }
    return table;
}

SourceProperty pictureControl(size_t index, const char *nick)
{
    const PropertyText text{
        kPictureControls[index], nick,
        "As in v4l2src: an alias of the field of this name in extra-controls, in the driver's own units"};
    return {paramSpec(text, kControllable, 0, G_MININT, G_MAXINT),
            [=](auto &source, auto *value) { toValue(source.settings().plain.picture[index], value); },
            [=](auto &source, auto *value) {
                // At the start the field wins, wherever it stands in the line. Later, the last write does.
                const bool isRunning = source.run() != nullptr;
                source.editSettings([&](UserSettings &settings) {
                    fromValue(value, settings.plain.picture[index]);
                    if (isRunning)
                        settings.extraControls.release(kPictureControls[index]);
                });
            }};
}

void getExtraControls(ElementState &source, GValue *value)
{
    g_value_set_boxed(value, source.settings().extraControls.sum());
}

void setExtraControls(ElementState &source, const GValue *value)
{
    source.editSettings(
        [&](UserSettings &settings) { settings.extraControls.add(gst_value_get_structure(value)); });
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

void getPixelAspect(ElementState &source, GValue *value)
{
    if (const std::optional<Fraction> ratio = source.options().pixelAspect.stated)
        toValue(ratio->toString(), value);
}

void setPixelAspect(ElementState &source, const GValue *value)
try {
    const std::string text = takeString(g_value_dup_string(value));
    const std::optional<Fraction> ratio = text.empty() ? std::nullopt : std::optional(parsePixelAspect(text));
    source.editOptions([&](CameraOptions &options) { options.pixelAspect.stated = ratio; });
} catch (const Error &error) {
    source.warn(error);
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

// GstPhotography's properties follow these.
const std::vector<SourceProperty> &properties()
{
    static const std::vector<SourceProperty> table = withPlainProperties({
        option(&CameraOptions::device,
               {"device", "Device",
                "A V4L2 node or a link to one; \"libcamera\" or \"libcamera:ID\"; \"virtual\"; a file "
                "(.mjpeg, .y4m, .jpg, .dng, headerless raw), a folder of JPEG files or one from camera3sink "
                "to replay; with module, that module's camera id. Unset: the first real camera"}),
        option(
            &CameraOptions::module,
            {"module", "Module",
             "Path of another vendor's camera3 module to host. It is native code that runs in this process"}),
        option(&CameraOptions::sensorCaps,
               {"sensor-caps", "Sensor caps",
                "Pins the sensor's format, size or rate, as in image/jpeg,width=1280,height=720, and says "
                "what a headerless file holds. Unset: the cheapest mode that serves all pads"},
               GST_TYPE_CAPS),
        option(&CameraOptions::live,
               {"is-live", "Is live",
                "If false, a virtual or replayed camera runs as fast as its consumers and drops nothing"}),
        option(&CameraOptions::loop, {"loop", "Loop", "A replay starts over instead of ending"}),
        option(&CameraOptions::numBuffers,
               {"num-buffers", "Number of buffers", "EOS on all pads after this many frames; -1 is no limit"},
               -1, G_MAXINT),
        option(&CameraOptions::controlDelay,
               {"control-delay", "Control delay",
                "How many frames still show the old exposure after a V4L2 driver is given a new one; -1 is "
                "unknown. Once it is known, settings are exact on every frame"},
               -1, kMaxControlDelay),
        option(&CameraOptions::zslDepth,
               {"zsl-depth", "ZSL depth",
                "Recent full-size frames to keep, for a capture with a timestamp field (zero shutter lag)"},
               0, kDeepestZsl),
        option(&CameraOptions::onDisconnect,
               {"on-disconnect", "On disconnect",
                "What to do when the camera is unplugged. The element messages camera3-disconnected and "
                "camera3-reconnected tell of it"},
               onDisconnectType()),
        option(&CameraOptions::frameTimeout,
               {"frame-timeout", "Frame timeout",
                "How many ms a V4L2 camera may be silent before that is an error. 0 waits for ever, as for a "
                "trigger; -1 waits a few seconds, or for ever on a loopback device"},
               -1, G_MAXINT),
        option(&CameraOptions::rawCalibration,
               {"raw-calibration", "Raw calibration",
                "What a raw sensor's driver does not tell, as in \"c,black-level=64,shift=6\": shift is how "
                "far up in their words the samples lie, black-level counts after it, daylight-gains has the "
                "3 gains that make daylight neutral, and colour-matrix has 9 numbers from balanced sensor "
                "RGB to linear sRGB"},
               GST_TYPE_STRUCTURE),
        {g_param_spec_string("lens-calibration", "Lens calibration",
                             "The path of a calibration file from ROS or OpenCV. GstCamera3GeometryMeta then "
                             "has each buffer's own camera matrix and distortion",
                             nullptr, kAnyTime),
         [](auto &source, auto *value) { toValue(source.lensCalibration(), value); },
         [](auto &source, auto *value) {
             std::optional<std::string> path;
             fromValue(value, path);
             source.setLensCalibration(path);
         }},
        option(&CameraOptions::snapshot,
               {"snapshot", "Snapshot",
                "One picture on each linked pad, once exposure, white balance and focus have settled, and "
                "then EOS. Open caps get the largest size"}),
        option(&CameraOptions::shared,
               {"shared", "Shared",
                "Whether to get the camera from camera3-server, so that other programs can use it at the "
                "same time"},
               sharedType()),
        option(&CameraOptions::ioMode,
               {"io-mode", "I/O mode", "For lines from v4l2src. Only dmabuf changes anything"}, ioModeType()),
        option(&CameraOptions::norm,
               {"norm", "TV norm", "The television standard of an analogue input; none leaves it as it is"},
               normType()),
        option(&CameraOptions::doTimestamp,
               {"do-timestamp", "Do timestamp",
                "For lines from v4l2src. Whatever it says, buffers have the running time of their exposure"}),
        {g_param_spec_string(
             "pixel-aspect-ratio", "Pixel aspect ratio",
             "As in v4l2src: the caps state this ratio, such as 16/11, in place of the camera's own", nullptr,
             kUntilReady),
         getPixelAspect, setPixelAspect},
        {g_param_spec_boolean("force-aspect-ratio", "Force aspect ratio",
                              "As in v4l2src: if false, the caps leave the pixel aspect ratio to downstream",
                              true, kUntilReady),
         [](auto &source, auto *value) { toValue(source.options().pixelAspect.isForced, value); },
         [](auto &source, auto *value) {
             source.editOptions(
                 [&](CameraOptions &options) { fromValue(value, options.pixelAspect.isForced); });
         }},
        setting(&UserSettings::controls,
                {"controls", "Controls",
                 "Request settings by camera3 tag name or plain property name, as in "
                 "\"c,control.aeMode=off,sensor.exposureTime=5000000\". Plain properties such as "
                 "exposure-time go over them"},
                kAnyTime, GST_TYPE_STRUCTURE),
        setting(&UserSettings::burst,
                {"burst", "Burst",
                 "Structures separated by ';' that are laid over the other settings in turn, frame by frame, "
                 "for ever. A structure's name labels its frames"},
                kAnyTime),
        {g_param_spec_boxed(
             "extra-controls", "Extra controls",
             "Raw controls, as in v4l2src: \"c,brightness=10\". Writes add up, and NULL forgets "
             "them. It reads as their sum, without actions such as a relative pan",
             GST_TYPE_STRUCTURE, kAnyTime),
         getExtraControls, setExtraControls},
        setting(&UserSettings::direction,
                {"video-direction", "Video direction",
                 "Turns or mirrors the picture on all pads; auto follows the camera's mounting. Caps give "
                 "the size after turning"},
                kControllable, GST_TYPE_VIDEO_ORIENTATION_METHOD),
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
    });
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
    g_object_set_qdata_full(object, lastReadQuark(spec), copy.release(), deleteAs<Value>);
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
    // This read is remembered too, so that a dialog may write its values back more than once.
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
    installPhotographyProperties(objectClass, installProperties(objectClass, properties()));
}

} // namespace camera3
