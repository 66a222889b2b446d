#include "gst/camera3src/buffers/fence_meta.h"

#include "gst/common/ref.h"
#include "gst/common/report.h"

namespace camera3 {
namespace {

struct FenceState {
    std::shared_ptr<const Fence> releaseFence;
    std::weak_ptr<FenceWatcher> watcher;
};

struct FenceMeta {
    GstCamera3FenceMeta visible;
    FenceState state;
};

FenceState &fenceStateOf(void *meta)
{
    return static_cast<FenceMeta *>(meta)->state;
}

// We hold a reference to the buffer until the fence fires, which keeps any kind of pool from reusing it.
gboolean holdUntilFired(GstCamera3FenceMeta *meta, GstBuffer *buffer, gint fence)
{
    const std::shared_ptr<FenceWatcher> watcher = fenceStateOf(meta).watcher.lock();
    if (!watcher || fence < 0)
        return false;
    try {
        const std::shared_ptr<GstBuffer> held(Ref<GstBuffer>(gst_buffer_ref(buffer)));
        return watcher->whenFired(Fence(UniqueFd::duplicate(fence)), [held] {});
    } catch (const std::exception &error) {
        GST_WARNING("Cannot add a fence: %s", error.what());
        return false;
    }
}

const GstMetaInfo *fenceMetaInfo()
{
    static const GstMetaInfo *const info = gst_meta_register(
        GST_CAMERA3_FENCE_META_API_TYPE, "GstCamera3FenceMeta", sizeof(FenceMeta),
        [](GstMeta *meta, gpointer, GstBuffer *) -> gboolean {
            auto *self = reinterpret_cast<FenceMeta *>(meta);
            self->visible = {*meta, -1, holdUntilFired, {}};
            std::construct_at(&self->state);
            return true;
        },
        [](GstMeta *meta, GstBuffer *) { std::destroy_at(&fenceStateOf(meta)); },
        [](GstBuffer *copy, GstMeta *meta, GstBuffer *, GQuark type, gpointer) -> gboolean {
            if (GST_META_TRANSFORM_IS_COPY(type))
                addFenceMeta(copy, fenceStateOf(meta).releaseFence, fenceStateOf(meta).watcher);
            return GST_META_TRANSFORM_IS_COPY(type);
        });
    return info;
}

} // namespace

void registerFenceMeta()
{
    fenceMetaInfo();
}

void addFenceMeta(GstBuffer *buffer, std::shared_ptr<const Fence> releaseFence,
                  std::weak_ptr<FenceWatcher> watcher)
{
    auto *meta = reinterpret_cast<FenceMeta *>(gst_buffer_add_meta(buffer, fenceMetaInfo(), nullptr));
    meta->visible.release_fence = releaseFence ? releaseFence->fd() : -1;
    meta->state = {std::move(releaseFence), std::move(watcher)};
}

} // namespace camera3
