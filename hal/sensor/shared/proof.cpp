#include "hal/sensor/shared/proof.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "hal/base/error.h"
#include "hal/sensor/discovery.h"
#include "hal/sensor/v4l2/video_node.h"

namespace camera3::shared {

UniqueFd openAsProof(const std::string &device)
{
    const std::optional<std::string> file = fileOfCamera(device);
    struct stat status {};
    if (!file || stat(file->c_str(), &status) < 0)
        return {};
    if (!S_ISCHR(status.st_mode))
        return UniqueFd(open(file->c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC));
    try {
        return UniqueFd::duplicate(v4l2::VideoNode(*file).fd());
    } catch (const Error &) {
        return {};
    }
}

bool refersTo(const UniqueFd &proof, const std::string &path)
{
    struct stat shown {};
    struct stat camera {};
    if (fstat(proof.get(), &shown) < 0 || stat(path.c_str(), &camera) < 0)
        return false;
    // A container has nodes of its own for the same devices.
    if (S_ISCHR(camera.st_mode))
        return S_ISCHR(shown.st_mode) && shown.st_rdev == camera.st_rdev;
    return shown.st_dev == camera.st_dev && shown.st_ino == camera.st_ino;
}

bool allowsCapture(const UniqueFd &proof)
{
    struct stat shown {};
    const int flags = fcntl(proof.get(), F_GETFL);
    if (flags < 0 || flags & O_PATH || fstat(proof.get(), &shown) < 0)
        return false;
    const int access = flags & O_ACCMODE;
    return access == O_RDWR || (access == O_RDONLY && !S_ISCHR(shown.st_mode));
}

} // namespace camera3::shared
