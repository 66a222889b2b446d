#include "hal/tools/info/report.h"

#include "hal/base/text.h"
#include "hal/metadata/setting_ranges.h"

namespace camera3::info {
namespace {

std::string line(const std::string &name, const std::string &text)
{
    return strprintf("  %-36s %s\n", name.c_str(), text.c_str());
}

std::string settingLine(const Json &setting)
{
    if (setting.contains("takes"))
        return line(setting["name"], setting["takes"]);
    std::string takes = setting.contains("choices") ? join(setting["choices"].get<std::vector<std::string>>())
                                                    : formatQuantity(setting["min"]) + " to " +
                                                          formatQuantity(setting["max"], setting["unit"]);
    if (setting.contains("default"))
        takes += "; default " + setting["default"].dump();
    return line(setting["name"], takes);
}

std::string clientLine(const Json &client)
{
    std::vector<std::string> parts = client["streams"];
    parts.push_back(client["streaming"] ? client["frames"].dump() + " frames" : "idle");
    if (client["missed"] > 0)
        parts.push_back(client["missed"].dump() + " missed");
    if (client["owns-controls"])
        parts.emplace_back("owns the controls");
    const std::string name = client["program"].is_null() ? "another user's program"
                                                         : client["program"].get<std::string>() +
                                                               " (process " + client["pid"].dump() + ")";
    return line("  " + name, join(parts));
}

std::string serverLines(const Json &server)
{
    std::string text = "\ncamera3-server at " + server["socket"].get<std::string>();
    if (server.contains("error"))
        return text + " cannot be asked. " + server["error"].get<std::string>() + "\n";
    text += server["cameras"].empty() ? " has no camera to share.\n" : " shares:\n";
    for (const Json &camera : server["cameras"]) {
        text += line(camera["device"], camera["clients"].empty()  ? "no clients"
                                       : camera["mode"].is_null() ? "open"
                                                                  : camera["mode"].get<std::string>());
        for (const Json &client : camera["clients"])
            text += clientLine(client);
    }
    return text;
}

} // namespace

std::string serverReport(const Json &servers)
{
    std::string text;
    for (const Json &server : servers)
        text += serverLines(server);
    return text;
}

std::string listReport(const Json &cameras)
{
    std::string text = cameras.empty() ? "No camera was found. device=virtual needs none.\n"
                                       : "Cameras, by their value of device:\n";
    for (const Json &camera : cameras)
        text += line(camera["device"], camera["name"]);
    return text + "\n`camera3-info DEVICE` lists a camera's modes and settings.\n";
}

std::string cameraReport(const Json &camera)
{
    std::string text = camera["device"].get<std::string>() + ": " + camera["name"].get<std::string>() + "\n";
    if (const int degrees = camera["mounting"])
        text += strprintf(
            "Its picture needs a rotation of %d degrees clockwise, which video-direction=auto gives.\n",
            degrees);
    text +=
        "\nModes, as sensor-caps takes them. Raw video and JPEG can have any smaller size and lower rate.\n";
    for (const Json &mode : camera["modes"])
        text += "  " + mode["sensor-caps"].get<std::string>() + "\n";
    for (const auto &[key, heading] : {std::pair("properties", "Properties"),
                                       {"controls", "Fields of controls and burst"},
                                       {"extra-controls", "Fields of extra-controls"}}) {
        if (!camera[key].empty())
            text += strprintf("\n%s\n", heading);
        for (const Json &setting : camera[key])
            text += settingLine(setting);
    }
    return text;
}

} // namespace camera3::info
