#include "hal/device/capture/frame_meter.h"

#include "hal/base/error.h"
#include "hal/base/log.h"
#include "hal/device/tags/metering.h"

namespace camera3::device {

FrameStatistics MeteredPicture::measure(std::span<const MeteringRegion> regions) const
{
    std::vector<MeteringRegion> inImage = regionsWithin(regions, framing.region);
    for (MeteringRegion &region : inImage)
        region.area = mapRect(region.area, framing.region, framing.source);
    if (inImage.empty() && isBayer(image.format))
        return measureBayer(image, raw, framing.source);
    if (inImage.empty())
        inImage.push_back({framing.source});
    return measureRegions(image, raw, inImage);
}

std::shared_ptr<MeteringImage> FrameMeter::meter(const SensorFrame &frame, const RawParams &raw,
                                                 const Framing &framing, bool needsColor, Decoding decoding,
                                                 Use use)
{
    collect();
    const ImageView &pixels = frame.decoded.size.empty() ? frame.image : frame.decoded;
    if (!frame.damage.empty() || pixels.size.empty())
        return nullptr;
    if (pixels.format != PixelFormat::Jpeg) {
        forget();
        use({pixels, raw, framing});
        return nullptr;
    }

    auto image = std::make_shared<MeteringImage>(framing.source, needsColor);
    if (decoding == Decoding::ByRenderer) {
        waiting_.push_back({image, framing.region, std::move(use)});
        return image;
    }
    try {
        const ConvertTarget target = image->target();
        (converter_ ? *converter_ : converter_.emplace()).convert(pixels, {&target, 1});
    } catch (const Error &error) {
        CAMERA3_LOG(Frame, "a frame is not metered: %s", error.what());
        return nullptr;
    }
    // Older frames that are still being decoded have nothing to add.
    forget();
    use({image->view(), {}, {framing.region, Rect::of(image->view().size)}});
    return nullptr;
}

void FrameMeter::collect()
{
    for (; !waiting_.empty(); waiting_.pop_front()) {
        const auto &[image, region, use] = waiting_.front();
        // The renderer lets go of the image when it is done with the frame, even one that it cannot decode.
        const bool isRendering = image.use_count() > 1;
        if (image->isFilled())
            use({image->view(), {}, {region, Rect::of(image->view().size)}});
        else if (isRendering)
            return;
    }
}

} // namespace camera3::device
