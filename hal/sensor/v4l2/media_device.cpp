#include "hal/sensor/v4l2/media_device.h"

#include <filesystem>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "hal/base/clock.h"
#include "hal/base/fence.h"
#include "hal/base/text.h"

namespace camera3::v4l2 {

// 0 if it is not there.
static ino_t inodeOf(const std::string &path)
{
    struct stat status {};
    return stat(path.c_str(), &status) == 0 ? status.st_ino : 0;
}

MediaDevice::MediaDevice(dev_t videoNode)
{
    namespace fs = std::filesystem;
    std::error_code error;
    const fs::path parent =
        fs::canonical(strprintf("/sys/dev/char/%u:%u/device", major(videoNode), minor(videoNode)), error);
    for (fs::directory_iterator entry(parent, error); entry != fs::end(entry); entry.increment(error)) {
        if (entry->path().filename().string().starts_with("media"))
            pathInSysfs_ = entry->path();
    }
    inode_ = inodeOf(pathInSysfs_);
}

bool MediaDevice::isPresent() const
{
    return inode_ != 0 && inodeOf(pathInSysfs_) == inode_;
}

void MediaDevice::waitUntilRemoved() const
{
    constexpr std::chrono::milliseconds kLookForRemovalEvery{2};
    const Clock::time_point deadline = Clock::now() + std::chrono::seconds(1);
    while (isPresent() && Clock::now() < deadline)
        waitReadable(-1, kLookForRemovalEvery, nullptr);
}

} // namespace camera3::v4l2
