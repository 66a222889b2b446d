#include "gst/common/caps.h"

#include <algorithm>
#include <cmath>

#include "gst/common/dmabuf_caps.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

constexpr char kH264Caps[] = "video/x-h264, stream-format=byte-stream, alignment=au";

void setSide(GstStructure *structure, const char *field, int low, int high, int step)
{
    if (low >= high) {
        gst_structure_set(structure, field, G_TYPE_INT, high, nullptr);
        return;
    }
    // GStreamer's ranges can step only through multiples.
    const bool canStep = step > 1 && low % step == 0 && high % step == 0;
    Value range(GST_TYPE_INT_RANGE);
    gst_value_set_int_range_step(range.get(), low, high, canStep ? step : 1);
    range.moveInto(structure, field);
}

std::vector<PixelFormat> padFormatsOf(std::string_view mediaType, PadFormats which)
{
    std::vector<PixelFormat> formats;
    for (const FormatInfo &info : allFormats()) {
        const PadFormats group = isPlanarRgb(info.format)             ? PadFormats::WithPlanarRgb
                                 : info.use != FormatUse::Common      ? PadFormats::WithThoseAsked
                                 : info.format == PixelFormat::Gray16 ? PadFormats::WithDeepGray
                                                                      : PadFormats::Usual;
        const bool isWanted =
            group == PadFormats::Usual || group == which || which == PadFormats::WithThoseAsked;
        if (isWanted && mediaTypeOf(info.format) == mediaType)
            formats.push_back(info.format);
    }
    std::ranges::stable_sort(formats, {}, [](PixelFormat format) { return formatInfo(format).use; });
    return formats;
}

} // namespace

std::vector<PixelFormat> rawPadFormats()
{
    std::vector<PixelFormat> formats = padFormatsOf("video/x-raw", PadFormats::WithThoseAsked);
    std::erase(formats, PixelFormat::Gray16);
    // Grey loses the colours, so it is the last of the usual ones.
    std::ranges::stable_sort(formats, {}, [](PixelFormat format) {
        return std::pair(formatInfo(format).use, formatInfo(format).family == FormatFamily::Gray);
    });
    return formats;
}

std::string padFormatList(std::string_view mediaType, PadFormats which)
{
    std::vector<std::string> names;
    for (const PixelFormat format : padFormatsOf(mediaType, which))
        names.emplace_back(formatInfo(format).name);
    return "{ " + join(names) + " }";
}

Ref<GstCaps> templateCaps(std::initializer_list<std::string> mediaTypes, PadFormats which)
{
    std::string text;
    for (const std::string &type : mediaTypes) {
        text += type == "image/jpeg"     ? type
                : type == "video/x-h264" ? kH264Caps
                                         : type + ", format=" + padFormatList(type, which);
        text += strprintf(", width=[1,%d], height=[1,%d], framerate=(fraction)[0/1,max];", kMaxFrameSide,
                          kMaxFrameSide);
    }
    return withDmaBufForms(Ref<GstCaps>(gst_caps_from_string(text.c_str())).get());
}

ModeHint hintFromStructure(const GstStructure *structure)
{
    ModeHint hint;
    if (gst_structure_has_name(structure, "image/jpeg"))
        hint.format = PixelFormat::Jpeg;
    else if (gst_structure_has_name(structure, "video/x-h264"))
        hint.format = PixelFormat::H264;
    else if (const char *name = gst_structure_get_string(structure, "format"))
        hint.format = g_str_equal(name, kDrmFormat) ? linearDrmFormatOf(structure) : formatNamed(name);
    if (hint.format && !gst_structure_has_name(structure, mediaTypeOf(*hint.format)))
        hint.format.reset();

    gst_structure_get_int(structure, "width", &hint.size.width);
    gst_structure_get_int(structure, "height", &hint.size.height);
    gst_structure_get_fraction(structure, "framerate", &hint.rate.numerator, &hint.rate.denominator);
    const char *label = gst_structure_get_string(structure, "colorimetry");
    const ColorSpace assumed = defaultColorSpace(hint.format.value_or(PixelFormat::NV12), hint.size);
    if (const std::optional<Colorimetry> stated = parseColorimetry(label ? label : "", assumed))
        hint.color = stated->colorOf(hint.format.value_or(PixelFormat::NV12), hint.size);
    return hint;
}

