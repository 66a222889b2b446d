#pragma once

#include <deque>
#include <mutex>

#include "gst/camera3src/buffers/memory_budget.h"
#include "gst/common/caps.h"
#include "hal/session/capture.h"

namespace camera3 {

// A stream whose consumer keeps the last few full-size frames, to be reprocessed into stills. It keeps fewer
// than its depth if max-memory has no room for more.
class ZslRing : public StreamQueue {
public:
    struct Kept {
        std::unique_ptr<StreamBuffer> pixels;
        std::shared_ptr<const Frame> frame;
    };

    ZslRing(GstElement *element, std::shared_ptr<MemoryBudget> budget, const VideoFormat &format,
            size_t depth, bool importable);
    ~ZslRing() override { share_->reserve(0); }

    const VideoFormat &format() const { return format_; }
    // The frame nearest to a sensor time, as the input of a reprocess request. It stays in the ring too.
    std::optional<Kept> nearest(int64_t timestamp);
    bool owns(const StreamBuffer &buffer) const;

    std::unique_ptr<StreamBuffer> dequeueBuffer() override;
    void enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame) override;
    void cancelBuffer(std::unique_ptr<StreamBuffer>, const Loss &) override {}
    std::vector<buffer_handle_t *> allBuffers() override;

private:
    struct Slot;
    class Loan;

    // For frames that are being filled, or wait to be reprocessed.
    static constexpr size_t kSpareBuffers = 24;

    bool grow();

    GstElement *const element_;
    const VideoFormat format_;
    const size_t depth_;
    const bool importable_;
    const size_t bytes_ = FrameLayout::packed(format_.format, format_.size).bytes;
    const std::shared_ptr<BudgetShare> share_;
    mutable std::mutex mutex_;
    std::vector<std::shared_ptr<Slot>> slots_;
    std::deque<Kept> kept_;
    size_t mostSlots_ = depth_ + kSpareBuffers;
    bool warned_ = false;
};

} // namespace camera3
