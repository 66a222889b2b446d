#include "hal/recording/line_reader.h"

#include <algorithm>
#include <cinttypes>
#include <cstring>

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3 {

// JSON has other than ASCII only inside strings, where an escape stands for exactly one UTF-16 unit.
static std::string jsonFromUtf16(std::string_view bytes, bool bigEndian)
{
    std::string text;
    for (size_t at = 0; at + 1 < bytes.size(); at += 2) {
        const unsigned unit = uint8_t(bytes[at + !bigEndian]) << 8 | uint8_t(bytes[at + bigEndian]);
        if (unit < 0x80)
            text += char(unit);
        else
            text += strprintf("\\u%04x", unit);
    }
    return text;
}

constexpr size_t kLineChunkBytes = 16 << 10;

bool isUtf16(const InputFile &file)
{
    const std::string mark = file.readText(0, 2);
    return mark == "\xff\xfe" || mark == "\xfe\xff";
}

LineReader::LineReader(InputFile file, size_t maxLineBytes)
    : file_(std::move(file)), maxLineBytes_(maxLineBytes)
{
    const std::string mark = file_.readText(0, 3);
    if (isUtf16(file_))
        encoding_ = mark[0] == '\xff' ? Encoding::Utf16Le : Encoding::Utf16Be;
    goTo({.chunkOffset = encoding_ != Encoding::Utf8 ? 2 : mark == "\xef\xbb\xbf" ? 3 : 0});
}

void LineReader::goTo(const Place &place)
{
    chunk_ = file_.readText(place.chunkOffset, kLineChunkBytes);
    if (encoding_ != Encoding::Utf8)
        chunk_ = jsonFromUtf16(chunk_, encoding_ == Encoding::Utf16Be);
    place_ = place;
}

bool LineReader::hasMoreText()
{
    const int64_t nextOffset = place_.chunkOffset + int64_t(kLineChunkBytes);
    if (place_.usedOfChunk >= chunk_.size() && nextOffset < file_.size())
        goTo({nextOffset, 0, place_.lineNumber, place_.lastEnd});
    return place_.usedOfChunk < chunk_.size();
}

std::optional<Line> LineReader::nextOfAnyKind()
{
    size_t &used = place_.usedOfChunk;
    Line line{.before = place_.lastEnd == '\0' ? Line::Edge::Hole : Line::Edge::LineBreak};
    while (line.before == Line::Edge::Hole && hasMoreText() && chunk_[used] == '\0')
        used = std::min(chunk_.find_first_not_of('\0', used), chunk_.size());
    if (place_.lastEnd == '\r' && hasMoreText() && chunk_[used] == '\n')
        used++;
    if (!hasMoreText())
        return std::nullopt;

    place_.lineNumber += line.before == Line::Edge::LineBreak;
    while (line.after == Line::Edge::EndOfFile && hasMoreText()) {
        // This also stops at a NUL byte, and so at the end of the chunk.
        const size_t length = std::strcspn(&chunk_[used], "\r\n");
        line.text.append(chunk_, used, length);
        used += length;
        if (used < chunk_.size()) {
            place_.lastEnd = chunk_[used++];
            line.after = place_.lastEnd == '\0' ? Line::Edge::Hole : Line::Edge::LineBreak;
        }
        if (line.text.size() > maxLineBytes_)
            throw Error(ErrorKind::Unsupported,
                        strprintf("%s, line %" PRId64 ": the line is longer than the limit of %zu bytes",
                                  file_.path().c_str(), place_.lineNumber, maxLineBytes_));
    }
    return line;
}

std::optional<Line> LineReader::next()
{
    std::optional<Line> line = nextOfAnyKind();
    while (line && line->after != Line::Edge::Hole && trimmed(line->text).empty())
        line = nextOfAnyKind();
    return line;
}

} // namespace camera3
