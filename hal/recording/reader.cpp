#include "hal/recording/reader.h"

#include <algorithm>
#include <cerrno>
#include <sys/file.h>

#include "hal/base/text.h"

namespace camera3 {

namespace fs = std::filesystem;

static bool isAbsent(const fs::path &path)
{
    std::error_code ignored;
    return fs::status(path, ignored).type() == fs::file_type::not_found;
}

static bool leadsUpwards(const fs::path &relative)
{
    return relative.empty() || relative.is_absolute() || *relative.begin() == "..";
}

static bool isIndexLine(std::string_view text)
{
    try {
        parseIndexLine(text);
        return true;
    } catch (const Error &) {
        return false;
    }
}

InputFile openIntactIndex(const fs::path &path, const OnDamage &onDamage)
{
    InputFile index(path);
    const int64_t size = index.size();
    while (!isUtf16(index)) {
        const int64_t end = index.sizeWithoutTrailingNuls();
        const bool endsAtHole = end < index.size();
        index.endAt(end);

        const std::string tail =
            index.readText(std::max<int64_t>(end - int64_t(kMaxIndexLineBytes), 0), kMaxIndexLineBytes);
        const size_t start = tail.find_last_of(std::string_view("\r\n\0", 3)) + 1;
        const std::string_view last = std::string_view(tail).substr(start);
        const bool isBesideHole = endsAtHole || (start > 0 && tail[start - 1] == '\0');
        if (trimmed(last).empty() || (isBesideHole ? isIndexLine(last) : !isUnfinishedJson(last)))
            break;
        index.endAt(end - int64_t(last.size()));
    }
    if (index.size() < size)
        onDamage(
            strprintf("%s ends in an unfinished line, as after a power cut. Its last %jd bytes are left out",
                      path.c_str(), intmax_t(size - index.size())));
    return index;
}

static InputFile openIndexToReplay(const fs::path &folder, const OnDamage &onDamage)
{
    if (isAbsent(folder / kIndexFileName))
        throw Error(ErrorKind::WrongType, "The folder " + folder.string() + " is no recording: it has no " +
                                              kIndexFileName + ". Name a folder that camera3sink wrote");
    // The lock is on the index, since a writer locks the folder and may be replayed while it writes.
    InputFile index = openIntactIndex(folder / kIndexFileName, onDamage);
    if (flock(index.fd(), LOCK_SH | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        throw Error(ErrorKind::Busy, "The recording in " + folder.string() + " is being replaced. Try again");
    return index;
}

bool isRecording(const fs::path &folder)
{
    return !isAbsent(folder / kIndexFileName) || !isAbsent(folder / kSessionFileName);
}

std::optional<Fields> readSessionFile(const fs::path &path, const OnDamage &onDamage)
{
    if (isAbsent(path))
        return std::nullopt;
    LineReader lines(InputFile(path), kMaxSessionBytes);
    if (lines.file().size() > int64_t(kMaxSessionBytes))
        throw Error(ErrorKind::Unsupported,
                    strprintf("%s is larger than the limit of %zu bytes", path.c_str(), kMaxSessionBytes));
    if (isLostSession(lines.file().readText(0, kMaxSessionBytes))) {
        onDamage(path.string() + " is empty or cut, as after a power cut. The name and orientation of the "
                                 "camera that made the recording are lost");
        return std::nullopt;
    }
    std::string text;
    for (int64_t number = 1; const std::optional<Line> line = lines.next(); number = lines.lineNumber())
        text.append(size_t(lines.lineNumber() - number), '\n').append(line->text);
    try {
        return parseSession(text);
    } catch (const Error &error) {
        throw Error(error.kind(), path.string() + ", " + error.what());
    }
}

// The version comes first, since a newer one may have no index of this name.
RecordingReader::RecordingReader(const fs::path &folder, OnDamage onDamage)
    : onDamage_(std::move(onDamage)),
      characteristics_(readSessionFile(folder / kSessionFileName, onDamage_).value_or(Fields())),
      lines_(openIndexToReplay(folder, onDamage_), kMaxIndexLineBytes)
{
    std::error_code failure;
    folder_ = fs::canonical(folder, failure);
    if (failure)
        throw Error::fromErrno(failure.value(), "Cannot open " + folder.string());
}

// Nothing for the remains of a line.
std::optional<IndexEntry> RecordingReader::entryOf(const Line &line) const
{
    try {
        return parseIndexLine(line.text);
    } catch (const Error &error) {
        if (line.before == Line::Edge::Hole || line.after == Line::Edge::Hole ||
            (line.after == Line::Edge::EndOfFile && isUnfinishedJson(line.text)))
            return std::nullopt;
        throw Error(error.kind(), placeText() + error.what());
    }
}

std::optional<IndexEntry> RecordingReader::next()
{
    while (const std::optional<Line> line = lines_.next()) {
        if (line->after == Line::Edge::Hole)
            onDamage_(placeText() +
                      "NUL bytes stand in place of UTF-8 text, as after a power cut. The frames "
                      "that were listed there are left out");
        if (std::optional<IndexEntry> entry = entryOf(*line))
            return entry;
    }
    return std::nullopt;
}

std::optional<IndexEntry> RecordingReader::skim()
{
    while (const std::optional<Line> line = lines_.next()) {
        const bool isWhole = line->before == Line::Edge::LineBreak && line->after == Line::Edge::LineBreak;
        if (const std::optional<int64_t> pts = isWhole ? peekPts(line->text) : std::nullopt)
            return IndexEntry{.pts = pts};
        if (std::optional<IndexEntry> entry = entryOf(*line))
            return entry;
    }
    return std::nullopt;
}

std::optional<InputFile> RecordingReader::openFrame(const IndexEntry &entry) const
{
    const auto leavesFolder = [&] {
        return Error(ErrorKind::Damaged,
                     "the path \"" + entry.file + "\" leads outside the recording's folder");
    };
    if (entry.file.find('\0') != std::string::npos)
        throw Error(ErrorKind::Damaged, "\"file\" has a zero byte in it");
    if (leadsUpwards(fs::path(entry.file).lexically_normal()))
        throw leavesFolder();
    std::error_code failure;
    const fs::path real = fs::canonical(folder_ / entry.file, failure);
    if (failure == std::errc::no_such_file_or_directory)
        return std::nullopt;
    if (failure)
        throw Error::fromErrno(failure.value(), "cannot open the frame file \"" + entry.file + "\"");
    if (leadsUpwards(real.lexically_relative(folder_)))
        throw leavesFolder();
    return InputFile(real);
}

std::string RecordingReader::placeText() const
{
    return lines_.file().path() + ", line " + std::to_string(lines_.lineNumber()) + ": ";
}

} // namespace camera3
