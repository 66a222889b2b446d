#include <algorithm>
#include <cstring>
#include <vector>

#include "hal/base/text.h"
#include "hal/image/jpeg/jpeg.h"
#include "hal/image/jpeg/libjpeg.h"

namespace camera3 {
namespace {

using Bytes = std::span<const uint8_t>;

enum Marker : uint8_t {
    kTemporary = 0x01,
    kFirstFrameType = 0xc0,
    kExtendedFrame = 0xc1,
    kProgressiveFrame = 0xc2,
    kHuffmanTables = 0xc4,
    kExtension = 0xc8,
    kArithmeticTables = 0xcc,
    kLastFrameType = 0xcf,
    kFirstRestart = 0xd0,
    kLastRestart = 0xd7,
    kStartOfImage = 0xd8,
    kEndOfImage = 0xd9,
    kStartOfScan = 0xda,
    kNumberOfLines = 0xdc,
    kRestartInterval = 0xdd,
    kFirstApplication = 0xe0,
    kLastApplication = 0xef,
    kComment = 0xfe,
    kPrefix = 0xff,
};

bool startsFrame(uint8_t marker)
{
    return marker >= kFirstFrameType && marker <= kLastFrameType && marker != kHuffmanTables &&
           marker != kExtension && marker != kArithmeticTables;
}

// libjpeg needs nothing from these segments, so it takes a length below 2 to mean an empty one.
bool mayBeEmpty(uint8_t marker)
{
    return (marker >= kFirstApplication && marker <= kLastApplication) || marker == kComment ||
           marker == kNumberOfLines;
}

Bytes fromStartOfImage(Bytes bytes)
{
    constexpr uint8_t kStart[] = {kPrefix, kStartOfImage, kPrefix};
    return {std::search(bytes.begin(), bytes.end(), std::begin(kStart), std::end(kStart)), bytes.end()};
}

int bigEndianAt(Bytes bytes, size_t at)
{
    return bytes[at] << 8 | bytes[at + 1];
}

struct Restarts {
    int64_t count = 0;
    bool inOrder = true;
};

// Skips coded data, with its stuffed bytes and restart markers, and filling. Gives the size if none is left.
size_t findMarker(Bytes bytes, size_t at, Restarts &restarts)
{
    while (at + 1 < bytes.size()) {
        const void *prefix = std::memchr(&bytes[at], kPrefix, bytes.size() - at - 1);
        if (!prefix)
            break;
        at = static_cast<const uint8_t *>(prefix) - bytes.data();
        const uint8_t code = bytes[at + 1];
        if (code >= kFirstRestart && code <= kLastRestart)
            restarts.inOrder &= code == kFirstRestart + restarts.count++ % 8;
        else if (code > kTemporary && code != kPrefix)
            return at;
        at++;
    }
    return bytes.size();
}

// What the headers say that a scan must hold. It finds some of the holes that lost packets leave.
class ScanCheck {
public:
    // Segments begin with their marker.
    void note(Bytes segment)
    {
        if (startsFrame(segment[1]))
            frame_ = segment;
        else if (segment[1] == kRestartInterval && segment.size() >= 6)
            restartInterval_ = bigEndianAt(segment, 4);
    }

    bool passes(Bytes header, Size size, size_t codedBytes, Restarts restarts) const
    {
        if (frame_.size() < kComponentsAt || frame_[1] > kProgressiveFrame || header.size() < 6)
            return true;
        const auto [units, blocksPerUnit] = unitsOf(header, size);
        // Some cameras also put a restart marker after the last interval.
        const int64_t intervals =
            restartInterval_ > 0 ? (units + restartInterval_ - 1) / restartInterval_ : 0;
        if (intervals > 0 &&
            (!restarts.inOrder || restarts.count < intervals - 1 || restarts.count > intervals))
            return false;
        // In a sequential scan a block has at least two codes, of at least a bit each.
        return frame_[1] > kExtendedFrame || int64_t(codedBytes) * 8 >= units * blocksPerUnit * 2;
    }

private:
    static constexpr size_t kComponentsAt = 10;

    // How many minimum coded units the scan has, and how many blocks each of them.
    std::pair<int64_t, int> unitsOf(Bytes header, Size size) const
    {
        const size_t count = header[4];
        Size largest{1, 1};
        Size sampling{1, 1};
        int blocks = 0;
        for (size_t at = kComponentsAt; at + 3 <= frame_.size(); at += 3) {
            const Size factors{frame_[at + 1] >> 4, frame_[at + 1] & 15};
            largest = {std::max(largest.width, factors.width), std::max(largest.height, factors.height)};
            for (size_t i = 0; i < count && 5 + 2 * i < header.size(); i++) {
                if (header[5 + 2 * i] != frame_[at])
                    continue;
                blocks += int(factors.area());
                sampling = count == 1 ? factors : sampling;
                break;
            }
        }
        const auto along = [](int pixels, int factor, int most) {
            return int64_t(pixels * factor + 8 * most - 1) / (int64_t(8) * most);
        };
        return {along(size.width, sampling.width, largest.width) *
                    along(size.height, sampling.height, largest.height),
                count == 1 ? 1 : blocks};
    }

