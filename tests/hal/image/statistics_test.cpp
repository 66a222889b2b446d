#include "hal/image/raw/statistics.h"

#include <gtest/gtest.h>

#include "hal/image/converter.h"

namespace camera3::test {
namespace {

TEST(Statistics, ReadTheSameColorsFromEveryFormat)
{
    // The left half is black and the right one orange: 0.58 red and 0.03 blue, with a luma of 0.22.
    constexpr Size kSize{64, 32};
    std::vector<uint8_t> rgb(size_t(kSize.area()) * 3);
    for (size_t i = 0; i < rgb.size(); i++)
        rgb[i] = i / 3 % 64 < 32 ? 0 : std::array<uint8_t, 3>{200, 110, 50}[i % 3];
    const ImageView source = ImageView::over(rgb.data(), FrameLayout::packed(PixelFormat::RGB, kSize),
                                             PixelFormat::RGB, kSize, {});
    for (const FormatInfo &info : allFormats()) {
        if (isCompressed(info.format) || isUnprocessed(info.format) || info.format == PixelFormat::RGB565 ||
            info.format == PixelFormat::Gray16)
            continue;
        SCOPED_TRACE(info.name);
        const FrameLayout layout = FrameLayout::packed(info.format, kSize);
        std::vector<uint8_t> bytes(layout.bytes);
        const ConvertTarget target{ImageView::over(bytes.data(), layout, info.format, kSize, {}),
                                   Rect::of(kSize)};
        Converter().convert(source, {&target, 1});

        const std::array regions{MeteringRegion{{40, 8, 24, 24}, 3}, MeteringRegion{{0, 0, 24, 24}, 1}};
        const FrameStatistics statistics = measureRegions(target.image, {}, regions);
        std::array<double, 3> mean{};
        for (const auto &cell : statistics.cells) {
            for (size_t i = 0; i < 3; i++)
                mean[i] += cell[i] / double(statistics.cells.size());
        }
        const bool isGrey = info.family == FormatFamily::Gray;
        EXPECT_NEAR(mean[0], 0.75 * (isGrey ? 0.22 : 0.58), 0.04);
        EXPECT_NEAR(mean[1], 0.75 * 0.22, 0.015);
        EXPECT_NEAR(mean[2], 0.75 * (isGrey ? 0.22 : 0.03), 0.015);
    }
}

} // namespace
} // namespace camera3::test
