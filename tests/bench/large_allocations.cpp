// Stands in front of glibc's allocator for the whole process.
#include "tests/bench/large_allocations.h"

#include <atomic>
#include <cerrno>
#include <cstddef>

namespace {

std::atomic<int64_t> largeCount;

size_t counted(size_t bytes)
{
    if (bytes >= 128 << 10)
        largeCount++;
    return bytes;
}

} // namespace

int64_t camera3::bench::largeAllocations()
{
    return largeCount;
}

#pragma GCC visibility push(default)
// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming): the names are glibc's.
extern "C" {

void *__libc_malloc(size_t bytes);
void *__libc_calloc(size_t count, size_t bytes);
void *__libc_realloc(void *block, size_t bytes);
void *__libc_memalign(size_t alignment, size_t bytes);

void *malloc(size_t bytes) noexcept
{
    return __libc_malloc(counted(bytes));
}

void *calloc(size_t count, size_t bytes) noexcept
{
    counted(count * bytes);
    return __libc_calloc(count, bytes);
}

void *realloc(void *block, size_t bytes) noexcept
{
    return __libc_realloc(block, counted(bytes));
}

void *aligned_alloc(size_t alignment, size_t bytes) noexcept
{
    return __libc_memalign(alignment, counted(bytes));
}

int posix_memalign(void **block, size_t alignment, size_t bytes) noexcept
{
    *block = aligned_alloc(alignment, bytes);
    return *block ? 0 : ENOMEM;
}

} // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)
#pragma GCC visibility pop
