// Receives a device's callbacks, and checks each against what was asked for and what came before.
#pragma once

#include <condition_variable>
#include <functional>

#include "hal/tools/compliance/tracked_frame.h"

namespace camera3::compliance {

// It must live until the process ends, to catch callbacks that come too late.
class CallbackChecker : public camera3_callback_ops_t {
public:
    CallbackChecker(Judge &judge, const Traits &traits);

    // Everything public below, and all that frames and streams hold, is guarded by this.
    [[nodiscard]] std::unique_lock<std::mutex> lock() { return std::unique_lock(mutex_); }
    // Also returns, with the condition's value, on ERROR_DEVICE.
    bool await(Nanoseconds time, const std::function<bool()> &condition);

    HostBuffer &lend(HostStream &stream);
    // The buffer's release fence has fired.
    void reclaim(TrackedBuffer &slot);
    void checkSeal(HostBuffer &buffer);
    // Takes a release fence over; empty for one that is no fd.
    Fence adoptFence(const char *rule, int fd);

    std::map<uint32_t, TrackedFrame> frames;
    // Every stream that was ever offered, and those in force.
    std::deque<HostStream> allStreams;
    std::vector<HostStream *> streams;
    std::set<uint32_t> refused;
    bool fatal = false;
    bool closed = false;

private:
    template <auto method, typename Result, typename... Arguments>
    static Result dispatch(const camera3_callback_ops_t *self, Arguments... arguments);

    TrackedFrame *frameFor(uint32_t number);
    void takeMessage(const camera3_notify_msg_t *message);
    void takeShutter(TrackedFrame &frame, int64_t timestamp);
    void takeError(TrackedFrame &frame, const camera3_error_msg_t &error);
    void takeFatalError(const camera3_error_msg_t &error);
    void takeResult(const camera3_capture_result_t *result);
    void takeMetadata(TrackedFrame &frame, const camera3_capture_result_t &result, const Metadata &part);
    void takeOutput(TrackedFrame &frame, const camera3_stream_buffer_t &record);
    void takeBuffer(TrackedFrame &frame, TrackedBuffer &slot, const camera3_stream_buffer_t &record);
    void checkOrder(const TrackedFrame &frame, int64_t &last, const std::string &what);
    int lendBuffers(uint32_t count, const camera3_buffer_request_t *requests, uint32_t *answered,
                    camera3_stream_buffer_ret_t *answers);
    void takeUnusedBuffers(uint32_t count, const camera3_stream_buffer_t *const *records);
    HostStream *streamFor(const camera3_stream_t *raw) const;
    HostBuffer *takeFetched(const camera3_stream_buffer_t &record);

    Judge &judge_;
    const Traits &traits_;
    std::mutex mutex_;
    std::condition_variable changed_;
    std::multimap<const HostStream *, HostBuffer *> fetched_;
    // Captures from the sensor and reprocessed ones each keep their own order (RP-4).
    int64_t lastMetadata_[2] = {-1, -1};
    std::map<const HostStream *, int64_t> lastBuffer_[2];
    std::optional<int64_t> lastShutter_;
};

} // namespace camera3::compliance
