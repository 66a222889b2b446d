// The sensor in whose pixels regions and matrices count. In a replay, that is the one that made the
// recording.
#pragma once

#include "hal/base/picture_geometry.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

// Empty if the characteristics do not tell a valid one.
Size sensorSizeOf(const Metadata &characteristics);

// From that sensor to the active array of a replay.
inline void setRecordedGeometry(Metadata &metadata, const PictureGeometry &geometry)
{
    metadata.set(tags::vendor::frame::recordedGeometry, geometry.packed());
}
inline std::optional<PictureGeometry> recordedGeometry(const Metadata &metadata)
{
    return PictureGeometry::unpack(metadata.values(tags::vendor::frame::recordedGeometry));
}

} // namespace camera3
