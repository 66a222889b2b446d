#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "hal/base/error.h"
#include "hal/image/files/libtiff_versions.h"

namespace camera3 {

// A file that libtiff writes into memory. Its messages come here, and never reach the host's global handlers.
class MemoryTiff {
public:
    explicit MemoryTiff(size_t expectedBytes);
    MemoryTiff(const MemoryTiff &) = delete;
    MemoryTiff &operator=(const MemoryTiff &) = delete;

    TIFF *get() const { return tiff_.get(); }
    // Throws if a call has failed or libtiff has complained, with libtiff's words if there are any.
    void check(bool succeeded) const;

    template <typename... Values>
    void set(uint32_t tag, Values... values)
    {
        check(TIFFSetField(get(), tag, values...));
    }

    std::vector<uint8_t> finishWriting();

private:
    static tmsize_t read(thandle_t handle, void *to, tmsize_t count);
    static tmsize_t write(thandle_t handle, void *from, tmsize_t count);
    static toff_t seek(thandle_t handle, toff_t offset, int whence);
    static void complain(thandle_t handle, const char *format, va_list arguments);

    std::vector<uint8_t> written_;
    uint64_t position_ = 0;
    char complaint_[200]{};
    TiffOpener opener_{this, complain};
    std::unique_ptr<TIFF, decltype(&TIFFClose)> tiff_{nullptr, TIFFClose};
};

} // namespace camera3
