// An open camera: the camera3 operations, their order and their error codes.
#pragma once

#include <array>
#include <atomic>
#include <memory>
#include <mutex>

#include "hal/device/camera.h"

namespace camera3::device {

class CaptureLoop;
class RequestReader;
class StreamSet;

class Device {
public:
    // As hw_module_methods_t::open. The device deletes itself when it is closed.
    static int open(const std::shared_ptr<ModuleCamera> &camera, const hw_module_t *module,
                    hw_device_t **opened);

    // As camera3_added_camera_t::allocate_dmabufs.
    int allocateDmaBufs(size_t size, int count, int *fds);

private:
    Device(std::shared_ptr<ModuleCamera> camera, const hw_module_t *module);
    ~Device();

    static camera3_device_ops_t *operations();
    static int close(hw_device_t *device);
    template <typename Operation>
    static int call(const camera3_device_t *device, Operation &&operation);

    int initialize(const camera3_callback_ops_t *callbacks);
    int configure(const camera3_stream_configuration_t *configuration);
    int submit(const camera3_capture_request_t *request);
    int flush();
    int findTemplate(int type, const camera_metadata_t *&found);
    void dump(int fd) const;

    int refuse(int code, const Error &error) const;
    int outOfOrder(const char *operation, const char *rule) const;
    int fail(const Error &error);

    camera3_device_t handle_;
    const std::shared_ptr<ModuleCamera> camera_;
    std::array<Metadata, CAMERA3_TEMPLATE_COUNT> templates_;
    // Until initialize hands it to the loop.
    std::unique_ptr<Sensor> sensor_;
    // For the thread that configures and submits.
    std::unique_ptr<RequestReader> reader_;

    // Changes to the two below are made under it, for the sake of dump.
    mutable std::mutex mutex_;
    std::unique_ptr<const StreamSet> streams_;
    std::unique_ptr<CaptureLoop> loop_;
};

} // namespace camera3::device
