// Request settings as users type them.
#pragma once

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
// InvalidArgument, with the nearest valid name, for a field that is no request tag.
LabelledSettings parseSettings(const GstStructure *structure, const TagTable &tags);
// Structures separated by ';'.
std::vector<LabelledSettings> parseBurst(const std::string &text, const TagTable &tags);

} // namespace camera3
