// Between caps and the core's formats.
#pragma once

#include <gst/video/video.h>
#include <vector>

#include "gst/common/ref.h"
#include "hal/base/caps_rules.h"
#include "hal/base/sensor_mode.h"

namespace camera3 {

// What fixed caps say of their frames.
using VideoFormat = SensorMode;

// The raw video that pads give from any mode, in order of preference.
std::vector<PixelFormat> rawPadFormats();
// Each adds to the usual ones, and the last has all. 16-bit grey is passed on, but never made.
enum class PadFormats { Usual, WithDeepGray, WithPlanarRgb, WithThoseAsked };
// What pads give of a media type, as in "{ NV12, I420 }".
std::string padFormatList(std::string_view mediaType, PadFormats which = PadFormats::Usual);
// All that pads give of these media types, in every form of memory.
Ref<GstCaps> templateCaps(std::initializer_list<std::string> mediaTypes,
                          PadFormats which = PadFormats::Usual);

// Whatever of a format the structure fixes.
ModeHint hintFromStructure(const GstStructure *structure);
// Nothing for a format that the core does not know. Missing colorimetry is as GStreamer assumes it.
std::optional<VideoFormat> formatFromCaps(const GstCaps *caps);

// The modes just as the sensor gives them: what `sensor-caps` chooses among.
Ref<GstStructure> structureFromRange(const ModeRange &range);

Raster rasterFromStructure(const GstStructure *structure);
void setRaster(GstStructure *structure, Raster raster);

// Whether a string field is missing, or has this among its values.
bool allows(const GstStructure *structure, const char *field, const char *text);
// Sets a string field to the one choice, or to a list of them.
void setChoices(GstStructure *structure, const char *field, std::span<const char *const> choices);

// The value of a width or height field that is nearest to the target.
int nearestSide(const GstStructure *structure, const char *field, int target);
// As near to the target as the structure allows, and with its aspect where a side is left open.
Size nearestSize(const GstStructure *structure, Size target);

// Null for formats whose caps have no such field.
const char *colorimetryName(PixelFormat format, ColorSpace color);
// Whether this label would be true of our pixels: they are SDR, and have one of three matrices. Pixels made
// from labelled ones may keep that label or its transfer function, since we convert none.
bool canCarryColorimetry(const char *label, const char *sourceLabel = nullptr);
// Narrows a colorimetry field to the first label that our pixels can carry, or else to its first.
void fixateColorimetry(GstStructure *structure, const char *sourceLabel = nullptr);

// GST_VIDEO_FORMAT_UNKNOWN for compressed formats and Bayer.
GstVideoFormat gstVideoFormat(PixelFormat format);

// For messages: without types, and cut short if long.
std::string describeCaps(const GstCaps *caps);

} // namespace camera3
