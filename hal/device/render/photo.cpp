#include "hal/device/render/photo.h"

#include <algorithm>

#include "hal/device/tags/templates.h"
#include "hal/recording/raw_frame.h"

namespace camera3::device {
namespace {

// A larger one would not fit the EXIF segment.
constexpr int kMaxThumbnailSide = 640;

} // namespace

Photo::Photo(const InflightCapture &capture, const Capabilities &camera, int64_t began)
{
    const Metadata &settings = capture.settings->request;
    const auto age = std::chrono::duration_cast<std::chrono::system_clock::duration>(
        Nanoseconds(began > 0 ? std::max<int64_t>(monotonicNow() - began, 0) : 0));
    info = {.make = camera.sensor.make,
            .model = camera.hasSensor ? camera.sensor.model : settings.text(tags::vendor::info::name),
            .time = std::chrono::system_clock::now() - age,
            .exposureTime = capture.result.get(tags::sensor::exposureTime),
            .iso = capture.result.get(tags::sensor::sensitivity),
            .orientation = (settings.get(tags::jpeg::orientation).value_or(0) % 360 + 360) % 360,
            .gps = gpsFixIn(settings),
            .isMirrored = camera.sensor.isMirrored,
            .artist = settings.text(tags::vendor::photo::artist),
            .copyright = settings.text(tags::vendor::photo::copyright)};
    // The result of a plain video file repeats the request's exposure mode, which did not make its frames.
    if (!camera.sensor.duration || info.exposureTime)
        info.exposure = exposureChoiceIn(capture.result);
    if (const std::span<const int32_t> size = settings.values(tags::jpeg::thumbnailSize); !size.empty())
        thumbnailBounds = {size[0], size[1]};
    thumbnailQuality =
        std::clamp<int>(settings.get(tags::jpeg::thumbnailQuality).value_or(kVideoJpegQuality), 1, 100);
}

Size Photo::thumbnailFor(Size picture) const
{
    const Size bounds{std::min({thumbnailBounds.width, picture.width, kMaxThumbnailSide}),
                      std::min({thumbnailBounds.height, picture.height, kMaxThumbnailSide})};
    return bounds.empty() ? Size{} : centredCrop(Rect::of(bounds), picture).size();
}

} // namespace camera3::device
