#include "tests/gst/pi/configuration.h"

#include <cmath>
#include <libcamera/formats.h>

#include "tests/gst/pi/board.h"

namespace camera3::test::pi {
namespace {

namespace formats = libcamera::formats;

std::vector<Mode> sensorModes()
{
    if (board.module == Module::Imx708)
        return {{{1536, 864}, 10, 120.13, {768, 432, 3072, 1728}},
                {{2304, 1296}, 10, 56.03, {0, 0, 4608, 2592}},
                {{4608, 2592}, 10, 14.35, {0, 0, 4608, 2592}}};
    return {
        {{1332, 990}, 10, 120.50, {696, 528, 2664, 1980}}, {{2028, 1080}, 10, 74.74, {0, 440, 4056, 2160}},
        {{2028, 1520}, 10, 53.77, {0, 0, 4056, 3040}},     {{4056, 3040}, 10, 14.00, {0, 0, 4056, 3040}},
        {{1332, 990}, 12, 101.68, {696, 528, 2664, 1980}}, {{2028, 1080}, 12, 62.81, {0, 440, 4056, 2160}},
        {{2028, 1520}, 12, 45.19, {0, 0, 4056, 3040}},     {{4056, 3040}, 12, 11.72, {0, 0, 4056, 3040}}};
}

libcamera::PixelFormat rawFormat(unsigned depth, bool isPacked)
{
    if (depth == 16)
        return isPacked ? formats::RGGB_PISP_COMP1 : formats::SRGGB16;
    return libcamera::PixelFormat::fromString("SRGGB" + std::to_string(depth) + (isPacked ? "_CSI2P" : ""));
}

// The pipeline's own choice, which looks at neither the rate nor the field of view.
Mode nearestMode(libcamera::Size size, unsigned depth)
{
    const auto miss = [](double wanted, double given) {
        return given < wanted ? 2 * (wanted - given) : (given - wanted) / 4;
    };
    const auto aspectOf = [](libcamera::Size one) { return double(one.width) / one.height; };
    return std::ranges::min(sensorModes(), {}, [&](const Mode &mode) {
        return miss(size.width, mode.size.width) + miss(size.height, mode.size.height) +
               1500 * miss(aspectOf(size), aspectOf(mode.size)) +
               500 * std::abs(int(depth) - int(mode.depth));
    });
}

unsigned alignedUp(unsigned bytes)
{
    const unsigned alignment = board.isp == Isp::Vc4 ? 64 : 128;
    return (bytes + alignment - 1) / alignment * alignment;
}

void fitMosaic(libcamera::StreamConfiguration &stream, const Mode &mode)
{
    stream.pixelFormat =
        rawFormat(board.isp == Isp::Vc4 ? mode.depth : 16, stream.pixelFormat.modifier() != 0);
    stream.size = mode.size;
    stream.colorSpace = libcamera::ColorSpace::Raw;
    stream.stride = alignedUp(2 * stream.size.width);
    stream.frameSize = stream.stride * stream.size.height;
}

void fitPicture(libcamera::StreamConfiguration &stream, const libcamera::StreamConfiguration &largest)
{
    if (stream.pixelFormat != formats::NV12)
        stream.pixelFormat = formats::YUV420;
    stream.size = stream.size.boundedTo(largest.size).expandedTo({64, 64}).alignedDownTo(2, 2);
    stream.colorSpace = largest.colorSpace;
    stream.stride = alignedUp(stream.size.width);
    stream.frameSize = stream.stride * stream.size.height * 3 / 2;
}

} // namespace

unsigned depthOf(const libcamera::PixelFormat &format)
{
    for (const unsigned depth : {10, 12, 16}) {
        if (format == rawFormat(depth, false) || format == rawFormat(depth, true))
            return depth;
    }
    return 0;
}

Configuration::Configuration(libcamera::Span<const libcamera::StreamRole> roles)
{
    const Mode full = sensorModes().back();
    for (const libcamera::StreamRole role : roles) {
        const bool isRaw = role == libcamera::StreamRole::Raw;
        std::map<libcamera::PixelFormat, std::vector<libcamera::SizeRange>> stated;
        if (isRaw) {
            for (const Mode &one : sensorModes())
                stated[rawFormat(one.depth, true)].emplace_back(one.size);
        } else {
            stated[formats::YUV420] = stated[formats::NV12] = {{{64, 64}, full.size, 2, 2}};
        }
        libcamera::StreamConfiguration stream{libcamera::StreamFormats(stated)};
        stream.pixelFormat = isRaw ? rawFormat(full.depth, true) : formats::YUV420;
        stream.size = isRaw ? full.size : libcamera::Size(1920, 1080);
        stream.colorSpace = isRaw ? libcamera::ColorSpace::Raw : libcamera::ColorSpace::Rec709;
        stream.bufferCount = isRaw ? 2 : 4;
        addConfiguration(stream);
    }
}

Configuration::Status Configuration::validate()
{
    std::vector<libcamera::StreamConfiguration *> mosaics;
    std::vector<libcamera::StreamConfiguration *> pictures;
    for (libcamera::StreamConfiguration &stream : config_)
        (depthOf(stream.pixelFormat) > 0 ? mosaics : pictures).push_back(&stream);
    if (config_.empty() || mosaics.size() > 1 || pictures.size() > 2)
        return Invalid;
    std::ranges::stable_sort(pictures, std::greater(), [](const auto *one) { return one->size.width; });

    if (sensorConfig)
        mode = nearestMode(sensorConfig->outputSize, sensorConfig->bitDepth);
    else if (!mosaics.empty())
        mode = nearestMode(mosaics[0]->size, depthOf(mosaics[0]->pixelFormat));
    else
        mode = nearestMode(pictures[0]->size, 12);
    if (sensorConfig && (mode.size != sensorConfig->outputSize || mode.depth != sensorConfig->bitDepth))
        return Invalid;

    const std::vector<libcamera::StreamConfiguration> asked = config_;
    for (libcamera::StreamConfiguration *stream : mosaics)
        fitMosaic(*stream, mode);
    for (libcamera::StreamConfiguration *stream : pictures)
        fitPicture(*stream, *pictures[0]);
    const auto isSame = [](const libcamera::StreamConfiguration &a, const libcamera::StreamConfiguration &b) {
        return a.pixelFormat == b.pixelFormat && a.size == b.size && a.colorSpace == b.colorSpace;
    };
    return std::ranges::equal(asked, config_, isSame) ? Valid : Adjusted;
}

} // namespace camera3::test::pi
