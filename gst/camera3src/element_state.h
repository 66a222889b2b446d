#pragma once

#include "gst/camera3src/message_relay.h"
#include "gst/camera3src/norm.h"
#include "gst/camera3src/pad_names.h"
#include "gst/camera3src/run/run.h"
#include "gst/lens/lens_setting.h"

namespace camera3 {

// As v4l2src numbers them.
enum class IoMode { Auto, ReadWrite, Mmap, UserPointer, DmaBuf, DmaBufImport };

// As gstcamera3.source.shared numbers them.
enum class Shared { Auto, Always, Never };

// The properties that say which camera to open, and how. They can change until READY.
struct CameraOptions {
    std::optional<std::string> device;
    std::optional<std::string> module;
    std::shared_ptr<GstCaps> sensorCaps;
    bool live = true;
    bool loop = false;
    int numBuffers = -1;
    int controlDelay = -1;
    guint zslDepth = 0;
    OnDisconnect onDisconnect = OnDisconnect::Error;
    int frameTimeout = -1;
    std::shared_ptr<GstStructure> rawCalibration;
    bool snapshot = false;
    Shared shared = Shared::Auto;
    IoMode ioMode = IoMode::Auto;
    Norm norm = Norm::None;
    PixelAspectLabel pixelAspect;
    // Only to be read back.
    bool doTimestamp = true;

    bool operator==(const CameraOptions &) const = default;
};

// The C++ side of camera3src: its properties, the camera from READY on, and its Run from PAUSED on.
class ElementState {
public:
    ElementState(GstElement *element, MessageRelay::Post post) : element_(element), messages_(element, post)
    {
    }
    ~ElementState();

    // For the state changes.
    void openCamera();
    void closeCamera();
    void prepare();
    void stop();

    CameraOptions options() const;
    void editOptions(const std::function<void(CameraOptions &)> &edit);
    UserSettings settings() const;
    // While streaming, settings that cannot be read are refused with a warning, and the old ones stay.
    void editSettings(const std::function<void(UserSettings &)> &edit);

    std::optional<std::string> lensCalibration() const { return lens_->path(); }
    // While streaming, a file that cannot be used is refused with a warning.
    void setLensCalibration(const std::optional<std::string> &path);

    // Whether the camera has this automatic mode off, and no property has set it. False in NULL.
    bool isLeftOff(OwnModes::Mode mode);

    // Null before PAUSED.
    std::shared_ptr<Run> run() const;
    // In READY these are of the camera that the properties name now; null if that cannot be opened.
    std::shared_ptr<const Camera> camera() { return current().camera; }
    // After video-direction.
    std::optional<CameraCaps> cameraCaps();
    Ref<GstStructure> characteristics();
    // The same for a recording of a pad's frames, which may be turned already.
    Ref<GstStructure> characteristicsAfter(Transform transform);
    // Of a replay that does not loop, in ns. The first call reads it through.
    std::optional<int64_t> duration();
    // In NULL no bus would carry it, so it then waits for READY.
    void warn(const Error &warning);

    std::shared_ptr<PadQueue> newPadQueue(GstPad *pad);
    MemoryBudget &budget() const { return *budget_; }
    Ref<GstStructure> stats() const;
    GstElement *element() const { return element_; }
    MessageRelay &messages() { return messages_; }
    PadNames &padNames() { return padNames_; }
    bool live() const { return live_; }
    guint groupId() const { return groupId_; }

private:
    enum class Phase { Closed, Ready, Running };
    struct Opened {
        CameraOptions options;
        std::shared_ptr<Camera> camera;
        std::shared_ptr<CameraOffer> offer;
        // A replay must then start over.
        bool hasRun = false;
        // Unset until it is asked for, and negative if there is none.
        std::optional<int64_t> duration;

        static Opened with(const CameraOptions &options, const Metadata &moreTags = {});
    };

    void enter(Phase phase, Opened opened);
    Opened current();

    GstElement *const element_;
    MessageRelay messages_;
    PadNames padNames_;
    const std::shared_ptr<LensSetting> lens_ = std::make_shared<LensSetting>();
    const std::shared_ptr<Wakeup> controlWakeup_ = std::make_shared<Wakeup>();
    const std::shared_ptr<MemoryBudget> budget_ = std::make_shared<MemoryBudget>();
    std::atomic<bool> live_ = true;
    std::atomic<guint> groupId_ = 0;

    mutable std::mutex mutex_;
    CameraOptions options_;
    UserSettings settings_;
    Phase phase_ = Phase::Closed;
    std::vector<Error> heldWarnings_;
    Opened opened_;
    std::shared_ptr<FenceWatcher> watcher_;
    std::shared_ptr<Run> run_;
    uint64_t lastFrames_ = 0;
    uint64_t lastLost_ = 0;
};

// Of a camera3src.
ElementState &elementStateOf(void *element);

} // namespace camera3
