#include "hal/sensor/shared/address.h"

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <sys/stat.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/sensor/shared/link.h"

namespace camera3::shared {
namespace {

constexpr char kSystemRuntimeFolder[] = "/run";

std::string socketIn(const std::string &runtimeFolder)
{
    return runtimeFolder + "/camera3/socket";
}

std::optional<struct stat> statusOf(const std::string &path)
{
    struct stat status {};
    return stat(path.c_str(), &status) == 0 ? std::optional(status) : std::nullopt;
}

// Anyone might have put a socket where we only look for one, and we are about to hand it the open camera.
void requireTrust(const ServerAddress &address, uid_t user)
{
    if (!address.isNamed && !isTrusted(user))
        throw Error(
            ErrorKind::Permission,
            strprintf("The socket belongs to user %u, who is neither this user nor root. To trust that "
                      "server, set CAMERA3_SOCKET=%s",
                      user, address.path.c_str()));
}

} // namespace

std::optional<std::string> environmentVariable(const char *name)
{
    const char *value = secure_getenv(name);
    return value && *value ? std::optional<std::string>(value) : std::nullopt;
}

std::string defaultSocketPath()
{
    return environmentVariable("CAMERA3_SOCKET")
        .value_or(socketIn(environmentVariable("XDG_RUNTIME_DIR").value_or(kSystemRuntimeFolder)));
}

std::vector<ServerAddress> serverAddresses()
{
    if (const std::optional<std::string> named = environmentVariable("CAMERA3_SOCKET"))
        return {{*named, true}};
    // Programs that cron or `su` starts lack the variable, although their user's server may be running.
    const std::string usersFolder =
        environmentVariable("XDG_RUNTIME_DIR").value_or("/run/user/" + std::to_string(geteuid()));
    // Only one server can stream from a camera. The system's comes first because everyone can reach it.
    std::vector<ServerAddress> addresses{{socketIn(kSystemRuntimeFolder)}};
    if (usersFolder != kSystemRuntimeFolder)
        addresses.push_back({socketIn(usersFolder)});
    return addresses;
}

UniqueFd connectToServer(const ServerAddress &address)
{
    const std::optional<struct stat> folder = statusOf(std::filesystem::path(address.path).parent_path());
    // An inherited XDG_RUNTIME_DIR may be another user's and closed to us, which is no sign of a server.
    if (!address.isNamed && !folder)
        return {};
    const std::optional<struct stat> file = statusOf(address.path);
    if (file)
        requireTrust(address, file->st_uid);
    if (UniqueFd socket = connectTo(address.path)) {
        requireTrust(address, peerOf(socket.get()).uid);
        return socket;
    }
    // A bind mount goes on showing what has been deleted, and so hides the socket of a new server.
    if (const std::optional<struct stat> &nearest = file ? file : folder; nearest && nearest->st_nlink == 0)
        throw Error(ErrorKind::Io,
                    strprintf("The %s has been deleted since it was mounted here. Mount a folder "
                              "that stays while the server restarts",
                              file ? "socket" : "socket's folder"));
    return {};
}

} // namespace camera3::shared
