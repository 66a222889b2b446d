// camera3-info: lists the cameras, or one camera's modes and settings.

#include <csignal>
#include <cstdio>
#include <filesystem>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/tools/info/control_delay.h"
#include "hal/tools/info/report.h"

namespace camera3::info {
namespace {

constexpr char kUsage[] = R"(Usage: camera3-info [--json] [--measure-delay] [DEVICE]

Lists the cameras, or the modes and settings of one, in the names and units of camera3src.
The clients of a running camera3-server follow.
DEVICE is anything that its device property takes, such as /dev/video0 or virtual.

  --json           all that a bug report needs; without DEVICE, of every camera
  --measure-delay  step the exposure, and print the control-delay; without DEVICE, of the first camera
  --version
  --help
)";

struct Arguments {
    bool json = false;
    bool measuresDelay = false;
    std::optional<std::string> device;
};

// A signal only interrupts the measurement, which can then switch automatic exposure on again.
const Event &interruptOnSignals()
{
    static const Event interrupt;
    for (const int signal : {SIGINT, SIGTERM})
        std::signal(signal, [](int) { interrupt.signal(); });
    return interrupt;
}

Json examine(const std::string &device, bool measuresDelay)
{
    Json warnings = Json::array();
    // With no delay, each write goes to the camera just before the frame that it is meant for.
    const std::unique_ptr<Sensor> sensor = openSensor(
        device, {.controlDelay = measuresDelay ? std::optional(0) : std::nullopt,
                 .sharing = Sharing::Never,
                 .onEvent = [&](SensorEvent, const std::string &message) { warnings.push_back(message); }});
    Json facts = cameraFacts(sensor->info());
    if (measuresDelay) {
        const MeasuredDelay delay = measureControlDelay(*sensor, interruptOnSignals());
        facts["control-delay"] = delay.frames;
        facts["measurement"] = strprintf("seen in %d of %d steps", delay.agreeingSteps, delay.steps);
    }
    facts["warnings"] = warnings;
    return facts;
}

Json everyCamera(bool examinesEach)
{
    Json cameras = Json::array();
    for (const CameraDescription &camera : listCameras()) {
        Json facts = listedFacts(camera);
        try {
            if (examinesEach)
                facts.update(examine(camera.device, false));
        } catch (const Error &error) {
            facts["error"] = error.what();
        }
        cameras.push_back(facts);
    }
    return cameras;
}

Json oneCamera(const Arguments &arguments)
{
    Json facts = examine(arguments.device.value_or(""), arguments.measuresDelay);
    const std::string device = facts["device"];
    for (const CameraDescription &camera :
         arguments.json ? listCamerasLike(device) : std::vector<CameraDescription>()) {
        if (std::error_code ignored;
            camera.device == device || std::filesystem::equivalent(camera.device, device, ignored))
            facts["details"] = listedFacts(camera)["details"];
    }
    return facts;
}

std::string answer(const Arguments &arguments)
{
    const bool isOfOne = arguments.device || arguments.measuresDelay;
    const Json cameras = isOfOne ? Json::array({oneCamera(arguments)}) : everyCamera(arguments.json);
    if (arguments.json) {
        Json facts = systemFacts();
        facts["cameras"] = cameras;
        const Json servers = serverFacts();
        facts["server"] = servers.empty() ? Json() : servers[0];
        if (servers.size() > 1)
            facts["second-server"] = servers[1];
        return facts.dump(2, ' ', false, Json::error_handler_t::replace) + "\n";
    }
    if (!isOfOne)
        return listReport(cameras) + serverReport(serverFacts());
    const Json &camera = cameras[0];
    for (const Json &warning : camera["warnings"])
        std::fprintf(stderr, "camera3-info: %s\n", warning.get<std::string>().c_str());
    if (arguments.measuresDelay)
        return "control-delay=" + camera["control-delay"].dump() + " (" +
               camera["measurement"].get<std::string>() + ")\n";
    return cameraReport(camera) + serverReport(serverFacts());
}

int run(std::span<char *> words)
{
    Arguments arguments;
    for (const std::string word : words) {
        if (word == "--help" || word == "-h" || word == "--version") {
            std::fputs(word == "--version" ? "camera3-info " CAMERA3_VERSION "\n" : kUsage, stdout);
            return 0;
        }
        if (word == "--json") {
            arguments.json = true;
        } else if (word == "--measure-delay") {
            arguments.measuresDelay = true;
        } else if (word.starts_with('-') || arguments.device) {
            std::fprintf(stderr, "camera3-info: unexpected argument %s\n\n%s", word.c_str(), kUsage);
            return 2;
        } else {
            arguments.device = word;
        }
    }
    if (std::fputs(answer(arguments).c_str(), stdout) < 0 || std::fflush(stdout) != 0)
        throw Error::fromErrno(errno, "Cannot write the answer");
    return 0;
}

} // namespace
} // namespace camera3::info

int main(int count, char **words)
{
    try {
        return camera3::info::run(std::span(words, count).subspan(1));
    } catch (const std::exception &error) {
        std::fprintf(stderr, "camera3-info: %s\n", error.what());
        return 1;
    }
}
