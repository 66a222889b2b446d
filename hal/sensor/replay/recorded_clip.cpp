// A folder that camera3sink wrote.
#include <algorithm>

#include "hal/base/text.h"
#include "hal/image/files/dng.h"
#include "hal/metadata/geometry_tags.h"
#include "hal/metadata/vendor.h"
#include "hal/recording/frame_caps.h"
#include "hal/recording/reader.h"
#include "hal/sensor/jpeg_frame.h"
#include "hal/sensor/replay/clip.h"
#include "hal/sensor/replay/pixel_file.h"

namespace camera3 {
namespace {

std::string describeFrames(PixelFormat format, Size size)
{
    return formatInfo(format).name + (" " + size.toString());
}

// A recording can have thousands of damaged frames, and a loop meets each again and again.
class DamageWarnings {
public:
    explicit DamageWarnings(const SensorOptions &options) : onEvent_(options.onEvent) {}

    void add(const std::string &text)
    {
        constexpr size_t kMostWarnings = 5;
        if (texts_.size() > kMostWarnings || std::ranges::count(texts_, text) > 0)
            return;
        texts_.push_back(
            texts_.size() < kMostWarnings ? text : text + ". Further damage is left out without a warning");
    }

    std::string first() const { return texts_.empty() ? "" : texts_.front(); }

    // A clip is also opened just to describe or measure it, so nothing is sent until it plays.
    void send()
    {
        while (onEvent_ && sent_ < texts_.size())
            onEvent_(SensorEvent::Warning, texts_[sent_++]);
    }

private:
    const decltype(SensorOptions::onEvent) onEvent_;
    std::vector<std::string> texts_;
    size_t sent_ = 0;
};

class RecordedClip final : public Clip {
public:
    RecordedClip(const std::string &folder, const SensorOptions &options);

    SensorMode mode() const override { return mode_; }
    void describe(SensorInfo &info) const override;
    std::optional<ClipFrame> next() override;
    std::optional<ClipFrame> skip() override;
    std::function<void()> bookmark() override
    {
        return [this, place = reader_.place()] { reader_.goTo(place); };
    }

private:
    std::optional<ClipFrame> readNext();
    // These give a frame with damage for a file that a power cut may have left.
    SensorFrame readFrame(const IndexEntry &entry);
    SensorFrame readJpeg(const InputFile &file);
    SensorFrame readBayer(const InputFile &file, const SensorMode &mode);
    SensorFrame readRawVideo(const InputFile &file, const FrameCaps &caps);
    std::pair<FramePool::Block, std::span<const uint8_t>> readWhole(const InputFile &file, size_t limit);