    Bytes frame_;
    int restartInterval_ = 0;
};

// Gives visit each marker and its bytes: those of a scan include the coded data. Nothing if it is not whole.
template <typename Visit>
std::optional<JpegInfo> walkSegments(Bytes bytes, Visit visit)
{
    if (bytes.size() < 4 || bytes[0] != kPrefix || bytes[1] != kStartOfImage)
        return std::nullopt;
    visit(kStartOfImage, bytes.first(2));

    JpegInfo info;
    bool scanned = false;
    ScanCheck check;
    Restarts restarts;
    for (size_t at = findMarker(bytes, 2, restarts); at < bytes.size();) {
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
        const Bytes header = bytes.subspan(at, end - at);
        check.note(header);
        restarts = {};
        const size_t next = findMarker(bytes, end, restarts);
        if (marker == kStartOfScan &&
            (info.size.empty() || next == end || !check.passes(header, info.size, next - end, restarts)))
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

ColorRange jpegRangeOf(Bytes bytes)
{
    Restarts restarts;
    for (size_t at = 2; (at = findMarker(bytes, at, restarts)) + 4 <= bytes.size();) {
        const uint8_t marker = bytes[at + 1];
        const size_t end = at + 2 + std::max(bigEndianAt(bytes, at + 2), 2);
        if (marker == kStartOfScan || end > bytes.size())
            break;
        const std::string_view text(reinterpret_cast<const char *>(bytes.data()) + at + 4, end - at - 4);
        if (marker == kComment && trimmed(text.substr(0, text.find('\0'))) == "CS=ITU601")
            return ColorRange::Limited;
        at = end;
    }
    return ColorRange::Full;
}

std::vector<uint8_t> withoutEmptyJpegParts(Bytes bytes)
{
    // Bytes that begin with a segment may be an image that lacks only its start marker.
    if (bytes.size() < 2 || bytes[0] != kPrefix || bytes[1] < kFirstFrameType)
        bytes = fromStartOfImage(bytes);

    std::vector<uint8_t> image;
    size_t copied = 0;
    bool hasFrame = false;
    Restarts restarts;
    for (size_t at = 0; (at = findMarker(bytes, at, restarts)) + 4 <= bytes.size();) {
        const uint8_t marker = bytes[at + 1];
        if (marker == kEndOfImage && hasFrame)
            break;
        if (marker == kEndOfImage) {
            bytes = fromStartOfImage(bytes.subspan(at));
            image.clear();
            at = copied = 0;
        } else if (marker == kStartOfImage) {
            at += 2;
        } else if (const size_t length = bigEndianAt(bytes, at + 2); length < 2 && mayBeEmpty(marker)) {
            image.insert(image.end(), bytes.data() + copied, bytes.data() + at);
            at = copied = at + 4;
        } else {
            hasFrame |= startsFrame(marker) || marker == kStartOfScan;
            at += 2 + length;
        }
    }
    image.insert(image.end(), bytes.data() + copied, bytes.data() + bytes.size());
    return image;
}

std::vector<uint8_t> salvageJpegScan(Bytes bytes)
{
    std::vector<uint8_t> image{kPrefix, kStartOfImage};
    int components = 0;
    Restarts restarts;
    for (size_t at = findMarker(bytes, 0, restarts); at + 4 <= bytes.size();) {
        const uint8_t marker = bytes[at + 1];
        const size_t end = at + 2 + (marker == kStartOfImage ? 0 : bigEndianAt(bytes, at + 2));
        if (marker == kEndOfImage || end > bytes.size() || (marker == kStartOfImage && image.size() > 2))
            break;
        const Bytes segment = bytes.subspan(at, end - at);
        if ((marker == kFirstFrameType || marker == kExtendedFrame) && segment.size() > 9)
            components = segment[9];
        at = findMarker(bytes, end, restarts);
        if (marker != kStartOfImage)
            image.insert(image.end(), segment.begin(), segment.end());
        if (marker != kStartOfScan)
            continue;
        if (components == 0 || segment.size() < 5 || segment[4] != components)
            break;
        image.insert(image.end(), bytes.data() + end, bytes.data() + at);
        return image;
    }
    return {};
}

size_t copyCompleteJpeg(Bytes jpeg, std::span<uint8_t> out)
{
    static const std::vector<uint8_t> standardTables = standardHuffmanSegments();

    size_t length = 0;
    const auto append = [&](Bytes part) {
        // std::ranges::copy would go byte by byte from constant memory.
        if (length + part.size() <= out.size())
            std::copy_n(part.data(), part.size(), out.data() + length);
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
