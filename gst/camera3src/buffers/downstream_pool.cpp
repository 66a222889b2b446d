#include "gst/camera3src/buffers/downstream_pool.h"

#include <algorithm>
#include <gst/allocators/allocators.h>

#include "gst/common/mapped_buffer.h"
#include "gst/common/report.h"
#include "hal/session/buffer_handle.h"

namespace camera3 {
namespace {

int dmaBufOf(GstBuffer *buffer)
{
    GstMemory *memory = gst_buffer_peek_memory(buffer, 0);
    return gst_is_dmabuf_memory(memory) ? gst_dmabuf_memory_get_fd(memory) : -1;
}

// GStreamer's own mapping of a dma-buf would wait for its fences, and be made anew for each frame.
uint8_t *dmaBufAddress(GstMemory *memory)
{
    static const GQuark quark = g_quark_from_static_string("camera3-dmabuf-mapping");
    auto *mapping = static_cast<Mapping *>(gst_mini_object_get_qdata(GST_MINI_OBJECT(memory), quark));
    if (!mapping) {
        mapping = new Mapping(gst_dmabuf_memory_get_fd(memory), memory->maxsize, Access::ReadWrite);
        gst_mini_object_set_qdata(GST_MINI_OBJECT(memory), quark, mapping,
                                  [](gpointer data) { delete static_cast<Mapping *>(data); });
    }
    return mapping->bytes().data() + memory->offset;
}

// A buffer of the pool, open for the camera to write.
struct WritableBuffer {
    WritableBuffer(Ref<GstBuffer> acquired, const VideoFormat &format)
        : buffer(std::move(acquired)), layout(layoutOf(buffer.get(), format))
    {
        const int fd = dmaBufOf(buffer.get());
        if (fd < 0)
            mapped.emplace(buffer.get(), GST_MAP_WRITE);
        handle.emplace(mapped ? mapped->bytes().data()
                              : dmaBufAddress(gst_buffer_peek_memory(buffer.get(), 0)),
                       layout, fd, fd >= 0);
    }

    Ref<GstBuffer> buffer;
    FrameLayout layout;
    std::optional<MappedBuffer> mapped;
    std::optional<BufferHandle> handle;
};

class BorrowedBuffer : public PadBuffer {
public:
    BorrowedBuffer(std::shared_ptr<WritableBuffer> writable, std::shared_ptr<FenceWatcher> watcher)
        : PadBuffer(writable->handle->get(), writable->layout), writable_(std::move(writable)),
          watcher_(std::move(watcher))
    {
    }

    ~BorrowedBuffer() override
    {
        if (!fence.pending())
            return;
        try {
            watcher_->whenFired(fence.duplicate(), [held = writable_] {});
        } catch (const std::exception &error) {
            GST_WARNING("Cannot watch a release fence: %s", error.what());
        }
    }

    std::shared_ptr<const void> memoryOwner() const override { return writable_; }