    DamageWarnings warnings_;
    RecordingReader reader_;
    SensorMode mode_;
    // Of the latest line, since most lines repeat them.
    std::string capsText_;
    FrameCaps caps_;
    RawParams latestRaw_;
    std::optional<PictureGeometry> firstGeometry_;
    FramePool pool_;
};

RecordedClip::RecordedClip(const std::string &folder, const SensorOptions &options)
    : warnings_(options), reader_(folder, [this](const std::string &text) { warnings_.add(text); })
{
    const LineReader::Place start = reader_.place();
    std::optional<ClipFrame> first = readNext();
    while (first && first->isLost)
        first = readNext();
    if (!first && warnings_.first().empty())
        throw Error(ErrorKind::WrongType, "The recording in " + folder + " has no frames");
    if (!first)
        throw Error(ErrorKind::Damaged,
                    "The recording in " + folder + " has no frames that are whole. " + warnings_.first());
    mode_ = caps_.mode;
    mode_.size = first->frame.image.size;
    reader_.goTo(start);
}

void RecordedClip::describe(SensorInfo &info) const
{
    const Metadata camera = usableMetadata(reader_.characteristics());
    if (const std::string name = camera.text(tags::vendor::info::name); !name.empty())
        info.model = name;
    if (camera.get(tags::sensor::orientation).value_or(0) % 90 == 0)
        info.setMounting(mountingOf(camera));
    info.raw = RawCalibration::of(latestRaw_, mode_.format);
    if (!firstGeometry_)
        return;
    info.recordedGeometry = firstGeometry_->packed();
    info.recordedArray = sensorSizeOf(camera);
    // Without the camera's characteristics, the sensor is taken to end where the first picture does.
    if (info.recordedArray.empty()) {
        const Rect shown = firstGeometry_->matrix.inverse()(Rect::of(mode_.size));
        info.recordedArray = {std::clamp(shown.x + shown.width, 1, kMaxFrameSide),
                              std::clamp(shown.y + shown.height, 1, kMaxFrameSide)};
    }
}

std::optional<ClipFrame> RecordedClip::next()
{
    std::optional<ClipFrame> frame = readNext();
    warnings_.send();
    return frame;
}

std::optional<ClipFrame> RecordedClip::readNext()
{
    std::optional<IndexEntry> entry = reader_.next();
    if (!entry)
        return std::nullopt;
    try {
        SensorFrame frame = readFrame(*entry);
        if (!frame.damage.empty()) {
            warnings_.add(reader_.placeText() + "the frame is left out, since " + frame.damage);
            return ClipFrame{.pts = entry->pts, .isLost = true};
        }
        if (mode_.size.empty())
            firstGeometry_ = entry->geometry;
        const auto result = std::make_shared<Metadata>(toMetadata(entry->result));
        // All frames count in the same sensor's pixels. Without the first frame's geometry, that is the
        // replay.
        if (firstGeometry_ && entry->geometry)
            setRecordedGeometry(*result, *entry->geometry);
        frame.recorded = {result, std::move(entry->request), entry->unixTime};
        frame.image.deep = deepSamples(*frame.recorded->result);
        return ClipFrame{std::move(frame), entry->pts};
    } catch (const Error &error) {
        throw Error(error.kind(), reader_.placeText() + error.what());
    }
}

std::optional<ClipFrame> RecordedClip::skip()
{
    const std::optional<IndexEntry> entry = reader_.skim();
    return entry ? std::optional(ClipFrame{.pts = entry->pts}) : std::nullopt;
}

SensorFrame RecordedClip::readFrame(const IndexEntry &entry)
{
    if (entry.caps != capsText_) {
        caps_ = parseFrameCaps(entry.caps);
        capsText_ = entry.caps;
    }
    const std::optional<InputFile> file = reader_.openFrame(entry);
    if (!file || file->size() == 0)
        return {.damage = "its file \"" + entry.file + (file ? "\" is empty" : "\" is missing")};
    const PixelFormat format = caps_.mode.format;
    SensorFrame frame = format == PixelFormat::Jpeg ? readJpeg(*file)
                        : isBayer(format)           ? readBayer(*file, caps_.mode)
                                                    : readRawVideo(*file, caps_);
    // Other frames are scaled and converted to what was negotiated, but a mosaic cannot be.
    if (frame.damage.empty() && !mode_.size.empty() && (isBayer(format) || isBayer(mode_.format)) &&
        (format != mode_.format || frame.image.size != mode_.size))
        throw Error(ErrorKind::Unsupported, "the frames change from " +
                                                describeFrames(mode_.format, mode_.size) + " to " +
                                                describeFrames(format, caps_.mode.size) +
                                                ", and a Bayer replay has one format and size. Keep only the "
                                                "lines of one of them in the index");
    return frame;
}

std::pair<FramePool::Block, std::span<const uint8_t>> RecordedClip::readWhole(const InputFile &file,
                                                                              size_t limit)
{
    if (file.size() > int64_t(limit))
        throw Error(ErrorKind::Unsupported,
                    strprintf("%s is larger than the limit of %zu bytes", file.path().c_str(), limit));
    FramePool::Block block = pool_.take(size_t(file.size()));
    const std::span<const uint8_t> bytes = file.read(0, {block.get(), size_t(file.size())});
    return {std::move(block), bytes};
}

SensorFrame RecordedClip::readJpeg(const InputFile &file)
{
    auto [block, bytes] = readWhole(file, kMaxJpegFileBytes);
    std::optional<SensorFrame> frame = jpegFrame(bytes, std::move(block));
    if (!frame)
        return {.damage = file.path() + " is cut or corrupt"};
    checkFrameSize(frame->image.size);
    return std::move(*frame);
}

SensorFrame RecordedClip::readBayer(const InputFile &file, const SensorMode &mode)
{
    const size_t limit = 2 * size_t(mode.size.area()) + kDngRoomForTags;
    const auto [block, bytes] = readWhole(file, limit);
    const auto dng = std::make_shared<DngImage>();
    try {
        *dng = readDng(bytes);
    } catch (const Error &error) {
        return {.damage = file.path() + " cannot be read. " + error.what()};
    }
    if (dng->format != mode.format || dng->size != mode.size) {
        const std::string fault = file.path() + " holds " + describeFrames(dng->format, dng->size) +
                                  ", but the caps say " + describeFrames(mode.format, mode.size);
        if (dng->isOurs)
            throw Error(ErrorKind::Damaged, fault);
        // The depth is stated at the end of our files, where a power cut can leave NUL bytes.
        return {.damage = fault};
    }
    latestRaw_ = dng->raw;
    return {dng->view(), dng};
}

SensorFrame RecordedClip::readRawVideo(const InputFile &file, const FrameCaps &caps)
{
    const SensorMode &mode = caps.mode;
    const FrameLayout tight = FrameLayout::packed(mode.format, mode.size);
    FrameLayout layout = file.size() == int64_t(tight.bytes) ? tight : defaultLayout(mode.format, mode.size);
    if (file.size() != int64_t(layout.bytes)) {
        const std::string fault =
            strprintf("%s has %jd bytes, but a frame of %s takes %zu", file.path().c_str(),
                      intmax_t(file.size()), describeFrames(mode.format, mode.size).c_str(), tight.bytes);
        if (file.size() > int64_t(layout.bytes))
            throw Error(ErrorKind::Damaged, fault);
        return {.damage = fault};
    }
    if (caps.swapsChroma)
        std::swap(layout.offsets[1], layout.offsets[2]);
    return readPixels(file, 0, mode, layout, pool_);
}

} // namespace

std::unique_ptr<Clip> openRecordedClip(const std::string &folder, const SensorOptions &options)
{
    return std::make_unique<RecordedClip>(folder, options);
}

} // namespace camera3
