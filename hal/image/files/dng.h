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

    ImageView view()
    {
        return ImageView::over(pixels.data(), FrameLayout::packed(format, size), format, size, {});
    }
};

// Gives back the format and the very samples that writeDng() took. Throws Damaged for a cut or corrupt file,
// and Unsupported for a kind of TIFF that writeDng() does not make.
DngImage readDng(std::span<const uint8_t> file);

} // namespace camera3
