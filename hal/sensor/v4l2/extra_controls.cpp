#include "hal/sensor/v4l2/extra_controls.h"

#include <algorithm>
#include <charconv>

#include "hal/base/text.h"

namespace camera3::v4l2 {
namespace {

// Linux 5.16 renamed uvcvideo's controls. Pipelines written for either kernel work on both.
constexpr std::pair<std::string_view, uint32_t> kRenamedControls[] = {
    {"exposure_auto", V4L2_CID_EXPOSURE_AUTO},
    {"auto_exposure", V4L2_CID_EXPOSURE_AUTO},
    {"exposure_absolute", V4L2_CID_EXPOSURE_ABSOLUTE},
    {"exposure_time_absolute", V4L2_CID_EXPOSURE_ABSOLUTE},
    {"exposure_auto_priority", V4L2_CID_EXPOSURE_AUTO_PRIORITY},
    {"exposure_dynamic_framerate", V4L2_CID_EXPOSURE_AUTO_PRIORITY},
    {"focus_auto", V4L2_CID_FOCUS_AUTO},
    {"focus_automatic_continuous", V4L2_CID_FOCUS_AUTO},
    {"white_balance_temperature_auto", V4L2_CID_AUTO_WHITE_BALANCE},
    {"white_balance_automatic", V4L2_CID_AUTO_WHITE_BALANCE},
};

const ControlInfo *controlNamed(const std::string &name, std::span<const ControlInfo> controls)
{
    auto found = std::ranges::find(controls, name, &ControlInfo::name);
    for (const auto &[alias, id] : kRenamedControls) {
        if (found == controls.end() && alias == name)
            found = std::ranges::find(controls, id, &ControlInfo::id);
    }
    return found == controls.end() ? nullptr : &*found;
}

std::string unknownControl(const std::string &typed, std::span<const ControlInfo> controls)
{
    std::vector<std::string> names;
    for (const ControlInfo &control : controls)
        names.push_back(control.name);
    return "the camera has no control \"" + typed + "\"" +
           (names.empty() ? ", nor any other" : "; the nearest is \"" + nearestName(typed, names) + "\"");
}

std::optional<int64_t> parseControlNumber(std::string_view typed)
{
    const std::string word = lowercase(typed);
    if (word == "true" || word == "yes" || word == "on")
        return 1;
    if (word == "false" || word == "no" || word == "off")
        return 0;
    const bool hex = word.starts_with("0x");
    const char *end = word.data() + word.size();
    int64_t number = 0;
    const auto [rest, error] =
        std::from_chars(word.data() + (hex ? 2 : word.starts_with('+')), end, number, hex ? 16 : 10);
    // 128.0 is as good as 128.
    const std::string_view tail(rest, end);
    const bool whole = tail.empty() || (tail[0] == '.' && tail.find_first_not_of('0', 1) == tail.npos);
    return error == std::errc() && whole ? std::optional(number) : std::nullopt;
}

std::optional<int64_t> parseControlValue(const ControlInfo &control, std::string_view typed)
{
    const std::optional<int64_t> number = parseControlNumber(typed);
    if (control.menu.empty() || (number && control.menu.contains(*number)))
        return number;
    for (const auto &[index, item] : control.menu) {
        if (!number && normalizedName(item.name) == normalizedName(typed))
            return index;
    }
    return std::nullopt;
}

std::string describeValues(const ControlInfo &control)
{
    std::vector<std::string> items;
    for (const auto &[index, item] : control.menu)
        items.push_back(std::to_string(index) + " (" + item.name + ")");
    return items.empty() ? std::to_string(control.min) + " to " + std::to_string(control.max) : join(items);
}

std::optional<ExtraControl> parseExtraLine(std::string_view line, std::span<const ControlInfo> controls,
                                           const Warn &warn)
{
    const size_t equals = line.find('=');
    const std::string name(trimmed(line.substr(0, equals)));
    const std::string typed(equals == line.npos ? "" : trimmed(line.substr(equals + 1)));
    const ControlInfo *control = controlNamed(normalizedName(name), controls);
    if (!control || !control->writable()) {
        warn(control ? control->name + " is read-only" : unknownControl(name, controls));
        return std::nullopt;
    }
    if (control->type == V4L2_CTRL_TYPE_STRING)
        return ExtraControl{control, 0, typed};
    if (control->type == V4L2_CTRL_TYPE_BUTTON)
        return ExtraControl{control, 1};

    const std::optional<int64_t> value = parseControlValue(*control, typed);
    const std::string complaint =
        control->name + " takes " + describeValues(*control) + ", not \"" + typed + "\"";
    if (!value) {
        warn(complaint);
        return std::nullopt;
    }
    if (control->type == V4L2_CTRL_TYPE_BITMASK)
        return ExtraControl{control, int32_t(*value & control->max)};
    const int64_t clamped = control->menu.empty() ? control->clamped(*value) : *value;
    if (*value < control->min || *value > control->max)
        warn(complaint + "; using " + std::to_string(clamped));
    return ExtraControl{control, clamped};
}

} // namespace

std::vector<ExtraControl> parseExtraControls(std::string_view lines, std::span<const ControlInfo> controls,
                                             const Warn &warn)
{
    const Warn warnOfLine = [&](const std::string &message) { warn("extra-controls: " + message); };
    std::vector<ExtraControl> extras;
    while (!lines.empty()) {
        const size_t end = std::min(lines.find('\n'), lines.size());
        const std::string_view line = trimmed(lines.substr(0, end));
        lines.remove_prefix(std::min(end + 1, lines.size()));
        if (const auto extra = line.empty() ? std::nullopt : parseExtraLine(line, controls, warnOfLine)) {
            // Two values for one control would overwrite each other on every frame.
            std::erase_if(extras, [&](const ExtraControl &other) { return other.control == extra->control; });
            extras.push_back(*extra);
        }
    }
    return extras;
}

std::vector<RawControl> describeExtraControls(std::span<const ControlInfo> controls)
{
    std::vector<RawControl> described;
    for (const ControlInfo &control : controls) {
        if (!control.writable())
            continue;
        described.push_back({control.name, control.min, control.max, control.initial});
        for (const auto &[index, item] : control.menu)
            described.back().menu[index] = item.name;
    }
    return described;
}

} // namespace camera3::v4l2
