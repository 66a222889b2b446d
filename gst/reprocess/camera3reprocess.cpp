// The GObject shell of camera3reprocess.
#include "gst/reprocess/camera3reprocess.h"

#include <gst/base/gstbasetransform.h>

#include "gst/common/capture_meta.h"
#include "gst/common/credits.h"
#include "gst/common/dmabuf_caps.h"
#include "gst/common/geometry_meta.h"
#include "gst/common/mapped_buffer.h"
#include "gst/common/report.h"
#include "gst/common/settings.h"
#include "gst/reprocess/dmabuf_output.h"
#include "gst/reprocess/reprocessor.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

constexpr guint kControlsProperty = 1;

struct ReprocessState {
    std::mutex mutex;
    std::shared_ptr<GstStructure> controls;
    std::shared_ptr<Reprocessor> reprocessor;

    // The streaming thread's.
    std::shared_ptr<GstStructure> parsedControls;
    Metadata overrides;
    StreamCredits credits;
    bool takesBayer = false;
    bool outputsJpeg = false;
    // Set if the output caps promise dma-bufs.
    std::optional<VideoFormat> dmaBufOutput;
};

struct GstCamera3Reprocess {
    GstBaseTransform parent;
    ReprocessState state;
};

struct GstCamera3ReprocessClass {
    GstBaseTransformClass parent;
};

G_DEFINE_TYPE(GstCamera3Reprocess, gst_camera3_reprocess, GST_TYPE_BASE_TRANSFORM)

ReprocessState &reprocessStateOf(void *element)
{
    return static_cast<GstCamera3Reprocess *>(element)->state;
}

GstBaseTransformClass *transformParentClass()
{
    return GST_BASE_TRANSFORM_CLASS(gst_camera3_reprocess_parent_class);
}

template <typename T>
T readLocked(ReprocessState &state, T ReprocessState::*member)
{
    const std::lock_guard lock(state.mutex);
    return state.*member;
}

template <typename T>
void replaceLocked(ReprocessState &state, T ReprocessState::*member, std::type_identity_t<T> value)
{
    const std::lock_guard lock(state.mutex);
    std::swap(state.*member, value);
}

Ref<GstCaps> reprocessCaps(GstPadDirection pad)
{
    return pad == GST_PAD_SINK ? templateCaps({"video/x-bayer", "video/x-raw"}, PadFormats::WithPlanarRgb)
                               : templateCaps({"video/x-raw", "image/jpeg"}, PadFormats::WithPlanarRgb);
}

// Frames can be made smaller, but not larger. The rate stays.
GstCaps *transformCaps(GstBaseTransform *, GstPadDirection direction, GstCaps *caps, GstCaps *filter)
{
    Ref<GstCaps> result(gst_caps_new_empty());
    for (guint i = 0; i < gst_caps_get_size(caps); i++) {
        const GstStructure *structure = gst_caps_get_structure(caps, i);
        Ref<GstCaps> other = reprocessCaps(direction == GST_PAD_SINK ? GST_PAD_SRC : GST_PAD_SINK);
        for (const char *kept : {"framerate", "pixel-aspect-ratio"}) {
            if (const GValue *value = gst_structure_get_value(structure, kept))
                gst_caps_set_value(other.get(), kept, value);
        }
        for (const char *field : {"width", "height"}) {
            int side = 0;
            if (!gst_structure_get_int(structure, field, &side) || side <= 1 || side >= kMaxFrameSide)
                continue;
            gst_caps_set_simple(other.get(), field, GST_TYPE_INT_RANGE, direction == GST_PAD_SINK ? 1 : side,
                                direction == GST_PAD_SINK ? side : kMaxFrameSide, nullptr);
        }
        result.reset(gst_caps_merge(result.release(), other.release()));
    }
    return filter ? gst_caps_intersect_full(filter, result.get(), GST_CAPS_INTERSECT_FIRST)
                  : result.release();
}

// Null if there is none. A mosaic's says nothing of the picture that is developed from it.
const char *colorimetryIn(const GstCaps *caps)
{
    const GstStructure *structure = gst_caps_get_structure(caps, 0);
    return gst_structure_has_name(structure, "video/x-bayer")
               ? nullptr
               : gst_structure_get_string(structure, "colorimetry");
}

bool isHdr(const char *label)
{
    const int transfer = parseColorimetry(label ? label : "").value_or(Colorimetry{}).transfer;
    return transfer == GST_VIDEO_TRANSFER_SMPTE2084 || transfer == GST_VIDEO_TRANSFER_ARIB_STD_B67;
}

