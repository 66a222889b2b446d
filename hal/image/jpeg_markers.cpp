#include <algorithm>
#include <cstring>
#include <vector>

#include "hal/base/text.h"
#include "hal/image/jpeg.h"
#include "hal/image/libjpeg.h"

namespace camera3 {
namespace {

using Bytes = std::span<const uint8_t>;

enum Marker : uint8_t {
    kTemporary = 0x01,
    kFirstFrameType = 0xc0,
    kHuffmanTables = 0xc4,
    kExtension = 0xc8,
    kArithmeticTables = 0xcc,
    kLastFrameType = 0xcf,
    kFirstRestart = 0xd0,
    kLastRestart = 0xd7,
    kStartOfImage = 0xd8,
    kEndOfImage = 0xd9,
    kStartOfScan = 0xda,
    kPrefix = 0xff,
};

bool startsFrame(uint8_t marker)
{
    return marker >= kFirstFrameType && marker <= kLastFrameType && marker != kHuffmanTables &&
           marker != kExtension && marker != kArithmeticTables;
}

int bigEndianAt(Bytes bytes, size_t at)
{
    return bytes[at] << 8 | bytes[at + 1];
}

// Skips coded data, with its stuffed bytes and restart markers, and filling. Gives the size if none is left.
size_t findMarker(Bytes bytes, size_t at)
{
    while (at + 1 < bytes.size()) {
        const void *prefix = std::memchr(&bytes[at], kPrefix, bytes.size() - at - 1);
        if (!prefix)
            break;
        at = static_cast<const uint8_t *>(prefix) - bytes.data();
        const uint8_t code = bytes[at + 1];
        if (code > kTemporary && code != kPrefix && (code < kFirstRestart || code > kLastRestart))
            return at;
        at++;
    }
    return bytes.size();
}

// Gives visit each marker and its bytes: those of a scan include the coded data. Nothing if it is not whole.
template <typename Visit>
std::optional<JpegInfo> walkSegments(Bytes bytes, Visit visit)
{
    if (bytes.size() < 4 || bytes[0] != kPrefix || bytes[1] != kStartOfImage)
        return std::nullopt;
    visit(kStartOfImage, bytes.first(2));

    JpegInfo info;
    bool scanned = false;
    for (size_t at = findMarker(bytes, 2); at < bytes.size();) {
        const uint8_t marker = bytes[at + 1];
        if (marker == kEndOfImage && scanned) {
            visit(marker, bytes.subspan(at, 2));
            info.length = at + 2;
            return info;
        }
        if (marker == kEndOfImage || marker == kStartOfImage || at + 4 > bytes.size())
            break;
        const size_t length = bigEndianAt(bytes, at + 2);
        const size_t end = at + 2 + length;
        // A second frame header would state a size that the scans before it do not have.
        if (length < 2 || end > bytes.size() || (startsFrame(marker) && !info.size.empty()))
            break;

        if (startsFrame(marker) && length >= 8)
            info.size = {bigEndianAt(bytes, at + 7), bigEndianAt(bytes, at + 5)};
        info.hasHuffmanTables |= marker == kHuffmanTables;
        const size_t next = findMarker(bytes, end);
        if (marker == kStartOfScan && (info.size.empty() || next == end))
            break;
        scanned |= marker == kStartOfScan;
        visit(marker, bytes.subspan(at, (marker == kStartOfScan ? next : end) - at));
        at = next;
    }
    return std::nullopt;
}

void appendHuffmanSegment(std::vector<uint8_t> &out, uint8_t classAndIndex, const JHUFF_TBL &table)
{
    int symbols = 0;
    for (int length = 1; length <= 16; length++)
        symbols += table.bits[length];
    out.insert(out.end(), {kPrefix, kHuffmanTables, 0, uint8_t(2 + 1 + 16 + symbols), classAndIndex});
    out.insert(out.end(), table.bits + 1, table.bits + 17);
    out.insert(out.end(), table.huffval, table.huffval + symbols);
}

// Motion JPEG implies the example tables of the standard, which are also libjpeg's defaults.
std::vector<uint8_t> standardHuffmanSegments()
{
    JpegErrors errors(ErrorKind::Internal, "Cannot make Huffman tables");
    jpeg_compress_struct codec{};
    const std::unique_ptr<jpeg_compress_struct, decltype(&jpeg_destroy_compress)> owner(
        &codec, jpeg_destroy_compress);
    codec.err = &errors;
    errors.guard([&] {
        jpeg_create_compress(&codec);
        codec.in_color_space = JCS_YCbCr;
        codec.input_components = 3;
        jpeg_set_defaults(&codec);
    });
    std::vector<uint8_t> segments;
    for (uint8_t index = 0; index < 2; index++) {
        appendHuffmanSegment(segments, index, *codec.dc_huff_tbl_ptrs[index]);
        appendHuffmanSegment(segments, 0x10 | index, *codec.ac_huff_tbl_ptrs[index]);
    }
    return segments;
}

} // namespace

std::optional<JpegInfo> inspectJpeg(Bytes bytes)
{
    return walkSegments(bytes, [](uint8_t, Bytes) {});
}

size_t copyCompleteJpeg(Bytes jpeg, std::span<uint8_t> out)
{
    static const std::vector<uint8_t> standardTables = standardHuffmanSegments();

    size_t length = 0;
    const auto append = [&](Bytes part) {
        if (length + part.size() <= out.size())
            std::ranges::copy(part, out.data() + length);
        length += part.size();
    };
    bool hasTables = false;
    const auto info = walkSegments(jpeg, [&](uint8_t marker, Bytes segment) {
        if (marker == kStartOfScan && !hasTables)
            append(standardTables);
        hasTables |= marker == kHuffmanTables || marker == kStartOfScan;
        append(segment);
    });
    if (!info)
        throw Error(ErrorKind::Damaged,
                    strprintf("The JPEG frame of %zu bytes is cut or corrupt", jpeg.size()));
    if (length > out.size())
        throw Error(ErrorKind::NoSpace,
                    strprintf("A JPEG of %zu bytes does not fit a buffer of %zu", length, out.size()));
    return length;
}

} // namespace camera3
