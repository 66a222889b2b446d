// What the fuzz targets share. A parser may refuse its input with an Error; anything else is a finding.
#pragma once

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <sys/mman.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/recording/input_file.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define FUZZ_CHECK(condition) ::camera3::fuzz::check(bool(condition), #condition)

namespace camera3::fuzz {

inline void check(bool holds, const char *what)
{
    if (holds)
        return;
    std::fprintf(stderr, "Not true: %s\n", what);
    std::abort();
}

// False if the input was refused, which must come with a reason.
template <typename Parse>
bool accepts(Parse &&parse)
{
    try {
        parse();
        return true;
    } catch (const Error &error) {
        FUZZ_CHECK(error.kind() != ErrorKind::Internal && *error.what());
        return false;
    }
}

inline std::string_view textOf(const uint8_t *data, size_t size)
{
    return {reinterpret_cast<const char *>(data), size};
}

inline InputFile fileOf(const uint8_t *data, size_t size)
{
    const UniqueFd file(memfd_create("input", MFD_CLOEXEC));
    FUZZ_CHECK(write(file.get(), data, size) == ssize_t(size));
    return InputFile("/proc/self/fd/" + std::to_string(file.get()));
}

} // namespace camera3::fuzz
