#include "hal/sensor/replay/mjpeg.h"

#include <algorithm>
#include <cstring>

namespace camera3 {
namespace {

constexpr uint8_t kMarkerPrefix = 0xff;
constexpr uint8_t kTemporaryMarker = 0x01;
constexpr uint8_t kLowestMarker = 0xc0;
constexpr uint8_t kRestartMarkers = 0xd0;
constexpr uint8_t kImageStart = 0xd8;
constexpr uint8_t kImageEnd = 0xd9;
constexpr uint8_t kScanStart = 0xda;
// The start marker, and the marker after it.
constexpr size_t kSignatureBytes = 4;

// The next marker that is not part of coded data.
size_t findJpegMarker(std::span<const uint8_t> bytes, size_t at)
{
    for (; at + 1 < bytes.size(); at++) {
        const void *prefix = std::memchr(&bytes[at], kMarkerPrefix, bytes.size() - at - 1);
        if (!prefix)
            break;
        at = static_cast<const uint8_t *>(prefix) - bytes.data();
        const uint8_t code = bytes[at + 1];
        if (code >= kLowestMarker && code != kMarkerPrefix && (code & ~7) != kRestartMarkers)
            return at;
    }
    return bytes.size();
}

} // namespace

size_t findJpegStart(std::span<const uint8_t> bytes)
{
    for (size_t at = findJpegMarker(bytes, 0); at + kSignatureBytes <= bytes.size();
         at = findJpegMarker(bytes, at + 1)) {
        if (bytes[at + 1] == kImageStart && bytes[at + 2] == kMarkerPrefix &&
            (bytes[at + 3] >= kLowestMarker || bytes[at + 3] == kTemporaryMarker))
            return at;
    }
    return bytes.size();
}

MjpegPiece splitMjpeg(std::span<const uint8_t> bytes)
{
    using Kind = MjpegPiece::Kind;
    const size_t begin = findJpegStart(bytes);
    if (begin == bytes.size())
        return {Kind::Filler, 0, bytes.size() - std::min(bytes.size(), kSignatureBytes - 1)};

    bool hasScan = false;
    for (size_t at = findJpegMarker(bytes, begin + 2); at < bytes.size();) {
        const uint8_t marker = bytes[at + 1];
        if (marker == kImageEnd)
            return {hasScan ? Kind::Frame : Kind::Empty, begin, at + 2};
        if (marker == kImageStart)
            return {at > begin + 2 ? Kind::Cut : Kind::Empty, begin, at};
        hasScan |= marker == kScanStart;
        if (at + 4 > bytes.size())
            break;
        const size_t end = at + 2 + (bytes[at + 2] << 8 | bytes[at + 3]);
        if (end >= bytes.size())
            break;
        // A segment that leads to no marker may be cut, so that its length carries us into the next frame.
        if (bytes[end] != kMarkerPrefix) {
            const auto body = bytes.first(std::min(end + kSignatureBytes - 1, bytes.size())).subspan(at + 2);
            if (const size_t next = findJpegStart(body); next < body.size())
                return {Kind::Cut, begin, at + 2 + next};
        }
        at = findJpegMarker(bytes, end);
    }
    return {Kind::Unfinished, begin, bytes.size()};
}

} // namespace camera3
