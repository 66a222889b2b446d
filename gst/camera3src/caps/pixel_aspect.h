#pragma once

#include "gst/common/caps.h"
#include "hal/base/transform.h"

namespace camera3 {

// Reads "16/11" or "2". Throws InvalidArgument.
Fraction parsePixelAspect(const std::string &text);

// What the properties pixel-aspect-ratio and force-aspect-ratio do to caps. As in v4l2src, they change the
// label and never the pixels.
struct PixelAspectLabel {
    // It replaces the camera's own.
    std::optional<Fraction> stated;
    // If false, the caps have whatever ratio downstream wants, or none.
    bool isForced = true;

    PixelAspectLabel after(Transform transform) const;
    // From the camera's caps to those that a pad announces.
    Ref<GstCaps> labelled(Ref<GstCaps> caps) const;
    // Takes the ratio out of one of downstream's structures, so that it has no say in the choice of pixels.
    // False if the structure rules out the stated ratio.
    bool detach(GstStructure *wanted) const;
    // Labels the caps that were chosen for that structure, which is given as it was before detach().
    void attach(GstStructure *chosen, const GstStructure *wanted) const;

    bool operator==(const PixelAspectLabel &) const = default;
};

} // namespace camera3
