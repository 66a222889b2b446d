#include "gst/camera3src/caps/pixel_aspect.h"

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

constexpr char kAspectField[] = "pixel-aspect-ratio";

// The ratio nearest to the target that the structure allows.
Fraction nearestAspect(const GstStructure *structure, Fraction target)
{
    const Ref<GstStructure> copy(gst_structure_copy(structure));
    if (gst_structure_has_field(structure, kAspectField)) {
        gst_structure_fixate_field_nearest_fraction(copy.get(), kAspectField, target.numerator,
                                                    target.denominator);
        gst_structure_get_fraction(copy.get(), kAspectField, &target.numerator, &target.denominator);
    }
    return target;
}

} // namespace

Fraction parsePixelAspect(const std::string &text)
{
    Value value(GST_TYPE_FRACTION);
    Fraction ratio;
    // GStreamer would read "16:9" as 16, and "1.5" as 1.
    if (g_regex_match_simple("^ *[0-9]{1,9}(/[0-9]{1,9})? *$", text.c_str(), {}, {}) &&
        gst_value_deserialize(value.get(), std::string(trimmed(text)).c_str()))
        ratio = {gst_value_get_fraction_numerator(value.get()),
                 gst_value_get_fraction_denominator(value.get())};
    if (!ratio)
        throw Error(ErrorKind::InvalidArgument, "pixel-aspect-ratio keeps its old value: it takes a pixel's "
                                                "width over its height as a fraction, as in 16/11");
    return ratio;
}

PixelAspectLabel PixelAspectLabel::after(Transform transform) const
{
    if (!stated || !transform.transposes())
        return *this;
    return {Fraction{stated->denominator, stated->numerator}, isForced};
}

Ref<GstCaps> PixelAspectLabel::labelled(Ref<GstCaps> caps) const
{
    for (guint i = 0; i < gst_caps_get_size(caps.get()); i++)
        attach(gst_caps_get_structure(caps.get(), i), nullptr);
    return caps;
}

bool PixelAspectLabel::detach(GstStructure *wanted) const
{
    if (isForced && stated && nearestAspect(wanted, *stated) != *stated)
        return false;
    if (!isForced || stated)
        gst_structure_remove_field(wanted, kAspectField);
    return true;
}

void PixelAspectLabel::attach(GstStructure *chosen, const GstStructure *wanted) const
{
    const auto set = [&](Fraction ratio) {
        gst_structure_set(chosen, kAspectField, GST_TYPE_FRACTION, ratio.numerator, ratio.denominator,
                          nullptr);
    };
    if (isForced && stated)
        set(*stated);
    else if (!isForced && wanted && gst_structure_has_field(wanted, kAspectField))
        set(nearestAspect(wanted, {1, 1}));
    else if (!isForced)
        gst_structure_remove_field(chosen, kAspectField);
}

} // namespace camera3
