// Keeps a camera that runs too fast to the rate that was asked of it, going by its frames' real times.
#pragma once

#include <optional>

#include "hal/base/frame_thinner.h"

namespace camera3::v4l2 {

// A camera's clock may be a little fast, and that must cost no frames.
bool isClearlyFaster(Fraction rate, Fraction than);

class RateLimiter {
public:
    // The camera's rate is the one that its driver claims.
    void startStream(Fraction wanted, Fraction camera);

    // Nothing if the frame is to be left out. Otherwise, how many frames at the wanted rate were lost before
    // it.
    std::optional<int> admit(int64_t time, int lostBefore);

private:
    int64_t interval_ = 1;
    // Set if the driver admits that it is faster.
    std::optional<int64_t> knownGap_;
    std::optional<int64_t> lastSeen_;
    int64_t lastShown_ = 0;
    // How far the frames so far are ahead of the wanted rate, in ns.
    int64_t lead_ = 0;
    // Set while frames are being left out.
    std::optional<FrameThinner> thinner_;
    int shownInARow_ = 0;
    bool hasLostFrames_ = false;
};

} // namespace camera3::v4l2
