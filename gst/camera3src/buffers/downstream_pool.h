#pragma once

#include "gst/camera3src/buffers/buffer_source.h"

namespace camera3 {

// A pool that downstream offered. The camera writes straight into its buffers, dma-bufs included.
class DownstreamPool : public BufferSource {
public:
    struct Spec {
        GstCaps *caps;
        VideoFormat format;
        guint bufferSize;
        guint minBuffers;
        guint maxBuffers;
        bool videoMeta;
        bool mustBeDmaBuf;
        GstAllocator *allocator;
        const GstAllocationParams *params;
        // For buffers beyond the pool's own. May be null.
        std::shared_ptr<BufferSource> overflow;
    };

    // Configures and starts the pool. Null if it refuses, or gives buffers that the camera cannot write.
    static std::shared_ptr<DownstreamPool> adopt(Ref<GstBufferPool> pool, const Spec &spec,
                                                 const Context &context);

    DownstreamPool(Ref<GstBufferPool> pool, const Spec &spec, Context context);
    ~DownstreamPool() override;

    const GstBufferPool *pool() const { return pool_.get(); }
    guint limit() const { return limit_; }
    std::unique_ptr<PadBuffer> dequeue(PoolLimit limit, WhenBusy whenBusy) override;

private:
    Ref<GstBuffer> acquire() const;

    Ref<GstBufferPool> pool_;
    VideoFormat format_;
    guint limit_;
    std::shared_ptr<BufferSource> overflow_;
    Context context_;
    bool startedByUs_;
    Nanoseconds retryDelay_{};
    Clock::time_point nextRetry_;
};

} // namespace camera3
