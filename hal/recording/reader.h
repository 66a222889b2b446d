// Reads a recording's index one line at a time, so that it is never held in memory.
#pragma once

#include <filesystem>
#include <functional>

#include "hal/base/error.h"
#include "hal/recording/format.h"
#include "hal/recording/line_reader.h"

namespace camera3 {

// Takes a warning for the user.
using OnDamage = std::function<void(const std::string &text)>;

// The characteristics in a session file, or nothing if it is absent or a power cut has ruined it. Throws
// Unsupported for a newer version.
std::optional<Fields> readSessionFile(const std::filesystem::path &path, const OnDamage &onDamage);

// Opens an index so that it ends before the NUL bytes and the unfinished line that a crash may have left.
InputFile openIntactIndex(const std::filesystem::path &path, const OnDamage &onDamage);

// Whether it has either of a recording's JSON files.
bool isRecording(const std::filesystem::path &folder);

class RecordingReader {
public:
    // Throws WrongType for a folder that holds no recording. While the reader lives, no writer replaces it.
    RecordingReader(const std::filesystem::path &folder, OnDamage onDamage);

    const Fields &characteristics() const { return characteristics_; }

    // Nothing at the end. What a power cut left of a line is passed over; any other bad line throws.
    std::optional<IndexEntry> next();
    // As next(), but quick: only the entry's pts is sure to be read, and damage is not reported.
    std::optional<IndexEntry> skim();

    LineReader::Place place() const { return lines_.place(); }
    void goTo(const LineReader::Place &place) { lines_.goTo(place); }
    // "PATH, line N: " for the latest entry.
    std::string placeText() const;

    // Nothing if the file is missing. Refuses a name that leads out of the folder, even through a link.
    std::optional<InputFile> openFrame(const IndexEntry &entry) const;

private:
    std::optional<IndexEntry> entryOf(const Line &line) const;

    const OnDamage onDamage_;
    std::filesystem::path folder_;
    Fields characteristics_;
    LineReader lines_;
};

} // namespace camera3
