#include "hal/recording/disk_sync.h"

#include <cerrno>
#include <fcntl.h>
#include <unistd.h>

#include "hal/base/log.h"
#include "hal/base/unique_fd.h"
#include "hal/recording/format.h"

namespace camera3 {

DiskSync::DiskSync(std::filesystem::path path, int folder, Nanoseconds interval)
    : path_(std::move(path)), folder_(folder), interval_(interval), thread_("camera3-sync", [this] { run(); })
{
}

DiskSync::~DiskSync()
{
    {
        const std::lock_guard lock(mutex_);
        isClosing_ = true;
    }
    changed_.notify();
}

void DiskSync::add(const std::string &name)
{
    const std::lock_guard lock(mutex_);
    if (failure_)
        throw Error(*failure_);
    unsynced_.push_back(name);
    if (!due_) {
        due_ = Clock::now() + interval_;
        changed_.notify();
    }
}

void DiskSync::syncNow()
{
    std::unique_lock lock(mutex_);
    if (due_)
        due_ = Clock::now();
    changed_.notify();
    while (!unsynced_.empty()) {
        const uint64_t ticket = changed_.ticket();
        lock.unlock();
        changed_.wait(ticket);
        lock.lock();
    }
    if (failure_)
        throw Error(*failure_);
}

void DiskSync::run()
{
    std::unique_lock lock(mutex_);
    while (due_ || !isClosing_) {
        if (!isClosing_ && (!due_ || Clock::now() < *due_)) {
            const uint64_t ticket = changed_.ticket();
            const std::optional<Clock::time_point> deadline = due_;
            lock.unlock();
            changed_.wait(ticket, deadline);
            lock.lock();
            continue;
        }
        due_.reset();
        const size_t count = unsynced_.size();
        try {
            const std::vector<std::string> names = unsynced_;
            lock.unlock();
            sync(names);
            lock.lock();
        } catch (...) {
            CAMERA3_LOG(Warning, "%s", Error::current().what());
            if (!lock)
                lock.lock();
            failure_ = Error::current();
        }
        unsynced_.erase(unsynced_.begin(), unsynced_.begin() + ptrdiff_t(count));
        changed_.notify();
    }
}

// The index comes last, so that these frames are on the disk before their lines.
void DiskSync::sync(const std::vector<std::string> &names) const
{
    bool hasSyncedAll = false;
    const auto withFile = [&](const std::string &name, auto action) {
        if (hasSyncedAll)
            return;
        const UniqueFd file(openat(folder_, name.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
        int number = file && action(file.get()) == 0 ? 0 : errno;
        // Syncing the whole file system is slower, but needs no new descriptor.
        hasSyncedAll = number == EMFILE || number == ENFILE;
        if (hasSyncedAll)
            number = syncfs(folder_) == 0 ? 0 : errno;
        // The user may have moved a file away, and some file systems cannot sync a folder.
        if (number != 0 && number != ENOENT && number != EINVAL)
            throw Error::fromErrno(number, "Cannot sync " + (path_ / name).string() + " to the disk");
    };
    // With all the writes started first, one commit of the file system's journal covers most of the files.
    for (const std::string &name : names) {
        withFile(name, [](int fd) {
            sync_file_range(fd, 0, 0, SYNC_FILE_RANGE_WRITE);
            return 0;
        });
    }
    for (const std::string &name : names)
        withFile(name, [](int fd) { return fdatasync(fd); });
    withFile(".", [](int fd) { return fsync(fd); });
    withFile(kIndexFileName, [](int fd) { return fdatasync(fd); });
}

} // namespace camera3
