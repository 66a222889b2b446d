// The two JSON files of a recording, as docs/recording.md specifies them.
#pragma once

#include <optional>
#include <string_view>

#include "hal/base/picture_geometry.h"
#include "hal/recording/fields.h"

namespace camera3 {

inline constexpr int kRecordingVersion = 1;
inline constexpr char kIndexFileName[] = "captures.jsonl";
inline constexpr char kSessionFileName[] = "session.json";
inline constexpr std::string_view kFrameFilePrefix = "frame-";
inline constexpr size_t kMaxIndexLineBytes = 1 << 20;
inline constexpr size_t kMaxSessionBytes = 16 << 20;

struct IndexEntry {
    std::string file;
    std::string caps;
    // In ns.
    std::optional<int64_t> pts;
    std::optional<int64_t> frameNumber;
    std::string request;
    std::optional<int64_t> requestId;
    Fields result;
    // The start of the exposure, in ns since 1970.
    std::optional<int64_t> unixTime;
    std::optional<PictureGeometry> geometry;

    bool operator==(const IndexEntry &) const = default;
};

// The name that camera3sink gives a frame's file, and the number in a name if it is such a one.
std::string frameFileName(int64_t number, const char *extension);
std::optional<int64_t> frameFileNumber(std::string_view name);

// With its line end.
std::string formatIndexLine(const IndexEntry &entry);
// Throws Damaged, with the cause.
IndexEntry parseIndexLine(std::string_view line);
// These read a line only as far as one key, which is many times quicker than parsing all of it. They give
// nothing if the value is absent or invalid.
std::optional<std::string> peekFile(std::string_view line);
std::optional<int64_t> peekPts(std::string_view line);
// Whether the text is JSON that stops short, as the last line is after a crash.
bool isUnfinishedJson(std::string_view text);

std::string formatSession(const Fields &characteristics);
// Whether these bytes are what a power cut leaves of a session file: nothing, NUL bytes or only its
// beginning.
bool isLostSession(std::string_view bytes);
// Gives the characteristics. Throws Damaged, and Unsupported for a newer version; both begin "line N: ".
Fields parseSession(std::string_view text);

} // namespace camera3
