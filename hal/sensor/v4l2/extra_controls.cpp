#include "hal/sensor/v4l2/extra_controls.h"

#include <algorithm>
#include <charconv>
#include <utility>

#include "hal/base/text.h"

namespace camera3::v4l2 {
namespace {

// Bound what piles up while a camera is away or not ready.
constexpr size_t kMostQueuedBytes = 64 << 10;
constexpr size_t kMostWaitingActions = 1024;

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

std::string complaintOf(const ControlInfo &control, const std::string &typed)
{
    std::vector<std::string> items;
    for (const auto &[index, item] : control.menu)
        items.push_back(std::to_string(index) + " (" + item.name + ")");
    const std::string range = std::to_string(control.min) + " to " + std::to_string(control.max);
    return control.name + " takes " + (items.empty() ? range : join(items)) + ", not \"" + typed + "\"";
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
    if (!value) {
        warn(complaintOf(*control, typed));
        return std::nullopt;
    }
    return ExtraControl{control, *value};
}

std::vector<std::string_view> linesOf(std::string_view text)
{
    std::vector<std::string_view> lines;
    while (!text.empty()) {
        const size_t end = std::min(text.find('\n'), text.size());
        if (const std::string_view line = trimmed(text.substr(0, end)); !line.empty())
            lines.push_back(line);
        text.remove_prefix(std::min(end + 1, text.size()));
    }
    return lines;
}

void ignoreWarning(const std::string & /*message*/) {}

// The pixel format and the size, which both variants of the structure begin with.
std::array<uint32_t, 3> presentFormat(const Driver &driver)
{
    v4l2_format format{.type = driver.bufferType()};
    driver.call(VIDIOC_G_FMT, &format);
    return {format.fmt.pix.pixelformat, format.fmt.pix.width, format.fmt.pix.height};
}

} // namespace

ExtraWriter::ExtraWriter(const Driver &driver, DriverControls &controls, Warn warn)
    : driver_(driver), controls_(controls),
      warn_([warn = std::move(warn)](const std::string &message) { warn("extra-controls: " + message); })
{
}

void ExtraWriter::queue(const std::string &lines)
{
    if (queued_.size() < kMostQueuedBytes)
        queued_ += lines + "\n";
}

void ExtraWriter::read(const std::string &lines)
{
    const auto queueAction = [&](const ExtraControl &action) {
        if (actions_.size() < kMostWaitingActions)
            actions_.push_back(action);
    };
    const std::string queued = std::exchange(queued_, {});
    // Each line gets its warning once, though later requests have it too.
    std::set<std::string_view> seen;
    for (const std::string_view line : linesOf(queued)) {
        seen.insert(line);
        const std::optional<ExtraControl> extra = parseExtraLine(line, controls_.all(), warn_);
        if (extra && extra->control->isAction())
            queueAction(*extra);
        else if (extra)
            controls_.forget(extra->control->id);
    }
    if (lines == lines_)
        return;

    const std::string before = std::exchange(lines_, lines);
    for (const std::string_view line : linesOf(before))
        seen.insert(line);
    extras_.clear();
    for (const std::string_view line : linesOf(lines)) {
        const bool isNew = !seen.contains(line);
        const std::optional<ExtraControl> extra =
            parseExtraLine(line, controls_.all(), isNew ? warn_ : Warn(ignoreWarning));
        if (extra && extra->control->isAction()) {
            // A host that queues nothing can ask for an action only by adding its line.
            if (isNew)
                queueAction(*extra);
        } else if (extra) {
            // Two values for one control would overwrite each other on every frame.
            std::erase_if(extras_, [&](const ExtraControl &old) { return old.control == extra->control; });
            extras_.push_back(*extra);
        }
    }
}

bool ExtraWriter::names(uint32_t id) const
{
    return std::ranges::any_of(extras_, [&](const ExtraControl &extra) { return extra.control->id == id; });
}

int64_t ExtraWriter::valueInRange(const ExtraControl &extra)
{
    const ControlInfo &control = *extra.control;
    if (control.type == V4L2_CTRL_TYPE_BITMASK)
        return int32_t(extra.value & control.max);
    if (control.type == V4L2_CTRL_TYPE_BUTTON || control.type == V4L2_CTRL_TYPE_STRING ||
        !control.menu.empty())
        return extra.value;
    const auto isOutside = [&] { return extra.value < control.min || extra.value > control.max; };
    // The write of any other control may have widened the range.
    if (isOutside())
        controls_.describeAgain(control.id);
    const int64_t clamped = control.clamped(extra.value);
    if (!isOutside()) {
        clampedTo_.erase(control.id);
    } else if (const auto [last, isFirst] = clampedTo_.try_emplace(control.id, clamped);
               std::exchange(last->second, clamped) != clamped || isFirst) {
        warn_(complaintOf(control, std::to_string(extra.value)) + "; using " + std::to_string(clamped));
    }
    return clamped;
}

void ExtraWriter::write(const ExtraControl &extra)
{
    const ControlInfo &control = *extra.control;
    const int64_t value = valueInRange(extra);
    const auto listed = layout_.find(control.id);
    if (control.type == V4L2_CTRL_TYPE_STRING)
        controls_.setText(control.id, extra.text);
    else if (listed != layout_.end() && listed->second != value)
        writeKeepingFormat(control, value);
    else
        controls_.set(control.id, value);
}

// The frames must stay what the caps say. Only a trial shows whether this sensor's flip would change them.
void ExtraWriter::writeKeepingFormat(const ControlInfo &control, int64_t value)
{
    const std::optional<int64_t> old = controls_.value(control.id);
    if (old == value || undoneLayouts_.contains({control.id, value}))
        return;
    const auto format = presentFormat(driver_);
    controls_.set(control.id, value);
    if (presentFormat(driver_) == format)
        return;
    controls_.set(control.id, old.value_or(layout_.at(control.id)));
    undoneLayouts_.emplace(control.id, value);
    warn_(control.name + "=" + std::to_string(value) +
          " changes the camera's format, so it takes effect only when a pipeline starts with the camera "
          "unshared. video-direction turns or mirrors the picture at any time");
}

void ExtraWriter::writeSwitches()
{
    for (const ExtraControl &extra : extras_) {
        if (extra.control->isSwitch())
            write(extra);
    }
}

void ExtraWriter::writeValues(bool hasModeChanged)
{
    const auto isSwitch = [](const ExtraControl &extra) { return extra.control->isSwitch(); };
    for (auto extra = extras_.begin(); extra != extras_.end(); ++extra) {
        const ControlInfo &control = *extra->control;
        if (control.isSwitch())
            continue;
        if (hasModeChanged)
            controls_.forget(control.id);
        // The user has since switched on the mode that governs this value, so a refusal would be no news.
        if (std::any_of(extra, extras_.end(), isSwitch)) {
            controls_.describeAgain(control.id);
            if (control.flags & V4L2_CTRL_FLAG_INACTIVE)
                continue;
        }
        write(*extra);
    }
}

void ExtraWriter::performActions()
{
    using Outcome = DriverControls::Outcome;
    for (; !actions_.empty(); actions_.pop_front()) {
        const auto &action = actions_.front();
        const Outcome outcome = controls_.perform(*action.control, valueInRange(action), action.text);
        if (outcome != Outcome::Written && outcome != Outcome::Refused)
            return;
    }
}

void ExtraWriter::chooseLayout(const std::string &lines)
{
    for (const std::string_view line : linesOf(lines)) {
        const std::optional<ExtraControl> extra = parseExtraLine(line, controls_.all(), ignoreWarning);
        if (extra && extra->control->mayChangeLayout())
            write(*extra);
    }
    for (const ControlInfo &control : controls_.all()) {
        const bool matters = control.writable() && control.mayChangeLayout();
        if (const std::optional<int64_t> value = matters ? controls_.read(control.id) : std::nullopt)
            layout_[control.id] = *value;
    }
}

void ExtraWriter::restoreLayout()
{
    for (const auto &[id, value] : layout_) {
        controls_.forget(id);
        controls_.set(id, value);
    }
}

std::vector<RawControl> describeExtraControls(std::span<const ControlInfo> controls)
{
    std::vector<RawControl> described;
    for (const ControlInfo &control : controls) {
        if (!control.writable())
            continue;
        described.push_back({control.name, control.min, control.max, control.initial});
        described.back().kind = control.isAction()          ? RawControl::Kind::Action
                                : control.mayChangeLayout() ? RawControl::Kind::Layout
                                                            : RawControl::Kind::Value;
        for (const auto &[index, item] : control.menu)
            described.back().menu[index] = item.name;
    }
    return described;
}

} // namespace camera3::v4l2
