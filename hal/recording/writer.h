// Writes a recording so that, whenever it is cut off, every frame in the index is whole.
#pragma once

#include <filesystem>

#include "hal/base/image_view.h"
#include "hal/base/unique_fd.h"
#include "hal/recording/format.h"

namespace camera3 {

enum class OnExisting { Refuse, Append, Replace };

class RecordingWriter {
public:
    // Makes the folder and keeps other writers out of it, but changes nothing in it yet: a pipeline that
    // fails to start costs no recording. Throws Busy if there is one that may not be touched.
    RecordingWriter(std::filesystem::path folder, OnExisting onExisting);

    // Once, before the first frame.
    void begin(const Fields &characteristics);
    bool begun() const { return bool(index_); }

    // Both choose the entry's file, and throw NoSpace on a full disk.
    void write(IndexEntry entry, const ImageView &image);
    // For raw video in a format that we do not know.
    void write(IndexEntry entry, std::span<const uint8_t> pixels);

private:
    using Pieces = std::span<const std::span<const uint8_t>>;

    bool holds(const std::string &name) const;
    void checkExisting() const;
    void removeRecording() const;
    void continueIndex();
    void writeFrame(IndexEntry &entry, const char *extension, Pieces pieces);
    void writeFile(const std::string &name, Pieces pieces) const;
    void appendToIndex(std::string_view text);
    [[noreturn]] void fail(const char *action, const std::string &name) const;

    std::filesystem::path path_;
    OnExisting onExisting_;
    UniqueFd folder_;
    UniqueFd index_;
    int64_t indexBytes_ = 0;
    int64_t nextNumber_ = 0;
    Metadata characteristics_;
    std::array<std::vector<uint8_t>, 3> packedPlanes_;
};

} // namespace camera3