// As like the input as downstream allows.
Ref<GstCaps> fixateLike(const VideoFormat &input, const char *inputLabel, const GstCaps *allowed)
{
    Ref<GstStructure> structure(gst_structure_copy(gst_caps_get_structure(allowed, 0)));
    const Size size = nearestSize(structure.get(), input.size);
    gst_structure_set(structure.get(), "width", G_TYPE_INT, size.width, "height", G_TYPE_INT, size.height,
                      nullptr);
    if (gst_structure_has_field(structure.get(), "format"))
        gst_structure_fixate_field_string(structure.get(), "format",
                                          isBayer(input.format) ? "NV12" : formatInfo(input.format).name);
    if (gst_structure_has_field(structure.get(), "interlace-mode"))
        gst_structure_fixate_field_string(structure.get(), "interlace-mode", "progressive");
    fixateColorimetry(structure.get(), inputLabel);
    Ref<GstCaps> caps(gst_caps_fixate(gst_caps_new_full(structure.release(), nullptr)));

    const std::optional<VideoFormat> output = formatFromCaps(caps.get());
    const bool keepsColors = output && formatInfo(input.format).family == formatInfo(output->format).family;
    const char *colorimetry =
        output ? colorimetryName(output->format, keepsColors ? input.color : output->color) : nullptr;
    if (keepsColors && !canCarryColorimetry(inputLabel) && canCarryColorimetry(inputLabel, inputLabel))
        colorimetry = inputLabel;
    // The transfer function and the primaries are never converted.
    std::string rgbLabel;
    if (GstVideoColorimetry label; isHdr(inputLabel) && output &&
                                   formatInfo(output->format).family == FormatFamily::Rgb &&
                                   gst_video_colorimetry_from_string(&label, inputLabel))
        colorimetry = (rgbLabel = strprintf("1:1:%d:%d", label.transfer, label.primaries)).c_str();
    if (colorimetry && !gst_structure_has_field(gst_caps_get_structure(caps.get(), 0), "colorimetry"))
        gst_caps_set_simple(caps.get(), "colorimetry", G_TYPE_STRING, colorimetry, nullptr);
    return caps;
}

GstCaps *fixateCaps(GstBaseTransform *, GstPadDirection direction, GstCaps *caps, GstCaps *others)
{
    Ref<GstCaps> allowed(others);
    const std::optional<VideoFormat> input = formatFromCaps(caps);
    for (const MemoryForm memory : memoryForms()) {
        const Ref<GstCaps> inThisForm = fromMemoryForm(allowed.get(), memory);
        if (direction == GST_PAD_SINK && input && !gst_caps_is_empty(inThisForm.get()))
            return inMemoryForm(fixateLike(*input, colorimetryIn(caps), inThisForm.get()).get(), memory)
                .release();
    }
    return gst_caps_is_empty(others) ? allowed.release() : gst_caps_fixate(allowed.release());
}

bool setCaps(GstBaseTransform *transform, GstCaps *inputCaps, GstCaps *outputCaps)
{
    const std::optional<VideoFormat> input = formatFromCaps(inputCaps);
    const std::optional<VideoFormat> output = formatFromCaps(outputCaps);
    if (!input || !output)
        return false;
    if (const char *label = colorimetryIn(outputCaps);
        label && (!canCarryColorimetry(label, colorimetryIn(inputCaps)) ||
                  (isHdr(colorimetryIn(inputCaps)) && !isHdr(label) &&
                   formatInfo(output->format).family != FormatFamily::Gray)))
        throw Error(ErrorKind::Unsupported, std::string("camera3reprocess cannot give colorimetry ") + label +
                                                " from this input; videoconvert can change it.");
    ReprocessState &state = reprocessStateOf(transform);
    state.takesBayer = isBayer(input->format);
    state.outputsJpeg = output->format == PixelFormat::Jpeg;
    const bool isInSystemMemory = !gst_caps_is_empty(fromMemoryForm(outputCaps, MemoryForm::System).get());
    state.dmaBufOutput = isInSystemMemory ? std::nullopt : output;
    state.parsedControls = nullptr;
    state.overrides.clear();
    replaceLocked(state, &ReprocessState::reprocessor, std::make_shared<Reprocessor>(*input, *output));
    return true;
}

