#include "hal/recording/frame_caps.h"

#include <algorithm>
#include <map>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/recording/numbers.h"

namespace camera3 {
namespace {

using CapsFields = std::map<std::string_view, std::string_view>;

// Takes the text up to the next comma that is outside quotes and lists off the front.
std::string_view takeCapsField(std::string_view &caps)
{
    size_t end = 0;
    bool quoted = false;
    for (int depth = 0; end < caps.size() && (quoted || depth > 0 || caps[end] != ','); end++) {
        if (caps[end] == '\\')
            end++;
        else if (caps[end] == '"')
            quoted = !quoted;
        else if (!quoted)
            depth += (std::string_view("<{[(").find(caps[end]) != caps.npos) -
                     (std::string_view(">}])").find(caps[end]) != caps.npos);
    }
    const std::string_view field = caps.substr(0, end);
    caps.remove_prefix(std::min(end + 1, caps.size()));
    return trimmed(field);
}

// From (string)"NV12"; to NV12.
std::string_view bareCapsValue(std::string_view value)
{
    value = trimmed(value);
    if (value.starts_with('('))
        value.remove_prefix(value.find(')') + 1);
    const size_t first = value.find_first_not_of(" \";");
    return first == value.npos ? "" : value.substr(first, value.find_last_not_of(" \";") - first + 1);
}

PixelFormat formatInCaps(std::string_view mediaType, std::string_view name)
{
    if (mediaType == mediaTypeOf(PixelFormat::Jpeg))
        return PixelFormat::Jpeg;
    const auto isOfType = [&](const FormatInfo &info) { return mediaTypeOf(info.format) == mediaType; };
    if (mediaType == mediaTypeOf(PixelFormat::H264) || std::ranges::none_of(allFormats(), isOfType))
        throw Error(ErrorKind::Unsupported, "the caps are not video/x-raw, video/x-bayer or image/jpeg");
    if (name.empty())
        throw Error(ErrorKind::Damaged, "the caps have no format");

    for (const FormatInfo &info : allFormats()) {
        if (info.format != PixelFormat::H264 &&
            (name == info.name || name == info.alias || name == info.swappedAlias))
            return info.format;
    }
    throw Error(ErrorKind::Unsupported,
                "frames in the format " + std::string(name.substr(0, 32)) +
                    " cannot be replayed. Record NV12, I420, YUY2, GRAY8 or RGB instead");
}

} // namespace

FrameCaps parseFrameCaps(std::string_view caps)
{
    const std::string_view name = takeCapsField(caps);
    CapsFields fields;
    while (!caps.empty()) {
        const std::string_view field = takeCapsField(caps);
        if (const size_t equals = field.find('='); equals != field.npos)
            fields[trimmed(field.substr(0, equals))] = bareCapsValue(field.substr(equals + 1));
    }

    SensorMode mode;
    mode.format = formatInCaps(name.substr(0, name.find_first_of("(;")), fields["format"]);
    mode.size = {parseNumber<int>(fields["width"]).value_or(0),
                 parseNumber<int>(fields["height"]).value_or(0)};
    if (!mode.size.empty())
        checkFrameSize(mode.size);
    else if (mode.format != PixelFormat::Jpeg)
        throw Error(ErrorKind::Damaged, "the caps have no width and height");
    if (const Fraction rate = parseFraction(fields["framerate"]).value_or(Fraction{}))
        mode.rate = rate.reduced();
    mode.color = defaultColorSpace(mode.format, mode.size);
    if (const auto stated = parseColorimetry(fields["colorimetry"], mode.color);
        stated && mode.format != PixelFormat::Jpeg)
        mode.color = stated->colorOf(mode.format, mode.size);
    if (mode.format != PixelFormat::Jpeg && !isBayer(mode.format))
        mode.raster = rasterFromCaps(fields["interlace-mode"], fields["field-order"],
                                     parseFraction(fields["pixel-aspect-ratio"]).value_or(Fraction{}));
    const std::string_view swapped = formatInfo(mode.format).swappedAlias;
    return {mode, !swapped.empty() && fields["format"] == swapped};
}

void checkFrameSize(Size size)
{
    if (size.empty() || size.width > kMaxFrameSide || size.height > kMaxFrameSide)
        throw Error(ErrorKind::Unsupported,
                    strprintf("frames of %s are beyond the limit of 1 to %d pixels a side",
                              size.toString().c_str(), kMaxFrameSide));
}

} // namespace camera3
