// Y4M and headerless files: frames of one size, with or without a line in front of each.
#include <algorithm>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/recording/frame_caps.h"
#include "hal/sensor/replay/clip.h"
#include "hal/sensor/replay/pixel_file.h"
#include "hal/sensor/replay/y4m.h"

namespace camera3 {
namespace {

class UncompressedClip final : public Clip {
public:
    // Y4M frames begin after the header, and headerless ones at 0.
    UncompressedClip(InputFile file, const SensorMode &mode, const FrameLayout &layout, int64_t headerBytes)
        : file_(std::move(file)), mode_(mode), layout_(layout), headerBytes_(headerBytes),
          offset_(headerBytes)
    {
        if (file_.size() - headerBytes < int64_t(layout.bytes))
            throw Error(
                ErrorKind::Damaged,
                strprintf("it holds no whole frame: one of %s %s takes %zu bytes, and the file has %jd",
                          formatInfo(mode.format).name, mode.size.toString().c_str(), layout.bytes,
                          intmax_t(file_.size())));
    }

    SensorMode mode() const override { return mode_; }
    std::function<void()> bookmark() override
    {
        return [this, offset = offset_] { offset_ = offset; };
    }

    std::optional<ClipFrame> next() override
    {
        if (offset_ >= file_.size())
            return std::nullopt;
        const int64_t start = offset_ + (headerBytes_ > 0 ? frameLineBytes() : 0);
        offset_ = start + int64_t(layout_.bytes);
        return ClipFrame{.load = [this, start] { return readPixels(file_, start, mode_, layout_, pool_); }};
    }

private:
    int64_t frameLineBytes() const
    {
        constexpr std::string_view kPlainLine = "FRAME\n";
        if (file_.size() - offset_ < int64_t(layout_.bytes) ||
            file_.readText(offset_, kPlainLine.size()) == kPlainLine)
            return kPlainLine.size();
        const std::string text = file_.readText(offset_, kMaxY4mLineBytes);
        const size_t end = text.find('\n');
        if (!text.starts_with("FRAME") || end == text.npos)
            throw Error(ErrorKind::Damaged, file_.path() + " has no FRAME line at byte " +
                                                std::to_string(offset_) +
                                                ": it is corrupt, or its Y4M header is wrong");
        return int64_t(end + 1);
    }

    InputFile file_;
    SensorMode mode_;
    FrameLayout layout_;
    int64_t headerBytes_;
    int64_t offset_;
    FramePool pool_;
};

// Packed 4:2:2 comes from webcams, which use BT.601 at every size.
ColorSpace headerlessColorSpace(PixelFormat format, Size size)
{
    const FormatInfo &info = formatInfo(format);
    return info.family == FormatFamily::Yuv && info.planeCount == 1 ? ColorSpace{}
                                                                    : defaultColorSpace(format, size);
}

// The sizes with padding that would explain the file's length. Hardware's commonest alignments come first.
std::vector<Size> paddedSizesOf(int64_t fileBytes, PixelFormat format, Size size)
{
    const auto roundedUp = [](int value, int step) { return (value + step - 1) / step * step; };
    std::vector<Size> sizes;
    for (const int rows : {1, 16}) {
        for (const int columns : {64, 32, 16, 128, 256, 8, 1}) {
            const Size padded{roundedUp(size.width, columns), roundedUp(size.height, rows)};
            if (fileBytes % int64_t(FrameLayout::packed(format, padded).bytes) == 0 &&
                std::ranges::count(sizes, padded) == 0)
                sizes.push_back(padded);
        }
    }
    return sizes;
}

std::string describeMisfit(const InputFile &file, PixelFormat format, Size size)
{
    const std::string fault = strprintf(
        "%s is not a whole number of %s %s frames: its rows are padded to a longer stride, it is cut, "
        "or sensor-caps is wrong. ",
        file.path().c_str(), formatInfo(format).name, size.toString().c_str());
    const std::vector<Size> sizes = paddedSizesOf(file.size(), format, size);
    if (sizes.empty())
        return fault +
               "For padded rows, put the padded width into sensor-caps, and remove the padding with the "
               "pad's crop";
    const Size best = sizes.front();
    std::string names = best.toString();
    for (const Size other : std::span(sizes).subspan(1))
        names += " or " + other.toString();
    // A pad crops by even numbers.
    const auto even = [](int pixels) { return pixels + pixels % 2; };
    return fault + strprintf("Its length fits padded frames of %s. To try %s, put width=%d,height=%d into "
                             "sensor-caps, and remove the padding with src::crop=\"<0,0,%d,%d>\"",
                             names.c_str(), best.toString().c_str(), best.width, best.height,
                             even(best.width - size.width), even(best.height - size.height));
}

} // namespace

std::unique_ptr<Clip> openY4mClip(InputFile file, const ModeHint &hint)
{
    auto [mode, length] = parseY4mHeader(file.readText(0, kMaxY4mLineBytes));
    mode.color = hint.color.value_or(mode.color);
    const FrameLayout tight = FrameLayout::packed(mode.format, mode.size);
    const FrameLayout padded = defaultLayout(mode.format, mode.size);
    // GStreamer's y4menc leaves its buffers' padding in.
    const auto fits = [&, start = int64_t(length + sizeof("FRAME"))](const FrameLayout &layout) {
        const int64_t end = start + int64_t(layout.bytes);
        return end == file.size() || file.readText(end, 5) == "FRAME";
    };
    const FrameLayout layout = !fits(tight) && fits(padded) ? padded : tight;
    return std::make_unique<UncompressedClip>(std::move(file), mode, layout, length);
}

std::unique_ptr<Clip> openHeaderlessClip(InputFile file, const SensorOptions &options)
{
    const ModeHint &hint = options.hint;
    checkFrameSize(hint.size);
    const PixelFormat format = hint.format.value_or(PixelFormat::YUYV);
    const SensorMode mode{
        format, hint.size, {}, hint.color.value_or(headerlessColorSpace(format, hint.size))};

    const auto fits = [size = file.size()](const FrameLayout &layout) {
        return size % int64_t(layout.bytes) == 0;
    };
    const FrameLayout tight = FrameLayout::packed(format, hint.size);
    const FrameLayout padded = defaultLayout(format, hint.size);
    const FrameLayout layout = !fits(tight) && fits(padded) ? padded : tight;
    const std::string misfit = fits(layout) ? "" : describeMisfit(file, format, hint.size);
    auto clip = std::make_unique<UncompressedClip>(std::move(file), mode, layout, 0);
    if (!misfit.empty() && options.onEvent)
        options.onEvent(SensorEvent::Warning, misfit);
    return clip;
}

} // namespace camera3
