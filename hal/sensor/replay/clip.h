// Stored frames, read in order. The replay sensor adds the clock.
#pragma once

#include "hal/recording/input_file.h"
#include "hal/sensor/sensor.h"

namespace camera3 {

struct ClipFrame {
    // All but its timestamp and controls.
    SensorFrame frame;
    // In ns, where frames have times of their own.
    std::optional<int64_t> pts;
    // If set, the frame is empty and this reads it. It refers to the clip.
    std::function<SensorFrame()> load;
    // Its file did not survive. The replay leaves it out, and it keeps its time.
    bool isLost = false;
};

class Clip {
public:
    virtual ~Clip() = default;

    // That of the first frame. It has no rate if the clip does not tell.
    virtual SensorMode mode() const = 0;
    // Adds what the clip knows of the camera that made it.
    virtual void describe(SensorInfo & /*info*/) const {}

    // Nothing at the end, which never comes before the first frame.
    virtual std::optional<ClipFrame> next() = 0;
    // As next(), where only the frame's time is wanted.
    virtual std::optional<ClipFrame> skip() { return next(); }
    // A function that takes the clip back to where it is now.
    virtual std::function<void()> bookmark() = 0;
};

inline constexpr size_t kMaxJpegFileBytes = 256 << 20;

// In a photo, what follows the first image is more frames only for as long as it looks just like it.
enum class JpegFileKind { Video, Photo };

bool isNamedAsPhoto(const std::string &path);

// Each throws unless there is a frame to give.
std::unique_ptr<Clip> openMjpegClip(InputFile file, JpegFileKind kind);
std::unique_ptr<Clip> openY4mClip(InputFile file, const ModeHint &hint);
std::unique_ptr<Clip> openHeaderlessClip(InputFile file, const SensorOptions &options);
std::unique_ptr<Clip> openDngClip(const InputFile &file);
std::unique_ptr<Clip> openPhotoFolderClip(const std::string &folder);
std::unique_ptr<Clip> openRecordedClip(const std::string &folder, const SensorOptions &options);
// One of the above, by content where that tells, and else by name and hint.
std::unique_ptr<Clip> openClip(const std::string &path, const SensorOptions &options);

} // namespace camera3
