// Bayer frames as uncompressed DNG files in memory.
#pragma once

#include <span>
#include <vector>

#include "hal/base/image_view.h"
#include "hal/base/raw_params.h"
#include "hal/image/files/exif.h"

namespace camera3 {

// The file holds raw's levels, gains and colour matrix. Throws InvalidArgument if the image is no mosaic.
std::vector<uint8_t> writeDng(const ImageView &mosaic, const RawParams &raw, const PhotoInfo &photo);

// DNG has no tag for 10 or 12 bits in words of 16. Our private data is this name, its zero and the depth.
inline constexpr std::string_view kDngPrivateName{"gst-camera3\0", 12};

// The most that a file which is read may hold besides its samples.
inline constexpr size_t kDngRoomForTags = 16 << 20;

struct DngImage {
    PixelFormat format = PixelFormat::RGGB8;
    Size size;
    // Levels, gains and colour matrix.
    RawParams raw;
    // Rows without padding.
    std::vector<uint8_t> pixels;
    Transform upright;
    // Whether the file has the private data that writeDng() writes.
    bool isOurs = false;

    ImageView view()
    {
        return ImageView::over(pixels.data(), FrameLayout::packed(format, size), format, size, {});
    }
};

// Reads the active area of any uncompressed Bayer DNG. From a file of writeDng(), it gives back the format
// and the very samples. Throws Damaged for a cut or corrupt file, Unsupported for a sound one of another
// kind, and WrongType for one that is no TIFF.
DngImage readDng(std::span<const uint8_t> file);

} // namespace camera3
