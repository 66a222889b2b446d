#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

#include <malloc.h>

#include "hal/image/rows/pyramid.h"
#include "tests/hal/image/test_images.h"

namespace camera3::test {
namespace {

using enum PixelFormat;

constexpr PixelFormat kPlainFormats[] = {NV12, NV21, I420, I422, I444, YUYV, UYVY, Gray8, RGB,  BGR,
                                         RGBx, BGRx, NV16, NV61, NV24, YVYU, VYUY, YV12,  RGBP, BGRP};

Color greyScene(double x, double y)
{
    const double grey = smoothScene(x, y)[0];
    return {grey, grey, grey};
}

Scene sceneFor(PixelFormat source)
{
    return source == Gray8 ? greyScene : smoothScene;
}

TEST(Converter, EveryFormatBecomesEveryOtherAtAnySizeAndStride)
{
    const std::pair<Rect, Size> cuts[] = {{{0, 0, 101, 45}, {101, 45}},
                                          {{0, 0, 101, 45}, {67, 30}},
                                          {{13, 7, 41, 22}, {41, 22}},
                                          {{31, 12, 20, 15}, {70, 51}},
                                          {{2, 1, 96, 42}, {19, 9}}};
    Converter converter;
    for (const PixelFormat from : kPlainFormats) {
        TestImage source(from, {101, 45}, {}, 5);
        source.draw(sceneFor(from));
        for (const PixelFormat to : kPlainFormats) {
            for (const auto &[crop, size] : cuts) {
                SCOPED_TRACE(std::string(formatInfo(from).name) + " to " + formatInfo(to).name + " " +
                             size.toString());
                const TestImage target(to, size, {}, 7);
                converter.convert(source.view, std::array{target.showing(crop)});
                const bool roughEdge = size.width == 19;
                EXPECT_LE(largestError(target, cropped(sceneFor(from), crop, size)), roughEdge ? 5 : 4);
                EXPECT_TRUE(target.paddingIsIntact());
            }
        }
    }
}

TEST(Converter, CopiesEqualFormatsBitForBit)
{
    for (const FormatInfo &info : allFormats()) {
        if (isCompressed(info.format))
            continue;
        TestImage source(info.format, {133, 7}, {}, 9);
        source.randomize();
        EXPECT_EQ(converted(source.view, info.format, {133, 7}).bytes(), source.bytes()) << info.name;
    }
}

TEST(Converter, RepackingLosesNothing)
{
    for (const auto &[from, through] : {std::pair{NV12, I420},
                                        {I420, NV21},
                                        {I420, YV12},
                                        {RGB565, RGB},
                                        {YUYV, I422},
                                        {UYVY, YUYV},
                                        {RGB, BGRx},
                                        {RGB, BGRP},
                                        {RGBP, BGR},
                                        {BGR, RGB}}) {
        TestImage source(from, {134, 9});
        const TestImage between = converted(source.randomize().view, through, {134, 9});
        EXPECT_EQ(converted(between.view, from, {134, 9}).bytes(), source.bytes()) << formatInfo(from).name;
    }
}

TEST(Converter, ConvertsBetweenAllMatricesAndRanges)
{
    std::vector<std::pair<PixelFormat, ColorSpace>> kinds{{RGB, {}}};
    for (const ColorMatrix matrix : {ColorMatrix::Bt601, ColorMatrix::Bt709, ColorMatrix::Bt2020}) {
        for (const ColorRange range : {ColorRange::Limited, ColorRange::Full})
            kinds.push_back({NV12, {matrix, range}});
    }
    for (int corner = 0; corner < 8; corner++) {
        const Scene flat = [=](double, double) {
            return Color{corner & 1 ? 255.0 : 0, corner & 2 ? 255.0 : 0, corner & 4 ? 255.0 : 0};
        };
        for (const auto &[from, fromSpace] : kinds) {
            TestImage source(from, {8, 4}, fromSpace);
            source.draw(flat);
            for (const auto &[to, toSpace] : kinds)
                EXPECT_LE(largestError(converted(source.view, to, {8, 4}, toSpace), flat), 1) << corner;
        }
    }
}

TEST(Converter, TinyAndThinFramesKeepTheirColour)
{
    const Scene flat = [](double, double) { return Color{200, 90, 40}; };
    const Size sizes[] = {{1, 1}, {2, 2}, {3, 1}, {1, 5}, {5, 3}, {700, 2}, {2, 300}};
    for (const PixelFormat format : {NV12, YUYV, I422, RGB}) {
        for (const Size from : sizes) {
            TestImage source(format, from);
            source.draw(flat);
            for (const Size to : sizes) {
                for (const PixelFormat target : {I420, UYVY, BGRx})
                    EXPECT_LE(largestError(converted(source.view, target, to), flat), 1)
                        << from.toString() << " " << to.toString();
            }
        }
    }
}

TEST(Converter, ServesManyTargetsWhoseCropsAndBuffersChange)
{
    TestImage source(YUYV, {192, 108});
    source.draw(smoothScene);
    const std::pair<PixelFormat, Size> streams[] = {{NV12, {64, 36}},  {NV12, {192, 108}}, {RGB, {33, 33}},
                                                    {I420, {128, 72}}, {NV12, {128, 72}},  {YUYV, {48, 36}}};
    std::minstd_rand random(1);
    Converter converter;
    for (int frame = 0; frame < 40; frame++) {
        const int zoom = frame < 20 ? 0 : int(random() % 5);
        const Rect region{zoom * 15, zoom * 7, 192 - zoom * 32, 108 - zoom * 18};
        std::vector<TestImage> images;
        std::vector<ConvertTarget> targets;
        for (const auto &[format, size] : streams) {
            if (random() % 4 != 0)
                targets.push_back(images.emplace_back(format, size, ColorSpace{}, random() % 9)
                                      .showing(centredCrop(region, size)));
        }
        converter.convert(source.view, targets);
        for (size_t i = 0; i < images.size(); i++)
            EXPECT_LE(largestError(images[i], cropped(smoothScene, targets[i].crop, images[i].view.size)), 5)
                << frame << " " << i;
    }
}

Scene stripes(double period, bool upright)
{
    return [=](double x, double y) {
        const double grey = 128 + 100 * std::sin(2 * std::numbers::pi * (upright ? x : y) / period);
        return Color{grey, grey, grey};
    };
}

TEST(Converter, DetailTooFineForTheTargetBecomesGrey)
{
    const Size size{360, 360};
    for (const double period : {2.0, 2.3, 2.7, 3.0, 3.7, 5.0}) {
        TestImage source(Gray8, size, kJpegColorSpace);
        source.draw(stripes(period, int(period * 10) % 2 == 0));
        for (const int side : {120, 90, 72, 60, 45, 30, 17}) {
            if (period > 360.0 / side)
                continue;
            // With a larger sibling, the small target is made from that.
            for (const size_t count : {1, 2}) {
                const TestImage small(Gray8, {side, side}, kJpegColorSpace);
                const TestImage large(Gray8, {240, 240}, kJpegColorSpace);
                const std::array targets{small.showing(Rect::of(size)), large.showing(Rect::of(size))};
                Converter().convert(source.view, std::span(targets).first(count));
                int left = 0;
                for (int i = 2; i < side - 2; i++)
                    left = std::max(left, std::abs(small.view.row(0, i)[i] - 128));
                EXPECT_LE(left, 15) << "period " << period << " at " << side << " of " << count;
            }
        }
    }
}

TEST(Converter, DetailThatTheTargetCanShowStays)
{
    const Size size{360, 360};
    for (const int side : {500, 300, 240, 180, 120, 50}) {
        for (const bool upright : {false, true}) {
            const Scene scene = stripes(8 * 360.0 / std::min(side, 360), upright);
            TestImage source(Gray8, size, kJpegColorSpace);
            const TestImage result = converted(source.draw(scene).view, Gray8, {side, side}, kJpegColorSpace);
            TestImage expected(Gray8, {side, side}, kJpegColorSpace);
            EXPECT_GT(psnr(result, expected.draw(cropped(scene, Rect::of(size), {side, side}))), 38) << side;
        }
    }
}

TEST(Converter, LargeReductionsKeepTheBrightness)
{
    const auto meanOf = [](const TestImage &image) {
        const std::vector<uint8_t> bytes = image.bytes();
        return std::accumulate(bytes.begin(), bytes.end(), 0.0) / double(bytes.size());
    };
    TestImage source(Gray8, {320, 320});
    source.draw([](double x, double y) { return smoothScene(x / 2, y / 2); });
    for (const int side : {160, 53, 20})
        EXPECT_NEAR(meanOf(converted(source.view, Gray8, {side, side})), meanOf(source), 0.15) << side;
}

TEST(Converter, ReadsRgb565)
{
    TestImage source(RGB565, {3, 1});
    std::ranges::copy(std::array<uint8_t, 6>{0x00, 0xf8, 0xe0, 0x07, 0x10, 0x00}, source.view.row(0, 0));
    EXPECT_EQ(converted(source.view, RGB, {3, 1}).bytes(),
              (std::vector<uint8_t>{255, 0, 0, 0, 255, 0, 0, 0, 132}));
}

// Red in the top field and blue in the bottom one.
TestImage combed(PixelFormat format, Size size, FieldOrder order)
{
    TestImage image(format, size);
    image.view.raster.fields = order;
    for (int i = 0; i < formatInfo(format).planeCount; i++) {
        const PlaneInfo &plane = formatInfo(format).planes[i];
        for (int y = 0; y < plane.rows(size.height); y++) {
            TestImage flat(format, size);
            flat.draw([&](double, double) { return y % 2 ? Color{0, 0, 255} : Color{255, 0, 0}; });
            std::copy_n(flat.view.row(i, 0), plane.rowBytes(size.width), image.view.row(i, y));
        }
    }
    return image;
}

TEST(Converter, KeepsFieldsApartOrShowsTheFirst)
{
    for (const FieldOrder order : {FieldOrder::TopFirst, FieldOrder::BottomFirst}) {
        const Scene first = [&](double, double) {
            return order == FieldOrder::TopFirst ? Color{255, 0, 0} : Color{0, 0, 255};
        };
        for (const auto &[from, to] : {std::pair{YUYV, NV12}, {I420, RGB}, {NV12, NV12}}) {
            const TestImage source = combed(from, {32, 24}, order);
            TestImage kept(to, {32, 24});
            kept.view.raster.fields = order;
            const TestImage whole(to, {32, 24});
            const TestImage small(to, {12, 9});
            const Rect all{0, 0, 32, 24};
            Converter().convert(source.view,
                                std::array{kept.showing(all), whole.showing(all), small.showing(all)});
            EXPECT_LE(largestDifference(kept, combed(to, {32, 24}, order)), 1);
            EXPECT_LE(largestError(whole, first), 1);
            EXPECT_LE(largestError(small, first), 1);
        }
        for (const int height : {4, 5, 6, 7})
            EXPECT_LE(largestError(converted(combed(NV12, {8, height}, order).view, RGB, {8, height}), first),
                      1);
    }
}

TestImage deepImage(Size size, DeepSamples samples, const std::function<int(int x)> &valueAt)
{
    TestImage image(Gray16, size, kJpegColorSpace, 3);
    image.view.deep = samples;
    for (int y = 0; y < size.height; y++) {
        for (int x = 0; x < size.width; x++) {
            image.view.row(0, y)[2 * x] = uint8_t(valueAt(x));
            image.view.row(0, y)[2 * x + 1] = uint8_t(valueAt(x) >> 8);
        }
    }
    return image;
}

TEST(Converter, AveragesDeepGreyButNeverBlendsDistances)
{
    const auto edge = [](int x) { return x < 5 ? 65535 : 1001; };
    const auto scaled = [&](bool areDistances) {
        return converted(deepImage({12, 6}, {16, areDistances}, edge).view, Gray16, {4, 2}, kJpegColorSpace)
            .bytes();
    };
    EXPECT_EQ(scaled(false), deepImage({4, 2}, {}, [](int x) {
                                 return std::array{65535, 44024, 1001, 1001}[x];
                             }).bytes());
    EXPECT_EQ(scaled(true), deepImage({4, 2}, {}, [](int x) { return x < 2 ? 65535 : 1001; }).bytes());
    EXPECT_EQ(errorOf([] {
                  converted(TestImage(Gray8, {4, 2}).view, Gray16, {4, 2});
              }),
              ErrorKind::Unsupported);
}

TEST(Converter, StretchesDeepGreyOnlyWhereNothingWouldBeSeen)
{
    const auto ends = [](int bitDepth, int low, int high) {
        const TestImage ramp =
            deepImage({64, 8}, {bitDepth}, [&](int x) { return low + (high - low) * x / 63; });
        const std::vector<uint8_t> shown = converted(ramp.view, Gray8, {64, 8}, kJpegColorSpace).bytes();
        return std::pair<int, int>(shown.front(), shown.back());
    };
    EXPECT_EQ(ends(16, 29000, 30300), std::pair(0, 255));
    EXPECT_EQ(ends(14, 8000, 8320), std::pair(0, 255));
    EXPECT_EQ(ends(10, 100, 700), std::pair(25, 174));
    EXPECT_EQ(ends(12, 1028, 1028), std::pair(64, 64));
}

TEST(Converter, RefusesWhatItCannotDo)
{
    const TestImage source(NV12, {32, 16});
    const auto convertTo = [&](ConvertTarget target) {
        return errorOf([&] { Converter().convert(source.view, {&target, 1}); });
    };
    const TestImage target(NV12, {16, 8});
    for (const Rect crop : {Rect{}, {-1, 0, 8, 8}, {25, 0, 8, 8}, {0, 9, 8, 8}, {INT32_MAX, 0, INT32_MAX, 8}})
        EXPECT_EQ(convertTo(target.showing(crop)), ErrorKind::InvalidArgument);
    ConvertTarget narrow = target.showing({0, 0, 32, 16});
    narrow.image.planes[1].stride = 15;
    EXPECT_EQ(convertTo(narrow), ErrorKind::InvalidArgument);
    EXPECT_EQ(convertTo(TestImage(RGGB8, {32, 16}).showing({0, 0, 32, 16})), ErrorKind::Unsupported);
    EXPECT_EQ(convertTo(TestImage(Jpeg, {32, 16}).showing({0, 0, 32, 16})), ErrorKind::Unsupported);
}

TEST(Converter, ZoomingTakesNoMoreMemoryOnceUnderWay)
{
    const TestImage source(YUYV, {320, 240});
    const TestImage target(NV12, {160, 120});
    Converter converter;
    const auto zoomIn = [&] {
        for (int step = 0; step < 30; step++)
            converter.convert(source.view, std::array{target.showing(
                                               {4 * step, 3 * step, 320 - 8 * step, 240 - 6 * step})});
        const auto heap = mallinfo2();
        return heap.uordblks + heap.hblkhd;
    };
    const size_t warm = zoomIn();
    EXPECT_LE(zoomIn(), warm + 8192);
}

TEST(RowGraph, TargetsOfAnySizeShareOnePassOverTheSource)
{
    const Area all{0, 0, 8, 1080};
    const std::vector<int> jobs[] = {
        {1080, 720, 360}, {1080, 1080}, {1080, 100}, {2000, 700, 690, 333}, {540, 539, 180}};
    for (const std::vector<int> &heights : jobs) {
        RowGraph graph;
        int made = 0;
        Pyramid pyramid(graph, graph.addStage({{8, 1080}, 1, all}, {}, [&](int, uint8_t *room) {
            made++;
            return room;
        }));
        for (const int height : heights)
            graph.addOutput(pyramid.scaled(all, {8, height}, Resampling::Lanczos),
                            [](int, const uint8_t *) {});
        graph.run();
        // At the edges filters lean inwards, which can cost a few rows a second time.
        EXPECT_NEAR(made, 1080, 10) << testing::PrintToString(heights);
    }
}

// Where a pixel of a picture of this size comes to lie.
std::pair<int, int> placeAfter(Transform transform, Size size, int x, int y)
{
    for (int i = 0; i < transform.quarters; i++) {
        x = size.height - 1 - std::exchange(y, x);
        std::swap(size.width, size.height);
    }
    return {transform.mirrors ? size.width - 1 - x : x, y};
}

Scene turnedScene(const Scene &scene, Transform transform, Size after)
{
    return [=](double x, double y) {
        Size size = after;
        x = transform.mirrors ? size.width - x : x;
        for (int i = 0; i < transform.quarters; i++) {
            x = std::exchange(y, size.width - x);
            std::swap(size.width, size.height);
        }
        return scene(x, y);
    };
}

constexpr Transform kTransforms[] = {{1}, {2}, {3}, {0, true}, {1, true}, {2, true}, {3, true}};

TEST(Converter, TurnsEveryFormatEveryWayAfterScaling)
{
    TestImage source(YUYV, {202, 180}, {}, 5);
    source.draw(smoothScene);
    Converter converter;
    for (const PixelFormat to : kPlainFormats) {
        for (const Transform transform : kTransforms) {
            for (const auto &[crop, size] : {std::pair<Rect, Size>{{0, 0, 202, 180}, {202, 180}},
                                             {{13, 7, 150, 160}, {133, 141}},
                                             {{20, 20, 6, 4}, {5, 3}}}) {
                const TestImage target(to, transform.of(size), {}, 7);
                converter.convert(source.view, std::array{ConvertTarget{target.view, crop, transform}});
                EXPECT_LE(largestError(target, turnedScene(cropped(smoothScene, crop, size), transform,
                                                           transform.of(size))),
                          4)
                    << formatInfo(to).name << " " << transform.degrees() << " " << transform.mirrors << " "
                    << size.toString();
                EXPECT_TRUE(target.paddingIsIntact());
            }
        }
    }
}

// Where the placement is, the image has the same bytes as an image of the placement's size.
void expectPlaced(const TestImage &image, Rect placement, const TestImage &picture, const TestImage &border)
{
    const FormatInfo &info = formatInfo(image.view.format);
    for (int i = 0; i < info.planeCount; i++) {
        const PlaneInfo &plane = info.planes[i];
        for (int y = 0; y < plane.rows(picture.view.size.height); y++)
            std::copy_n(picture.view.row(i, y), plane.rowBytes(placement.width),
                        border.view.part(placement).row(i, y));
    }
    EXPECT_EQ(image.bytes(), border.bytes());
    EXPECT_TRUE(image.paddingIsIntact());
}

TEST(Converter, PlacesThePictureInABorderOfTheFillColour)
{
    const Size size{45, 39};
    const Rect crop{3, 5, 50, 31};
    Converter converter;
    for (const FormatInfo &info : allFormats()) {
        if (isCompressed(info.format) || isBayer(info.format))
            continue;
        TestImage source(info.format == Gray16 ? Gray16 : YUYV, {64, 48});
        source.randomize();
        for (int i = 0; i < 20; i++) {
            SCOPED_TRACE(std::string(info.name) + " " + std::to_string(i));
            const Transform transform = i < 16 ? Transform{i % 4, i % 8 >= 4} : Transform{};
            source.view.raster.fields = i < 8 ? FieldOrder::Progressive : FieldOrder(1 + i % 2);
            const Raster raster = i < 16 ? Raster{} : source.view.raster;
            TestImage image(info.format, size, {ColorMatrix::Bt709}, 3);
            image.randomize().view.raster = raster;
            const Rect placement = alignedPlacement(
                image.view, std::array<Rect, 3>{Rect{0, 7, 45, 25}, {9, 0, 27, 39}, {5, 9, 40, 30}}[i % 3]);
            TestImage picture(info.format, placement.size(), image.view.color);
            picture.view.raster = raster;
            converter.convert(source.view, std::array{ConvertTarget{image.view, crop, transform, placement,
                                                                    0xffc85a28, true},
                                                      ConvertTarget{picture.view, crop, transform}});

            TestImage color(RGB, size);
            color.draw([](double, double) { return Color{200, 90, 40}; });
            expectPlaced(image, placement, picture,
                         info.format == Gray16 ? deepImage(size, {}, [](int) { return 117 * 257; })
                                               : converted(color.view, info.format, size, image.view.color));
        }
    }
}

TEST(Converter, OnlyFormatsWithAlphaKeepThatOfTheFillColour)
{
    const auto firstPixels = [](PixelFormat format) {
        const TestImage image(format, {2, 1});
        Converter().convert(
            TestImage(RGB, {1, 1})
                .draw([](double, double) {
                    return Color{7, 8, 9};
                })
                .view,
            std::array{ConvertTarget{image.view, {0, 0, 1, 1}, {}, {1, 0, 1, 1}, 0x40010203}});
        return image.bytes();
    };
    EXPECT_EQ(firstPixels(RGBA), (std::vector<uint8_t>{1, 2, 3, 0x40, 7, 8, 9, 255}));
    EXPECT_EQ(firstPixels(BGRA), (std::vector<uint8_t>{3, 2, 1, 0x40, 9, 8, 7, 255}));
    EXPECT_EQ(firstPixels(BGRx), (std::vector<uint8_t>{3, 2, 1, 255, 9, 8, 7, 255}));
}

TEST(Converter, APlacementMustNotSplitChromaOrLeaveTheImage)
{
    const TestImage image(NV12, {15, 10});
    EXPECT_EQ(alignedPlacement({RGB, {15, 10}}, {3, 1, 5, 7}), (Rect{3, 1, 5, 7}));
    EXPECT_EQ(alignedPlacement({YUYV, {15, 10}}, {3, 1, 5, 7}), (Rect{4, 1, 4, 7}));
    EXPECT_EQ(alignedPlacement(image.view, {14, 9, 1, 1}), (Rect{14, 8, 1, 2}));
    for (const Rect placement : {Rect{1, 0, 4, 4}, {0, 0, 4, 3}, {-2, 0, 4, 4}, {2, 2, INT32_MAX, 2}}) {
        const ConvertTarget target{image.view, {0, 0, 8, 8}, {}, placement};
        EXPECT_EQ(errorOf([&] {
                      Converter().convert(TestImage(NV12, {8, 8}).view, {&target, 1});
                  }),
                  ErrorKind::InvalidArgument);
    }
}

TEST(Converter, ATurnMovesSamplesWithoutChangingThem)
{
    const Size size{150, 134};
    for (const PixelFormat format : {Gray8, Gray16, RGB, GRBG8, RGGB12}) {
        TestImage source(format, size, {}, 6);
        source.randomize();
        const int bytes = formatInfo(format).planes[0].bytesPerGroup;
        // Deep grey has a scaler of its own.
        for (const Size scaled : {size, format == Gray16 ? Size{50, 67} : size}) {
            const TestImage plain = converted(source.view, format, scaled);
            for (const Transform transform : kTransforms) {
                const TestImage target(format, transform.of(scaled), {}, 10);
                Converter().convert(source.view,
                                    std::array{ConvertTarget{target.view, Rect::of(size), transform}});
                for (int i = 0; i < scaled.area(); i++) {
                    const auto [y, x] = std::div(i, scaled.width);
                    const auto [across, down] = placeAfter(transform, scaled, x, y);
                    ASSERT_TRUE(std::equal(plain.view.row(0, y) + x * bytes,
                                           plain.view.row(0, y) + (x + 1) * bytes,
                                           target.view.row(0, down) + across * bytes))
                        << formatInfo(format).name << " " << transform.degrees() << " " << transform.mirrors;
                }
                EXPECT_TRUE(target.paddingIsIntact());
            }
        }
    }
}

TEST(Converter, TheOrderOfATurnedMosaicFollowsItsRed)
{
    for (const Size size : {Size{4, 4}, Size{5, 4}, Size{4, 5}}) {
        for (const Transform transform : kTransforms) {
            const auto [x, y] = placeAfter(transform, size, 1, 0);
            EXPECT_EQ(transform.of(GRBG10, size),
                      (std::array{RGGB10, GRBG10, GBRG10, BGGR10}[y % 2 * 2 + x % 2]));
            EXPECT_EQ(transform.inverse().of(transform.of(GRBG10, size), transform.of(size)), GRBG10);
        }
    }
}

} // namespace
} // namespace camera3::test
