#include "hal/device/tags/vendor_tag_ops.h"

#include <map>

#include "hal/metadata/tag_table.h"

namespace camera3::device {
namespace {

struct VendorTag {
    std::string section;
    std::string name;
    TagType type;
};

const std::map<uint32_t, VendorTag> &vendorTags()
{
    static const std::map<uint32_t, VendorTag> tags = [] {
        std::map<uint32_t, VendorTag> found;
        for (const TagInfo &info : TagTable::builtin().all()) {
            const std::string name = info.name;
            const size_t dot = name.rfind('.');
            if (info.id >= kFirstVendorTag)
                found[info.id] = {name.substr(0, dot), name.substr(dot + 1), info.type};
        }
        return found;
    }();
    return tags;
}

const VendorTag *findVendorTag(uint32_t id)
{
    const auto found = vendorTags().find(id);
    return found == vendorTags().end() ? nullptr : &found->second;
}

int countVendorTags(const vendor_tag_ops_t *)
{
    return int(vendorTags().size());
}

void listVendorTags(const vendor_tag_ops_t *, uint32_t *ids)
{
    if (!ids)
        return;
    for (const auto &entry : vendorTags())
        *ids++ = entry.first;
}

const char *vendorSectionName(const vendor_tag_ops_t *, uint32_t id)
{
    const VendorTag *tag = findVendorTag(id);
    return tag ? tag->section.c_str() : nullptr;
}

const char *vendorTagName(const vendor_tag_ops_t *, uint32_t id)
{
    const VendorTag *tag = findVendorTag(id);
    return tag ? tag->name.c_str() : nullptr;
}

int vendorTagType(const vendor_tag_ops_t *, uint32_t id)
{
    const VendorTag *tag = findVendorTag(id);
    return tag ? int(tag->type) : -1;
}

} // namespace

void fillVendorTagOps(vendor_tag_ops_t *ops)
{
    if (ops)
        *ops = {countVendorTags, listVendorTags, vendorSectionName, vendorTagName, vendorTagType};
}

} // namespace camera3::device
