// The colour chart in the virtual camera's scene, for those who measure it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>

#include "hal/base/geometry.h"

namespace camera3 {

struct Srgb {
    uint8_t red;
    uint8_t green;
    uint8_t blue;
};

// The units in which the scene is laid out. A frame shows the largest centred part that has its aspect.
inline constexpr Size kSceneSize{1920, 1080};

// At this exposure, at ISO 100 and with the light as it starts, the patches have their stated colours.
inline constexpr int64_t kSceneExposureTime = 10'000'000;

// The billboard that carries the chart.
inline constexpr Rect kChartBoard{582, 226, 756, 516};

inline constexpr int kChartColumns = 6;

// Row by row. The last row runs from white to black.
inline constexpr std::array<Srgb, 24> kChartColors{{
    {115, 82, 68},   {194, 150, 130}, {98, 122, 157},  {87, 108, 67},   {133, 128, 177}, {103, 189, 170},
    {214, 126, 44},  {80, 91, 166},   {193, 90, 99},   {94, 60, 108},   {157, 188, 64},  {224, 163, 46},
    {56, 61, 150},   {70, 148, 73},   {175, 54, 60},   {231, 199, 31},  {187, 86, 149},  {8, 133, 161},
    {243, 243, 243}, {200, 200, 200}, {160, 160, 160}, {122, 122, 122}, {85, 85, 85},    {52, 52, 52},
}};

// From scene units to the pixels of a frame.
struct SceneView {
    explicit SceneView(Size frame)
        : scale(std::max(float(frame.width) / kSceneSize.width, float(frame.height) / kSceneSize.height)),
          left((frame.width - kSceneSize.width * scale) / 2),
          top((frame.height - kSceneSize.height * scale) / 2)
    {
    }

    float x(float sceneX) const { return left + sceneX * scale; }
    float y(float sceneY) const { return top + sceneY * scale; }
    Rect pixelsOf(Rect part) const
    {
        const auto nearest = [](float value) { return int(std::lround(value)); };
        return {nearest(x(float(part.x))), nearest(y(float(part.y))), nearest(float(part.width) * scale),
                nearest(float(part.height) * scale)};
    }

    float scale;
    float left;
    float top;
};

// Where a patch lies in a frame of this size. Nothing ever moves in front of it.
inline Rect chartPatch(int index, Size frame = kSceneSize)
{
    constexpr int kLeft = 606;
    constexpr int kTop = 250;
    constexpr int kPitch = 120;
    constexpr int kSide = 108;
    const int column = index % kChartColumns;
    const int row = index / kChartColumns;
    return SceneView(frame).pixelsOf({kLeft + column * kPitch, kTop + row * kPitch, kSide, kSide});
}

} // namespace camera3