    Ref<GstBuffer> take(std::shared_ptr<const Fence>) override
    {
        writable_->mapped.reset();
        return std::move(writable_->buffer);
    }

private:
    std::shared_ptr<WritableBuffer> writable_;
    std::shared_ptr<FenceWatcher> watcher_;
};

bool configurePool(GstBufferPool *pool, const DownstreamPool::Spec &spec)
{
    GstStructure *config = gst_buffer_pool_get_config(pool);
    gst_buffer_pool_config_set_params(config, spec.caps, spec.bufferSize, spec.minBuffers, spec.maxBuffers);
    if (spec.allocator || spec.params)
        gst_buffer_pool_config_set_allocator(config, spec.allocator, spec.params);
    if (spec.videoMeta && gst_buffer_pool_has_option(pool, GST_BUFFER_POOL_OPTION_VIDEO_META))
        gst_buffer_pool_config_add_option(config, GST_BUFFER_POOL_OPTION_VIDEO_META);
    if (gst_buffer_pool_set_config(pool, config))
        return true;

    // The pool has answered with what it can do instead.
    Ref<GstStructure> adjusted(gst_buffer_pool_get_config(pool));
    return gst_buffer_pool_config_validate_params(adjusted.get(), spec.caps, spec.bufferSize, spec.minBuffers,
                                                  spec.maxBuffers) &&
           gst_buffer_pool_set_config(pool, adjusted.release());
}

} // namespace

std::shared_ptr<DownstreamPool> DownstreamPool::adopt(Ref<GstBufferPool> pool, const Spec &spec,
                                                      const Context &context)
{
    if (!gst_buffer_pool_is_active(pool.get()) && !configurePool(pool.get(), spec))
        return nullptr;
    auto adopted = std::make_shared<DownstreamPool>(std::move(pool), spec, context);
    try {
        Ref<GstBuffer> sample = adopted->acquire();
        if (!sample || gst_buffer_n_memory(sample.get()) != 1 ||
            (spec.mustBeDmaBuf && dmaBufOf(sample.get()) < 0))
            return nullptr;
        const WritableBuffer trial(std::move(sample), spec.format);
        return adopted;
    } catch (const Error &error) {
        GST_INFO("Not using the downstream pool: %s", error.what());
        return nullptr;
    }
}

DownstreamPool::DownstreamPool(Ref<GstBufferPool> pool, const Spec &spec, Context context)
    : pool_(std::move(pool)), format_(spec.format), limit_(spec.maxBuffers), overflow_(spec.overflow),
      context_(std::move(context)), startedByUs_(!gst_buffer_pool_is_active(pool_.get()))
{
    gst_buffer_pool_set_active(pool_.get(), true);
}

DownstreamPool::~DownstreamPool()
{
    if (startedByUs_)
        gst_buffer_pool_set_active(pool_.get(), false);
}

Ref<GstBuffer> DownstreamPool::acquire() const
{
    GstBufferPoolAcquireParams params{.flags = GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT};
    GstBuffer *buffer = nullptr;
    return Ref<GstBuffer>(
        gst_buffer_pool_acquire_buffer(pool_.get(), &buffer, &params) == GST_FLOW_OK ? buffer : nullptr);
}

std::unique_ptr<PadBuffer> DownstreamPool::dequeue(PoolLimit limit, WhenBusy whenBusy)
{
    while (Ref<GstBuffer> buffer = acquire()) {
        const int fd = dmaBufOf(buffer.get());
        Fence readers = fd >= 0 ? dmaBufIdleFence(fd) : Fence();
        const bool isBusy = readers.pending();
        if (isBusy && whenBusy == WhenBusy::GiveNone) {
            // Kept out of the pool meanwhile, so that the next acquire gives another.
            if (!context_.watcher->whenFired(std::move(readers),
                                             [held = std::shared_ptr<GstBuffer>(std::move(buffer))] {}))
                return nullptr;
            continue;
        }
        auto loan = std::make_unique<BorrowedBuffer>(
            std::make_shared<WritableBuffer>(std::move(buffer), format_), context_.watcher);
        if (isBusy)
            loan->fence = std::move(readers);
        retryDelay_ = {};
        return loan;
    }

    if (overflow_ && limit.most > limit_) {
        const PoolLimit rest{limit.usual - std::min<size_t>(limit.usual, limit_), limit.most - limit_};
        if (std::unique_ptr<PadBuffer> buffer = overflow_->dequeue(rest, WhenBusy::GiveNone))
            return buffer;
    }
    // A GstBufferPool tells nobody that a buffer is back, so look again soon, and then ever less often.
    if (Clock::now() >= nextRetry_) {
        retryDelay_ = std::clamp<Nanoseconds>(retryDelay_ * 2, std::chrono::microseconds(500),
                                              std::chrono::milliseconds(30));
        nextRetry_ = Clock::now() + retryDelay_;
        context_.watcher->after(retryDelay_, [wakeup = context_.wakeup] { wakeup->notify(); });
    }
    return nullptr;
}

} // namespace camera3
