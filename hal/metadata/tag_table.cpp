#include "hal/metadata/tag_table.h"

#include <algorithm>
#include <charconv>

#include "hal/base/text.h"
#include "hal/metadata/tags.h"

namespace camera3 {
namespace {

constexpr TagInfo kKnownTags[] = {
#include "hal/metadata/tag_rows.inc"
};

constexpr int kMaxVendorTags = 65536;

// Takes the text up to the next separator off the front.
std::string_view takeUntil(std::string_view &text, char separator)
{
    const std::string_view part = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(part.size() + 1, text.size()));
    return part;
}

std::optional<int64_t> wholeNumber(std::string_view text)
{
    int64_t value = 0;
    const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
    return error == std::errc() && end == text.data() + text.size() ? std::optional(value) : std::nullopt;
}

} // namespace

std::vector<EnumValue> TagInfo::enumValues() const
{
    std::vector<EnumValue> values;
    for (std::string_view rest = enumList; !rest.empty();) {
        const std::string_view label = takeUntil(rest, '=');
        values.push_back({std::string(label), wholeNumber(takeUntil(rest, ',')).value_or(0)});
    }
    return values;
}

std::optional<size_t> TagInfo::fixedCount() const
{
    if (isText() || id == tags::scaler::availableInputOutputFormatsMap.id)
        return std::nullopt;
    size_t count = 1;
    for (std::string_view rest = shape; !rest.empty();) {
        const std::optional<int64_t> factor = wholeNumber(trimmed(takeUntil(rest, 'x')));
        if (!factor)
            return std::nullopt;
        count *= *factor;
    }
    return count;
}

bool TagInfo::isText() const
{
    const bool isOurs = id >= kFirstVendorTag && std::string_view(name).starts_with("gstcamera3.");
    return id == tags::jpeg::gpsProcessingMethod.id || id == tags::info::version.id ||
           (isOurs && type == TagType::Byte && shape == "n");
}

TagTable::TagTable() : tags_(std::begin(kKnownTags), std::end(kKnownTags)) {}

const TagTable &TagTable::builtin()
{
    // Never destroyed: a host's threads may still use it while the process exits.
    static const TagTable *const table = new TagTable;
    return *table;
}

TagTable::TagTable(const vendor_tag_ops_t &ops) : TagTable()
{
    std::erase_if(tags_, [](const TagInfo &tag) { return tag.id >= kFirstVendorTag; });
    if (!ops.get_tag_count || !ops.get_all_tags || !ops.get_section_name || !ops.get_tag_name ||
        !ops.get_tag_type)
        return;
    const int count = ops.get_tag_count(&ops);
    if (count <= 0 || count > kMaxVendorTags)
        return;

    std::vector<uint32_t> ids(count);
    ops.get_all_tags(&ops, ids.data());
    std::sort(ids.begin(), ids.end());
    for (const uint32_t id : ids) {
        const char *section = ops.get_section_name(&ops, id);
        const char *name = ops.get_tag_name(&ops, id);
        const int type = ops.get_tag_type(&ops, id);
        if (id < kFirstVendorTag || !section || !name || type < 0 || type > int(TagType::Rational))
            continue;
        vendorNames_.push_back(std::make_unique<std::string>(std::string(section) + "." + name));
        const TagInfo *ours = builtin().find(*vendorNames_.back());
        tags_.push_back(ours && ours->id == id ? *ours
                                               : TagInfo{id, vendorNames_.back()->c_str(), TagType(type), "",
                                                         "n", "request,result,static"});
    }
}

const TagInfo *TagTable::find(uint32_t id) const
{
    const auto found = std::lower_bound(tags_.begin(), tags_.end(), id,
                                        [](const TagInfo &tag, uint32_t wanted) { return tag.id < wanted; });
    return found != tags_.end() && found->id == id ? &*found : nullptr;
}

const TagInfo *TagTable::find(std::string_view name) const
{
    constexpr std::string_view kPrefix = "android.";
    for (const TagInfo &tag : tags_) {
        const std::string_view full = tag.name;
        if (full == name || (tag.id < kFirstVendorTag && full.substr(kPrefix.size()) == name))
            return &tag;
    }
    return nullptr;
}

} // namespace camera3
