#include "gst/camera3src/settings/extra_controls.h"

#include <algorithm>
#include <iterator>
#include <sstream>

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

std::vector<std::string> fieldNamesOf(const GstStructure *structure)
{
    std::vector<std::string> names;
    for (int i = 0; structure && i < gst_structure_n_fields(structure); i++)
        names.emplace_back(gst_structure_nth_field_name(structure, i));
    return names;
}

std::string fieldText(const GstStructure *structure, const std::string &name)
{
    const GValue *value = gst_structure_get_value(structure, name.c_str());
    if (G_VALUE_HOLDS_BOOLEAN(value))
        return g_value_get_boolean(value) ? "1" : "0";
    return takeString(G_VALUE_HOLDS_STRING(value) ? g_value_dup_string(value) : gst_value_serialize(value));
}

std::string controlLine(const std::string &name, const std::string &value)
{
    if (value.find('\n') != std::string::npos)
        throw Error(ErrorKind::InvalidArgument,
                    "The value of " + name + " in extra-controls has more than one line");
    return name + "=" + value + "\n";
}

std::set<std::string> controlNamesIn(const Metadata &characteristics, Tag<uint8_t> list)
{
    std::istringstream text(characteristics.text(list));
    return {std::istream_iterator<std::string>(text), {}};
}

} // namespace

void ExtraControls::add(const GstStructure *written)
{
    const std::vector<std::string> names = fieldNamesOf(written);
    Ref<GstStructure> sum(written ? gst_structure_copy(sum_ && !names.empty() ? sum_.get() : written)
                                  : nullptr);
    if (sum)
        gst_structure_set_name(sum.get(), gst_structure_get_name(written));
    for (const std::string &name : names) {
        gst_structure_remove_field(sum.get(), name.c_str());
        gst_structure_set_value(sum.get(), name.c_str(), gst_structure_get_value(written, name.c_str()));
        // A slider may write a value any number of times while the pipeline is paused.
        if (waiting_.size() >= kMostWaiting && !actions_.contains(normalizedName(name)))
            std::erase_if(waiting_, [&](const Write &old) { return old.name == name; });
        waiting_.push_back({++lastNumber_, name, fieldText(written, name)});
    }
    if (std::ranges::count_if(waiting_, [&](const Write &write) {
            return actions_.contains(normalizedName(write.name));
        }) > ptrdiff_t(kMostWaiting))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("extra-controls: %zu actions wait for the camera already, which is the limit. "
                              "They are done while the pipeline plays",
                              kMostWaiting));
    sum_ = std::shared_ptr<GstStructure>(std::move(sum));
    removeFromSum(actions_);
}

void ExtraControls::removeFromSum(const std::set<std::string> &names)
{
    for (const std::string &field : fieldNamesOf(sum_.get())) {
        if (!names.contains(normalizedName(field)))
            continue;
        Ref<GstStructure> rest(gst_structure_copy(sum_.get()));
        gst_structure_remove_field(rest.get(), field.c_str());
        sum_ = std::shared_ptr<GstStructure>(std::move(rest));
    }
}

void ExtraControls::release(const std::string &name)
{
    removeFromSum({name});
}

void ExtraControls::useCamera(const Metadata &characteristics)
{
    actions_ = controlNamesIn(characteristics, tags::vendor::info::actionControls);
    removeFromSum(actions_);
}

void ExtraControls::forgetWritesUpTo(uint32_t number)
{
    std::erase_if(waiting_, [&](const Write &write) { return write.number <= number; });
}

bool ExtraControls::mayChangeLayout(const Metadata &characteristics) const
{
    const std::set<std::string> names = controlNamesIn(characteristics, tags::vendor::info::layoutControls);
    return std::ranges::any_of(fieldNamesOf(sum_.get()), [&](const std::string &field) {
        return names.contains(normalizedName(field));
    });
}

std::string ExtraControls::lines() const
{
    std::string text;
    for (const std::string &name : fieldNamesOf(sum_.get()))
        text += controlLine(name, fieldText(sum_.get(), name));
    return text;
}

std::string ExtraControls::waitingLines() const
{
    std::string text;
    for (const Write &write : waiting_) {
        // A value that the user has since replaced or cleared no longer matters.
        if (actions_.contains(normalizedName(write.name)) ||
            (sum_ && gst_structure_has_field(sum_.get(), write.name.c_str()) &&
             fieldText(sum_.get(), write.name) == write.value))
            text += std::to_string(write.number) + " " + controlLine(write.name, write.value);
    }
    return text;
}

} // namespace camera3