// The exposure is over, so only what develops or encodes the frame can still change it (RP-3).
bool actsOnReprocessing(const TagInfo &tag, const ReprocessState &state)
{
    constexpr uint32_t kDeveloping[] = {tags::colorCorrection::mode.id,
                                        tags::colorCorrection::gains.id,
                                        tags::colorCorrection::transform.id,
                                        tags::control::awbMode.id,
                                        tags::control::postRawSensitivityBoost.id,
                                        tags::demosaic::mode.id,
                                        tags::tonemap::mode.id,
                                        tags::tonemap::gamma.id};
    if (std::string_view(tag.name).starts_with("android.jpeg."))
        return state.outputsJpeg;
    return state.takesBayer &&
           std::find(std::begin(kDeveloping), std::end(kDeveloping), tag.id) != std::end(kDeveloping);
}

const Metadata &currentOverrides(GstElement *element)
{
    ReprocessState &state = reprocessStateOf(element);
    const std::shared_ptr<GstStructure> controls = readLocked(state, &ReprocessState::controls);
    if (controls == state.parsedControls)
        return state.overrides;

    const Metadata given =
        controls ? parseSettings(controls.get(), TagTable::builtin()).metadata : Metadata();
    state.parsedControls = controls;
    state.overrides.clear();
    for (size_t i = 0; i < given.size(); i++) {
        const TagInfo &tag = *TagTable::builtin().find(given[i].tag);
        if (actsOnReprocessing(tag, state))
            state.overrides.set(given[i]);
        else
            postWarning(element,
                        {ErrorKind::InvalidArgument,
                         std::string(tag.name) +
                             " cannot change these frames, so it is ignored. Bayer input takes "
                             "colorCorrection.gains and .transform, control.postRawSensitivityBoost, "
                             "tonemap.gamma and demosaic.mode; JPEG output takes jpeg.*"});
    }
    return state.overrides;
}

GstFlowReturn transformFrame(GstBaseTransform *transform, GstBuffer *input, GstBuffer *output)
{
    ReprocessState &state = reprocessStateOf(transform);
    if (state.dmaBufOutput)
        prepareDmaBuf(output, *state.dmaBufOutput);
    const GstStructure *inputMeta = captureMetaOf(input);
    Metadata settings = inputMeta ? tagsFromFields(inputMeta, TagTable::builtin()) : Metadata();
    const bool knowsTime = settings.has(tags::sensor::timestamp);
    // Nobody waits for a frame that is developed a second time, so it gets the better demosaic.
    if (state.takesBayer)
        settings.set(tags::demosaic::mode, tags::demosaic::Mode::kHighQuality);
    settings.merge(currentOverrides(GST_ELEMENT(transform)));
    if (state.outputsJpeg)
        settings.merge(state.credits.get());

    std::optional<Metadata> result =
        readLocked(state, &ReprocessState::reprocessor)->process(input, output, settings);
    if (!result)
        return GST_FLOW_FLUSHING;
    if (state.outputsJpeg)
        gst_buffer_set_size(output, jpegLength(MappedBuffer(output, GST_MAP_READ).bytes()).value());
    if (!knowsTime)
        result->erase(tags::sensor::timestamp.id);

    if (const std::optional<PictureGeometry> geometry = geometryOf(input)) {
        if (const std::optional<Affine> map = Reprocessor::inputToOutput(*result))
            addGeometryMeta(output, geometry->then(*map));
    }

    // The base class has copied the input's meta, if it had one.
    if (GstCustomMeta *meta = gst_buffer_get_custom_meta(output, kCaptureMetaName))
        addTagFields(gst_custom_meta_get_structure(meta), *result, TagTable::builtin());
    else
        addCaptureMeta(output, {GST_BUFFER_OFFSET_IS_VALID(input) ? GST_BUFFER_OFFSET(input) : 0}, *result,
                       TagTable::builtin());
    return GST_FLOW_OK;
}

gboolean onSinkEvent(GstBaseTransform *transform, GstEvent *event)
{
    const GstEventType type = GST_EVENT_TYPE(event);
    const std::shared_ptr<Reprocessor> reprocessor =
        readLocked(reprocessStateOf(transform), &ReprocessState::reprocessor);
    if (reprocessor && (type == GST_EVENT_FLUSH_START || type == GST_EVENT_FLUSH_STOP))
        reprocessor->setFlushing(type == GST_EVENT_FLUSH_START);
    if (StreamCredits::dependsOn(event))
        guarded(GST_ELEMENT(transform), [&] { reprocessStateOf(transform).credits.observe(event); });
    return transformParentClass()->sink_event(transform, event);
}

