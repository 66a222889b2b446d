#include "hal/base/process_limits.h"

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

#include "hal/base/unique_fd.h"

namespace camera3 {
namespace {

// Nothing for a missing file, and for the word "max".
std::optional<uint64_t> firstNumberIn(const std::filesystem::path &file)
{
    uint64_t number = 0;
    return std::ifstream(file) >> number ? std::optional(number) : std::nullopt;
}

bool listsMemoryController(const std::string &list)
{
    return ("," + list + ",").find(",memory,") != std::string::npos;
}

// Each line is "id:controllers:path". The line of v2 names no controllers.
std::filesystem::path cgroupPathOf(const std::string &process, bool isV2)
{
    std::ifstream lines(process + "/cgroup");
    std::string id, controllers, path;
    while (std::getline(lines, id, ':') && std::getline(lines, controllers, ':') &&
           std::getline(lines, path)) {
        if (isV2 ? controllers.empty() : listsMemoryController(controllers))
            return path;
    }
    return {};
}

// mountinfo writes a space or a backslash in a path as a backslash and three octal digits.
std::string unescapeMountPath(std::string path)
{
    for (size_t at = path.find('\\'); at != std::string::npos && at + 3 < path.size();
         at = path.find('\\', at + 1))
        path.replace(at, 4, 1, char(std::strtol(path.substr(at + 1, 3).c_str(), nullptr, 8)));
    return path;
}

} // namespace

std::optional<uint64_t> cgroupMemoryLimit(const std::string &process)
{
    std::optional<uint64_t> lowest;
    std::ifstream mounts(process + "/mountinfo");
    for (std::string line; std::getline(mounts, line);) {
        std::istringstream fields(line);
        std::string other, root, mountPoint, type, options;
        fields >> other >> other >> other >> root >> mountPoint;
        while (fields >> other && other != "-")
            continue;
        fields >> type >> other >> options;
        const bool isV2 = type == "cgroup2";
        if (!isV2 && !(type == "cgroup" && listsMemoryController(options)))
            continue;

        // A container mounts only its own part of the tree, which starts at `root`.
        const auto below = cgroupPathOf(process, isV2).lexically_relative(unescapeMountPath(root));
        if (below.empty() || *below.begin() == "..")
            continue;
        std::filesystem::path folder = unescapeMountPath(mountPoint);
        for (const std::filesystem::path &name : "." / below) {
            folder /= name;
            // Past memory.high the kernel throttles the process, which is as bad for a camera.
            for (const char *file : {"memory.max", "memory.high", "memory.limit_in_bytes"}) {
                if (const std::optional<uint64_t> limit = firstNumberIn(folder / file))
                    lowest = std::min(*limit, lowest.value_or(*limit));
            }
        }
    }
    return lowest;
}

uint64_t usableMemory()
{
    const uint64_t machine = uint64_t(sysconf(_SC_PHYS_PAGES)) * uint64_t(sysconf(_SC_PAGESIZE));
    return std::min<uint64_t>({machine, cgroupMemoryLimit().value_or(machine), SIZE_MAX / 4 * 3});
}

std::optional<uint64_t> freeAddressSpace()
{
    rlimit limit{};
    if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return std::nullopt;
    const uint64_t used = firstNumberIn("/proc/self/statm").value_or(0) * uint64_t(sysconf(_SC_PAGESIZE));
    return limit.rlim_cur - std::min<uint64_t>(used, limit.rlim_cur);
}

// A new descriptor gets the lowest number that is free.
bool descriptorsAreScarce()
{
    rlimit limit{};
    const UniqueFd next(eventfd(0, EFD_CLOEXEC));
    return !next || (getrlimit(RLIMIT_NOFILE, &limit) == 0 && rlim_t(next.get()) > limit.rlim_cur / 2);
}

} // namespace camera3
