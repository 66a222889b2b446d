// A sensor that gives frames at once, with the faults and the control delay that a test asks for.
#pragma once

#include <atomic>
#include <functional>
#include <mutex>

#include "hal/sensor/sensor.h"

namespace camera3::device::test {

// Outlives the sensors made from it. Set the first group before the first request.
struct FakeScript {
    FakeScript();

    SensorInfo info;
    // Frames that still show the old controls. The info need not admit to it.
    int delay = 0;
    // How many frames go by unseen before this one.
    std::function<int(int frame)> lose;
    // May edit a frame or throw. The pixels are the frame's own.
    std::function<void(int frame, SensorFrame &)> onFrame;
    std::function<void()> onConfigure;
    // May make the sensor do otherwise than it is asked.
    std::function<void(Controls &)> onApply;
    std::function<void(Rect view)> onView;
    std::function<void()> onKeyFrameWish;
    int length = INT32_MAX;

    // With a number, nextFrame waits once that many have been given.
    std::atomic<int> allowed = INT32_MAX;
    std::atomic<int> given = 0;
    std::atomic<int> starts = 0;
    std::atomic<int> writes = 0;
    std::atomic<bool> streaming = false;
    std::atomic<bool> waiting = false;
    std::mutex mutex;
    SensorMode mode;
    Controls written;

    // With exposure from 1 to 200 ms and this delay, which the info states if it is known.
    void addExposure(int frames, bool known);
};

// Its frames are flat. Their luma is the exposure in ms, or without one 16 plus the frame's count.
std::unique_ptr<Sensor> makeFakeSensor(FakeScript &script);

} // namespace camera3::device::test
