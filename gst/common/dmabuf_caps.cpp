#include "gst/common/dmabuf_caps.h"

#include <gst/allocators/allocators.h>
#include <vector>

#include "gst/common/caps.h"

namespace camera3 {
namespace {

constexpr char kDrmField[] = "drm-format";

// Where a structure names its pixel formats, and by which of their names.
struct Naming {
    const char *field;
    const char *FormatInfo::*name;
};
constexpr Naming kPlainNaming{"format", &FormatInfo::name};
// A fourcc with nothing after it has the linear modifier.
constexpr Naming kDrmNaming{kDrmField, &FormatInfo::drmName};

// False if none of its formats has both names.
bool renameFormats(GstStructure *structure, Naming from, Naming to)
{
    std::vector<const char *> names;
    for (const FormatInfo &info : allFormats()) {
        if (info.drmName && allows(structure, from.field, info.*from.name))
            names.push_back(info.*to.name);
    }
    gst_structure_remove_field(structure, from.field);
    setChoices(structure, to.field, names);
    return !names.empty();
}

bool hasMemoryOf(const GstCapsFeatures *features, MemoryForm form)
{
    const char *memory =
        form == MemoryForm::System ? GST_CAPS_FEATURE_MEMORY_SYSTEM_MEMORY : GST_CAPS_FEATURE_MEMORY_DMABUF;
    return gst_caps_features_is_any(features) ||
           (gst_caps_features_get_size(features) <= 1 && gst_caps_features_contains(features, memory));
}

} // namespace

std::span<const MemoryForm> memoryForms()
{
    static constexpr MemoryForm kForms[] = {MemoryForm::System, MemoryForm::DmaBuf, MemoryForm::DmaDrm};
    return std::span(kForms).first(knowsDrmFormat() ? 3 : 2);
}

Ref<GstCaps> inMemoryForm(const GstCaps *caps, MemoryForm form)
{
    if (form == MemoryForm::System)
        return Ref<GstCaps>(gst_caps_copy(caps));
    Ref<GstCaps> result(gst_caps_new_empty());
    for (guint i = 0; i < gst_caps_get_size(caps); i++) {
        Ref<GstStructure> structure(gst_structure_copy(gst_caps_get_structure(caps, i)));
        if (!gst_structure_has_name(structure.get(), "video/x-raw"))
            continue;
        if (form == MemoryForm::DmaDrm) {
            if (!renameFormats(structure.get(), kPlainNaming, kDrmNaming))
                continue;
            gst_structure_set(structure.get(), "format", G_TYPE_STRING, kDrmFormat, nullptr);
        }
        gst_caps_append_structure_full(result.get(), structure.release(),
                                       gst_caps_features_new(GST_CAPS_FEATURE_MEMORY_DMABUF, nullptr));
    }
    return result;
}

Ref<GstCaps> fromMemoryForm(const GstCaps *caps, MemoryForm form)
{
    Ref<GstCaps> result(gst_caps_new_empty());
    for (guint i = 0; i < gst_caps_get_size(caps); i++) {
        Ref<GstStructure> structure(gst_structure_copy(gst_caps_get_structure(caps, i)));
        if (!hasMemoryOf(gst_caps_get_features(caps, i), form) ||
            (form != MemoryForm::System && !gst_structure_has_name(structure.get(), "video/x-raw")))
            continue;
        if (form == MemoryForm::DmaDrm ? allows(structure.get(), "format", kDrmFormat) &&
                                             renameFormats(structure.get(), kDrmNaming, kPlainNaming)
                                       : !gst_structure_has_field(structure.get(), kDrmField))
            gst_caps_append_structure(result.get(), structure.release());
    }
    return result;
}

Ref<GstCaps> withDmaBufForms(const GstCaps *caps)
{
    Ref<GstCaps> result(gst_caps_new_empty());
    for (const MemoryForm form : memoryForms())
        gst_caps_append(result.get(), inMemoryForm(caps, form).release());
    return result;
}

std::optional<PixelFormat> linearDrmFormatOf(const GstStructure *structure)
{
    const char *name = gst_structure_get_string(structure, kDrmField);
    for (const FormatInfo &info : allFormats()) {
        if (name && g_strcmp0(name, info.drmName) == 0)
            return info.format;
    }
    return std::nullopt;
}

} // namespace camera3
