// camera3-server: lets several programs use one camera at the same time.

#include <csignal>
#include <cstdio>
#include <sys/resource.h>
#include <sys/signalfd.h>

#include "hal/base/log.h"
#include "hal/sensor/shared/address.h"
#include "hal/tools/server/listener.h"
#include "hal/tools/server/log_writer.h"
#include "hal/tools/server/server.h"
#include "hal/tools/server/service_manager.h"

namespace camera3::server {
namespace {

constexpr char kUsage[] = R"(Usage: camera3-server [--socket PATH] [DEVICE...]

Shares cameras. While it runs, several programs can open one with camera3src or camera3-hal.so.
DEVICE is anything that the device property takes, such as /dev/video0, virtual or a file.
With none named, every real camera is shared, also those that are plugged in later.
A camera is open only while it has a client. `camera3-info` lists the clients.

  --socket PATH  where to listen, and what clients then need in $CAMERA3_SOCKET. The default is
                 $CAMERA3_SOCKET, else $XDG_RUNTIME_DIR/camera3/socket, else /run/camera3/socket.
                 A socket that systemd passes takes its place
  --version
  --help
)";

// Before any thread is made, so that all inherit the mask.
UniqueFd catchStopSignals()
{
    std::signal(SIGPIPE, SIG_IGN);
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    UniqueFd fd(signalfd(-1, &signals, SFD_CLOEXEC));
    if (!fd)
        throw Error::fromErrno(errno, "Cannot catch signals");
    return fd;
}

// The kernel counts the descriptors that wait in frozen clients' sockets against this limit too.
void raiseDescriptorLimit()
{
    if (rlimit limit{}; getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

// Only a mistyped name is fatal. A node may appear later, and a headerless file needs a client's sensor-caps.
void checkDevice(const std::string &device)
{
    try {
        openSensor(device, {.sharing = Sharing::Never});
    } catch (const Error &error) {
        if (error.kind() == ErrorKind::NotFound && !device.starts_with("/dev/"))
            throw;
        CAMERA3_LOG(Warning, "%s. Trying again when a client asks for it", error.what());
    }
}

void serve(const std::string &path, const std::vector<std::string> &devices, const UniqueFd &stop)
{
    const std::optional<PassedSocket> passed = takePassedSocket();
    raiseDescriptorLimit();
    for (const std::string &device : devices)
        checkDevice(device);
    Catalog catalog(devices);
    Server server(catalog);
    std::optional<Listener> listener;
    const int socket = passed ? passed->fd.get() : listener.emplace(path).fd();
    CAMERA3_LOG(Info, "Sharing %s on %s", devices.empty() ? "every camera" : join(devices).c_str(),
                (passed ? passed->path : path).c_str());
    reportReady();
    server.run(socket, stop.get());
}

// Gives the exit status.
int serveAndLog(const std::string &path, const std::vector<std::string> &devices)
{
    const UniqueFd stop = catchStopSignals();
    const LogWriter log;
    try {
        serve(path, devices, stop);
        return 0;
    } catch (const std::exception &error) {
        CAMERA3_LOG(Warning, "%s", error.what());
        return 1;
    }
}

int run(std::span<char *> words)
{
    constexpr std::string_view kSocketIs = "--socket=";
    std::string path = shared::defaultSocketPath();
    std::vector<std::string> devices;
    for (size_t i = 0; i < words.size(); i++) {
        const std::string word = words[i];
        if (word == "--help" || word == "-h" || word == "--version") {
            std::fputs(word == "--version" ? "camera3-server " CAMERA3_VERSION "\n" : kUsage, stdout);
            return 0;
        }
        if (word == "--socket" && i + 1 < words.size()) {
            path = words[++i];
        } else if (word.starts_with(kSocketIs)) {
            path = word.substr(kSocketIs.size());
        } else if (word.starts_with('-')) {
            std::fprintf(stderr, "camera3-server: %s %s\n\n%s",
                         word == "--socket" ? "a path must follow" : "unexpected argument", word.c_str(),
                         kUsage);
            return 2;
        } else {
            devices.push_back(word);
        }
    }
    return serveAndLog(path, devices);
}

} // namespace
} // namespace camera3::server

int main(int count, char **words)
{
    try {
        return camera3::server::run(std::span(words, count).subspan(1));
    } catch (const std::exception &error) {
        std::fprintf(stderr, "camera3-server: %s\n", error.what());
        return 1;
    }
}
