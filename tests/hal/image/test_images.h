// Images for tests, drawn and judged by formulas that share nothing with the converter.
#pragma once

#include <functional>
#include <vector>

#include <gtest/gtest.h>

#include "hal/base/error.h"
#include "hal/image/converter.h"

namespace camera3::test {

// Red, green and blue from 0 to 255.
using Color = std::array<double, 3>;
// The colour at a point; the centre of the first pixel is 0.5, 0.5.
using Scene = std::function<Color(double x, double y)>;

Color smoothScene(double x, double y);
// What a target of that size shows of the scene.
Scene cropped(const Scene &scene, Rect crop, Size size);

// Each plane is an allocation that ends with its last pixel, so that AddressSanitizer sees any overrun.
class TestImage {
public:
    TestImage(PixelFormat format, Size size, ColorSpace color = {}, size_t rowPadding = 0);
    TestImage(TestImage &&) = default;

    // A mosaic gets the scene's values in proportion, without a tone curve.
    TestImage &draw(const Scene &scene);
    TestImage &randomize();

    ConvertTarget showing(Rect crop) const { return {view, crop}; }
    bool paddingIsIntact() const;
    // Without padding.
    std::vector<uint8_t> bytes() const;

    ImageView view;

private:
    std::array<std::vector<uint8_t>, 3> planes_;
};

int largestDifference(const TestImage &a, const TestImage &b);
double psnr(const TestImage &a, const TestImage &b);
// Against the scene drawn in the image's own format.
int largestError(const TestImage &image, const Scene &scene);

TestImage converted(const ImageView &source, PixelFormat format, Size size, ColorSpace color = {},
                    const RawParams &raw = {});

std::optional<ErrorKind> errorOf(const std::function<void()> &action);

} // namespace camera3::test
