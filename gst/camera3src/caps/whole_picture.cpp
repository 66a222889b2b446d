#include "gst/camera3src/caps/whole_picture.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace camera3 {

Ref<GstCaps> capsOfScaler(const GstCaps *accepted)
{
    Ref<GstCaps> caps(gst_caps_new_empty());
    for (guint i = 1; i < gst_caps_get_size(accepted); i++) {
        bool takesMore = false;
        for (const char *side : {"width", "height"}) {
            const GValue *first = gst_structure_get_value(gst_caps_get_structure(accepted, 0), side);
            const GValue *later = gst_structure_get_value(gst_caps_get_structure(accepted, i), side);
            takesMore |=
                first &&
                (!later || (GST_VALUE_HOLDS_INT_RANGE(later) && gst_value_subtract(nullptr, later, first)));
        }
        if (takesMore)
            gst_caps_append(caps.get(), gst_caps_copy_nth(accepted, i));
    }
    return caps;
}

Size wholePictureSize(const SensorMode &mode, Size target)
{
    const auto shrunk = [](int side, double factor) {
        return factor < 1 ? std::max(int(std::lround(side * factor / 2)) * 2, 2) : side;
    };
    const double pixel = mode.raster.pixelAspect.value();
    const Size full{shrunk(mode.size.width, pixel), shrunk(mode.size.height, 1 / pixel)};

    // Multiples of this have exactly the mode's aspect, and even sides.
    const int divisor = std::gcd(full.width, full.height);
    const Size unit{2 * full.width / divisor, 2 * full.height / divisor};
    const int count = std::max((target.width + unit.width - 1) / unit.width,
                               (target.height + unit.height - 1) / unit.height);
    return 2 * count <= divisor ? Size{count * unit.width, count * unit.height} : full;
}

Size withAspectOf(const SensorMode &mode, Size partial)
{
    const double aspect = mode.raster.pixelAspect.value() * mode.size.width / mode.size.height;
    const auto even = [](double side) { return std::max(int(std::lround(side / 2)) * 2, 2); };
    return partial.width > 0 ? Size{partial.width, even(partial.width / aspect)}
                             : Size{even(partial.height * aspect), partial.height};
}

} // namespace camera3
