#include <algorithm>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/image/files/exif.h"
#include "hal/recording/frame_caps.h"
#include "hal/sensor/frame_pool.h"
#include "hal/sensor/jpeg_frame.h"
#include "hal/sensor/replay/clip.h"
#include "hal/sensor/replay/mjpeg.h"

namespace camera3 {
namespace {

constexpr size_t kSmallestWindow = 16 << 10;
// How much is searched for a frame in one call, so that the caller stays in control.
constexpr int64_t kLongestSearch = 64 << 20;

class MjpegClip final : public Clip {
public:
    MjpegClip(InputFile file, JpegFileKind kind);

    SensorMode mode() const override { return {PixelFormat::Jpeg, size_, {}, kJpegColorSpace}; }
    void describe(SensorInfo &info) const override { info.setMounting(upright_); }
    std::optional<ClipFrame> next() override;
    std::function<void()> bookmark() override
    {
        return [this, offset = offset_] { offset_ = offset; };
    }

private:
    std::optional<SensorFrame> readFrame();
    SensorFrame damagedFrame(int64_t offset, const char *fault) const;

    InputFile file_;
    JpegFileKind kind_;
    Size size_;
    Transform upright_;
    int64_t offset_ = 0;
    // How much is read in the hope that it holds the next frame.
    size_t window_ = kSmallestWindow;
    FramePool pool_;
};

MjpegClip::MjpegClip(InputFile file, JpegFileKind kind) : file_(std::move(file)), kind_(kind)
{
    bool sawFrame = false;
    while (size_.empty() && offset_ < kLongestSearch && !(sawFrame && kind == JpegFileKind::Photo)) {
        const std::optional<SensorFrame> frame = readFrame();
        if (!frame)
            break;
        size_ = frame->image.size;
        upright_ = readExifTransform(frame->image.jpeg);
        sawFrame = true;
    }
    if (size_.empty() && sawFrame)
        throw Error(ErrorKind::Damaged, "it holds no whole JPEG image: it is cut, corrupt or no video");
    if (size_.empty())
        throw Error(ErrorKind::WrongType, "it holds no JPEG image");
    checkFrameSize(size_);
    offset_ = 0;
}

std::optional<ClipFrame> MjpegClip::next()
{
    const bool isFirst = offset_ == 0;
    std::optional<SensorFrame> frame = readFrame();
    // Cameras put previews, gain maps and videos behind a photo.
    if (!frame || (kind_ == JpegFileKind::Photo && !isFirst && frame->image.size != size_)) {
        offset_ = file_.size();
        return std::nullopt;
    }
    return ClipFrame{std::move(*frame)};
}

std::optional<SensorFrame> MjpegClip::readFrame()
{
    using Kind = MjpegPiece::Kind;
    for (const int64_t searchStart = offset_; offset_ - searchStart < kLongestSearch;) {
        FramePool::Block block = pool_.take(window_);
        const std::span<const uint8_t> bytes = file_.read(offset_, {block.get(), window_});
        const bool atEnd = offset_ + int64_t(bytes.size()) >= file_.size();
        const MjpegPiece piece = splitMjpeg(bytes);
        const int64_t start = offset_ + int64_t(piece.begin);
        if (piece.kind == Kind::Filler && atEnd)
            return std::nullopt;
        if (piece.kind == Kind::Unfinished && !atEnd) {
            if (piece.end - piece.begin >= kMaxJpegFileBytes)
                throw Error(ErrorKind::Unsupported,
                            strprintf("%s has a JPEG image beyond the limit of %zu bytes",
                                      file_.path().c_str(), kMaxJpegFileBytes));
            offset_ = start;
            window_ = std::min(2 * window_, kMaxJpegFileBytes);
            continue;
        }
        offset_ += int64_t(piece.end);
        if (piece.kind == Kind::Filler || piece.kind == Kind::Empty)
            continue;

        std::optional<SensorFrame> frame =
            jpegFrame(bytes.subspan(piece.begin, piece.end - piece.begin), std::move(block));
        if (!frame)
            return damagedFrame(start, "is cut or corrupt");
        // The first frame's size is refused outright; in a later one it is more likely a flipped bit.
        if (!size_.empty() && !Size{kMaxFrameSide, kMaxFrameSide}.covers(frame->image.size))
            return damagedFrame(start, "is too large");
        window_ = std::max(piece.end + piece.end / 8, kSmallestWindow);
        return frame;
    }
    return damagedFrame(offset_ - kLongestSearch, "is missing");
}

SensorFrame MjpegClip::damagedFrame(int64_t offset, const char *fault) const
{
    return {.damage =
                "The JPEG frame at byte " + std::to_string(offset) + " of " + file_.path() + " " + fault};
}

} // namespace

std::unique_ptr<Clip> openMjpegClip(InputFile file, JpegFileKind kind)
{
    return std::make_unique<MjpegClip>(std::move(file), kind);
}

} // namespace camera3
