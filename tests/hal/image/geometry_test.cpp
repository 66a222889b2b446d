// Where the converter puts things, and that one target's crop leaves the others alone.
#include <cmath>
#include <random>

#include "hal/image/jpeg/jpeg.h"
#include "tests/hal/image/test_images.h"

namespace camera3::test {
namespace {

using enum PixelFormat;

// A frame in any format that the converter reads.
class SourceFrame {
public:
    SourceFrame(PixelFormat format, Size size, const Scene &scene, PixelFormat jpegPlanes = I422)
        : image_(format == Jpeg ? jpegPlanes : format, size, kJpegColorSpace)
    {
        view = image_.view;
        if (format == Gray16) {
            for (int i = 0; i < size.area(); i++) {
                const auto [y, x] = std::div(i, size.width);
                const long value = std::lround(257 * scene(x + 0.5, y + 0.5)[1]);
                view.row(0, y)[2 * x] = uint8_t(value);
                view.row(0, y)[2 * x + 1] = uint8_t(value >> 8);
            }
            return;
        }
        image_.draw(scene);
        if (format == Jpeg) {
            jpeg_.resize(size_t(size.area()) * 4 + 4096);
            jpeg_.resize(JpegEncoder().encode(image_.view, 100, {}, jpeg_));
            view = {Jpeg, size, kJpegColorSpace, {}, jpeg_};
        }
    }

