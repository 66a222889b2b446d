// One camera of the module: what is known of it, and the way to its sensor.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>

#include "hal/device/inflight/device_options.h"
#include "hal/device/tags/capabilities.h"
#include "hal/metadata/metadata.h"
#include "hal/sensor/sensor.h"

namespace camera3::device {

class Device;

class ModuleCamera {
public:
    using SensorFactory = std::function<std::unique_ptr<Sensor>()>;

    // Asks the factory for a sensor now, and again whenever a device is opened after the first.
    ModuleCamera(SensorFactory factory, const DeviceOptions &options);
    // A camera that only reprocesses.
    ModuleCamera(const SensorMode &mode, const DeviceOptions &options);

    static std::shared_ptr<ModuleCamera> describedBy(const camera3_camera_source_t &source);

    const Capabilities &capabilities() const { return capabilities_; }
    const Metadata &characteristics() const { return characteristics_; }
    camera_info_t info() const;
    const DeviceOptions &options() const { return options_; }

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
    const DeviceOptions options_;
};

} // namespace camera3::device
