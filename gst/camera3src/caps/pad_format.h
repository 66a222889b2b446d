#pragma once

#include <memory>

#include "gst/common/caps.h"
#include "hal/base/transform.h"

namespace camera3 {

// Pixels that a pad's `crop` takes off each edge of its stream.
struct Margins {
    int left = 0;
    int top = 0;
    int right = 0;
    int bottom = 0;

    Size total() const { return {left + right, top + bottom}; }
    bool operator==(const Margins &) const = default;
};

// What a pad has agreed on with downstream.
struct PadFormat {
    std::shared_ptr<GstCaps> caps;
    // As in the caps.
    VideoFormat video;
    Margins margins;
    bool dmaBuf = false;
    // The caps and margins are those after it.
    Transform transform;

    // What the camera writes: the picture with its margins.
    VideoFormat stream() const
    {
        const Size size{video.size.width + margins.total().width, video.size.height + margins.total().height};
        return {video.format, size, video.rate, video.color, video.raster};
    }
    Rect shown() const { return {margins.left, margins.top, video.size.width, video.size.height}; }
    bool isCropped() const { return margins != Margins{}; }
    // Whether buffers made for the other serve for this too.
    bool sameStream(const PadFormat &other) const
    {
        return gst_caps_is_equal(caps.get(), other.caps.get()) && margins.total() == other.margins.total() &&
               transform == other.transform;
    }
};

} // namespace camera3
