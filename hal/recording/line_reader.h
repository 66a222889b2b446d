// The lines of a JSON text as editors save it: with any line ends, in UTF-8 or marked as UTF-16.
#pragma once

#include <optional>

#include "hal/recording/input_file.h"

namespace camera3 {

class LineReader {
public:
    LineReader(InputFile file, size_t maxLineBytes);

    // The next line that is not blank, in UTF-8 and without its end. Throws Unsupported for one that is too
    // long.
    std::optional<std::string> next();
    void rewind();

    // These two are about the line that next() gave.
    int64_t lineNumber() const { return lineNumber_; }
    bool lineWasEnded() const { return lineWasEnded_; }

    bool isUtf8() const { return encoding_ == Encoding::Utf8; }
    const InputFile &file() const { return file_; }

private:
    enum class Encoding { Utf8, Utf16Le, Utf16Be };

    bool refill();
    std::optional<std::string> nextOfAnyKind();

    InputFile file_;
    size_t maxLineBytes_;
    Encoding encoding_ = Encoding::Utf8;
    int64_t textStart_ = 0;
    int64_t offset_ = 0;
    std::string chunk_;
    size_t used_ = 0;
    bool afterReturn_ = false;
    int64_t lineNumber_ = 0;
    bool lineWasEnded_ = true;
};

} // namespace camera3
