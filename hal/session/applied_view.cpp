#include "hal/session/applied_view.h"

#include "hal/metadata/view_tags.h"

namespace camera3 {
namespace {

std::optional<Area> areaIn(const Metadata &metadata, Tag<int32_t> tag)
{
    const std::span<const int32_t> v = metadata.values(tag);
    if (v.size() != 4 || v[2] <= 0 || v[3] <= 0)
        return std::nullopt;
    return Area::of({v[0], v[1], v[2], v[3]});
}

std::optional<Area> promisedArea(const StreamSpec &stream, const Frame &frame,
                                 const Metadata &characteristics)
{
    const std::optional<Area> array = areaIn(characteristics, tags::sensor::info::activeArraySize);
    if (!array)
        return std::nullopt;
    // RAW is never cropped, but a mosaic of another size may have margins or be binned.
    if (stream.format == HAL_PIXEL_FORMAT_RAW16) {
        if (array->x != 0 || array->y != 0 || array->width != stream.size.width ||
            array->height != stream.size.height)
            return std::nullopt;
        return array;
    }

    // Reprocessing may crop again, stabilisation moves the picture, and a module may turn either the pixels
    // of a JPEG or only its EXIF.
    const Metadata &result = frame.result;
    const std::optional<Area> region = areaIn(result, tags::scaler::cropRegion);
    if (!region || frame.source || result.get(tags::control::videoStabilizationMode).value_or(0) != 0 ||
        (stream.format == HAL_PIXEL_FORMAT_BLOB &&
         frame.request->metadata.get(tags::jpeg::orientation).value_or(0) % 360 != 0))
        return std::nullopt;

    // With a zoom ratio, the region counts as if the zoomed picture were the whole array.
    const double zoom = result.get(tags::control::zoomRatio).value_or(1);
    if (!(zoom > 0 && zoom < kMaxFrameSide))
        return std::nullopt;
    const Area zoomed{array->width / 2 + (region->x - array->width / 2) / zoom,
                      array->height / 2 + (region->y - array->height / 2) / zoom, region->width / zoom,
                      region->height / zoom};
    const double aspect = double(stream.size.width) / stream.size.height;
    return zoomed.centred(stream.rotation % 2 != 0 ? 1 / aspect : aspect);
}

} // namespace

std::optional<AppliedView> appliedViewOf(const SessionStream &stream, const Frame &frame,
                                         const Camera &camera)
{
    if (camera.abilities().isOwnModule)
        return appliedView(frame.result, stream.index);
    const std::optional<Area> area = promisedArea(stream.spec, frame, camera.characteristics());
    return area ? std::optional(AppliedView{*area, Rect::of(stream.spec.size)}) : std::nullopt;
}

} // namespace camera3
