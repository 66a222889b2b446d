// What a DNG file says of a Bayer frame, from the frame's result and its camera's characteristics.
#pragma once

#include "hal/base/raw_params.h"
#include "hal/image/files/exif.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

// The tags are the characteristics with the result laid over them. Any of them may be missing.
RawParams dngRawParams(const Metadata &tags, int bitDepth);
PhotoInfo dngPhotoInfo(const Metadata &tags);
// From a frame's result. Nothing if that has no exposure mode.
std::optional<ExposureChoice> exposureChoiceIn(const Metadata &tags);

// From the android.jpeg.gps tags, which hold for JPEG and DNG files alike.
std::optional<GpsFix> gpsFixIn(const Metadata &tags);

} // namespace camera3
