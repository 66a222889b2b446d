#include "hal/recording/line_reader.h"

#include <algorithm>
#include <cinttypes>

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

LineReader::LineReader(InputFile file, size_t maxLineBytes)
    : file_(std::move(file)), maxLineBytes_(maxLineBytes)
{
    const std::string mark = file_.readText(0, 3);
    if (mark.starts_with("\xff\xfe") || mark.starts_with("\xfe\xff")) {
        encoding_ = mark[0] == '\xff' ? Encoding::Utf16Le : Encoding::Utf16Be;
        textStart_ = 2;
    } else if (mark == "\xef\xbb\xbf") {
        textStart_ = 3;
    }
    rewind();
}

void LineReader::rewind()
{
    offset_ = textStart_;
    chunk_.clear();
    used_ = 0;
    afterReturn_ = false;
    lineNumber_ = 0;
}

bool LineReader::refill()
{
    constexpr size_t kChunkBytes = 16 << 10;
    chunk_ = file_.readText(offset_, kChunkBytes);
    offset_ += int64_t(chunk_.size());
    if (!isUtf8())
        chunk_ = jsonFromUtf16(chunk_, encoding_ == Encoding::Utf16Be);
    used_ = 0;
    return !chunk_.empty();
}

std::optional<std::string> LineReader::nextOfAnyKind()
{
    std::string line;
    lineWasEnded_ = false;
    while (!lineWasEnded_ && (used_ < chunk_.size() || refill())) {
        if (std::exchange(afterReturn_, false) && chunk_[used_] == '\n')
            used_++;
        const auto begin = chunk_.begin() + ptrdiff_t(used_);
        const auto end = std::find_if(begin, chunk_.end(), [](char c) { return c == '\n' || c == '\r'; });
        line.append(begin, end);
        lineWasEnded_ = end != chunk_.end();
        afterReturn_ = lineWasEnded_ && *end == '\r';
        used_ += end - begin + lineWasEnded_;
        if (line.size() > maxLineBytes_)
            throw Error(ErrorKind::Unsupported,
                        strprintf("%s, line %" PRId64 ": the line is longer than the limit of %zu bytes",
                                  file_.path().c_str(), lineNumber_ + 1, maxLineBytes_));
    }
    if (line.empty() && !lineWasEnded_)
        return std::nullopt;
    lineNumber_++;
    return line;
}

std::optional<std::string> LineReader::next()
{
    std::optional<std::string> line = nextOfAnyKind();
    while (line && trimmed(*line).empty())
        line = nextOfAnyKind();
    return line;
}

} // namespace camera3
