// The recording that on-existing=replace takes the place of. Its frame files are deleted on a thread of their
// own, since for a long recording that takes many seconds.
#pragma once

#include <array>
#include <filesystem>
#include <mutex>
#include <optional>
#include <vector>

#include "hal/base/thread.h"
#include "hal/recording/input_file.h"

namespace camera3 {

// All calls come from one thread at a time. The destructor waits for a deletion that has started.
class ReplacedRecording {
public:
    // Lists the frame files that the index names, and changes nothing. Throws Busy if it is being replayed.
    // The folder's descriptor must outlive this object.
    ReplacedRecording(std::filesystem::path path, int folder);

    // Whether the user has moved or edited the index since it was listed.
    bool isOutdated() const { return indexVersion() != listedVersion_; }
    // Throws Busy if a replay has begun since.
    void keepReplaysOut();
    // Whether this is one of its frames, and a regular file.
    bool ownsFile(const std::string &name);
    // Whether the disk lacks the room for so many bytes, and would have it without these frames.
    bool isInTheWayOf(size_t bytes) const;

    // Once its index is gone. The named file already belongs to the new recording. A second call does
    // nothing.
    void startDeleting(const std::string &except);
    // Deletes this file ahead of the others, if it is one of the frames.
    void deleteNow(const std::string &name);
    // Waits until a few more files are gone. False if none are left, or if the deletion has not started.
    bool deleteSome();
    // Waits until all are gone. Gives a warning if one could not be deleted, and else an empty text.
    std::string finishDeleting();

private:
    struct File {
        std::string name;
        // The writer may need a name just as the thread deletes its file. Each is deleted exactly once, so
        // the new file of that name is safe.
        std::once_flag deletion;
        int errorNumber = 0;
    };

    // The index's inode, size and time of change; zeros if it is gone.
    std::array<int64_t, 4> indexVersion() const;
    File *find(const std::string &name);
    void remove(File &file) const;

    const std::filesystem::path path_;
    const int folder_;
    const std::array<int64_t, 4> listedVersion_;
    std::optional<InputFile> lockedIndex_;
    // Sorted by name.
    std::vector<File> files_;
    size_t awaited_ = 0;
    Thread thread_;
};

} // namespace camera3
