// A settings structure, whose fields are request tags or the names of plain properties.
#pragma once

#include <set>
#include <string>

#include "gst/camera3src/settings/plain_controls.h"
#include "gst/common/settings.h"

namespace camera3 {

class GivenSettings {
public:
    // Throws InvalidArgument for a bad name or value. NULL has no fields.
    GivenSettings(const GstStructure *structure, const TagTable &table);

    // Without what the plain names say.
    const Metadata &ownTags() const { return tagged_.metadata; }
    float zoom() const { return plain_.zoom; }
    // With the plain names laid over the tags. A zoom is about the crop region in these tags, or else about
    // the one in the settings below them.
    LabelledSettings resolve(const Metadata &characteristics, const Metadata &below) const;

private:
    LabelledSettings tagged_{"default", {}};
    PlainControls plain_;
    // The plain properties that the structure has a field for.
    std::set<std::string> named_;
};

} // namespace camera3
