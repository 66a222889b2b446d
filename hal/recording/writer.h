// Writes a recording so that, whenever the process is killed, every frame in the index is whole.
#pragma once

#include <filesystem>

#include "hal/base/image_view.h"
#include "hal/base/unique_fd.h"
#include "hal/recording/disk_sync.h"
#include "hal/recording/reader.h"
#include "hal/recording/replaced_recording.h"

namespace camera3 {

enum class OnExisting { Refuse, Append, Replace };

struct WriterOptions {
    OnExisting onExisting = OnExisting::Refuse;
    // How long what was written may wait for a sync to the disk. 0 leaves that to the kernel.
    Nanoseconds syncInterval{0};
    // Called only inside the writer's own calls.
    OnDamage onWarning = [](const std::string &) {};
};

class RecordingWriter {
public:
    // Makes the folder and keeps other writers out of it, but changes nothing in it yet: a pipeline that
    // fails to start costs no recording. Throws Busy if there is one that may not be touched.
    RecordingWriter(std::filesystem::path folder, WriterOptions options);

    // Once, before the first frame.
    void begin(const Fields &characteristics);
    bool begun() const { return !session_.empty(); }

    // The artist and the copyright for the DNG files from now on, as request tags. The index gets neither.
    void setCredits(Metadata credits) { credits_ = std::move(credits); }
    // Both choose the entry's file, and throw NoSpace on a full disk.
    void write(IndexEntry entry, const ImageView &image);
    // For raw video in a format that we do not know.
    void write(IndexEntry entry, std::span<const uint8_t> pixels);

    // At the end of a stream that has begun. Waits until a replaced recording is gone, and for the sync.
    void finish();

private:
    using Pieces = std::span<const std::span<const uint8_t>>;

    bool holds(const std::string &name) const;
    void checkExisting();
    void openIndex();
    void continueIndex();
    void writeFrame(IndexEntry &entry, const char *extension, Pieces pieces);
    void replaceRecording(const std::string &frameName, Pieces pieces, std::string_view line);
    void stage(const char *partialName, const std::string &name, Pieces pieces);
    void publish(const char *partialName, const std::string &name);
    void appendToIndex(std::string_view text);
    bool writeAll(int fd, std::span<const uint8_t> bytes);
    bool freeSpaceAfterFailure();
    void noteWritten(const std::string &name);
    [[noreturn]] void fail(const char *action, const std::string &name) const;

    const std::filesystem::path path_;
    const WriterOptions options_;
    UniqueFd folder_;
    // Closed until the new recording has taken the place of one that it replaces.
    UniqueFd index_;
    int64_t indexBytes_ = 0;
    int64_t nextNumber_ = 0;
    std::string session_;
    Metadata characteristics_;
    Metadata credits_;
    std::array<std::vector<uint8_t>, 3> packedPlanes_;
    // The threads of these two use folder_.
    std::unique_ptr<ReplacedRecording> replaced_;
    std::unique_ptr<DiskSync> sync_;
};

} // namespace camera3
