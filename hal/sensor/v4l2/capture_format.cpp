#include "hal/sensor/v4l2/capture_format.h"

#include <algorithm>

#include "hal/base/text.h"
#include "hal/image/jpeg/jpeg.h"

namespace camera3::v4l2 {
namespace {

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
    if (family != FormatFamily::Yuv && family != FormatFamily::Gray)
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

std::vector<Fourcc> knownFourccs()
{
    std::vector<Fourcc> fourccs;
    for (const FormatInfo &info : allFormats()) {
        for (const uint32_t code : info.v4l2Codes)
            fourccs.push_back({code, info.format});
        for (const uint32_t code : info.swappedV4l2Codes)
            fourccs.push_back({code, info.format, true});
    }
    std::erase_if(fourccs, [](const Fourcc &fourcc) { return fourcc.code == 0; });
    return fourccs;
}

std::string fourccName(uint32_t code)
{
    std::string name;
    for (int shift = 0; shift < 32; shift += 8)
        name += char(std::max<uint32_t>(code >> shift & 0x7f, ' '));
    return std::string(trimmed(name));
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

std::optional<CaptureFormat> CaptureFormat::from(const v4l2_format &format)
{
    const v4l2_pix_format_mplane pixels = asMultiPlanar(format);
    const std::vector<Fourcc> known = knownFourccs();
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
        result.strides[i] = stride ? stride : info.planes[i].rowBytes(size.width);
    }
    // An odd width whose last chroma sample has no room in the row loses that column.
    for (int i = 0; i < info.planeCount; i++) {
        const size_t stride =
            result.blockCount > 1 ? result.strides[i] : strideInOneBlock(info, i, result.strides[0]);
        if (stride < info.planes[i].rowBytes(result.size.width))
            result.size.width &= ~1;
        if (result.size.empty() || stride < info.planes[i].rowBytes(result.size.width))
            return std::nullopt;
    }
    return result;
}

std::optional<ImageView> CaptureFormat::view(std::span<const std::span<uint8_t>> blocks) const
{
    ImageView image{fourcc.format, size, color};
    if (fourcc.format == PixelFormat::Jpeg) {
        const std::optional<JpegInfo> jpeg = inspectJpeg(blocks[0]);
        if (!jpeg)
            return std::nullopt;
        image.size = jpeg->size;
        image.jpeg = blocks[0].first(jpeg->length);
        return image;
    }

    const FormatInfo &info = formatInfo(fourcc.format);
    size_t offset = 0;
    for (int i = 0; i < info.planeCount; i++) {
        const std::span<uint8_t> block = blocks[blockCount > 1 ? i : 0];
        const size_t stride = blockCount > 1 ? strides[i] : strideInOneBlock(info, i, strides[0]);
        const size_t rows = info.planes[i].rows(size.height);
        if (offset + stride * (rows - 1) + info.planes[i].rowBytes(size.width) > block.size())
            return std::nullopt;
        image.planes[i] = {block.data() + offset, stride};
        if (blockCount == 1)
            offset += stride * rows;
    }
    if (fourcc.swapsChroma)
        std::swap(image.planes[1], image.planes[2]);
    return image;
}

} // namespace camera3::v4l2
