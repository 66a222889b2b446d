// A regular file that is read piece by piece, and that somebody else may change meanwhile.
#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "hal/base/unique_fd.h"

namespace camera3 {

class InputFile {
public:
    explicit InputFile(std::string path);

    const std::string &path() const { return path_; }
    // As it was when the file was opened. What is added later is not read.
    int64_t size() const { return size_; }
    int fd() const { return fd_.get(); }

    // Fills out, or as much of it as size() allows, and returns that part. Throws Io if the file has shrunk.
    std::span<uint8_t> read(int64_t offset, std::span<uint8_t> out) const;
    std::string readText(int64_t offset, size_t maxBytes) const;

    // A power cut leaves NUL bytes where the file had grown but its data had not reached the disk.
    int64_t sizeWithoutTrailingNuls() const;
    // From now on, the file counts as ending here.
    void endAt(int64_t size) { size_ = size; }

private:
    std::string path_;
    UniqueFd fd_;
    int64_t size_ = 0;
};

} // namespace camera3
