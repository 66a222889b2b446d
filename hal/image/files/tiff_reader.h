// The directories and tags of a TIFF file in memory.
//
// libtiff does not read these for us, since it refuses a directory that holds no picture, and the types in
// which it gives DNG's tags differ between its versions.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace camera3 {

// Throws Damaged with the fault, unless the condition holds.
void checkTiff(bool condition, const std::string &fault);

// Whether a file that begins with these bytes is a TIFF or a BigTIFF, in either byte order.
bool startsAsTiff(std::string_view head);

// The values of one tag, as numbers of whichever type the file has chosen.
class TiffValues {
public:
    TiffValues() = default;
    TiffValues(std::span<const uint8_t> bytes, unsigned type, bool isBigEndian);

    size_t size() const { return size_; }
    bool empty() const { return size_ == 0; }
    std::span<const uint8_t> bytes() const { return bytes_; }

    // The index is below size(). A value that is not finite counts as 0.
    double operator[](size_t index) const;
    // As a count or an offset, which cannot be negative.
    uint32_t whole(size_t index) const;
    uint32_t wholeOr(uint32_t fallback) const { return empty() ? fallback : whole(0); }

private:
    std::span<const uint8_t> bytes_;
    unsigned type_ = 0;
    bool isBigEndian_ = false;
    size_t size_ = 0;
};

// It refers to the file's bytes.
class TiffDirectory {
public:
    // Throws Damaged if its entries do not lie in the file.
    TiffDirectory(std::span<const uint8_t> file, uint32_t offset);

    // Empty if the tag is absent. Throws Damaged if its values do not lie in the file.
    TiffValues operator[](unsigned tag) const;
    std::span<const uint8_t> file() const { return file_; }
    bool isBigEndian() const { return file_[0] == 'M'; }
    // The offset of the next directory, or 0.
    uint32_t next() const;

private:
    std::span<const uint8_t> file_;
    size_t firstEntry_;
    size_t endOfEntries_;
};

struct TiffContents {
    // The file's first one, and then those that are chained to it or are its SubIFDs. Never empty.
    std::vector<TiffDirectory> directories;
    // False if a link to a directory leads out of the file.
    bool isWhole = true;
};

// Throws WrongType, Unsupported for a BigTIFF, and Damaged if not even the first directory is whole.
TiffContents readTiff(std::span<const uint8_t> file);

} // namespace camera3
