#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "hal/base/error.h"
#include "hal/image/files/libtiff_versions.h"

namespace camera3 {

// A libtiff handle on bytes in memory. Its messages come here, and never reach the host's global handlers.
class MemoryTiff {
public:
    // To write a file of about that size.
    explicit MemoryTiff(size_t expectedBytes);
    // To read.
    explicit MemoryTiff(std::span<const uint8_t> file);
    MemoryTiff(const MemoryTiff &) = delete;
    MemoryTiff &operator=(const MemoryTiff &) = delete;

    TIFF *get() const { return tiff_.get(); }
    // Throws if a call has failed or libtiff has complained, with libtiff's words if there are any.
    void check(bool succeeded, const std::string &otherwise = "libtiff gave no reason") const;

    template <typename... Values>
    void set(uint32_t tag, Values... values)
    {
        check(TIFFSetField(get(), tag, values...));
    }

    std::vector<uint8_t> finishWriting();

private:
    void open(const char *mode);
    std::span<const uint8_t> bytes() const { return writing_ ? written_ : toRead_; }

    static tmsize_t read(thandle_t handle, void *to, tmsize_t count);
    static tmsize_t write(thandle_t handle, void *from, tmsize_t count);
    static toff_t seek(thandle_t handle, toff_t offset, int whence);
    static void complain(thandle_t handle, const char *format, va_list arguments);

    bool writing_;
    std::span<const uint8_t> toRead_;
    std::vector<uint8_t> written_;
    uint64_t position_ = 0;
    char complaint_[200]{};
    TiffOpener opener_{this, complain};
    std::unique_ptr<TIFF, decltype(&TIFFClose)> tiff_{nullptr, TIFFClose};
};

} // namespace camera3
