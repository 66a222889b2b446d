#include "hal/tools/info/facts.h"

#include <algorithm>
#include <fstream>

#include <sys/utsname.h>

#include "hal/base/caps_rules.h"
#include "hal/device/tags/characteristics.h"
#include "hal/metadata/setting_ranges.h"
#include "hal/sensor/shared/connection.h"

namespace camera3::info {
namespace {

std::string distribution()
{
    constexpr std::string_view kKey = "PRETTY_NAME=";
    std::ifstream file("/etc/os-release");
    for (std::string line; std::getline(file, line);) {
        std::erase(line, '"');
        if (line.starts_with(kKey))
            return line.substr(kKey.size());
    }
    return "";
}

// One value, or a range as caps write it.
std::string capsValue(const std::string &least, const std::string &most, int step = 1)
{
    return least == most ? most
                         : "[" + least + "," + most + (step > 1 ? "," + std::to_string(step) : "") + "]";
}

Json modeFacts(const ModeRange &range)
{
    const auto side = [&](int Size::*which) {
        // GStreamer's ranges can step only through multiples.
        const int step = std::max(range.step.*which, 1);
        return capsValue(std::to_string(range.minSize.*which), std::to_string(range.maxSize.*which),
                         range.minSize.*which % step == 0 && range.maxSize.*which % step == 0 ? step : 1);
    };
    const std::string format = formatInfo(range.format).name;
    const std::string caps = mediaTypeOf(range.format) +
                             (isCompressed(range.format) ? "" : ",format=" + format) +
                             ",width=" + side(&Size::width) + ",height=" + side(&Size::height) +
                             ",framerate=" + capsValue(range.minRate.toString(), range.maxRate.toString());
    constexpr const char *kMatrices[] = {"bt601", "bt709", "bt2020"};
    return {{"sensor-caps", caps},
            {"format", format},
            {"width", range.maxSize.width},
            {"height", range.maxSize.height},
            {"framerate", range.maxRate.toString()},
            {"matrix", kMatrices[int(range.color.matrix)]},
            {"full-range", range.color.range == ColorRange::Full},
            {"interlace-mode", interlaceModeOf(range.raster.fields)},
            {"pixel-aspect-ratio", range.raster.pixelAspect.toString()},
            {"distorts", range.distorts}};
}

Json rangeFacts(const std::string &name, double least, double most, const char *unit)
{
    return {{"name", name}, {"min", least}, {"max", most}, {"unit", unit}};
}

// What a property takes, for a mode that has these choices; empty if it can change nothing.
std::vector<std::string> propertyChoices(const SettingChoices &mode)
{
    using namespace tags::control;
    const auto has = [&](uint8_t value) { return std::ranges::count(mode.values, value) > 0; };
    if (mode.values.size() < 2 || !has(0))
        return {};
    if (mode.tag != afMode.id)
        return {"true", "false"};
    std::vector<std::string> names{"manual"};
    if (has(AfMode::kAuto))
        names.emplace_back("auto");
    if (has(AfMode::kContinuousVideo))
        names.emplace_back("continuous");
    return names;
}

void addSettings(Json &facts, const Metadata &characteristics)
{
    const auto shortName = [](uint32_t tag) {
        return std::string(TagTable::builtin().find(tag)->name).substr(std::string_view("android.").size());
    };
    const std::span<const int32_t> keys = characteristics.values(tags::request::availableRequestKeys);
    Json properties = Json::array();
    Json controls = Json::array();
    for (const SettingChoices &mode : settingChoices(characteristics)) {
        if (const auto choices = propertyChoices(mode); propertyOfTag(mode.tag) && !choices.empty())
            properties.push_back({{"name", propertyOfTag(mode.tag)}, {"choices", choices}});
        if (mode.values.size() > 1 && std::ranges::count(keys, int32_t(mode.tag)) > 0)
            controls.push_back({{"name", shortName(mode.tag)},
                                {"choices", choiceNames(*TagTable::builtin().find(mode.tag), mode.values)}});
    }
    for (const SettingRange &range : settingRanges(characteristics)) {
        if (range.property)
            properties.push_back(rangeFacts(range.property, range.min / range.scale, range.max / range.scale,
                                            range.propertyUnit));
        controls.push_back(rangeFacts(shortName(range.tag), range.min, range.max, range.unit));
    }
    facts["properties"] = properties;
    facts["controls"] = controls;
}

Json rawControlFacts(const RawControl &control)
{
    Json facts = rangeFacts(control.name, double(control.min), double(control.max), "");
    facts["default"] = control.initial;
    if (!control.takes.empty())
        facts["takes"] = control.takes;
    for (const auto &[value, name] : control.menu)
        facts["choices"].push_back(std::to_string(value) + " (" + name + ")");
    return facts;
}

Json tagFacts(const Metadata::Entry &entry, const TagInfo &tag)
{
    if (tag.isText())
        return std::string(static_cast<const char *>(entry.data));
    Json values = Json::array();
    visitType(entry.type, [&]<typename T>(T) {
        for (const T &value : entry.values<T>()) {
            if constexpr (std::is_same_v<T, Rational>)
                values.push_back(Fraction{value.numerator, value.denominator}.toString());
            else
                values.push_back(value);
        }
    });
    return tag.shape == "1" && values.size() == 1 ? values[0] : values;
}

// Leaves out the long lists that follow from the modes.
Json staticFacts(const Metadata &characteristics)
{
    constexpr size_t kMostValues = 64;
    Json facts = Json::object();
    for (size_t i = 0; i < characteristics.size(); i++) {
        const TagInfo &tag = *TagTable::builtin().find(characteristics[i].tag);
        if (tag.isText() || characteristics[i].count <= kMostValues)
            facts[tag.name] = tagFacts(characteristics[i], tag);
    }
    return facts;
}

Json clientFacts(const shared::ClientStatus &client)
{
    Json streams = Json::array();
    for (const shared::WireStream &stream : client.streams)
        streams.push_back(std::string(formatInfo(stream.format).name) + " " + stream.size.toString());
    const bool isKnown = client.uid != shared::kAnotherUser;
    return {{"pid", isKnown ? Json(client.pid) : Json()},
            {"uid", isKnown ? Json(client.uid) : Json()},
            {"program", isKnown ? Json(client.program) : Json()},
            {"streams", streams},
            {"streaming", client.isStreaming},
            {"owns-controls", client.ownsControls},
            {"frames", client.frames},
            {"missed", client.missed}};
}

Json rosterFacts(const shared::Roster &roster)
{
    Json cameras = Json::array();
    for (const shared::CameraStatus &camera : roster.cameras) {
        Json clients = Json::array();
        for (const shared::ClientStatus &client : camera.clients)
            clients.push_back(clientFacts(client));
        cameras.push_back({{"device", camera.device},
                           {"mode", camera.mode ? Json(fromWire(*camera.mode).toString()) : Json()},
                           {"clients", clients}});
    }
    return cameras;
}

} // namespace

Json serverFacts()
{
    Json servers = Json::array();
    // Scripts take the first for the user's own server, which is the last that a client tries.
    std::vector<shared::ServerAddress> addresses = shared::serverAddresses();
    std::ranges::reverse(addresses);
    for (const shared::ServerAddress &address : addresses) {
        try {
            if (const std::optional<shared::Roster> roster = shared::askForRoster(address))
                servers.push_back(
                    {{"socket", address.path}, {"pid", roster->pid}, {"cameras", rosterFacts(*roster)}});
        } catch (const Error &error) {
            servers.push_back({{"socket", address.path}, {"error", error.what()}});
        }
    }
    return servers;
}

Json systemFacts()
{
    utsname kernel{};
    uname(&kernel);
    return {{"version", CAMERA3_VERSION},
            {"system",
             {{"distribution", distribution()}, {"kernel", kernel.release}, {"machine", kernel.machine}}}};
}

Json listedFacts(const CameraDescription &camera)
{
    Json details = camera.properties;
    details.update(Json(camera.numericProperties));
    return {{"device", camera.device}, {"name", camera.name}, {"details", details}};
}

Json cameraFacts(const SensorInfo &sensor)
{
    constexpr const char *kFacings[] = {"front", "back", "external"};
    Json facts{{"device", sensor.path},
               {"name", sensor.model},
               {"make", sensor.make},
               {"facing", kFacings[int(sensor.facing)]},
               {"mounting", sensor.orientation},
               {"exports-dmabuf", sensor.exportsDmaBuf}};
    for (const ModeRange &range : sensor.modes)
        facts["modes"].push_back(modeFacts(range));
    const Metadata characteristics = device::buildCharacteristics({sensor, true});
    addSettings(facts, characteristics);
    facts["extra-controls"] = Json::array();
    for (const RawControl &control : sensor.rawControls)
        facts["extra-controls"].push_back(rawControlFacts(control));
    facts["characteristics"] = staticFacts(characteristics);
    return facts;
}

} // namespace camera3::info
