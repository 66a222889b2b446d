#pragma once

#include <utility>

#include "hal/session/capture.h"

namespace camera3 {

bool isKeyFrame(const Frame &frame);

// An H.264 frame refers to those before it. So once one has gone missing, wherever that happened, this holds
// back the frames that follow, up to the next key frame. Its owner locks it.
class KeyFrameGate {
public:
    // So many frames without a key frame are worth a warning.
    static constexpr uint64_t kLongWait = 300;

    // Surplus frames were already in the camera when the last one of num-buffers was admitted.
    enum class Verdict { Admitted, HeldBack, Surplus };

    // The limit is negative for none.
    explicit KeyFrameGate(int64_t frameLimit) : frameLimit_(frameLimit) {}

    // For each frame, in order, as it is about to be pushed.
    Verdict judge(const Frame &frame);
    int64_t admitted() const { return admitted_; }
    // Downstream has not got the last frame that was admitted, or has forgotten it.
    void close() { next_.reset(); }
    // How many frames in a row it has held back.
    uint64_t heldBack() const { return heldBack_; }

    void requestKeyFrame() { isRequested_ = true; }
    bool takeRequest() { return std::exchange(isRequested_, false); }

private:
    int64_t frameLimit_;
    int64_t admitted_ = 0;
    // The number of the one frame that can follow without being a key frame.
    std::optional<uint64_t> next_;
    uint64_t heldBack_ = 0;
    bool isRequested_ = false;
};

} // namespace camera3
