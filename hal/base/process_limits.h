// How much memory, address space and descriptors this process may use.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace camera3 {

// The lowest memory limit of this process's cgroup and its ancestors, in v1 or v2, if there is any. Tests
// give another folder in place of /proc/self.
std::optional<uint64_t> cgroupMemoryLimit(const std::string &process = "/proc/self");

// In bytes: the least of the machine's memory, the cgroup's limit and what a 32-bit process can map.
uint64_t usableMemory();

// How many more bytes RLIMIT_AS lets the process map, if it sets a limit.
std::optional<uint64_t> freeAddressSpace();

// Whether the process has used half of the descriptors that it may have.
bool descriptorsAreScarce();

} // namespace camera3
