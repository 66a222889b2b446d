#include "hal/sensor/v4l2/capture_format.h"

#include <algorithm>

#include "hal/base/text.h"

namespace camera3::v4l2 {
namespace {

constexpr Fourcc deepGray(uint32_t code, DeepSamples samples, Packing packing = Packing::None)
{
    return {code, PixelFormat::Gray16, false, packing, samples};
}

constexpr Fourcc kDeepGrayCodes[] = {
    deepGray(V4L2_PIX_FMT_Z16, {16, true}),
    deepGray(V4L2_PIX_FMT_Y16, {16}),
    deepGray(V4L2_PIX_FMT_Y16_BE, {16}, Packing::BigEndian),
    deepGray(V4L2_PIX_FMT_Y14, {14}),
    deepGray(V4L2_PIX_FMT_Y12, {12}),
    deepGray(V4L2_PIX_FMT_Y10, {10}),
    deepGray(V4L2_PIX_FMT_Y10P, {10}, Packing::Mipi),
};

ColorMatrix matrixOf(uint32_t encoding)
{
    switch (encoding) {
    case V4L2_YCBCR_ENC_709:
    case V4L2_YCBCR_ENC_XV709:
    case V4L2_YCBCR_ENC_SMPTE240M: return ColorMatrix::Bt709;
    case V4L2_YCBCR_ENC_BT2020:
    case V4L2_YCBCR_ENC_BT2020_CONST_LUM: return ColorMatrix::Bt2020;
    default: return ColorMatrix::Bt601;
    }
}

ColorSpace colorOf(PixelFormat format, const v4l2_pix_format_mplane &pixels)
{
    const FormatFamily family = formatInfo(format).family;
    if (family != FormatFamily::Yuv && format != PixelFormat::Gray8)
        return kJpegColorSpace;
    const uint32_t encoding = pixels.ycbcr_enc != V4L2_YCBCR_ENC_DEFAULT
                                  ? pixels.ycbcr_enc
                                  : uint32_t(V4L2_MAP_YCBCR_ENC_DEFAULT(pixels.colorspace));
    const bool fullByDefault = family == FormatFamily::Gray || pixels.colorspace == V4L2_COLORSPACE_JPEG;
    const bool full = pixels.quantization == V4L2_QUANTIZATION_DEFAULT
                          ? fullByDefault
                          : pixels.quantization == V4L2_QUANTIZATION_FULL_RANGE;
    return {matrixOf(encoding), full ? ColorRange::Full : ColorRange::Limited};
}

v4l2_pix_format_mplane asMultiPlanar(const v4l2_format &format)
{
    if (V4L2_TYPE_IS_MULTIPLANAR(format.type))
        return format.fmt.pix_mp;
    const v4l2_pix_format &single = format.fmt.pix;
    v4l2_pix_format_mplane pixels{single.width, single.height, single.pixelformat, single.field,
                                  single.colorspace};
    pixels.num_planes = 1;
    pixels.plane_fmt[0].bytesperline = single.bytesperline;
    if (single.priv == V4L2_PIX_FMT_PRIV_MAGIC) {
        pixels.ycbcr_enc = single.ycbcr_enc;
        pixels.quantization = single.quantization;
    }
    return pixels;
}

// In one block, V4L2 pads the chroma rows in proportion to the luma rows.
size_t strideInOneBlock(const FormatInfo &info, int plane, size_t firstStride)
{
    const PlaneInfo &shape = info.planes[plane];
    return plane == 0 ? firstStride : firstStride * shape.bytesPerGroup / shape.pixelsPerGroup;
}

} // namespace

size_t Fourcc::rowBytes(int plane, int width) const
{
    if (isForeign())
        return 0;
    const int group = samplesPerMipiGroup();
    const PlaneInfo packed{group * bitDepth() / 8, group};
    return (packing == Packing::Mipi ? packed : formatInfo(format).planes[plane]).rowBytes(width);
}

std::vector<Fourcc> knownFourccs()
{
    std::vector<Fourcc> fourccs;
    for (const FormatInfo &info : allFormats()) {
        for (const uint32_t code : info.v4l2Codes)
            fourccs.push_back({code, info.format});
        for (const uint32_t code : info.swappedV4l2Codes)
            fourccs.push_back({code, info.format, true});
        fourccs.push_back({info.packedV4l2Code, info.format, false, Packing::Mipi});
    }
    fourccs.insert(fourccs.end(), std::begin(kDeepGrayCodes), std::end(kDeepGrayCodes));
    std::erase_if(fourccs, [](const Fourcc &fourcc) { return fourcc.code == 0; });
    return fourccs;
}

std::string fourccName(uint32_t code)
{
    std::string name;
    for (int shift = 0; shift < 32; shift += 8)
        name += char(std::max<uint32_t>(code >> shift & 0x7f, ' '));
    return std::string(trimmed(name)) + (code >> 31 ? "-BE" : "");
}

v4l2_format formatRequest(v4l2_buf_type type, uint32_t code, Size size)
{
    v4l2_format format;
    std::memset(&format, 0, sizeof(format));
    format.type = type;
    const auto fill = [&](auto &pixels) {
        pixels.width = size.width;
        pixels.height = size.height;
        pixels.pixelformat = code;
        pixels.field = V4L2_FIELD_NONE;
    };
    if (V4L2_TYPE_IS_MULTIPLANAR(type)) {
        fill(format.fmt.pix_mp);
    } else {
        fill(format.fmt.pix);
        format.fmt.pix.priv = V4L2_PIX_FMT_PRIV_MAGIC;
    }
    return format;
}

std::optional<CaptureFormat> CaptureFormat::from(const v4l2_format &format, std::optional<Fourcc> expected)
{
    const v4l2_pix_format_mplane pixels = asMultiPlanar(format);
    std::vector<Fourcc> known = knownFourccs();
    if (expected)
        known.push_back(*expected);
    const auto fourcc = std::ranges::find(known, uint32_t(pixels.pixelformat), &Fourcc::code);
    const Size size{int(pixels.width), int(pixels.height)};
    if (fourcc == known.end() || size.empty() || !Size{kMaxFrameSide, kMaxFrameSide}.covers(size))
        return std::nullopt;
    const FormatInfo &info = formatInfo(fourcc->format);
    if (pixels.num_planes != 1 && (pixels.num_planes != info.planeCount || pixels.num_planes == 0))
        return std::nullopt;

    CaptureFormat result{*fourcc, size, colorOf(fourcc->format, pixels), {}, pixels.num_planes};
    for (int i = 0; i < result.blockCount; i++) {
        // Some drivers leave the stride out when rows are not padded.
        const size_t stride = pixels.plane_fmt[i].bytesperline;
        result.strides[i] = stride ? stride : fourcc->rowBytes(i, size.width);
    }
    // An odd width whose last chroma sample has no room in the row loses that column.
    for (int i = 0; i < info.planeCount; i++) {
        const size_t stride =
            result.blockCount > 1 ? result.strides[i] : strideInOneBlock(info, i, result.strides[0]);
        if (stride < fourcc->rowBytes(i, result.size.width))
            result.size.width &= ~1;
        if (result.size.empty() || stride < fourcc->rowBytes(i, result.size.width))
            return std::nullopt;
    }
    // Neither a mosaic nor a compressed frame can be taken apart into fields.
    if (info.family != FormatFamily::Bayer && !isCompressed(info.format))
        result.field = v4l2_field(pixels.field);
    result.picture = Rect::of(result.size);
    result.asAnswered = format;
    return result;
}

Size CaptureFormat::frameSize() const
{
    return {picture.width, alternates() ? 2 * picture.height : picture.height};
}

Raster CaptureFormat::frameRaster() const
{
    Raster raster;
    if (field == V4L2_FIELD_INTERLACED)
        raster.fields = signal.value_or(InputSignal{}).fieldOrder;
    else if (field == V4L2_FIELD_INTERLACED_TB || field == V4L2_FIELD_INTERLACED_BT)
        raster.fields = field == V4L2_FIELD_INTERLACED_TB ? FieldOrder::TopFirst : FieldOrder::BottomFirst;
    // A digital camera's driver may crop as well as scale, so its pixels are taken to be square.
    const bool isTelevision = signal && (field > V4L2_FIELD_NONE || signal->pixelAspect != Fraction{1, 1});
    if (isTelevision && !isCompressed(fourcc.format) && !isBayer(fourcc.format))
        raster.pixelAspect = signal->pixelAspectAt(frameSize());
    return raster;
}

std::optional<ImageView> CaptureFormat::view(std::span<const std::span<uint8_t>> blocks) const
{
    ImageView image{fourcc.format, size, color, {}, {}, frameRaster(), fourcc.deep};
    const FormatInfo &info = formatInfo(fourcc.format);
    size_t offset = 0;
    for (int i = 0; i < info.planeCount; i++) {
        const std::span<uint8_t> block = blocks[blockCount > 1 ? i : 0];
        const size_t stride = blockCount > 1 ? strides[i] : strideInOneBlock(info, i, strides[0]);
        const size_t rows = info.planes[i].rows(picture.y + picture.height);
        if (offset + stride * (rows - 1) + fourcc.rowBytes(i, picture.x + picture.width) > block.size())
            return std::nullopt;
        image.planes[i] = {block.data() + offset, stride};
        if (blockCount == 1)
            offset += stride * info.planes[i].rows(size.height);
    }
    if (fourcc.swapsChroma)
        std::swap(image.planes[1], image.planes[2]);
    image = image.part({0, picture.y, picture.width, picture.height});
    for (int i = 0; i < info.planeCount; i++)
        image.planes[i].data += fourcc.rowBytes(i, picture.x);

    const bool isSequential = V4L2_FIELD_IS_SEQUENTIAL(field) && picture.height > 1;
    if (isSequential)
        image.size.height /= 2;
    if (isSequential || alternates())
        image.raster.pixelAspect.denominator *= 2;
    return image;
}

} // namespace camera3::v4l2
