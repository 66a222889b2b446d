// A consumer that hands out buffers with late and dead fences, and checks all that happens to them.
#pragma once

#include <mutex>

#include "hal/session/session.h"
#include "tests/stress/harness.h"

namespace camera3::stress {

class CheckedStream : public StreamQueue, public std::enable_shared_from_this<CheckedStream> {
public:
    struct Hooks {
        std::shared_ptr<Wakeup> wakeup;
        // A buffer of this request has come back, filled or not.
        std::function<void(const RequestSettings &)> onOutcome;
        // Whether the camera has been given a reason to fail any buffer.
        std::function<bool()> mayFail;
    };

    CheckedStream(Dice &dice, bool isJpeg, Hooks hooks);
    // The camera must have given back every buffer.
    ~CheckedStream() override;

    StreamSpec spec();
    uint64_t filled() const { return filled_; }

    // The consumer's moves.
    void fireAnyFence();
    void freeAnyBuffer();
    // Ends all that could hold up the camera, and from now on gives buffers without fences.
    void cooperate();

    std::unique_ptr<StreamBuffer> dequeueBuffer() override;
    void enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame) override;
    void cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss) override;
    bool blocksCamera() const override { return blocks_; }

private:
    struct Slot;
    class Loan;

    Slot &takeBack(StreamBuffer &buffer);
    void onLoanEnded(Slot &slot, Fence fence);
    void checkPixels(Slot &slot) const;
    void fire(Slot &slot);
    void recycle(Slot &slot);

    const bool isJpeg_;
    const bool blocks_;
    const size_t bytes_;
    const Hooks hooks_;
    std::atomic<uint64_t> filled_ = 0;

    std::mutex mutex_;
    Dice dice_;
    std::vector<std::unique_ptr<Slot>> slots_;
    std::vector<Slot *> free_;
    std::vector<Slot *> held_;
    uint64_t lent_ = 0;
    uint64_t lastReturned_ = 0;
    int64_t lastFrame_ = -1;
    bool cooperates_ = false;
};

} // namespace camera3::stress
