#include "hal/sensor/replay/y4m.h"

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/recording/frame_caps.h"
#include "hal/recording/numbers.h"

namespace camera3 {
namespace {

// The word is from the file, and the message must be readable text.
std::string printableWord(std::string_view word)
{
    std::string text(word.substr(0, 32));
    for (char &letter : text)
        letter = letter >= ' ' && letter <= '~' ? letter : '?';
    return text;
}

PixelFormat y4mFormat(std::string_view name)
{
    if (name == "420" || name == "420jpeg" || name == "420mpeg2" || name == "420paldv")
        return PixelFormat::I420;
    if (name == "422")
        return PixelFormat::I422;
    if (name == "444")
        return PixelFormat::I444;
    if (name == "mono")
        return PixelFormat::Gray8;
    throw Error(ErrorKind::Unsupported, "its Y4M pixel format C" + printableWord(name) +
                                            " is not one of 420, 422, 444 and mono with 8 bits");
}

template <typename T>
T y4mValue(std::optional<T> value, std::string_view word)
{
    if (!value)
        throw Error(ErrorKind::Damaged, "its Y4M header has the bad value " + printableWord(word));
    return *value;
}

} // namespace

Y4mHeader parseY4mHeader(std::string_view bytes)
{
    if (!bytes.starts_with(kY4mSignature))
        throw Error(ErrorKind::WrongType, "it is no Y4M video: it does not start with YUV4MPEG2");
    const size_t lineEnd = bytes.substr(0, kMaxY4mLineBytes).find('\n');
    if (lineEnd == bytes.npos)
        throw Error(ErrorKind::Damaged,
                    strprintf("its Y4M header does not end within %zu bytes", kMaxY4mLineBytes));

    SensorMode mode{PixelFormat::I420};
    std::optional<ColorRange> range;
    std::string_view words = bytes.substr(0, lineEnd).substr(kY4mSignature.size());
    while (!(words = trimmed(words)).empty()) {
        const std::string_view word = words.substr(0, words.find(' '));
        words.remove_prefix(word.size());
        if (word[0] == 'W' || word[0] == 'H')
            (word[0] == 'W' ? mode.size.width : mode.size.height) =
                y4mValue(parseNumber<int>(word.substr(1)), word);
        else if (word[0] == 'F')
            mode.rate = y4mValue(parseFraction(word.substr(1), ':'), word);
        else if (word[0] == 'C')
            mode.format = y4mFormat(word.substr(1));
        else if (word == "It" || word == "Ib")
            mode.raster.fields = word == "It" ? FieldOrder::TopFirst : FieldOrder::BottomFirst;
        else if (const auto aspect = parseFraction(word.substr(1), ':'); word[0] == 'A' && aspect && *aspect)
            mode.raster.pixelAspect = aspect->reduced();
        else if (word.starts_with("XCOLORRANGE="))
            range = word.ends_with("=FULL") ? ColorRange::Full : ColorRange::Limited;
    }
    if (mode.size.empty())
        throw Error(ErrorKind::Damaged, "its Y4M header gives no width and height");
    checkFrameSize(mode.size);
    mode.rate = mode.rate ? mode.rate.reduced() : Fraction{};
    mode.color.range =
        range.value_or(mode.format == PixelFormat::Gray8 ? ColorRange::Full : ColorRange::Limited);
    return {mode, lineEnd + 1};
}

} // namespace camera3
