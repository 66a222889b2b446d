// V4L2's formats in our terms: which pixels, which colours, and where the planes lie in a driver's buffer.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "hal/base/image_view.h"
#include "hal/sensor/v4l2/input_signal.h"

namespace camera3::v4l2 {

// How a driver's buffer differs from our format.
enum class Packing {
    None,
    BigEndian,
    // The high bytes of a few samples, and then their low bits together.
    Mipi,
    // Only libv4l knows.
    Foreign,
    ForeignCompressed,
};

struct Fourcc {
    uint32_t code;
    PixelFormat format;
    // Cr lies before Cb.
    bool swapsChroma = false;
    Packing packing = Packing::None;
    DeepSamples deep;

    bool isForeign() const { return packing >= Packing::Foreign; }
    int bitDepth() const
    {
        return format == PixelFormat::Gray16 ? deep.bitDepth : formatInfo(format).bitDepth;
    }
    // How many samples share their bytes of low bits.
    int samplesPerMipiGroup() const { return bitDepth() == 12 ? 2 : 4; }
    size_t rowBytes(int plane, int width) const;
};

// Where several codes give one format, the better one comes first.
std::vector<Fourcc> knownFourccs();
std::string fourccName(uint32_t code);

// The argument of VIDIOC_S_FMT and VIDIOC_TRY_FMT.
v4l2_format formatRequest(v4l2_buf_type type, uint32_t code, Size size);

// A driver's answer, single- or multi-planar.
struct CaptureFormat {
    Fourcc fourcc;
    // Of a buffer, which may have more than the picture.
    Size size;
    ColorSpace color;
    // For each separate block of memory.
    std::array<size_t, 3> strides{};
    int blockCount = 1;
    v4l2_field field = V4L2_FIELD_NONE;
    Rect picture;
    std::optional<InputSignal> signal;
    v4l2_format asAnswered{};

    // Nothing for a format or a size that we cannot use. One that we do not know must be the expected one.
    static std::optional<CaptureFormat> from(const v4l2_format &format, std::optional<Fourcc> expected = {});

    // Whether a buffer holds one field, and the next one the other.
    bool alternates() const { return field == V4L2_FIELD_ALTERNATE; }
    // Of the frames that the sensor gives. Of fields that are not interleaved it takes the first, to be
    // stretched.
    Size frameSize() const;
    Raster frameRaster() const;

    // The picture in the filled parts of a buffer's blocks, still packed; nothing if it is not all there.
    std::optional<ImageView> view(std::span<const std::span<uint8_t>> blocks) const;
};

} // namespace camera3::v4l2
