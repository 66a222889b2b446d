#include "hal/recording/replaced_recording.h"

#include <algorithm>
#include <cerrno>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/recording/format.h"
#include "hal/recording/line_reader.h"

namespace camera3 {

// Every RecordingReader holds a shared lock on the index.
static InputFile lockIndexToReplace(const std::filesystem::path &folder)
{
    InputFile index(folder / kIndexFileName);
    if (flock(index.fd(), LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        throw Error(ErrorKind::Busy, "The recording in " + folder.string() +
                                         " is being replayed, so it cannot be replaced. Choose another "
                                         "location, or stop the replay first");
    return index;
}

ReplacedRecording::ReplacedRecording(std::filesystem::path path, int folder)
    : path_(std::move(path)), folder_(folder), listedVersion_(indexVersion())
{
    std::vector<std::string> names;
    LineReader lines(lockIndexToReplace(path_), kMaxIndexLineBytes);
    while (const std::optional<Line> line = lines.next()) {
        if (std::string name = peekFile(line->text).value_or(""); frameFileNumber(name))
            names.push_back(std::move(name));
    }
    std::ranges::sort(names);
    names.erase(std::unique(names.begin(), names.end()), names.end());
    files_ = std::vector<File>(names.size());
    for (size_t i = 0; i < names.size(); i++)
        files_[i].name = std::move(names[i]);
}

std::array<int64_t, 4> ReplacedRecording::indexVersion() const
{
    struct stat status {};
    if (fstatat(folder_, kIndexFileName, &status, 0) < 0)
        return {};
    return {int64_t(status.st_ino), status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
}

void ReplacedRecording::keepReplaysOut()
{
    lockedIndex_.reset();
    lockedIndex_ = lockIndexToReplace(path_);
}

ReplacedRecording::File *ReplacedRecording::find(const std::string &name)
{
    const auto found = std::ranges::lower_bound(files_, name, {}, &File::name);
    return found != files_.end() && found->name == name ? &*found : nullptr;
}

bool ReplacedRecording::ownsFile(const std::string &name)
{
    struct stat status {};
    return find(name) && fstatat(folder_, name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           S_ISREG(status.st_mode);
}

bool ReplacedRecording::isInTheWayOf(size_t bytes) const
{
    struct statvfs disk {};
    if (fstatvfs(folder_, &disk) < 0)
        return false;
    // Each of the three new files may leave a block partly used.
    const uint64_t needed = bytes + 3 * uint64_t(disk.f_frsize);
    uint64_t room = uint64_t(disk.f_bavail) * disk.f_frsize;
    if (room >= needed)
        return false;
    for (auto file = files_.begin(); file != files_.end() && room < needed; ++file) {
        struct stat status {};
        if (fstatat(folder_, file->name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0 && status.st_nlink == 1)
            room += uint64_t(status.st_blocks) * S_BLKSIZE;
    }
    return room >= needed;
}

void ReplacedRecording::remove(File &file) const
{
    std::call_once(file.deletion, [&] {
        if (unlinkat(folder_, file.name.c_str(), 0) < 0 && errno != ENOENT)
            file.errorNumber = errno;
    });
}

void ReplacedRecording::startDeleting(const std::string &except)
{
    if (thread_.running())
        return;
    if (File *kept = find(except))
        std::call_once(kept->deletion, [] {});
    thread_ = Thread("camera3-delete", [this] {
        // The old index's blocks are freed when it is closed, which takes time too.
        lockedIndex_.reset();
        for (File &file : files_)
            remove(file);
    });
}

void ReplacedRecording::deleteNow(const std::string &name)
{
    if (File *file = find(name))
        remove(*file);
}

bool ReplacedRecording::deleteSome()
{
    constexpr size_t kBatch = 16;
    if (!thread_.running() || awaited_ == files_.size())
        return false;
    for (const size_t end = std::min(awaited_ + kBatch, files_.size()); awaited_ < end; awaited_++)
        remove(files_[awaited_]);
    return true;
}

std::string ReplacedRecording::finishDeleting()
{
    thread_.join();
    const auto left = std::ranges::find_if(files_, [](const File &file) { return file.errorNumber != 0; });
    if (left == files_.end())
        return {};
    return Error::fromErrno(left->errorNumber,
                            "Cannot delete " + (path_ / left->name).string() + " of the replaced recording")
        .what();
}

} // namespace camera3