std::optional<VideoFormat> formatFromCaps(const GstCaps *caps)
{
    if (!caps || gst_caps_get_size(caps) == 0)
        return std::nullopt;
    const ModeHint hint = hintFromStructure(gst_caps_get_structure(caps, 0));
    if (!hint.format || hint.size.empty() || !Size{kMaxFrameSide, kMaxFrameSide}.covers(hint.size))
        return std::nullopt;
    const ColorSpace assumed = defaultColorSpace(*hint.format, hint.size);
    return VideoFormat{*hint.format, hint.size, hint.rate,
                       hint.format == PixelFormat::Jpeg ? assumed : hint.color.value_or(assumed),
                       isBayer(*hint.format) ? Raster{}
                                             : rasterFromStructure(gst_caps_get_structure(caps, 0))};
}

Ref<GstStructure> structureFromRange(const ModeRange &range)
{
    Ref<GstStructure> structure(range.format == PixelFormat::H264
                                    ? gst_structure_new_from_string(kH264Caps)
                                    : gst_structure_new_empty(mediaTypeOf(range.format)));
    if (!isCompressed(range.format))
        gst_structure_set(structure.get(), "format", G_TYPE_STRING, formatInfo(range.format).name, nullptr);
    setSide(structure.get(), "width", range.minSize.width, range.maxSize.width, range.step.width);
    setSide(structure.get(), "height", range.minSize.height, range.maxSize.height, range.step.height);

    const Fraction low = range.minRate;
    const Fraction high = range.maxRate;
    if (low < high)
        gst_structure_set(structure.get(), "framerate", GST_TYPE_FRACTION_RANGE, low.numerator,
                          low.denominator, high.numerator, high.denominator, nullptr);
    else
        gst_structure_set(structure.get(), "framerate", GST_TYPE_FRACTION, high.numerator, high.denominator,
                          nullptr);
    return structure;
}

Raster rasterFromStructure(const GstStructure *structure)
{
    const auto text = [&](const char *field) {
        const char *value = gst_structure_get_string(structure, field);
        return value ? value : "";
    };
    Fraction aspect;
    gst_structure_get_fraction(structure, "pixel-aspect-ratio", &aspect.numerator, &aspect.denominator);
    return rasterFromCaps(text("interlace-mode"), text("field-order"), aspect);
}

void setRaster(GstStructure *structure, Raster raster)
{
    gst_structure_set(structure, "pixel-aspect-ratio", GST_TYPE_FRACTION, raster.pixelAspect.numerator,
                      raster.pixelAspect.denominator, "interlace-mode", G_TYPE_STRING,
                      interlaceModeOf(raster.fields), nullptr);
    if (raster.isInterlaced())
        gst_structure_set(structure, "field-order", G_TYPE_STRING, fieldOrderName(raster.fields), nullptr);
}

bool allows(const GstStructure *structure, const char *field, const char *text)
{
    const GValue *allowed = gst_structure_get_value(structure, field);
    Value value(G_TYPE_STRING);
    g_value_set_string(value.get(), text);
    return !allowed || gst_value_intersect(nullptr, allowed, value.get());
}

void setChoices(GstStructure *structure, const char *field, std::span<const char *const> choices)
{
    Value list(GST_TYPE_LIST);
    for (const char *choice : choices) {
        Value text(G_TYPE_STRING);
        g_value_set_string(text.get(), choice);
        if (choices.size() == 1)
            return text.moveInto(structure, field);
        text.appendTo(list);
    }
    list.moveInto(structure, field);
}

