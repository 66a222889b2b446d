#include "gst/camera3src/settings/given_settings.h"

#include <algorithm>

#include "gst/camera3src/settings/plain_properties.h"
#include "hal/base/error.h"

namespace camera3 {

GivenSettings::GivenSettings(const GstStructure *structure, const TagTable &table)
{
    if (!structure)
        return;
    for (const char *name : kPictureControls) {
        if (gst_structure_has_field(structure, name))
            throw Error(ErrorKind::InvalidArgument,
                        std::string(name) + " is a raw control, which the camera keeps from frame to frame. "
                                            "Set the property of that name, or extra-controls");
    }

    const Ref<GstStructure> rest(gst_structure_copy(structure));
    std::vector<std::string> plainNames;
    for (const Property<PlainControls> &property : plainProperties()) {
        const std::string &name = plainNames.emplace_back(property.spec->name);
        // GObject takes a property's name with underscores too.
        std::string underscored = name;
        std::ranges::replace(underscored, '-', '_');
        for (const std::string &field : {underscored, name}) {
            if (const GValue *value = gst_structure_get_value(rest.get(), field.c_str())) {
                property.set(plain_, valueForProperty(property.spec, value).get());
                named_.insert(name);
            }
            gst_structure_remove_field(rest.get(), field.c_str());
        }
    }
    tagged_ = parseSettings(rest.get(), table, plainNames);
}

LabelledSettings GivenSettings::resolve(const Metadata &characteristics, const Metadata &below) const
{
    LabelledSettings settings = tagged_;
    Metadata &all = settings.metadata;
    // This replaces the zoom of the layers below, which a zoom of 1 must undo too.
    if (named_.contains("zoom") && !all.has(tags::scaler::cropRegion)) {
        const std::span<const int32_t> array = characteristics.values(tags::sensor::info::activeArraySize);
        if (below.has(tags::scaler::cropRegion))
            all.set(tags::scaler::cropRegion, below.values(tags::scaler::cropRegion));
        else if (array.size() == 4)
            all.set(tags::scaler::cropRegion, {0, 0, array[2], array[3]});
    }
    // Likewise, a cap of 0 must lift the cap of the layers below.
    if (named_.contains("max-exposure-time"))
        all.set(tags::vendor::control::maxExposureTime, 0);
    all.merge(plain_.toTags(characteristics, all));
    return settings;
}

} // namespace camera3
