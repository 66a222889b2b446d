#include "hal/recording/writer.h"

#include <algorithm>
#include <cerrno>
#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "hal/base/text.h"
#include "hal/image/files/dng.h"
#include "hal/recording/raw_frame.h"

namespace camera3 {
namespace {

// Files have these names until they are whole.
constexpr char kPartialFrame[] = ".camera3-partial";
constexpr char kPartialSession[] = ".camera3-partial-session";
constexpr char kPartialIndex[] = ".camera3-partial-index";

std::span<const uint8_t> bytesOfText(std::string_view text)
{
    return {reinterpret_cast<const uint8_t *>(text.data()), text.size()};
}

// The highest number in the names near the end of an index, or -1. To read all of a long index would hold up
// the stream. A file that only an earlier line names is not overwritten, since a name that is taken is
// skipped.
int64_t highestRecentNumber(const InputFile &index)
{
    constexpr int64_t kTailBytes = 2 * kMaxIndexLineBytes;
    const std::string tail = index.readText(std::max<int64_t>(index.size() - kTailBytes, 0), kTailBytes);
    int64_t highest = -1;
    for (size_t at = 0; (at = tail.find(kFrameFilePrefix, at)) != tail.npos; at++) {
        const std::string_view name = std::string_view(tail).substr(at, tail.find('"', at) - at);
        highest = std::max(highest, frameFileNumber(name).value_or(-1));
    }
    return highest;
}

} // namespace

RecordingWriter::RecordingWriter(std::filesystem::path folder, WriterOptions options)
    : path_(std::move(folder)), options_(std::move(options))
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
    if (options_.syncInterval.count() > 0)
        sync_ = std::make_unique<DiskSync>(path_, folder_.get(), options_.syncInterval);
}