int nearestSide(const GstStructure *structure, const char *field, int target)
{
    const Ref<GstStructure> copy(gst_structure_copy(structure));
    gst_structure_fixate_field_nearest_int(copy.get(), field, target);
    gst_structure_fixate_field(copy.get(), field);
    gst_structure_get_int(copy.get(), field, &target);
    return target;
}

Size nearestSize(const GstStructure *structure, Size target)
{
    const auto matching = [](int side, int sideOfTarget, int otherOfTarget) {
        return side == sideOfTarget ? otherOfTarget
                                    : int(std::lround(double(side) * otherOfTarget / sideOfTarget / 2)) * 2;
    };
    Size size{nearestSide(structure, "width", target.width), 0};
    const int wantedHeight = matching(size.width, target.width, target.height);
    size.height = nearestSide(structure, "height", wantedHeight);
    if (size.height != wantedHeight)
        size.width = nearestSide(structure, "width", matching(size.height, target.height, target.width));
    return size;
}

const char *colorimetryName(PixelFormat format, ColorSpace color)
{
    const bool isFull = color.range == ColorRange::Full;
    switch (formatInfo(format).family) {
    case FormatFamily::Rgb: return GST_VIDEO_COLORIMETRY_SRGB;
    case FormatFamily::Gray: return isFull ? "1:4:0:0" : "2:4:0:0";
    case FormatFamily::Yuv: break;
    default: return nullptr;
    }
    switch (color.matrix) {
    case ColorMatrix::Bt709: return isFull ? "1:3:5:1" : GST_VIDEO_COLORIMETRY_BT709;
    case ColorMatrix::Bt2020: return isFull ? "1:6:11:7" : GST_VIDEO_COLORIMETRY_BT2020;
    default: return isFull ? "1:4:7:1" : GST_VIDEO_COLORIMETRY_BT601;
    }
}

bool canCarryColorimetry(const char *label, const char *sourceLabel)
{
    constexpr int kNotSdr[] = {GST_VIDEO_TRANSFER_GAMMA10, GST_VIDEO_TRANSFER_LOG100,
                               GST_VIDEO_TRANSFER_LOG316, GST_VIDEO_TRANSFER_SMPTE2084,
                               GST_VIDEO_TRANSFER_ARIB_STD_B67};
    const std::optional<Colorimetry> wanted = parseColorimetry(label ? label : "");
    const std::optional<Colorimetry> source = parseColorimetry(sourceLabel ? sourceLabel : "");
    return wanted && (wanted->hasOurMatrix || g_strcmp0(label, sourceLabel) == 0) &&
           (std::ranges::count(kNotSdr, wanted->transfer) == 0 ||
            (source && source->transfer == wanted->transfer));
}

void fixateColorimetry(GstStructure *structure, const char *sourceLabel)
{
    const GValue *labels = gst_structure_get_value(structure, "colorimetry");
    for (guint i = 0; labels && GST_VALUE_HOLDS_LIST(labels) && i < gst_value_list_get_size(labels); i++) {
        const GValue *label = gst_value_list_get_value(labels, i);
        if (G_VALUE_HOLDS_STRING(label) && canCarryColorimetry(g_value_get_string(label), sourceLabel))
            return gst_structure_set_value(structure, "colorimetry", label);
    }
    gst_structure_fixate_field(structure, "colorimetry");
}

GstVideoFormat gstVideoFormat(PixelFormat format)
{
    if (isCompressed(format) || isBayer(format))
        return GST_VIDEO_FORMAT_UNKNOWN;
    return gst_video_format_from_string(formatInfo(format).name);
}

std::string describeCaps(const GstCaps *caps)
{
    constexpr size_t kLongest = 600;
    std::string text = takeString(gst_caps_to_string(caps));
    for (const std::string_view type : {"(int)", "(string)", "(fraction)", "(boolean)"}) {
        for (size_t at = text.find(type); at < kLongest; at = text.find(type, at))
            text.erase(at, type.size());
    }
    return text.size() > kLongest ? text.substr(0, kLongest) + "..." : text;
}

} // namespace camera3
