#include "hal/recording/writer.h"

#include <cerrno>
#include <cinttypes>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "hal/base/text.h"
#include "hal/image/files/dng.h"
#include "hal/recording/numbers.h"
#include "hal/recording/raw_frame.h"
#include "hal/recording/reader.h"

namespace camera3 {
namespace {

// A file has this name until it is whole.
constexpr char kPartialFileName[] = ".camera3-partial";
constexpr std::string_view kFramePrefix = "frame-";

std::span<const uint8_t> bytesOfText(std::string_view text)
{
    return {reinterpret_cast<const uint8_t *>(text.data()), text.size()};
}

// Leaves the cause in errno.
bool writeAll(int fd, std::span<const uint8_t> bytes)
{
    while (!bytes.empty()) {
        const ssize_t count = ::write(fd, bytes.data(), bytes.size());
        if (count < 0 && errno != EINTR)
            return false;
        bytes = bytes.subspan(std::max<ssize_t>(count, 0));
    }
    return true;
}

// The number in a file name, if it is a name that we give.
std::optional<int64_t> ownFrameNumber(std::string_view name)
{
    if (!name.starts_with(kFramePrefix) ||
        !(name.ends_with(".jpg") || name.ends_with(".dng") || name.ends_with(".yuv")))
        return std::nullopt;
    return parseNumber<uint32_t>(name.substr(kFramePrefix.size(), name.size() - kFramePrefix.size() - 4));
}

// Empty for a line that is not valid.
std::string fileNamedIn(std::string_view line)
{
    try {
        return parseIndexLine(line).file;
    } catch (const Error &) {
        return {};
    }
}

// Every RecordingReader holds a shared lock on the index.
InputFile openIndexToReplace(const std::filesystem::path &folder)
{
    InputFile index(folder / kIndexFileName);
    if (flock(index.fd(), LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        throw Error(ErrorKind::Busy, "The recording in " + folder.string() +
                                         " is being replayed, so it cannot be replaced. Choose another "
                                         "location, or stop the replay first");
    return index;
}

} // namespace

RecordingWriter::RecordingWriter(std::filesystem::path folder, OnExisting onExisting)
    : path_(std::move(folder)), onExisting_(onExisting)
{
    std::error_code failure;
    std::filesystem::create_directories(path_, failure);
    if (failure)
        throw Error::fromErrno(failure.value(), "Cannot make the folder " + path_.string());
    folder_.reset(open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    if (!folder_ || faccessat(folder_.get(), ".", W_OK, AT_EACCESS) < 0)
        fail("write to", "");
    if (flock(folder_.get(), LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK)
        throw Error(ErrorKind::Busy,
                    "Another camera3sink is writing to " + path_.string() + ". Give each its own location");
    checkExisting();
}

bool RecordingWriter::holds(const std::string &name) const
{
    struct stat status {};
    return fstatat(folder_.get(), name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0;
}

void RecordingWriter::checkExisting() const
{
    const bool hasIndex = holds(kIndexFileName);
    if (hasIndex && onExisting_ == OnExisting::Replace) {
        openIndexToReplace(path_);
        return;
    }
    if (hasIndex) {
        const LineReader lines(InputFile(path_ / kIndexFileName), kMaxIndexLineBytes);
        if (onExisting_ == OnExisting::Refuse && lines.file().size() > 0)
            throw Error(ErrorKind::Busy, path_.string() +
                                             " already holds a recording. Choose another location, "
                                             "or set on-existing=append or on-existing=replace");
        if (!lines.isUtf8())
            throw Error(ErrorKind::Unsupported,
                        "Cannot append to " + lines.file().path() + ", which is in UTF-16. Save it as UTF-8");
    }
    // Somebody else's file of this name, or a newer version's, is not ours to change.
    try {
        if (holds(kSessionFileName))
            readSessionFile(path_ / kSessionFileName);
    } catch (const Error &error) {
        throw Error(error.kind(), "Cannot record into " + path_.string() + ": " + error.what());
    }
}

void RecordingWriter::begin(const Fields &characteristics)
{
    if (onExisting_ == OnExisting::Replace && holds(kIndexFileName))
        removeRecording();
    if (onExisting_ != OnExisting::Append || !holds(kSessionFileName))
        writeFile(kSessionFileName, std::array{bytesOfText(formatSession(characteristics))});
    index_.reset(
        openat(folder_.get(), kIndexFileName, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0666));
    if (!index_)
        fail("write", kIndexFileName);
    continueIndex();
    characteristics_ = usableMetadata(characteristics);
}

// The index goes first, so that it never names a file that is gone.
void RecordingWriter::removeRecording() const
{
    LineReader lines(openIndexToReplace(path_), kMaxIndexLineBytes);
    const auto remove = [&](const std::string &name) {
        if (unlinkat(folder_.get(), name.c_str(), 0) < 0 && errno != ENOENT)
            fail("remove", name);
    };
    remove(kIndexFileName);
    while (const std::optional<std::string> line = lines.next()) {
        if (const std::string name = fileNamedIn(*line); ownFrameNumber(name))
            remove(name);
    }
}

// Finds the next number, and leaves the index at the start of a line.
void RecordingWriter::continueIndex()
{
    LineReader lines(InputFile(path_ / kIndexFileName), kMaxIndexLineBytes);
    indexBytes_ = lines.file().size();
    while (const std::optional<std::string> line = lines.next()) {
        nextNumber_ = std::max(nextNumber_, ownFrameNumber(fileNamedIn(*line)).value_or(-1) + 1);
        if (lines.lineWasEnded())
            continue;
        if (!isUnfinishedJson(*line))
            appendToIndex("\n");
        else if (ftruncate(index_.get(), indexBytes_ -= int64_t(line->size())) < 0)
            fail("mend", kIndexFileName);
    }
}

void RecordingWriter::write(IndexEntry entry, const ImageView &image)
{
    const FormatInfo &format = formatInfo(image.format);
    if (format.family == FormatFamily::Jpeg)
        return writeFrame(entry, "jpg", std::array{image.jpeg});
    if (format.family == FormatFamily::Bayer) {
        Metadata tags = characteristics_;
        tags.merge(usableMetadata(entry.result));
        const std::vector<uint8_t> dng =
            writeDng(image, dngRawParams(tags, format.bitDepth), dngPhotoInfo(tags));
        return writeFrame(entry, "dng", std::array{std::span(dng)});
    }

    std::array<std::span<const uint8_t>, 3> planes;
    for (int i = 0; i < format.planeCount; i++) {
        const size_t rowBytes = format.planes[i].rowBytes(image.size.width);
        const int rows = format.planes[i].rows(image.size.height);
        planes[i] = {image.planes[i].data, rowBytes * rows};
        if (image.planes[i].stride == rowBytes)
            continue;
        packedPlanes_[i].clear();
        for (int y = 0; y < rows; y++)
            packedPlanes_[i].insert(packedPlanes_[i].end(), image.row(i, y), image.row(i, y) + rowBytes);
        planes[i] = packedPlanes_[i];
    }
    writeFrame(entry, "yuv", planes);
}

void RecordingWriter::write(IndexEntry entry, std::span<const uint8_t> pixels)
{
    writeFrame(entry, "yuv", std::array{pixels});
}

void RecordingWriter::writeFrame(IndexEntry &entry, const char *extension, Pieces pieces)
{
    do
        entry.file = std::string(kFramePrefix) + strprintf("%06" PRId64 ".%s", nextNumber_++, extension);
    while (holds(entry.file));

    const std::string line = formatIndexLine(entry);
    if (line.size() > kMaxIndexLineBytes)
        throw Error(
            ErrorKind::Unsupported,
            strprintf("A frame's label and result take %zu bytes, and an index line is limited to %zu",
                      line.size(), kMaxIndexLineBytes));
    writeFile(entry.file, pieces);
    try {
        appendToIndex(line);
    } catch (const Error &) {
        unlinkat(folder_.get(), entry.file.c_str(), 0);
        throw;
    }
}

void RecordingWriter::writeFile(const std::string &name, Pieces pieces) const
{
    const int folder = folder_.get();
    unlinkat(folder, kPartialFileName, 0);
    UniqueFd file(openat(folder, kPartialFileName, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
    bool written = bool(file);
    for (const std::span<const uint8_t> piece : pieces)
        written = written && writeAll(file.get(), piece);
    // Network file systems tell of a full disk only on closing.
    if (written && close(file.release()) == 0 &&
        renameat(folder, kPartialFileName, folder, name.c_str()) == 0)
        return;
    const int number = errno;
    unlinkat(folder, kPartialFileName, 0);
    errno = number;
    fail("write", name);
}

void RecordingWriter::appendToIndex(std::string_view text)
{
    if (!writeAll(index_.get(), bytesOfText(text))) {
        // Even if this fails, readers ignore an unfinished last line.
        const int number = errno;
        std::ignore = ftruncate(index_.get(), indexBytes_);
        errno = number;
        fail("write", kIndexFileName);
    }
    indexBytes_ += int64_t(text.size());
}

void RecordingWriter::fail(const char *action, const std::string &name) const
{
    const int number = errno;
    const Error error = Error::fromErrno(number, strprintf("Cannot %s %s", action, (path_ / name).c_str()));
    if (error.kind() != ErrorKind::NoSpace)
        throw Error(error);
    throw Error(error.kind(), std::string(error.what()) +
                                  ". The frames so far are whole. Free some space and "
                                  "go on with on-existing=append");
}

} // namespace camera3