void initTransformClass(GstBaseTransformClass *transformClass)
{
    transformClass->transform_caps = transformCaps;
    transformClass->fixate_caps = fixateCaps;
    transformClass->sink_event = onSinkEvent;
    transformClass->set_caps = [](GstBaseTransform *self, GstCaps *input, GstCaps *output) -> gboolean {
        return guarded(GST_ELEMENT(self), false, [&] { return setCaps(self, input, output); });
    };
    transformClass->transform_size = [](GstBaseTransform *, GstPadDirection, GstCaps *, gsize, GstCaps *other,
                                        gsize *size) -> gboolean {
        const std::optional<VideoFormat> format = formatFromCaps(other);
        *size = format ? Reprocessor::outputBytes(*format) : 0;
        return format.has_value();
    };
    transformClass->propose_allocation = [](GstBaseTransform *, GstQuery *, GstQuery *query) -> gboolean {
        gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
        return true;
    };
    transformClass->decide_allocation = [](GstBaseTransform *self, GstQuery *query) -> gboolean {
        return guarded(GST_ELEMENT(self), false, [&] {
            if (const std::optional<VideoFormat> &format = reprocessStateOf(self).dmaBufOutput)
                chooseDmaBufPool(query, *format);
            return transformParentClass()->decide_allocation(self, query);
        });
    };
    transformClass->transform = [](GstBaseTransform *self, GstBuffer *input, GstBuffer *output) {
        return guarded(GST_ELEMENT(self), GST_FLOW_ERROR,
                       [&] { return transformFrame(self, input, output); });
    };
    transformClass->stop = [](GstBaseTransform *self) -> gboolean {
        replaceLocked(reprocessStateOf(self), &ReprocessState::reprocessor, nullptr);
        return true;
    };
}

void gst_camera3_reprocess_class_init(GstCamera3ReprocessClass *reprocessClass)
{
    GObjectClass *objectClass = G_OBJECT_CLASS(reprocessClass);
    objectClass->set_property = [](GObject *self, guint, const GValue *value, GParamSpec *) {
        guarded(GST_ELEMENT(self), [&] {
            replaceLocked(reprocessStateOf(self), &ReprocessState::controls,
                          Ref<GstStructure>(static_cast<GstStructure *>(g_value_dup_boxed(value))));
        });
    };
    objectClass->get_property = [](GObject *self, guint, GValue *value, GParamSpec *) {
        g_value_set_boxed(value, readLocked(reprocessStateOf(self), &ReprocessState::controls).get());
    };
    objectClass->finalize = [](GObject *self) {
        std::destroy_at(&reprocessStateOf(self));
        G_OBJECT_CLASS(gst_camera3_reprocess_parent_class)->finalize(self);
    };
    g_object_class_install_property(
        objectClass, kControlsProperty,
        g_param_spec_boxed(
            "controls", "Controls",
            "Settings that replace those in each frame's GstCamera3Meta: colorCorrection.gains and "
            ".transform, control.postRawSensitivityBoost, tonemap.gamma and "
            "demosaic.mode for Bayer, and jpeg.*, as in "
            "\"c,colorCorrection.gains=<2.0,1.0,1.0,1.5>,jpeg.quality=95\"",
            GST_TYPE_STRUCTURE,
            GParamFlags(G_PARAM_READWRITE | G_PARAM_STATIC_STRINGS | int(GST_PARAM_MUTABLE_PLAYING))));

    GstElementClass *elementClass = GST_ELEMENT_CLASS(reprocessClass);
    for (const auto &[name, direction] : {std::pair("sink", GST_PAD_SINK), {"src", GST_PAD_SRC}})
        gst_element_class_add_pad_template(
            elementClass,
            gst_pad_template_new(name, direction, GST_PAD_ALWAYS, reprocessCaps(direction).get()));
    gst_element_class_set_static_metadata(
        elementClass, "Frame reprocessor (camera3)", "Filter/Converter/Video",
        "Develops Bayer or YUV frames, with the settings in their GstCamera3Meta, into raw video or JPEG "
        "with EXIF, at their size or smaller",
        "The gst-camera3 authors");
    initTransformClass(GST_BASE_TRANSFORM_CLASS(reprocessClass));
}

void gst_camera3_reprocess_init(GstCamera3Reprocess *self)
{
    std::construct_at(&self->state);
}

} // namespace

bool registerReprocess(GstPlugin *plugin)
{
    return gst_element_register(plugin, "camera3reprocess", GST_RANK_NONE, gst_camera3_reprocess_get_type());
}

} // namespace camera3
