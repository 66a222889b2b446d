#include "gst/common/scaling.h"

#include <algorithm>
#include <gst/video/gstvideofilter.h>
#include <memory>
#include <string_view>
#include <vector>

#include "gst/common/ref.h"
#include "hal/base/locked.h"

namespace camera3 {
namespace {

Locked<std::vector<GWeakRef *>> &searchRoots()
{
    // It is never destroyed, since a pipeline may still run while the program exits.
    static auto *const roots = new Locked<std::vector<GWeakRef *>>;
    return *roots;
}

std::vector<Ref<GstObject>> searchedPipelines()
{
    std::vector<Ref<GstObject>> objects;
    searchRoots().edit([&](const std::vector<GWeakRef *> &roots) {
        objects.reserve(roots.size());
        for (GWeakRef *root : roots)
            objects.emplace_back(static_cast<GstObject *>(g_weak_ref_get(root)));
    });
    std::erase(objects, nullptr);
    for (Ref<GstObject> &object : objects) {
        while (GstObject *parent = gst_object_get_parent(object.get()))
            object.reset(parent);
    }
    return objects;
}

// A GstVideoFilter passes the address of its own public in_info, which tells it from all other elements.
Ref<GstElement> filterWith(const GstVideoInfo *input, GstObject *object)
{
    if (GST_IS_VIDEO_FILTER(object) && &GST_VIDEO_FILTER(object)->in_info == input)
        return refObject(GST_ELEMENT(object));
    if (!GST_IS_BIN(object))
        return nullptr;
    GST_OBJECT_LOCK(object);
    const std::unique_ptr<GList, void (*)(GList *)> children(
        g_list_copy_deep(
            GST_BIN_CHILDREN(object),
            [](gconstpointer child, gpointer) { return gst_object_ref(gpointer(child)); }, nullptr),
        [](GList *list) { g_list_free_full(list, gst_object_unref); });
    GST_OBJECT_UNLOCK(object);
    for (const GList *child = children.get(); child; child = child->next) {
        if (Ref<GstElement> found = filterWith(input, GST_OBJECT(child->data)))
            return found;
    }
    return nullptr;
}

// Only for the scalers of GStreamer's base plugins, since others place their borders in their own ways.
std::optional<bool> addsBorders(const GstVideoInfo *input)
{
    for (const Ref<GstObject> &pipeline : searchedPipelines()) {
        const Ref<GstElement> filter = filterWith(input, pipeline.get());
        const std::string_view type = filter ? G_OBJECT_TYPE_NAME(filter.get()) : "";
        if (type == "GstVideoScale" || type == "GstVideoConvertScale") {
            gboolean adds = false;
            g_object_get(filter.get(), "add-borders", &adds, nullptr);
            return adds;
        }
    }
    return std::nullopt;
}

// Where videoscale puts the picture to keep its displayed aspect. It starts at a whole chroma sample.
Rect placeBetweenBorders(const GstVideoInfo &in, const GstVideoInfo &out)
{
    const guint64 across = guint64(in.width) * guint64(in.par_n) * guint64(out.par_d);
    const guint64 down = guint64(in.height) * guint64(in.par_d) * guint64(out.par_n);
    Size size{out.width, out.height};
    if (const guint64 height = gst_util_uint64_scale(out.width, down, across); height <= guint64(out.height))
        size.height = int(height);
    else
        size.width = int(gst_util_uint64_scale(out.height, across, down));
    const auto margin = [](int spare, guint chromaShift) { return spare / 2 >> chromaShift << chromaShift; };
    return {margin(out.width - size.width, out.finfo->w_sub[1]),
            margin(out.height - size.height, out.finfo->h_sub[1]), size.width, size.height};
}

} // namespace

std::optional<Affine> scalingOf(const GstVideoMetaTransform &transform)
{
    const GstVideoInfo &in = *transform.in_info;
    const GstVideoInfo &out = *transform.out_info;
    if (std::min({in.width, in.height, in.par_n, in.par_d, out.width, out.height, out.par_n, out.par_d}) <= 0)
        return std::nullopt;
    const Rect whole{0, 0, out.width, out.height};
    const Rect bordered = placeBetweenBorders(in, out);
    const std::optional<bool> hasBorders = bordered == whole ? false : addsBorders(&in);
    if (!hasBorders || (*hasBorders && bordered.size().empty()))
        return std::nullopt;
    return Affine::between({0, 0, in.width, in.height}, *hasBorders ? bordered : whole);
}

ScalerSearchRoot::ScalerSearchRoot(GstElement *element)
{
    g_weak_ref_init(&element_, element);
    searchRoots().edit([&](std::vector<GWeakRef *> &roots) { roots.push_back(&element_); });
}

ScalerSearchRoot::~ScalerSearchRoot()
{
    searchRoots().edit([&](std::vector<GWeakRef *> &roots) { std::erase(roots, &element_); });
    g_weak_ref_clear(&element_);
}

} // namespace camera3
