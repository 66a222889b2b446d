// A stand-in for a Raspberry Pi and its camera, under the real back end. A test describes the board before it
// makes a pipeline.
//
// A picture's U rises from 0 to 255 across the whole sensor, and its V from top to bottom. The luma of its
// left half is lumaOf() the exposure, and that of its right half is lumaAtFocus() of where the lens really
// is.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <string>

#include "hal/base/geometry.h"

namespace camera3::test::pi {

// Of a Raspberry Pi 4 and of a Raspberry Pi 5.
enum class Isp { Vc4, Pisp };
enum class Module { Imx708, Imx477 };

struct Board {
    Isp isp = Isp::Vc4;
    Module module = Module::Imx708;
    // Another name makes it stand for that pipeline. rkisp1 then keeps to 30 frames a second.
    std::string driver = "unicam";
    bool hasCachedHeap = true;
    // An allocation for any further stream fails.
    size_t streamsWithMemory = 3;
    // So many frames are flagged as errors after each start, as from libcamera 0.5.2 on.
    int spoiltFrames = 0;

    // These can change while the camera runs.
    std::atomic<int> framesToDrop = 0;
    std::atomic<bool> isCableLoose = false;
    std::atomic<bool> focusFails = false;

    // What has been done with it.
    std::atomic<int> readoutWidth = 0;
    std::atomic<int> readoutDepth = 0;
    std::atomic<int> starts = 0;
    std::atomic<int> heapBuffers = 0;
    std::atomic<int> driverBuffers = 0;
    std::atomic<int> focusScans = 0;
    std::atomic<int64_t> firstExposureStart = 0;
};

inline Board board;

// No real device has this major number.
inline constexpr unsigned kNodeMajor = 4095;
inline constexpr std::array<float, 2> kAutomaticGains{2.0F, 1.5F};
inline constexpr std::array<float, 9> kColorMatrix{1.75F,  -0.5F, -0.25F, -0.25F, 1.5F,
                                                   -0.25F, 0,     -0.5F,  1.5F};
// What the automatic exposure aims at, in µs.
inline constexpr int kMeteredExposure = 8000;

// In dioptres: what the autofocus finds by itself, and in a window with its centre in this column.
inline constexpr float kSubjectDistance = 2;

inline float distanceAtColumn(int x)
{
    return float(x) / 240;
}

inline Size sensorSize()
{
    return board.module == Module::Imx708 ? Size{4608, 2592} : Size{4056, 3040};
}

inline int lumaOf(double microseconds, double brightness = 0)
{
    return int(std::clamp(16 + microseconds / 160 + 100 * brightness, 16.0, 235.0));
}

inline int lumaAtFocus(double dioptres)
{
    return int(16 + 10 * dioptres);
}

} // namespace camera3::test::pi
