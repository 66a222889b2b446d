#include "tests/support/threads.h"

#include <algorithm>
#include <cstring>
#include <ctime>
#include <dirent.h>
#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <sys/syscall.h>
#include <unistd.h>
#include <vector>

#include "hal/base/clock.h"
#include "hal/base/text.h"

namespace camera3::test {
namespace {

// It uses bare system calls. ThreadSanitizer knows only one table of descriptors, and would take the same
// number in two tables for a race.
class ProcFile {
public:
    explicit ProcFile(const std::string &path)
        : fd_(syscall(SYS_openat, AT_FDCWD, path.c_str(), O_RDONLY | O_CLOEXEC))
    {
    }
    ProcFile(const ProcFile &) = delete;
    ProcFile &operator=(const ProcFile &) = delete;
    ~ProcFile() { syscall(SYS_close, fd_); }

    long read(std::span<char> into) const { return syscall(SYS_read, fd_, into.data(), into.size()); }
    long list(std::span<char> into) const { return syscall(SYS_getdents64, fd_, into.data(), into.size()); }

private:
    long fd_;
};

struct ThreadTime {
    pid_t id = 0;
    // In ns, or -1 for a thread that has just ended.
    int64_t cpuTime = 0;

    bool operator==(const ThreadTime &) const = default;
};

int64_t cpuTimeOf(pid_t thread)
{
    // The kernel's number for a thread's CPU clock. pthread_getcpuclockid() would need a pthread_t.
    const auto clock = clockid_t(~unsigned(thread) << 3 | 6);
    timespec time{};
    return clock_gettime(clock, &time) == 0 ? time.tv_sec * kNanosecondsPerSecond + time.tv_nsec : -1;
}

// The calling thread is listed with no time. The list is empty if /proc cannot be read.
std::vector<ThreadTime> threadTimes()
{
    std::vector<ThreadTime> threads;
    const pid_t self = gettid();
    const ProcFile folder("/proc/self/task");
    alignas(dirent64) char entries[4096];
    for (long length = folder.list(entries); length > 0; length = folder.list(entries)) {
        for (long at = 0; at < length;) {
            unsigned short size = 0;
            std::memcpy(&size, entries + at + offsetof(dirent64, d_reclen), sizeof(size));
            if (const auto id = pid_t(std::strtol(entries + at + offsetof(dirent64, d_name), nullptr, 10)))
                threads.push_back({id, id == self ? 0 : cpuTimeOf(id)});
            at += size;
        }
    }
    return threads;
}

// R is running or ready to run, S is asleep, and D waits for the disk.
char stateOf(pid_t thread)
{
    // The line begins "id (name) state", and only the name can hold a bracket.
    char line[64]{};
    ProcFile(strprintf("/proc/self/task/%d/stat", thread)).read({line, sizeof(line) - 1});
    const char *nameEnd = std::strrchr(line, ')');
    return nameEnd ? nameEnd[2] : '?';
}

} // namespace

void useOwnDescriptors()
{
#ifdef SYS_close_range
    constexpr unsigned kUnshareFirst = 2;
    syscall(SYS_close_range, 3U, ~0U, kUnshareFirst);
#endif
}

bool canWatchThreads()
{
    return !threadTimes().empty() && stateOf(gettid()) == 'R' && cpuTimeOf(gettid()) > 0;
}

// Reading the states alone would not do: a thread could wake one that has been read, and then fall asleep
// before it is read itself. But the kernel marks a thread as R within the call that wakes it, and that call
// costs the caller CPU time. So if each thread was in S, and none has run, begun or ended meanwhile, all are
// still asleep. A thread that only waits for a processor is in R, so the machine's load makes no difference.
// One that wakes by the real clock, as a sanitizer's does, merely makes us look again.
bool otherThreadsAreAsleep()
{
    const pid_t self = gettid();
    const auto isAsleep = [&](const ThreadTime &thread) {
        return thread.id == self || stateOf(thread.id) == 'S';
    };
    const std::vector<ThreadTime> before = threadTimes();
    return !before.empty() && std::all_of(before.begin(), before.end(), isAsleep) && threadTimes() == before;
}

std::string listThreads()
{
    std::string list;
    std::error_code ignored;
    for (const std::filesystem::path &thread :
         std::filesystem::directory_iterator("/proc/self/task", ignored)) {
        std::string name;
        std::string place;
        std::getline(std::ifstream(thread / "comm"), name);
        std::getline(std::ifstream(thread / "wchan"), place);
        list += strprintf("\n  %s: %s", name.c_str(), place == "0" ? "running" : place.c_str());
    }
    return list;
}

} // namespace camera3::test
