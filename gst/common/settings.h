// Request settings as users type them.
#pragma once

#include <span>
#include <vector>

#include "gst/common/ref.h"
#include "hal/metadata/metadata.h"
#include "hal/metadata/tag_table.h"

namespace camera3 {

inline constexpr size_t kMaxBurstLength = 256;
inline constexpr size_t kMaxSettingsText = 1 << 20;

enum class EnumCheck { Off, On };

// Takes any numeric type that holds the value, an enum's name in any case, and arrays or lists of those.
// Throws InvalidArgument with what the tag takes.
void setTagFromValue(Metadata &metadata, const TagInfo &tag, const GValue *value, EnumCheck check);

struct LabelledSettings {
    std::string label;
    Metadata metadata;
};

// The label is the structure's name, or its `label` field for text that a name cannot hold. Throws
// InvalidArgument for a field that is no request tag, with the nearest of the tags' and the other names.
LabelledSettings parseSettings(const GstStructure *structure, const TagTable &tags,
                               std::span<const std::string> otherNames = {});
// Structures separated by ';'.
std::vector<Ref<GstStructure>> splitBurst(const std::string &text);

// Of any numeric type, or a number as text.
std::optional<double> numberIn(const GValue *value);
// The members of an array or a list; any other value stands for itself.
std::vector<const GValue *> elementsOf(const GValue *value);
// A field's value in the type of a property. A number may have any type, and a choice may be a nick. Throws
// InvalidArgument with what the property takes.
Value valueForProperty(GParamSpec *spec, const GValue *value);

} // namespace camera3
