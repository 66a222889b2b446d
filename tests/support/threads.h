// What the kernel tells about the threads of this process.
#pragma once

#include <string>

namespace camera3::test {

// Gives the calling thread a table of descriptors of its own, with only the standard streams in it. Its looks
// at /proc then do not disturb a test that counts descriptors, or uses them all up.
void useOwnDescriptors();

// False where /proc does not describe our threads, as under qemu-user.
bool canWatchThreads();

// Whether all other threads were asleep at one moment during the call, so that none of them has work to do.
bool otherThreadsAreAsleep();

// A line for each thread, with where it sleeps in the kernel.
std::string listThreads();

} // namespace camera3::test
