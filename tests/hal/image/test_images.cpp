#include "tests/hal/image/test_images.h"

#include <algorithm>
#include <cmath>
#include <random>

namespace camera3::test {
namespace {

constexpr uint8_t kPadding = 0xa5;

Color toYuv(Color rgb, ColorSpace space)
{
    const double kr = std::array{0.299, 0.2126, 0.2627}[int(space.matrix)];
    const double kb = std::array{0.114, 0.0722, 0.0593}[int(space.matrix)];
    const double y = kr * rgb[0] + (1 - kr - kb) * rgb[1] + kb * rgb[2];
    const double u = (rgb[2] - y) / (2 - 2 * kb);
    const double v = (rgb[0] - y) / (2 - 2 * kr);
    if (space.range == ColorRange::Full)
        return {y, 128 + u, 128 + v};
    return {16 + y * 219 / 255, 128 + u * 224 / 255, 128 + v * 224 / 255};
}

// What the bytes of a group in each plane hold. y is the luma of a group's second pixel.
std::string_view byteMeanings(PixelFormat format, int plane)
{
    using Planes = std::array<std::string_view, 3>;
    switch (format) {
    case PixelFormat::NV12:
    case PixelFormat::NV16:
    case PixelFormat::NV24: return Planes{"Y", "UV"}[plane];
    case PixelFormat::YV12: return Planes{"Y", "V", "U"}[plane];
    case PixelFormat::RGBP: return Planes{"R", "G", "B"}[plane];
    case PixelFormat::BGRP: return Planes{"B", "G", "R"}[plane];
    case PixelFormat::YVYU: return "YVyU";
    case PixelFormat::VYUY: return "VYUy";
    case PixelFormat::NV61:
    case PixelFormat::NV21: return Planes{"Y", "VU"}[plane];
    case PixelFormat::YUYV: return "YUyV";
    case PixelFormat::UYVY: return "UYVy";
    case PixelFormat::RGB:
    case PixelFormat::BGR:
    case PixelFormat::RGBx:
    case PixelFormat::BGRx: return formatInfo(format).name;
    default: return Planes{"Y", "U", "V"}[plane];
    }
}

void drawMosaic(const ImageView &view, const Scene &scene)
{
    const FormatInfo &info = formatInfo(view.format);
    for (int y = 0; y < view.size.height; y++) {
        uint8_t *out = view.row(0, y);
        for (int x = 0; x < view.size.width; x++) {
            const size_t channel = std::string_view("rgb").find(info.name[y % 2 * 2 + x % 2]);
            const double share = std::clamp(scene(x + 0.5, y + 0.5)[channel] / 255, 0.0, 1.0);
            const long value = std::lround(share * ((1 << info.bitDepth) - 1));
            *out++ = value & 0xff;
            if (info.bitDepth > 8)
                *out++ = value >> 8;
        }
    }
}

void drawPlane(const ImageView &view, int index, const Scene &scene)
{
    const PlaneInfo &plane = formatInfo(view.format).planes[index];
    for (int row = 0; row < plane.rows(view.size.height); row++) {
        uint8_t *out = view.row(index, row);
        const double y = (row + 0.5) * plane.rowsPerLine;
        for (int x = 0; x < view.size.width; x += plane.pixelsPerGroup) {
            for (const char meaning : byteMeanings(view.format, index)) {
                const double at = meaning == 'Y'   ? x + 0.5
                                  : meaning == 'y' ? std::min(x + 1, view.size.width - 1) + 0.5
                                                   : x + plane.pixelsPerGroup / 2.0;
                const Color rgb = scene(at, y);
                const Color yuv = toYuv(rgb, view.color);
                const double values[] = {rgb[0], rgb[1], rgb[2], 255, yuv[0], yuv[0], yuv[1], yuv[2]};
                *out++ =
                    std::clamp<long>(std::lround(values[std::string_view("RGBxYyUV").find(meaning)]), 0, 255);
            }
        }
    }
}

template <typename Visit>
void forEachRow(const ImageView &view, Visit visit)
{
    const FormatInfo &info = formatInfo(view.format);
    for (int i = 0; i < info.planeCount; i++) {
        for (int y = 0; y < info.planes[i].rows(view.size.height); y++)
            visit(std::span(view.row(i, y), info.planes[i].rowBytes(view.size.width)));
    }
}

} // namespace

Color smoothScene(double x, double y)
{
    return {128 + 80 * std::sin(x / 41 + y / 67), 120 + 70 * std::cos(x / 53 - y / 37),
            110 + 80 * std::sin(y / 43 - x / 59 - 1)};
}

Scene cropped(const Scene &scene, Rect crop, Size size)
{
    return [=](double x, double y) {
        return scene(crop.x + x * crop.width / size.width, crop.y + y * crop.height / size.height);
    };
}

TestImage::TestImage(PixelFormat format, Size size, ColorSpace color, size_t rowPadding)
    : view{format, size, color}
{
    const FormatInfo &info = formatInfo(format);
    for (int i = 0; i < info.planeCount; i++) {
        const size_t stride = info.planes[i].rowBytes(size.width) + rowPadding;
        planes_[i].assign(stride * info.planes[i].rows(size.height) - rowPadding, kPadding);
        view.planes[i] = {planes_[i].data(), stride};
    }
}

TestImage &TestImage::draw(const Scene &scene)
{
    if (isBayer(view.format)) {
        drawMosaic(view, scene);
        return *this;
    }
    for (int i = 0; i < formatInfo(view.format).planeCount; i++)
        drawPlane(view, i, scene);
    return *this;
}

TestImage &TestImage::randomize()
{
    std::minstd_rand random(view.size.area());
    forEachRow(view,
               [&](std::span<uint8_t> row) { std::ranges::generate(row, [&] { return random() >> 8; }); });
    return *this;
}

bool TestImage::paddingIsIntact() const
{
    const FormatInfo &info = formatInfo(view.format);
    for (int i = 0; i < info.planeCount; i++) {
        const size_t rowBytes = info.planes[i].rowBytes(view.size.width);
        for (int y = 1; y < info.planes[i].rows(view.size.height); y++) {
            if (std::any_of(view.row(i, y - 1) + rowBytes, view.row(i, y),
                            [](uint8_t byte) { return byte != kPadding; }))
                return false;
        }
    }
    return true;
}

std::vector<uint8_t> TestImage::bytes() const
{
    std::vector<uint8_t> all;
    forEachRow(view, [&](std::span<uint8_t> row) { all.insert(all.end(), row.begin(), row.end()); });
    return all;
}

int largestDifference(const TestImage &a, const TestImage &b)
{
    const std::vector<uint8_t> first = a.bytes();
    const std::vector<uint8_t> second = b.bytes();
    int largest = 0;
    for (size_t i = 0; i < first.size(); i++)
        largest = std::max(largest, std::abs(first[i] - second.at(i)));
    return largest;
}

double psnr(const TestImage &a, const TestImage &b)
{
    const std::vector<uint8_t> first = a.bytes();
    const std::vector<uint8_t> second = b.bytes();
    double squares = 0;
    for (size_t i = 0; i < first.size(); i++)
        squares += (first[i] - second.at(i)) * (first[i] - second.at(i));
    return 10 * std::log10(255.0 * 255 * double(first.size()) / squares);
}

int largestError(const TestImage &image, const Scene &scene)
{
    return largestDifference(image,
                             TestImage(image.view.format, image.view.size, image.view.color).draw(scene));
}

TestImage converted(const ImageView &source, PixelFormat format, Size size, ColorSpace color,
                    const RawParams &raw)
{
    TestImage target(format, size, color, 3);
    Converter().convert(source, std::array{target.showing(Rect::of(source.size))}, raw);
    EXPECT_TRUE(target.paddingIsIntact());
    return target;
}

std::optional<ErrorKind> errorOf(const std::function<void()> &action)
{
    try {
        action();
    } catch (const Error &error) {
        return error.kind();
    }
    return std::nullopt;
}

} // namespace camera3::test
