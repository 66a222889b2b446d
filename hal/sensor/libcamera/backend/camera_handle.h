// One of libcamera's cameras: finding it, telling who it is, and taking it.
#pragma once

#include <libcamera/camera.h>
#include <libcamera/camera_manager.h>
#include <mutex>
#include <set>
#include <sys/types.h>

#include "hal/base/error.h"
#include "hal/sensor/reconnecting_sensor.h"
#include "hal/sensor/sensor.h"

namespace camera3::libcam {

struct ReleaseCamera {
    void operator()(libcamera::Camera *camera) const { camera->release(); }
};
// Has the camera to itself. It must not outlive its handle.
using CameraClaim = std::unique_ptr<libcamera::Camera, ReleaseCamera>;

// Configuring a camera replaces its controls and properties under those who read them. And an element must
// not find a camera busy because another is looking at it.
inline std::mutex configuring;

// It keeps libcamera running.
class CameraHandle {
public:
    static std::vector<CameraHandle> all();
    // By its id or else its model; an empty name is the first.
    static CameraHandle named(const std::string &name);

    libcamera::Camera *operator->() const { return camera_.get(); }
    const std::shared_ptr<libcamera::Camera> &shared() const { return camera_; }

    // What openSensor() takes.
    std::string device() const;
    std::string model() const;
    // For messages.
    std::string label() const;
    Facing facing() const;
    // None for a camera that has no hardware behind it.
    std::vector<dev_t> videoNodes() const;

    // The pipeline of IPU3 offers a crop and a frame duration, and applies neither.
    bool ignoresCrop() const { return drivers_.contains("ipu3-cio2"); }
    bool ignoresFrameDuration() const;
    // By the driver of its receiver.
    bool isOnRaspberryPi() const;
    // libcamera hears only of a USB camera's unplugging, and then stops it by itself.
    bool stopsWhenUnplugged() const { return drivers_.contains("uvcvideo"); }

    // Throws Busy if somebody else has it.
    CameraClaim claim() const;
    // Runs the work on libcamera's thread, between two of its events, and waits for it.
    void onItsThread(const std::function<void()> &work) const;

    // Whether it has been unplugged, which the kernel knows before libcamera does.
    bool isGone() const;
    CameraLost unplugged(SourceLocation where = SourceLocation::current()) const;
    // Throws unless libcamera's status is one of success.
    void require(int status, const char *action) const;

private:
    CameraHandle(std::shared_ptr<libcamera::CameraManager> manager,
                 std::shared_ptr<libcamera::Camera> camera);

    std::shared_ptr<libcamera::CameraManager> manager_;
    std::shared_ptr<libcamera::Camera> camera_;
    libcamera::ControlList properties_;
    // Of its video nodes.
    std::set<std::string> drivers_;
};

} // namespace camera3::libcam
