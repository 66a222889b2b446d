// The lines of a JSON text as editors save it: with any line ends, in UTF-8 or marked as UTF-16.
#pragma once

#include <optional>

#include "hal/recording/input_file.h"

namespace camera3 {

struct Line {
    // A hole is a run of NUL bytes, where a power cut lost some of the text.
    enum class Edge { LineBreak, Hole, EndOfFile };

    // In UTF-8, without its edges.
    std::string text;
    Edge before = Edge::LineBreak;
    Edge after = Edge::EndOfFile;
};

class LineReader {
public:
    struct Place {
        int64_t chunkOffset = 0;
        size_t usedOfChunk = 0;
        int64_t lineNumber = 0;
        // The character that ended the latest line.
        char lastEnd = '\n';
    };

    LineReader(InputFile file, size_t maxLineBytes);

    // A hole splits a line in two. Blank lines are passed over, unless they end at a hole. Throws Unsupported
    // for a line that is too long.
    std::optional<Line> next();
    // Of the line that next() gave.
    int64_t lineNumber() const { return place_.lineNumber; }

    Place place() const { return place_; }
    void goTo(const Place &place);

    const InputFile &file() const { return file_; }

private:
    enum class Encoding { Utf8, Utf16Le, Utf16Be };

    bool hasMoreText();
    std::optional<Line> nextOfAnyKind();

    InputFile file_;
    size_t maxLineBytes_;
    Encoding encoding_ = Encoding::Utf8;
    std::string chunk_;
    Place place_;
};

bool isUtf16(const InputFile &file);

} // namespace camera3
