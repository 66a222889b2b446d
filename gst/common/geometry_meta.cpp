#include "gst/common/geometry_meta.h"

#include <gst/video/video.h>
#include <span>

#include "gst/common/ref.h"

namespace camera3 {
namespace {

void setDoubles(GstStructure *fields, const char *name, std::span<const double> numbers)
{
    Value array(GST_TYPE_ARRAY);
    for (const double number : numbers) {
        Value element(G_TYPE_DOUBLE);
        // Adding zero turns -0 into 0.
        g_value_set_double(element.get(), number + 0.0);
        element.appendTo(array);
    }
    array.moveIntoStatic(fields, name);
}

gboolean transformMeta(GstBuffer *to, GstCustomMeta *, GstBuffer *from, GQuark type, gpointer, gpointer)
{
    const std::optional<Affine> matrix = geometryMatrixOf(from);
    if (!matrix || !GST_META_TRANSFORM_IS_COPY(type))
        return FALSE;
    addGeometryMeta(to, *matrix);
    return TRUE;
}

} // namespace

void registerGeometryMeta()
{
    static const char *tags[] = {GST_META_TAG_VIDEO_STR, GST_META_TAG_VIDEO_SIZE_STR,
                                 GST_META_TAG_VIDEO_ORIENTATION_STR, nullptr};
    if (!gst_meta_get_info(kGeometryMetaName))
        gst_meta_register_custom(kGeometryMetaName, tags, transformMeta, nullptr, nullptr);
}

void addGeometryMeta(GstBuffer *buffer, const Affine &matrix)
{
    setDoubles(gst_custom_meta_get_structure(gst_buffer_add_custom_meta(buffer, kGeometryMetaName)), "matrix",
               matrix.values());
}

std::optional<Affine> geometryMatrixOf(GstBuffer *buffer)
{
    GstCustomMeta *meta = gst_buffer_get_custom_meta(buffer, kGeometryMetaName);
    const GValue *array =
        meta ? gst_structure_get_value(gst_custom_meta_get_structure(meta), "matrix") : nullptr;
    if (!array || !GST_VALUE_HOLDS_ARRAY(array) || gst_value_array_get_size(array) != 6)
        return {};
    const auto at = [&](guint index) { return g_value_get_double(gst_value_array_get_value(array, index)); };
    return Affine{at(0), at(1), at(2), at(3), at(4), at(5)};
}

} // namespace camera3
