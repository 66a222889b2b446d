// A picture whose colours tell each pixel's place: red is its column, and green its row.
#pragma once

#include <cmath>

#include "gst/common/geometry_meta.h"
#include "hal/base/text.h"
#include "hal/base/view.h"
#include "tests/gst/src/common.h"

namespace camera3::test {

inline constexpr Size kRampSize{240, 180};
inline constexpr int kRampBlue = 200;

// A camera3src named c that replays the picture for ever.
inline std::string rampCamera(const std::string &properties)
{
    std::string pixels;
    for (int y = 0; y < kRampSize.height; y++) {
        for (int x = 0; x < kRampSize.width; x++)
            pixels += {char(x), char(y), char(kRampBlue)};
    }
    const std::string clip = scratchPath("ramps.raw");
    writeFile(clip, pixels);
    return concat("camera3src name=c loop=true device=", clip,
                  " sensor-caps=video/x-raw,format=RGB,width=240,height=180,framerate=30/1 ", properties,
                  " ");
}

inline void setOnPad(const Pipeline &pipeline, const char *pad, const char *property,
                     const std::string &value)
{
    gst_util_set_object_arg(G_OBJECT(padOf(pipeline, pad)), property, value.c_str());
}

inline std::string textOf(Rect rect)
{
    return strprintf("<%d,%d,%d,%d>", rect.x, rect.y, rect.width, rect.height);
}

inline Affine matrixOf(const Shot &shot)
{
    const std::optional<Affine> matrix = geometryMatrixOf(shot.buffer.get());
    CHECK(matrix);
    return matrix.value_or(Affine{});
}

// The part of the sensor that the whole buffer spans, by its meta.
inline Rect sensorPartOf(const Shot &shot)
{
    return matrixOf(shot).inverse()(Rect::of(shot.format().size));
}

// The meta says that this part of the sensor is at that place, and the pixels there agree.
inline void checkShows(const Shot &shot, Rect source, Rect placement, double tolerance = 1.5)
{
    const Affine matrix = matrixOf(shot);
    CHECK_TEXT(textOf(matrix(source)), textOf(placement));
    const Affine back = matrix.inverse();
    const std::vector<uint8_t> rgb = shot.rgb();
    const int width = shot.format().size.width;
    // The edge of a border rings through a whole JPEG block.
    const int margin = tolerance > 2 ? 16 : 0;
    double worst = 0;
    for (int y = placement.y + margin; y < placement.y + placement.height - margin; y++) {
        for (int x = placement.x + margin; x < placement.x + placement.width - margin; x++) {
            const Point sensor = back(Point{x + 0.5, y + 0.5});
            const uint8_t *pixel = &rgb.at(3 * size_t(y * width + x));
            worst = std::max({worst, std::abs(pixel[0] + 0.5 - sensor.x), std::abs(pixel[1] + 0.5 - sensor.y),
                              std::abs(pixel[2] - double(kRampBlue))});
        }
    }
    CHECK_NEAR(worst, 0, tolerance);
}

inline void checkShows(const Shot &shot, Rect source)
{
    checkShows(shot, source, Rect::of(shot.format().size));
}

} // namespace camera3::test
