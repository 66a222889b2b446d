#pragma once

#include <functional>
#include <span>

#include "hal/session/ledger.h"

namespace camera3 {

// An open camera3 device of any API from 3.0 to 3.6. Its callbacks go to the ledger.
class DeviceProxy {
public:
    DeviceProxy(Camera &camera, Ledger &ledger);
    DeviceProxy(const DeviceProxy &) = delete;
    DeviceProxy &operator=(const DeviceProxy &) = delete;
    ~DeviceProxy() { callbacks_.owner = nullptr; }

    void open();
    void close();
    // The settings of a CAMERA3_TEMPLATE_*, or of the nearest one that the module has.
    Metadata defaultSettings(int type);
    void configure(std::span<const std::unique_ptr<SessionStream>> streams,
                   const Metadata &sessionParameters);
    bool needsBufferRegistration() const;
    void registerBuffers(SessionStream &stream, std::vector<buffer_handle_t *> buffers);
    // Null settings repeat the last ones.
    void submit(std::unique_ptr<Capture> capture, const Metadata *settings);
    // False if the device cannot.
    bool flush();

    // Runs a call that may hang in a hosted module, and throws Contract, naming the rule, if it does. The
    // call then lives on, so it may refer only to its own captures and to what the session owns.
    int callWithDeadline(const char *name, const char *rule, std::function<int()> call);
    bool hung() const { return hung_; }

private:
    struct Callbacks : camera3_callback_ops_t {
        std::atomic<DeviceProxy *> owner;
    };

    static Callbacks &lastingCallbacks();

    template <typename Body>
    static void guardCallback(const camera3_callback_ops_t *self, Body body);
    void installCallbacks();
    void check(int status, const std::string &what);

    Camera &camera_;
    Ledger &ledger_;
    Callbacks ownCallbacks_{};
    Callbacks &callbacks_;
    camera3_device_t *device_ = nullptr;
    uint32_t nextFrameNumber_ = 0;
    std::atomic<bool> hung_ = false;
};

} // namespace camera3
