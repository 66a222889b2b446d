// Our device over a sensor that fails when it is told to, as a camera that a session can open.
#pragma once

#include "hal/session/camera.h"
#include "tests/hal/device/fake_sensor.h"

namespace camera3::stress {

// One at a time. Each frame is flat, and its timestamp tells what it must look like.
class FaultyCamera {
public:
    static constexpr Size kSize{64, 48};

    explicit FaultyCamera(int controlDelay);
    FaultyCamera(const FaultyCamera &) = delete;
    FaultyCamera &operator=(const FaultyCamera &) = delete;
    ~FaultyCamera();

    static uint8_t lumaAt(int64_t timestamp) { return 16 + timestamp / 2 % 200; }
    static bool isDamagedAt(int64_t timestamp) { return timestamp % 2; }

    const std::shared_ptr<Camera> &camera() const { return camera_; }
    // A stalled sensor gives no frames, and has to be interrupted.
    void setStalled(bool stalled) { script_.allowed = stalled ? 0 : INT32_MAX; }
    bool streaming() const { return script_.streaming; }

    // The first two hit the next frame, and are then false again.
    std::atomic<bool> damagesFrame = false;
    std::atomic<bool> losesFrames = false;
    std::atomic<bool> unplugged = false;

private:
    void editFrame(SensorFrame &frame);

    device::test::FakeScript script_;
    std::shared_ptr<Camera> camera_;
};

} // namespace camera3::stress
