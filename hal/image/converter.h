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
    // The part of the source, in its pixels, that is scaled to fill the image.
    Rect crop;
    // Applied after scaling. A Bayer image names the format that its samples had before.
    Transform transform;
};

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
