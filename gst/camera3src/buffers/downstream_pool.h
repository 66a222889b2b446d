#pragma once

#include "gst/camera3src/buffers/buffer_source.h"

namespace camera3 {

// A pool that downstream offered. The camera writes straight into its buffers, dma-bufs included. Any call
// into such a pool may block, so a thread of its own acquires a few buffers ahead, and stops the pool.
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
        std::shared_ptr<BudgetShare> share;
        // For buffers beyond the pool's own, with the same share. May be null.
        std::shared_ptr<BufferSource> overflow;
    };

    // Configures and starts the pool. Throws if it refuses, or gives buffers that the camera cannot write.
    DownstreamPool(GstBufferPool *pool, const Spec &spec, const Context &context);
    ~DownstreamPool() override;

    const GstBufferPool *pool() const;
    guint limit() const { return limit_; }
    Dequeued dequeue(std::optional<size_t> maxBuffers, WhenBusy whenBusy) override;
    void close() override;

private:
    struct Worker;

    const guint limit_;
    const std::shared_ptr<BufferSource> overflow_;
    const std::shared_ptr<Worker> worker_;
};

} // namespace camera3
