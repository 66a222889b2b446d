// GstCamera3GeometryMeta, which says where in the sensor a buffer's pixels came from.
#pragma once

#include <gst/gst.h>
#include <optional>

#include "hal/base/affine.h"

namespace camera3 {

inline constexpr char kGeometryMetaName[] = "GstCamera3GeometryMeta";

void registerGeometryMeta();

// The matrix leads from the sensor's pixels to those of the picture that the buffer's caps describe.
void addGeometryMeta(GstBuffer *buffer, const Affine &matrix);
std::optional<Affine> geometryMatrixOf(GstBuffer *buffer);

} // namespace camera3
