#pragma once

#include "gst/camera3src/run/controller.h"

namespace camera3 {

// The properties that say which camera to open, and how. They take effect on the way to PAUSED.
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

    bool operator==(const CameraOptions &) const = default;
};

// The C++ side of camera3src: its properties, the camera from READY on, and the controller from PAUSED on.
class ElementState {
public:
    explicit ElementState(GstElement *element) : element_(element) {}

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

    // These are null outside the states that have them.
    std::shared_ptr<Controller> controller() const;
    std::shared_ptr<const Camera> camera() const;
    std::shared_ptr<const CameraCaps> cameraCaps() const;
    Ref<GstStructure> characteristics() const;

    Ref<GstStructure> stats() const;
    bool live() const { return live_; }
    guint groupId() const { return groupId_; }

private:
    GstElement *const element_;
    std::atomic<bool> live_ = true;
    std::atomic<guint> groupId_ = 0;

    mutable std::mutex mutex_;
    CameraOptions options_;
    UserSettings settings_;
    std::shared_ptr<Camera> camera_;
    std::shared_ptr<const CameraCaps> cameraCaps_;
    // What the camera was opened with; unset once it has streamed, as a replay must start over.
    std::optional<CameraOptions> openedWith_;
    std::shared_ptr<Controller> controller_;
    uint64_t lastFrames_ = 0;
    uint64_t lastLost_ = 0;
};

// Of a camera3src.
ElementState &elementStateOf(void *element);

} // namespace camera3
