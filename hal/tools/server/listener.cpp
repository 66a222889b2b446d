#include "hal/tools/server/listener.h"

#include <cerrno>
#include <filesystem>
#include <sys/stat.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/sensor/shared/link.h"

namespace camera3::server {
namespace {

// Other users may enter each folder that this makes, whatever the umask is. If it fails, binding says why.
void makeFolders(const std::filesystem::path &path)
{
    constexpr mode_t kOpenToEnter = 0755;
    std::filesystem::path folder;
    for (const std::filesystem::path &part : path) {
        folder /= part;
        if (mkdir(folder.c_str(), kOpenToEnter) == 0)
            chmod(folder.c_str(), kOpenToEnter);
    }
}

} // namespace

Listener::Listener(std::string path) : path_(std::move(path)), socket_(shared::newSocket())
{
    const sockaddr_un address = shared::socketAddress(path_);
    makeRoom();
    // Anyone may connect, since each client has to show that it could open its camera.
    constexpr mode_t kForEveryone = 0666;
    struct stat status {};
    if (bind(fd(), reinterpret_cast<const sockaddr *>(&address), sizeof(address)) < 0 ||
        chmod(path_.c_str(), kForEveryone) < 0 || stat(path_.c_str(), &status) < 0 ||
        listen(fd(), SOMAXCONN) < 0) {
        const int number = errno;
        throw Error::fromErrno(number, "Cannot listen on " + path_ + " (--socket names another place)");
    }
    inode_ = status.st_ino;
}

Listener::~Listener()
{
    if (struct stat status{}; lstat(path_.c_str(), &status) == 0 && status.st_ino == inode_)
        unlink(path_.c_str());
}

void Listener::makeRoom() const
{
    makeFolders(std::filesystem::path(path_).parent_path());
    struct stat status {};
    if (lstat(path_.c_str(), &status) < 0)
        return;
    if (!S_ISSOCK(status.st_mode))
        throw Error(ErrorKind::WrongType, path_ + " is there already, and is no socket");
    if (shared::connectTo(path_))
        throw Error(ErrorKind::Busy, "Another server is already listening on " + path_);
    unlink(path_.c_str());
}

} // namespace camera3::server
