#include "hal/sensor/libcamera/backend/extra_controls.h"

#include <algorithm>
#include <libcamera/control_ids.h>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/sensor/libcamera/backend/control_map.h"
#include "hal/sensor/libcamera/backend/control_text.h"

namespace camera3::libcam {

using libcamera::ControlId;
using libcamera::ControlInfoMap;

static const ControlInfoMap::value_type &controlNamed(std::string_view typed, const ControlInfoMap &camera)
{
    std::vector<std::string> names;
    for (const ControlInfoMap::value_type &control : camera) {
        const ControlId &id = *control.first;
        if (plainName(typed) == plainName(id.name()) ||
            plainName(typed) == plainName(id.vendor() + id.name()))
            return control;
        names.push_back(id.name());
    }
    throw Error(ErrorKind::InvalidArgument,
                "the camera has no control \"" + std::string(typed) + "\"" +
                    (names.empty() ? ", nor any other"
                                   : "; the nearest is \"" + nearestName(typed, names) +
                                         "\", and camera3-info lists all"));
}

libcamera::ControlList parseExtraControls(std::string_view lines, const ControlInfoMap &camera,
                                          const std::function<void(const std::string &)> &warn)
{
    libcamera::ControlList list(libcamera::controls::controls);
    while (!lines.empty()) {
        const std::string_view line = lines.substr(0, lines.find('\n'));
        lines.remove_prefix(std::min(line.size() + 1, lines.size()));
        const size_t equals = line.find('=');
        if (equals == line.npos)
            continue;
        try {
            const auto &[id, info] = controlNamed(trimmed(line.substr(0, equals)), camera);
            const std::string typed(trimmed(line.substr(equals + 1)));
            const std::optional<ParsedValue> parsed = parseValue(typed, *id, info);
            const std::string complaint =
                id->name() + " takes " + describeValues(*id, info) + ", not " + typed;
            if (!parsed)
                throw Error(ErrorKind::InvalidArgument, complaint);
            if (parsed->wasClamped)
                warn("extra-controls: " + complaint + ", so it is set to " + valueText(parsed->value, *id));
            list.set(id->id(), parsed->value);
        } catch (const Error &error) {
            warn(std::string("extra-controls: ") + error.what() + ". That field is ignored");
        }
    }
    return list;
}

std::vector<RawControl> describeExtraControls(const ControlInfoMap &camera)
{
    const auto whole = [](const libcamera::ControlValue &value) {
        return int64_t(std::clamp<double>(numberIn(value).value_or(0), INT32_MIN, INT32_MAX));
    };
    std::vector<RawControl> described;
    for (const auto &[id, info] : camera) {
        std::string takes = describeValues(*id, info);
        // Some pipelines give an array a single default, or a default that they never apply.
        if (!info.def().isNone() && !id->isArray() && id->type() != libcamera::ControlTypeRectangle)
            takes += "; default " + valueText(info.def(), *id);
        described.push_back({id->name(), whole(info.min()), whole(info.max()), whole(info.def()),
                             choicesOf(*id, info), RawControl::Kind::Value, takes});
    }
    std::ranges::sort(described, {}, &RawControl::name);
    return described;
}

std::string describeExtraMetadata(const libcamera::ControlList &metadata)
{
    // An image or a dump of statistics would cost more to print than the frame costs to deliver.
    constexpr size_t kMostElements = 4096;
    std::vector<std::string> lines;
    for (const auto &[number, value] : metadata) {
        const auto id = libcamera::controls::controls.find(number);
        if (id != libcamera::controls::controls.end() && !hasResultTag(number) && !value.isNone() &&
            value.numElements() <= kMostElements)
            lines.push_back(id->second->name() + "=" + valueText(value, *id->second) + "\n");
    }
    std::ranges::sort(lines);
    // It must fit into one of camera3-server's messages.
    constexpr size_t kMostBytes = 64 << 10;
    std::string text;
    for (const std::string &line : lines) {
        if (text.size() + line.size() <= kMostBytes)
            text += line;
    }
    return text;
}

} // namespace camera3::libcam
