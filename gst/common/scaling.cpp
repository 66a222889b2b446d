#include "gst/common/scaling.h"

#include <algorithm>
#include <gst/video/gstvideofilter.h>
#include <map>
#include <memory>
#include <string_view>

#include "gst/common/ref.h"
#include "hal/base/locked.h"

namespace camera3 {
namespace {

enum class Placement { Stretched, BetweenBorders, Unknown };

// A GstVideoFilter gives a meta the address of its public in_info, so that is each scaler's key.
using Placements = std::map<const GstVideoInfo *, Placement>;

Locked<Placements> &watchedScalers()
{
    // It is never destroyed, since a pipeline may still run while the program exits.
    static auto *const scalers = new Locked<Placements>;
    return *scalers;
}

Placement placementSetOn(GstVideoFilter *scaler)
{
    gboolean addsBorders = false;
    g_object_get(scaler, "add-borders", &addsBorders, nullptr);
    // This property of GStreamer 1.24 overrides add-borders, and can put the picture anywhere.
    GstStructure *config = nullptr;
    if (g_object_class_find_property(G_OBJECT_GET_CLASS(scaler), "converter-config"))
        g_object_get(scaler, "converter-config", &config, nullptr);
    if (const Ref<GstStructure> owner(config); owner)
        return Placement::Unknown;
    return addsBorders ? Placement::BetweenBorders : Placement::Stretched;
}

// A scaler reads its properties only when it gets new caps, so we do the same.
void notePlacement(GstVideoFilter *scaler)
{
    const Placement placement = placementSetOn(scaler);
    watchedScalers().edit([&](Placements &scalers) {
        if (const auto found = scalers.find(&scaler->in_info); found != scalers.end())
            found->second = placement;
    });
}

void forgetScaler(gpointer key, GObject *)
{
    watchedScalers().edit([&](Placements &scalers) { scalers.erase(static_cast<GstVideoInfo *>(key)); });
}

// Only the scalers of GStreamer's base plugins, since others place their borders in their own ways.
void watchIfScaler(const GValue *element) noexcept
try {
    auto *const scaler = static_cast<GstVideoFilter *>(g_value_get_object(element));
    const std::string_view type = G_OBJECT_TYPE_NAME(scaler);
    if (type != "GstVideoScale" && type != "GstVideoConvertScale")
        return;
    bool isNew = false;
    watchedScalers().edit(
        [&](Placements &scalers) { isNew = scalers.emplace(&scaler->in_info, Placement::Unknown).second; });
    if (!isNew)
        return;
    g_object_weak_ref(G_OBJECT(scaler), forgetScaler, &scaler->in_info);
    for (GstPad *pad : {GST_BASE_TRANSFORM_SINK_PAD(scaler), GST_BASE_TRANSFORM_SRC_PAD(scaler)})
        g_signal_connect_object(pad, "notify::caps", G_CALLBACK(notePlacement), scaler, G_CONNECT_SWAPPED);
    notePlacement(scaler);
} catch (const std::bad_alloc &) {
    GST_WARNING("There is no memory to watch a scaler");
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
    Placement placement = bordered == whole ? Placement::Stretched : Placement::Unknown;
    watchedScalers().edit([&](const Placements &scalers) {
        if (const auto found = scalers.find(&in); found != scalers.end())
            placement = found->second;
    });
    const Rect place = placement == Placement::BetweenBorders ? bordered : whole;
    if (placement == Placement::Unknown || place.size().empty())
        return std::nullopt;
    return Affine::between({0, 0, in.width, in.height}, place);
}

void watchNewScalers()
{
    const GSignalEmissionHook onAdded = [](GSignalInvocationHint *, guint, const GValue *binAndElement,
                                           gpointer) -> gboolean {
        watchIfScaler(&binAndElement[1]);
        return true;
    };
    // A signal exists only while its class does, so this reference is kept.
    g_type_class_ref(GST_TYPE_BIN);
    g_signal_add_emission_hook(g_signal_lookup("element-added", GST_TYPE_BIN), 0, onAdded, nullptr, nullptr);
}

void watchScalersInPipelineOf(GstElement *element)
{
    Ref<GstObject> top = refObject(GST_OBJECT(element));
    while (GstObject *parent = gst_object_get_parent(top.get()))
        top.reset(parent);
    if (!GST_IS_BIN(top.get()))
        return;
    const std::unique_ptr<GstIterator, decltype(&gst_iterator_free)> all(
        gst_bin_iterate_recurse(GST_BIN(top.get())), gst_iterator_free);
    const auto watch = [](const GValue *child, gpointer) { watchIfScaler(child); };
    while (gst_iterator_foreach(all.get(), watch, nullptr) == GST_ITERATOR_RESYNC)
        gst_iterator_resync(all.get());
}

} // namespace camera3
