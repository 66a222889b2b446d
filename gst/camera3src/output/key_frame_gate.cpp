#include "gst/camera3src/output/key_frame_gate.h"

namespace camera3 {

bool isKeyFrame(const Frame &frame)
{
    return frame.result.has(tags::vendor::frame::isKeyFrame);
}

KeyFrameGate::Verdict KeyFrameGate::judge(const Frame &frame)
{
    if (admitted_ == frameLimit_)
        return Verdict::Surplus;
    // Only the result can tell of frames that were lost at the sensor.
    const bool followsLoss = frame.result.empty() || frame.result.has(tags::vendor::frame::lost) ||
                             frame.result.has(tags::vendor::frame::discontinuity);
    if (isKeyFrame(frame) || (next_ == frame.number && !followsLoss)) {
        next_ = frame.number + 1;
        heldBack_ = 0;
        admitted_++;
        return Verdict::Admitted;
    }
    close();
    // The key frame that answers a request may get lost as well.
    constexpr uint64_t kFramesBetweenRequests = 30;
    isRequested_ |= heldBack_++ % kFramesBetweenRequests == 0;
    return Verdict::HeldBack;
}

} // namespace camera3
