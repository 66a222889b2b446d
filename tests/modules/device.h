// An open camera: checks what the host asks for, and hands captures to the pipeline.
#pragma once

#include <functional>
#include <set>

#include "tests/modules/pipeline.h"

namespace test_module {

class Device {
public:
    // The device deletes itself when it is closed, and then calls onClose.
    static hw_device_t *open(const hw_module_t *module, std::function<void()> onClose);

private:
    Device(const hw_module_t *module, std::function<void()> onClose);
    static Device &of(const camera3_device_t *device) { return *static_cast<Device *>(device->priv); }
    static int close(hw_device_t *device);

    int initialize(const camera3_callback_ops_t *host);
    int configure(camera3_stream_configuration_t *list);
    bool supports(const camera3_stream_t &stream) const;
    int registerBuffers(const camera3_stream_buffer_set_t *set);
    const camera_metadata_t *defaults(int type);
    int submit(camera3_capture_request_t *request);
    bool isValid(const camera3_capture_request_t &request) const;
    void takeInput(camera3_stream_buffer_t &input, Capture &capture) const;
    int flush();
    // 0 if ops may be called.
    int status() const;

    const Switches switches_;
    const bool legacy_ = switches_.api() < CAMERA_DEVICE_API_VERSION_3_2;
    std::function<void()> onClose_;
    camera3_device_ops_t ops_{};
    camera3_device_t device_{};
    const camera3_callback_ops_t *host_ = nullptr;
    Metadata templates_[CAMERA3_TEMPLATE_COUNT];
    std::set<const camera3_stream_t *> streams_;
    const camera3_stream_configuration_t *hostList_ = nullptr;
    std::set<std::pair<const camera3_stream_t *, buffer_handle_t>> registered_;
    std::optional<Metadata> settings_;
    int requests_ = 0;
    std::atomic<bool> inFlush_ = false;
    Painter painter_{switches_};
    std::unique_ptr<Pipeline> pipeline_;
};

} // namespace test_module
