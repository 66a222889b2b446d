// V4L2's formats in our terms: which pixels, which colours, and where the planes lie in a driver's buffer.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "hal/base/image_view.h"
#include "hal/sensor/v4l2/driver.h"

namespace camera3::v4l2 {

struct Fourcc {
    uint32_t code;
    PixelFormat format;
    // Cr lies before Cb.
    bool swapsChroma = false;
};

// Where several codes give one format, the better one comes first.
std::vector<Fourcc> knownFourccs();
std::string fourccName(uint32_t code);

// The argument of VIDIOC_S_FMT and VIDIOC_TRY_FMT.
v4l2_format formatRequest(v4l2_buf_type type, uint32_t code, Size size);

// A driver's answer, single- or multi-planar.
struct CaptureFormat {
    Fourcc fourcc;
    Size size;
    ColorSpace color;
    // For each separate block of memory.
    std::array<size_t, 3> strides{};
    int blockCount = 1;

    // Nothing for a format or a size that we cannot use.
    static std::optional<CaptureFormat> from(const v4l2_format &format);

    // The picture in the filled parts of a buffer's blocks; nothing if it is not all there.
    std::optional<ImageView> view(std::span<const std::span<uint8_t>> blocks) const;
};

} // namespace camera3::v4l2
