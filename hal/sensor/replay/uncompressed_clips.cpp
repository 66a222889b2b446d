// Y4M and headerless files: frames of one size, with or without a line in front of each.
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
    const std::string path = file.path();
    auto clip = std::make_unique<UncompressedClip>(std::move(file), mode, layout, 0);
    if (!fits(layout) && options.onEvent)
        options.onEvent(
            SensorEvent::Warning,
            strprintf("%s is not a whole number of %s %s frames: it is cut, or sensor-caps is wrong",
                      path.c_str(), formatInfo(format).name, hint.size.toString().c_str()));
    return clip;
}

} // namespace camera3
