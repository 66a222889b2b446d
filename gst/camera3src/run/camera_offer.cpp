#include "gst/camera3src/run/camera_offer.h"

#include "gst/common/report.h"
#include "hal/metadata/vendor.h"

namespace camera3 {

// Adds each mode at a multiple of its size and at higher rates, as a last resort. The device makes those
// streams from the frames that it gets.
static std::vector<ModeRange> extendedModes(std::span<const ModeRange> modes)
{
    constexpr Size kLargestExtended{4096, 2160};
    constexpr Fraction kFastestExtended{240, 1};
    std::vector<ModeRange> extended(modes.begin(), modes.end());
    for (const ModeRange &range : modes) {
        const Size own = range.maxSize;
        const int factor = std::min(1 + std::max((kLargestExtended.width - 1) / own.width,
                                                 (kLargestExtended.height - 1) / own.height),
                                    kMaxFrameSide / std::max(own.width, own.height));
        if (!range.distorts && !isUnscalable(range.format))
            extended.push_back({.format = range.format,
                                .minSize = own,
                                .maxSize = {own.width * factor, own.height * factor},
                                .minRate = range.maxRate,
                                .maxRate = std::max(range.maxRate, kFastestExtended),
                                .color = range.color,
                                .distorts = true});
    }
    return extended;
}

CameraOffer::CameraOffer(std::shared_ptr<const Camera> camera, std::shared_ptr<GstCaps> sensorCaps,
                         PixelAspectLabel pixelAspect)
    : camera_(std::move(camera)), sensorCaps_(std::move(sensorCaps)), pixelAspect_(pixelAspect),
      modes_(camera_->abilities().isOwnModule ? modeRanges(camera_->characteristics())
                                              : std::vector<ModeRange>()),
      caps_(capsOf(modes_))
{
}

std::shared_ptr<const CameraOffer::Caps> CameraOffer::capsOf(const std::vector<ModeRange> &modes) const
{
    Caps caps{CameraCaps(*camera_, modes, sensorCaps_.get(), pixelAspect_)};
    if (camera_->abilities().isOwnModule && camera_->characteristics().has(tags::vendor::info::followsSignal))
        caps.extended.emplace(*camera_, extendedModes(modes), sensorCaps_.get(), pixelAspect_);
    return std::make_shared<const Caps>(std::move(caps));
}

std::shared_ptr<const CameraOffer::Caps> CameraOffer::caps() const
{
    const std::lock_guard lock(mutex_);
    return caps_;
}

void CameraOffer::followSignal(const std::vector<ModeRange> &modes)
try {
    const std::shared_ptr<const Caps> caps = capsOf(modes);
    const std::lock_guard lock(mutex_);
    if (std::exchange(modes_, modes) != modes)
        caps_ = caps;
} catch (const Error &error) {
    GST_INFO("The caps stay as they are: %s", error.what());
}

} // namespace camera3
