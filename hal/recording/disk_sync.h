// Syncs a recording's new files to the disk on a thread of its own, so that the stream never waits for it.
#pragma once

#include <filesystem>
#include <mutex>
#include <optional>
#include <vector>

#include "hal/base/error.h"
#include "hal/base/thread.h"
#include "hal/base/wakeup.h"

namespace camera3 {

class DiskSync {
public:
    // The folder's descriptor must outlive this object.
    DiskSync(std::filesystem::path path, int folder, Nanoseconds interval);
    // Syncs what is left.
    ~DiskSync();

    // A sync of this file, the index and the folder starts within the interval. Throws if an earlier sync has
    // failed.
    void add(const std::string &name);
    // Returns once all that was added is on the disk. Throws if a sync has failed.
    void syncNow();

private:
    void run();
    void sync(const std::vector<std::string> &names) const;

    const std::filesystem::path path_;
    const int folder_;
    const Nanoseconds interval_;

    std::mutex mutex_;
    // These stay listed until they are synced.
    std::vector<std::string> unsynced_;
    // When the next sync starts. Unset while no file waits for one.
    std::optional<Clock::time_point> due_;
    std::optional<Error> failure_;
    bool isClosing_ = false;
    Wakeup changed_;
    Thread thread_;
};

} // namespace camera3
