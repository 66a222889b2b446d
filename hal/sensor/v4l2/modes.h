// The formats, sizes and rates that a driver offers, found without changing its state; and setting one.
#pragma once

#include <map>
#include <vector>

#include "hal/base/sensor_mode.h"
#include "hal/sensor/v4l2/capture_format.h"
#include "hal/sensor/v4l2/video_node.h"

namespace camera3::v4l2 {

struct ModeList {
    std::vector<ModeRange> ranges;
    struct Source {
        Fourcc fourcc;
        // The driver counts the rows of one field.
        bool alternates = false;

        v4l2_format request(v4l2_buf_type type, Size frame) const;
    };
    // What the driver gives for each format of the ranges.
    std::map<PixelFormat, Source> sources;
    // All that the driver lists, usable or not.
    std::vector<std::string> offered;

    // Of the rates that the mode's format and size have, up to its own, the nearest to a frame duration.
    Fraction rateFor(const SensorMode &mode, int64_t frameDuration) const;
    // A JPEG mode that can give all that this one can, or else the needed size at its rate.
    std::optional<SensorMode> compressedLike(const SensorMode &mode, Size needed) const;
    // The mode itself if it is there. Otherwise the best that has its size, or else the largest.
    SensorMode nearest(const SensorMode &mode) const;
};

ModeList enumerateModes(const Driver &driver);

// Sets the format, which the driver may adjust, and finds the picture in it. The node must have no buffers.
CaptureFormat setFormat(const VideoNode &node, const ModeList::Source &source, Size size);
// The same for a mode of the list. If the driver refuses its format, this takes one that converts to it.
CaptureFormat setFormatOrAnother(const VideoNode &node, const ModeList &list, const SensorMode &mode);

// No rate for an interval that is zero or does not fit.
Fraction rateOf(v4l2_fract interval);

} // namespace camera3::v4l2
