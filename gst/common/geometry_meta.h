// GstCamera3GeometryMeta, which says where in the sensor a buffer's pixels came from.
#pragma once

#include <gst/gst.h>
#include <optional>

#include "hal/base/picture_geometry.h"

namespace camera3 {

inline constexpr char kGeometryMetaName[] = "GstCamera3GeometryMeta";

void registerGeometryMeta();

// The geometry is that of the picture that the buffer's caps describe.
void addGeometryMeta(GstBuffer *buffer, const PictureGeometry &geometry);
// Nothing if the buffer has no such meta, or an application has written nonsense into it.
std::optional<PictureGeometry> geometryOf(GstBuffer *buffer);

inline std::optional<Affine> geometryMatrixOf(GstBuffer *buffer)
{
    const std::optional<PictureGeometry> geometry = geometryOf(buffer);
    return geometry ? std::optional(geometry->matrix) : std::nullopt;
}

} // namespace camera3
