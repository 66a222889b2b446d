// JPEG as bytes: looking inside, repairing webcams' faults, and encoding.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "hal/base/image_view.h"

namespace camera3 {

struct JpegInfo {
    Size size;
    // Up to and including the end marker, so without padding.
    size_t length = 0;
    bool hasHuffmanTables = false;
};

// Walks the markers of the image at the start of the bytes, without decoding. Nothing if it is not whole.
std::optional<JpegInfo> inspectJpeg(std::span<const uint8_t> bytes);

// Limited if the headers have the comment with which ffmpeg marks that range. Other JPEG images are full
// range.
ColorRange jpegRangeOf(std::span<const uint8_t> bytes);

// Copies a camera's JPEG so that a strict decoder opens it: Huffman tables in, padding out. Returns its
// length. Throws Damaged if it is not whole, and NoSpace.
size_t copyCompleteJpeg(std::span<const uint8_t> jpeg, std::span<uint8_t> out);

// A copy without what precedes the image, such as stray bytes or an empty image, and without the APP and COM
// segments that state a length below 2. libjpeg passes over those, but many parsers do not.
std::vector<uint8_t> withoutEmptyJpegParts(std::span<const uint8_t> bytes);

// The start marker, the headers and the coded data of a one-scan image, whatever follows them. Empty if
// there is no such scan. Whether it is complete, only decoding can tell.
std::vector<uint8_t> salvageJpegScan(std::span<const uint8_t> bytes);

// For bytes that inspectJpeg() refuses: a whole JPEG, if they hold all of its picture, or else nothing.
std::vector<uint8_t> repairJpeg(std::span<const uint8_t> bytes);

class JpegEncoder {
public:
    JpegEncoder();
    ~JpegEncoder();

    // The image is I420, I422 or Gray8 in kJpegColorSpace, of any size and stride. exif is the body of an
    // APP1 segment, or empty. Returns the length; throws NoSpace.
    size_t encode(const ImageView &image, int quality, std::span<const uint8_t> exif, std::span<uint8_t> out);

private:
    class Impl;
    std::unique_ptr<Impl> impl_;
};

} // namespace camera3
