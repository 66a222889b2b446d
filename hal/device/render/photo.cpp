#include "hal/device/render/photo.h"

#include <algorithm>
#include <cmath>

#include "hal/device/tags/templates.h"

namespace camera3::device {
namespace {

// A larger one would not fit the EXIF segment.
constexpr int kMaxThumbnailSide = 640;

std::optional<GpsFix> gpsFixIn(const Metadata &settings)
{
    const std::span<const double> place = settings.values(tags::jpeg::gpsCoordinates);
    if (place.size() < 2 ||
        !std::all_of(place.begin(), place.end(), [](double v) { return std::isfinite(v); }))
        return std::nullopt;
    return GpsFix{place[0], place[1], place.size() > 2 ? place[2] : 0, settings.get(tags::jpeg::gpsTimestamp),
                  settings.text(tags::jpeg::gpsProcessingMethod)};
}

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
            .isMirrored = camera.sensor.isMirrored};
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
