// One camera of the module: what is known of it, and the way to its sensor.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>

#include "hal/abi/extension.h"
#include "hal/base/error.h"
#include "hal/device/tags/capabilities.h"
#include "hal/metadata/metadata.h"
#include "hal/sensor/sensor.h"

namespace camera3::device {

// The callback of the host that added a camera. Without one, events are only logged.
struct EventSink {
    void (*callback)(void *context, const camera3_event_t *event) = nullptr;
    void *context = nullptr;

    void send(int type, const std::string &message, uint32_t frameNumber = 0,
              ErrorKind kind = ErrorKind::Internal) const;
    void error(const Error &error) const { send(CAMERA3_EVENT_ERROR, error.what(), 0, error.kind()); }
    void warning(const Error &error, uint32_t frameNumber) const
    {
        send(CAMERA3_EVENT_WARNING, error.what(), frameNumber, error.kind());
    }
};

struct CameraOptions {
    EventSink events;
    Nanoseconds fenceTimeout = std::chrono::seconds(2);
    // Report a sensor that is external as facing back.
    bool builtIn = false;
};

class Device;

class Camera {
public:
    using SensorFactory = std::function<std::unique_ptr<Sensor>()>;

    // Asks the factory for a sensor now, and again whenever a device is opened after the first.
    Camera(SensorFactory factory, const CameraOptions &options);
    // A camera that only reprocesses.
    Camera(const SensorMode &mode, const CameraOptions &options);

    static std::shared_ptr<Camera> describedBy(const camera3_camera_source_t &source);

    const Capabilities &capabilities() const { return capabilities_; }
    const Metadata &characteristics() const { return characteristics_; }
    camera_info_t info() const;
    const EventSink &events() const { return options_.events; }
    Nanoseconds fenceTimeout() const { return options_.fenceTimeout; }

    // For a camera that is only listed, or has come back under another node: lets go of the spare sensor.
    void findSensorWith(SensorFactory factory);
    // Null for a camera that only reprocesses.
    std::unique_ptr<Sensor> takeSensor();

    // The one open device, or null.
    std::atomic<Device *> device = nullptr;

private:
    std::mutex mutex_;
    SensorFactory factory_;
    std::unique_ptr<Sensor> spare_;
    const Capabilities capabilities_;
    const Metadata characteristics_;
    const CameraOptions options_;
};

} // namespace camera3::device
