#include "gst/common/geometry_meta.h"

#include <gst/video/video.h>
#include <span>

#include "gst/common/ref.h"
#include "gst/common/scaling.h"
#include "hal/base/error.h"

namespace camera3 {
namespace {

void setDoubles(GstStructure *fields, const char *name, std::span<const double> numbers)
{
    Value array;
    gst_value_array_init(array.get(), guint(numbers.size()));
    for (const double number : numbers) {
        Value element(G_TYPE_DOUBLE);
        // Adding zero turns -0 into 0.
        g_value_set_double(element.get(), number + 0.0);
        element.appendTo(array);
    }
    array.moveIntoStatic(fields, name);
}

// Empty unless the field is an array of doubles.
std::vector<double> doublesOf(const GstStructure *fields, const char *name)
{
    const GValue *array = gst_structure_get_value(fields, name);
    std::vector<double> numbers(array && GST_VALUE_HOLDS_ARRAY(array) ? gst_value_array_get_size(array) : 0);
    for (guint i = 0; i < numbers.size(); i++) {
        const GValue *element = gst_value_array_get_value(array, i);
        if (!G_VALUE_HOLDS_DOUBLE(element))
            return {};
        numbers[i] = g_value_get_double(element);
    }
    return numbers;
}

void copyGeometryMeta(GstBuffer *to, GstCustomMeta *meta)
{
    const GstStructure *from = gst_custom_meta_get_structure(meta);
    GstStructure *fields = gst_custom_meta_get_structure(gst_buffer_add_custom_meta(to, kGeometryMetaName));
    for (int i = 0; i < gst_structure_n_fields(from); i++) {
        const char *name = gst_structure_nth_field_name(from, i);
        gst_structure_set_value(fields, name, gst_structure_get_value(from, name));
    }
}

gboolean transformGeometryMeta(GstBuffer *to, GstCustomMeta *meta, GstBuffer *from, GQuark type,
                               gpointer data, gpointer)
try {
    // GStreamer 1.20's videoscale copies a meta after it has had it corrected.
    if (gst_buffer_get_custom_meta(to, kGeometryMetaName))
        return true;
    if (GST_META_TRANSFORM_IS_COPY(type)) {
        copyGeometryMeta(to, meta);
        return true;
    }
    if (!GST_VIDEO_META_TRANSFORM_IS_SCALE(type))
        return false;
    const std::optional<PictureGeometry> geometry = geometryOf(from);
    const std::optional<Affine> scaling = scalingOf(*static_cast<const GstVideoMetaTransform *>(data));
    if (!geometry || !scaling)
        return false;
    addGeometryMeta(to, geometry->then(*scaling));
    return true;
} catch (...) {
    return false;
}

} // namespace

void registerGeometryMeta()
{
    // With these tags, an element that moves pixels drops the meta unless it has it corrected.
    static const char *tags[] = {GST_META_TAG_VIDEO_STR, GST_META_TAG_VIDEO_SIZE_STR,
                                 GST_META_TAG_VIDEO_ORIENTATION_STR, nullptr};
    if (gst_meta_get_info(kGeometryMetaName))
        return;
    gst_meta_register_custom(kGeometryMetaName, tags, transformGeometryMeta, nullptr, nullptr);
    watchNewScalers();
}

void addGeometryMeta(GstBuffer *buffer, const PictureGeometry &geometry)
{
    GstStructure *fields =
        gst_custom_meta_get_structure(gst_buffer_add_custom_meta(buffer, kGeometryMetaName));
    setDoubles(fields, "matrix", geometry.matrix.values());
    if (const std::optional<LensModel> &lens = geometry.lens) {
        setDoubles(fields, "camera-matrix", lens->cameraMatrix());
        setDoubles(fields, "distortion", lens->distortion);
        gst_structure_set(fields, "distortion-model", G_TYPE_STRING, lens->modelName(), nullptr);
    }
}

std::optional<PictureGeometry> geometryOf(GstBuffer *buffer)
try {
    GstCustomMeta *meta = gst_buffer_get_custom_meta(buffer, kGeometryMetaName);
    if (!meta)
        return std::nullopt;
    const GstStructure *fields = gst_custom_meta_get_structure(meta);
    PictureGeometry geometry = PictureGeometry::of(doublesOf(fields, "matrix"));
    if (const char *model = gst_structure_get_string(fields, "distortion-model"))
        geometry.lens =
            LensModel::of(doublesOf(fields, "camera-matrix"), doublesOf(fields, "distortion"), model);
    return geometry;
} catch (const Error &) {
    return std::nullopt;
}

} // namespace camera3