    ImageView view;

private:
    TestImage image_;
    std::vector<uint8_t> jpeg_;
};

// Where a point of a picture lies after the transform, with both in shares of the sides.
std::array<double, 2> shareAfter(Transform transform, double x, double y)
{
    for (int i = 0; i < transform.quarters; i++)
        x = 1 - std::exchange(y, x);
    return {transform.mirrors ? 1 - x : x, y};
}

// The centroid of how far a plane's samples within the area lie from the ground, in the image's pixels.
std::array<double, 2> centroidIn(const ImageView &image, int index, Rect area)
{
    const PlaneInfo &plane = formatInfo(image.format).planes[index];
    const ImageView part = image.part(area);
    const auto at = [&](int x, int y) {
        const uint8_t *sample = part.row(index, y) + x * plane.bytesPerGroup;
        return image.format == Gray16 ? sample[0] + 256 * sample[1] : sample[0];
    };
    std::array<double, 3> sums{};
    for (int y = 0; y < plane.rows(area.height); y++) {
        for (int x = 0; x * plane.pixelsPerGroup < area.width; x++) {
            const double weight = at(x, y) - at(0, 0);
            sums[0] += weight * (x + 0.5) * plane.pixelsPerGroup;
            sums[1] += weight * (y + 0.5) * plane.rowsPerLine;
            sums[2] += weight;
        }
    }
    return {area.x + sums[0] / sums[2], area.y + sums[1] / sums[2]};
}

TEST(ConverterGeometry, MarksLandWhereCropAndPlacementSay)
{
    constexpr PixelFormat kSources[] = {NV12, YUYV, I444, RGB, Jpeg, Jpeg, GRBG10, RGGB8, Gray16, UYVY, I420};
    std::minstd_rand random(1);
    const auto between = [&](int low, int high) { return low + int(random() % (high - low + 1)); };
    Converter converter;
    for (int round = 0; round < 110; round++) {
        const PixelFormat from = kSources[round % std::size(kSources)];
        const bool isInterlaced = round % std::size(kSources) >= 9;
        // A few are large enough for a JPEG to be decoded at a quarter of its size.
        const int largest = round < 11 ? 420 : 180;
        const Size cropSize{between(round < 11 ? 380 : 44, largest), between(round < 11 ? 380 : 80, largest)};
        const Rect crop{between(0, 9), between(0, 9), cropSize.width, cropSize.height};
        const Size frame{crop.x + crop.width + between(0, 9), crop.y + crop.height + between(0, 9)};
        const double shareX = between(450, 550) / 1000.0;
        const double shareY = between(450, 550) / 1000.0;
        const auto scene = [&](double x, double y) {
            const double across = ((x - crop.x) / crop.width - shareX) / 0.3;
            const double down = ((y - crop.y) / crop.height - shareY) / 0.3;
            const double height = std::pow(std::max(1 - across * across - down * down, 0.0), 2);
            return Color{40 + 40 * height, 40 + 60 * height, 40 + 210 * height};
        };
        SourceFrame source(from, frame, scene, round % 2 ? I420 : I422);
        if (isInterlaced)
            source.view.raster.fields = FieldOrder(between(1, 2));

        std::vector<TestImage> images;
        std::vector<ConvertTarget> targets;
        for (int count = between(1, 3); count > 0; count--) {
            const PixelFormat to = from == Gray16 ? std::array{Gray16, Gray8}[random() % 2]
                                                  : std::array{NV12, I422, I444, BGR}[random() % 4];
            const auto side = [&] {
                return round < 11 ? between(48, 60) : between(48, random() % 2 ? 70 : 200);
            };
            const Rect wanted{between(0, 5), between(0, 5), side(), side()};
            ImageView &image = images
                                   .emplace_back(to,
                                                 Size{wanted.x + wanted.width + between(0, 3),
                                                      wanted.y + wanted.height + between(0, 3)},
                                                 kJpegColorSpace)
                                   .view;
            Transform transform{between(0, 3), random() % 2 == 0};
            if (isInterlaced && random() % 2 == 0) {
                image.raster = source.view.raster;
                transform = {};
            }
            targets.push_back(
                {image, crop, transform, alignedPlacement(image, wanted), 0, random() % 3 == 0});
        }
        converter.convert(source.view, targets,
                          {.demosaic = random() % 2 ? Demosaic::Fast : Demosaic::HighQuality, .gamma = 1});

        for (const ConvertTarget &target : targets) {
            const Rect &placement = target.placement;
            const FormatInfo &info = formatInfo(target.image.format);
            const auto [across, down] = shareAfter(target.transform, shareX, shareY);
            for (int plane = 0; plane < std::min(info.planeCount, 2); plane++) {
                SCOPED_TRACE(testing::Message() << "round " << round << ": " << formatInfo(from).name << " "
                                                << cropSize.toString() << " to plane " << plane << " of "
                                                << info.name << " " << placement.size().toString());
                const auto [x, y] = centroidIn(target.image, plane, placement);
                EXPECT_NEAR(x, placement.x + across * placement.width, 0.1);
                EXPECT_NEAR(y, placement.y + down * placement.height, 0.1);
            }
        }
    }
}

// An edge between two source pixels is half way up just where the crop puts it, however wide it has become.
TEST(ConverterGeometry, EdgesStayInPlaceAtAnyEnlargement)
{
    for (const PixelFormat format : {Gray8, Gray16}) {
        const SourceFrame source(format, {16, 16}, [](double x, double) {
            return x < 8 ? Color{20, 20, 20} : Color{236, 236, 236};
        });
        for (const auto &[left, width, outputs] :
             {std::array{7, 2, 641}, {6, 3, 1000}, {5, 7, 333}, {7, 3, 100}, {3, 9, 131}}) {
            const TestImage image(format, {outputs, 3}, kJpegColorSpace);
            Converter().convert(source.view, std::array{image.showing({left, 5, width, 1})});
            const int bytes = formatInfo(format).planes[0].bytesPerGroup;
            const auto at = [&](int x) {
                const uint8_t *sample = image.view.row(0, 1) + x * bytes;
                return bytes == 1 ? sample[0] : (sample[0] + 256 * sample[1]) / 257.0;
            };
            // The area under the steep part says where its middle is.
            const double edge = double(8 - left) * outputs / width;
            const int reach = outputs / width / 2;
            double found = std::round(edge) + reach;
            for (int x = int(std::round(edge)) - reach; x < int(std::round(edge)) + reach; x++) {
                found -= (at(x) - 20) / 216;
                EXPECT_LE(std::abs(at(x + 1) - at(x)), 2 + 330.0 * width / outputs) << outputs << " at " << x;
            }
            EXPECT_NEAR(found, edge, 0.15) << formatInfo(format).name << " " << outputs;
        }
    }
}

TEST(ConverterGeometry, ACropOfOnePixelFillsThePlacement)
{
    const Size size{33, 17};
    for (const PixelFormat format : {NV12, YUYV, RGB, Jpeg}) {
        const SourceFrame source(format, size, smoothScene);
        for (const Rect crop :
             {Rect{0, 0, 1, 1}, {32, 16, 1, 1}, {7, 9, 1, 1}, {5, 0, 1, 17}, {0, 3, 33, 1}}) {
            for (const Size to : {Size{201, 5}, {4, 150}}) {
                const TestImage image(I420, to, kJpegColorSpace, 1);
                Converter().convert(source.view, std::array{image.showing(crop)});
                EXPECT_LE(largestError(image, cropped(smoothScene, crop, to)), 3)
                    << formatInfo(format).name << " " << crop.x << " " << to.toString();
                EXPECT_TRUE(image.paddingIsIntact());
            }
        }
    }
}

// The frames have one colour, so a byte that comes from outside the source or from a stale row shows.
TEST(ConverterGeometry, ExtremeShapesKeepTheirColourAndStayInTheirMemory)
{
    constexpr PixelFormat kSources[] = {YUYV, UYVY, NV12, I420, I422, NV24, RGB, BGRx, RGBP, Jpeg, Jpeg};
    constexpr PixelFormat kTargets[] = {YUYV, NV12, NV16, I420, I444, RGB, BGR, BGRx, RGBP, BGRP};
    const auto plain = [](double, double) { return Color{200, 90, 40}; };
    std::minstd_rand random(3);
    const auto between = [&](int low, int high) { return low + int(random() % (high - low + 1)); };
    const auto size = [&] {
        const auto side = [&] { return between(1, std::array{2, 9, 70, 140}[random() % 4]); };
        return random() % 16  ? Size{side(), side()}
               : random() % 2 ? Size{between(8189, 8192), between(1, 3)}
                              : Size{between(1, 3), between(8189, 8192)};
    };
    const auto span = [&](int side) {
        const int length = std::array{1, side, between(1, side)}[random() % 3];
        return std::pair(std::array{0, side - length, between(0, side - length)}[random() % 3], length);
    };
    const auto partOf = [&](Size whole) {
        const auto [x, width] = span(whole.width);
        const auto [y, height] = span(whole.height);
        return Rect{x, y, width, height};
    };

    Converter converter;
    for (int round = 0; round < 300; round++) {
        const PixelFormat from = kSources[round % std::size(kSources)];
        SourceFrame source(from, size(), plain, round % 2 ? I420 : I422);
        if (from != Jpeg && random() % 4 == 0)
            source.view.raster.fields = FieldOrder(between(1, 2));
        std::vector<TestImage> images;
        std::vector<ConvertTarget> targets;
        for (int count = between(1, 3); count > 0; count--) {
            const PixelFormat to = kTargets[random() % std::size(kTargets)];
            const Size shape = size();
            ImageView &image = images.emplace_back(to, shape, ColorSpace{}, between(0, 3)).view;
            Transform transform{between(0, 3), random() % 2 == 0};
            if (random() % 2 == 0) {
                image.raster = source.view.raster;
                transform = {};
            }
            targets.push_back({image, partOf(source.view.size), transform,
                               alignedPlacement(image, partOf(shape)), 0xffc85a28, random() % 3 == 0});
        }
        converter.convert(source.view, targets);
        for (const TestImage &image : images) {
            SCOPED_TRACE(testing::Message()
                         << "round " << round << ": " << formatInfo(from).name << " "
                         << source.view.size.toString() << " to " << formatInfo(image.view.format).name << " "
                         << image.view.size.toString());
            EXPECT_LE(largestError(image, plain), 2);
            EXPECT_TRUE(image.paddingIsIntact());
        }
    }
}

TEST(ConverterGeometry, ATargetWithItsOwnRegionChangesNoByteOfTheOthers)
{
    const Size size{322, 242};
    std::minstd_rand random(2);
    const auto noise = [&](double, double) {
        return Color{double(random() % 256), double(random() % 256), double(random() % 256)};
    };
    for (const PixelFormat format : {YUYV, NV12, Jpeg, GRBG8}) {
        const SourceFrame source(format, size, noise);
        const std::array images{TestImage(NV12, {160, 120}), TestImage(RGB, {80, 60}),
                                TestImage(BGR, {30, 30}), TestImage(NV12, {150, 130})};
        std::array<ConvertTarget, 4> targets;
        for (size_t i = 0; i < targets.size(); i++)
            targets[i] = {.image = images[i].view, .crop = Rect::of(size), .hasOwnRegion = i >= 2};
        Converter().convert(source.view, std::span(targets).first(3));
        const std::array before{images[0].bytes(), images[1].bytes(), images[2].bytes()};

        Converter converter;
        for (int frame = 0; frame < 25; frame++) {
            Rect &crop = targets[3].crop;
            crop.width = size.width - 13 * frame;
            crop.height = 1 + int(random() % size.height);
            crop.x = int(random() % (size.width - crop.width + 1));
            crop.y = int(random() % (size.height - crop.height + 1));
            Converter().convert(source.view, std::span(targets).last(1));
            const std::vector<uint8_t> alone = images[3].bytes();
            for (const TestImage &image : images)
                std::fill_n(image.view.row(0, 0), image.view.planes[0].stride * image.view.size.height, 0);

            converter.convert(source.view, targets);
            SCOPED_TRACE(std::string(formatInfo(format).name) + " " + std::to_string(frame));
            EXPECT_TRUE(images[3].bytes() == alone);
            for (size_t i = 0; i < before.size(); i++)
                EXPECT_TRUE(images[i].bytes() == before[i]) << i;
        }
    }
}

} // namespace
} // namespace camera3::test
