#pragma once

#include <memory>
#include <span>

#include "hal/base/image_view.h"
#include "hal/base/raw_params.h"
#include "hal/base/transform.h"

namespace camera3 {

struct ConvertTarget {
    // Any format but JPEG. A Bayer or RGB565 target is a plain copy of a source with its format and size, and
    // a Gray16 one needs a Gray16 source. A progressive target shows the first field of an interlaced source.
    ImageView image;
    // The part of the source, in its pixels, that is scaled to fill the placement. It may have any position,
    // size and aspect.
    Rect crop;
    // Applied after scaling. A Bayer image names the format that its samples had before.
    Transform transform;
    // The part of the image, in its own pixels after the transform, on whose outer corners those of the crop
    // land. Empty means all of it. It must be as alignedPlacement() gives it. A Bayer image takes none.
    Rect placement;
    // The colour of the rest of the image, as 0xAARRGGBB. Only RGBA and BGRA keep the alpha.
    uint32_t fill = 0xff000000;
    // Set this if the crop may move while those of other targets stay. The target then shares no scaling with
    // them, so that moving it neither changes a byte of theirs nor makes their filters be designed again.
    bool hasOwnRegion = false;
};

// The nearest placement inside the image whose edges split no chroma sample, nor a pair of rows if the image
// is interlaced. It is never empty. Progressive RGB and grey can have any. Only the image's format, size and
// raster count.
Rect alignedPlacement(const ImageView &image, Rect wanted);

// Whether the target gets the bytes of the source as they are.
bool isPlainCopy(const ImageView &source, const ConvertTarget &target);

// Decodes or develops one source frame once, and writes it to every target in that target's format, size and
// colour space. It keeps its plans and scratch rows between frames, so each thread needs its own.
class Converter {
public:
    Converter();
    ~Converter();

    // Throws Damaged for a JPEG that is cut, corrupt or not of source.size; the targets then hold garbage.
    // Only Bayer sources use raw.
    void convert(const ImageView &source, std::span<const ConvertTarget> targets, const RawParams &raw = {});

private:
    class Impl;
    std::unique_ptr<Impl> impl_;
};

} // namespace camera3
