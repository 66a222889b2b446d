// Names, types and enum values of tags, for use at run time.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "hal/metadata/tag.h"

namespace camera3 {

struct EnumValue {
    std::string name;
    int64_t value;
};

struct TagInfo {
    uint32_t id;
    // In full, as in "android.sensor.exposureTime".
    const char *name;
    TagType type;
    std::string_view enumList;
    std::string_view shape;
    std::string_view uses;

    std::vector<EnumValue> enumValues() const;
    // How many values the tag takes, where that is fixed.
    std::optional<size_t> fixedCount() const;
    // Bytes that stand for a string.
    bool isText() const;
    // The use is "request", "result", "static", or for our vendor tags "option", "session" or "internal".
    bool usedIn(std::string_view use) const { return uses.find(use) != std::string_view::npos; }
};

// The Android tags and one module's vendor tags.
class TagTable {
public:
    // With the vendor tags of our own module.
    static const TagTable &builtin();
    // With the vendor tags that another module declares; ops may be empty.
    explicit TagTable(const vendor_tag_ops_t &ops);

    const TagInfo *find(uint32_t id) const;
    // The leading "android." may be left out.
    const TagInfo *find(std::string_view name) const;
    // In ascending order of id.
    std::span<const TagInfo> all() const { return tags_; }

private:
    TagTable();

    std::vector<TagInfo> tags_;
    std::vector<std::unique_ptr<std::string>> vendorNames_;
};

} // namespace camera3