bool RecordingWriter::holds(const std::string &name) const
{
    struct stat status {};
    return fstatat(folder_.get(), name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0;
}

void RecordingWriter::checkExisting()
{
    const bool hasIndex = holds(kIndexFileName);
    const bool replaces = hasIndex && options_.onExisting == OnExisting::Replace;
    if (hasIndex && !replaces) {
        const InputFile index(path_ / kIndexFileName);
        if (options_.onExisting == OnExisting::Refuse && index.size() > 0)
            throw Error(ErrorKind::Busy, path_.string() +
                                             " already holds a recording. Choose another location, "
                                             "or set on-existing=append or on-existing=replace");
        if (isUtf16(index))
            throw Error(ErrorKind::Unsupported,
                        "Cannot append to " + index.path() + ", which is in UTF-16. Save it as UTF-8");
    }
    try {
        // Somebody else's file of this name, or a newer version's, is not ours to change.
        if (!replaces)
            readSessionFile(path_ / kSessionFileName, [](const std::string &) {});
        else if (std::error_code ignored; std::filesystem::is_directory(path_ / kSessionFileName, ignored))
            throw Error(ErrorKind::WrongType, std::string(kSessionFileName) + " is a folder");
    } catch (const Error &error) {
        throw Error(error.kind(), "Cannot record into " + path_.string() + ": " + error.what());
    }
    if (replaces)
        replaced_ = std::make_unique<ReplacedRecording>(path_, folder_.get());
}

void RecordingWriter::begin(const Fields &characteristics)
{
    const std::string session = formatSession(characteristics);
    // A still pad's first frame may come hours after the folder was looked at.
    if (options_.onExisting == OnExisting::Replace && (!replaced_ || replaced_->isOutdated())) {
        replaced_.reset();
        checkExisting();
    }
    if (replaced_) {
        replaced_->keepReplaysOut();
    } else {
        if (options_.onExisting != OnExisting::Append ||
            !readSessionFile(path_ / kSessionFileName, options_.onWarning)) {
            stage(kPartialSession, kSessionFileName, std::array{bytesOfText(session)});
            publish(kPartialSession, kSessionFileName);
        }
        openIndex();
        continueIndex();
        noteWritten(kSessionFileName);
    }
    characteristics_ = usableMetadata(characteristics);
    session_ = session;
}

void RecordingWriter::finish()
{
    if (!index_)
        replaceRecording("", {}, "");
    if (replaced_) {
        if (const std::string failure = replaced_->finishDeleting(); !failure.empty())
            options_.onWarning(failure);
        replaced_.reset();
    }
    if (sync_)
        sync_->syncNow();
}

void RecordingWriter::openIndex()
{
    index_.reset(
        openat(folder_.get(), kIndexFileName, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | O_CLOEXEC, 0666));
    if (!index_)
        fail("write", kIndexFileName);
}

// Finds the next number, and leaves the index at the start of a line.
void RecordingWriter::continueIndex()
{
    const InputFile index = openIntactIndex(path_ / kIndexFileName, options_.onWarning);
    nextNumber_ = highestRecentNumber(index) + 1;
    indexBytes_ = index.size();
    if (lseek(index_.get(), 0, SEEK_END) != indexBytes_ && ftruncate(index_.get(), indexBytes_) < 0)
        fail("repair", kIndexFileName);
    if (indexBytes_ > 0 && index.readText(indexBytes_ - 1, 1) != "\n")
        appendToIndex("\n");
}

void RecordingWriter::write(IndexEntry entry, const ImageView &image)
{
    const FormatInfo &format = formatInfo(image.format);
    if (format.family == FormatFamily::Jpeg)
        return writeFrame(entry, "jpg", std::array{image.jpeg});
    if (format.family == FormatFamily::Bayer) {
        Metadata tags = characteristics_;
        tags.merge(usableMetadata(entry.result));
        tags.merge(credits_);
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
    const auto isFree = [&](const std::string &name) {
        if (!replaced_)
            return !holds(name);
        // Until the first frame is safely written, the old one of its name has to stay.
        if (!index_)
            return !holds(name) || replaced_->ownsFile(name);
        replaced_->deleteNow(name);
        return !holds(name);
    };
    do
        entry.file = frameFileName(nextNumber_++, extension);
    while (!isFree(entry.file));

    const std::string line = formatIndexLine(entry);
    if (line.size() > kMaxIndexLineBytes)
        throw Error(
            ErrorKind::Unsupported,
            strprintf("A frame's label and result take %zu bytes, and an index line is limited to %zu",
                      line.size(), kMaxIndexLineBytes));
    if (!index_)
        return replaceRecording(entry.file, pieces, line);
    stage(kPartialFrame, entry.file, pieces);
    publish(kPartialFrame, entry.file);
    try {
        appendToIndex(line);
    } catch (const Error &) {
        unlinkat(folder_.get(), entry.file.c_str(), 0);
        throw;
    }
    noteWritten(entry.file);
}

// The new files are written in full before the old recording is touched, so that a failure costs nothing.
// A stream without frames gives an empty name and line.
void RecordingWriter::replaceRecording(const std::string &frameName, Pieces pieces, std::string_view line)
{
    const auto removePartialFiles = [&] {
        for (const char *name : {kPartialFrame, kPartialSession, kPartialIndex})
            unlinkat(folder_.get(), name, 0);
    };
    const auto stageAll = [&] {
        if (!frameName.empty())
            stage(kPartialFrame, frameName, pieces);
        stage(kPartialSession, kSessionFileName, std::array{bytesOfText(session_)});
        stage(kPartialIndex, kIndexFileName, std::array{bytesOfText(line)});
    };
    try {
        try {
            stageAll();
        } catch (const Error &error) {
            // On a full disk the old recording has to go first, but only if that is sure to make room.
            removePartialFiles();
            size_t bytes = session_.size() + line.size();
            for (const std::span<const uint8_t> piece : pieces)
                bytes += piece.size();
            if (error.kind() != ErrorKind::NoSpace || !replaced_->isInTheWayOf(bytes) ||
                unlinkat(folder_.get(), kIndexFileName, 0) < 0)
                throw;
            replaced_->startDeleting("");
            replaced_->deleteNow(frameName);
            stageAll();
        }
        if (!frameName.empty())
            publish(kPartialFrame, frameName);
        publish(kPartialSession, kSessionFileName);
        publish(kPartialIndex, kIndexFileName);
    } catch (const Error &) {
        removePartialFiles();
        throw;
    }
    openIndex();
    indexBytes_ = int64_t(line.size());
    replaced_->startDeleting(frameName);
    noteWritten(kSessionFileName);
    if (!frameName.empty())
        noteWritten(frameName);
}

void RecordingWriter::stage(const char *partialName, const std::string &name, Pieces pieces)
{
    for (;;) {
        unlinkat(folder_.get(), partialName, 0);
        UniqueFd file(openat(folder_.get(), partialName, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666));
        const auto writePiece = [&](std::span<const uint8_t> piece) { return writeAll(file.get(), piece); };
        // Network file systems tell of a full disk only on closing.
        if (file && std::ranges::all_of(pieces, writePiece) && close(file.release()) == 0)
            return;
        if (freeSpaceAfterFailure())
            continue;
        const int number = errno;
        file.reset();
        unlinkat(folder_.get(), partialName, 0);
        errno = number;
        fail("write", name);
    }
}

void RecordingWriter::publish(const char *partialName, const std::string &name)
{
    while (renameat(folder_.get(), partialName, folder_.get(), name.c_str()) < 0) {
        if (freeSpaceAfterFailure())
            continue;
        const int number = errno;
        unlinkat(folder_.get(), partialName, 0);
        errno = number;
        fail("write", name);
    }
}

// Leaves the cause in errno.
bool RecordingWriter::writeAll(int fd, std::span<const uint8_t> bytes)
{
    while (!bytes.empty()) {
        const ssize_t count = ::write(fd, bytes.data(), bytes.size());
        if (count < 0 && errno != EINTR && !freeSpaceAfterFailure())
            return false;
        bytes = bytes.subspan(std::max<ssize_t>(count, 0));
    }
    return true;
}

// A full disk is no error while files of a replaced recording still wait to be deleted. Keeps errno.
bool RecordingWriter::freeSpaceAfterFailure()
{
    const int number = errno;
    const bool mayRetry = (number == ENOSPC || number == EDQUOT) && replaced_ && replaced_->deleteSome();
    errno = number;
    return mayRetry;
}

void RecordingWriter::noteWritten(const std::string &name)
{
    if (sync_)
        sync_->add(name);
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
