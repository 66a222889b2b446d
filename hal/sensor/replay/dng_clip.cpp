// A lone DNG file, which is one frame.

#include "hal/base/error.h"
#include "hal/image/files/dng.h"
#include "hal/metadata/metadata.h"
#include "hal/sensor/replay/clip.h"

namespace camera3 {
namespace {

class DngClip final : public Clip {
public:
    explicit DngClip(DngImage image) : image_(std::make_shared<DngImage>(std::move(image))) {}

    SensorMode mode() const override { return {image_->format, image_->size}; }
    std::function<void()> bookmark() override
    {
        return [this, isRead = isRead_] { isRead_ = isRead; };
    }

    void describe(SensorInfo &info) const override
    {
        info.setMounting(image_->upright);
        info.raw = RawCalibration::of(image_->raw, image_->format);
    }

    // With gains in its result, it is developed as it was taken.
    std::optional<ClipFrame> next() override
    {
        if (std::exchange(isRead_, true))
            return std::nullopt;
        const auto [red, green, blue] = image_->raw.gains;
        const auto result = std::make_shared<Metadata>();
        result->set(tags::colorCorrection::gains, {red, green, green, blue});
        result->set(tags::sensor::dynamicWhiteLevel, image_->raw.whiteLevel);
        return ClipFrame{{.image = image_->view(), .owner = image_, .recorded = RecordedFrame{result}}};
    }

private:
    const std::shared_ptr<DngImage> image_;
    bool isRead_ = false;
};

} // namespace

std::unique_ptr<Clip> openDngClip(const InputFile &file)
{
    constexpr int64_t kLargestFile = 2 * int64_t(kMaxFrameSide) * kMaxFrameSide + kDngRoomForTags;
    if (file.size() > kLargestFile)
        throw Error(ErrorKind::Unsupported,
                    "it is larger than the limit of " + std::to_string(kLargestFile) + " bytes");
    std::vector<uint8_t> bytes(file.size());
    return std::make_unique<DngClip>(readDng(file.read(0, bytes)));
}

} // namespace camera3
