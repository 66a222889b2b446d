#include "hal/device/capture/recorded_geometry.h"

#include <algorithm>

#include "hal/metadata/geometry_tags.h"

namespace camera3::device {

std::optional<PictureGeometry> recordedGeometryOf(const SensorFrame &frame, const Area &area)
{
    if (!frame.recorded || !frame.recorded->result)
        return std::nullopt;
    const std::optional<PictureGeometry> geometry = recordedGeometry(*frame.recorded->result);
    if (!geometry)
        return std::nullopt;
    return geometry->then(AppliedView{area, Rect::of(frame.image.size)}.matrix({}).inverse());
}

void mapRegionsToArray(const Affine &sensorToArray, InflightCapture &capture)
{
    for (Buffer &output : capture.outputs) {
        std::optional<Rect> &region = output.askedView.region;
        if (!region)
            continue;
        // The size is rounded apart from the position, so that a region that only moves keeps its scale.
        const Size size = Affine{sensorToArray.a, sensorToArray.b, 0, sensorToArray.d, sensorToArray.e, 0}(
                              Rect::of(region->size()))
                              .size();
        const Rect placed = sensorToArray(*region);
        region = Rect{placed.x, placed.y, std::max(size.width, 1), std::max(size.height, 1)};
    }
}

} // namespace camera3::device
