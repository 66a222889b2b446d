#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "hal/base/unique_fd.h"
#include "hal/metadata/metadata.h"
#include "hal/session/module.h"

namespace camera3 {

// What a camera can do beyond what camera3 promises.
struct CameraAbilities {
    // It belongs to our own module, which is trusted to keep the contract and so needs no deadlines. That
    // module lists sensor modes, makes streams of any size and format from them, writes into memory of any
    // layout, stamps frames with CLOCK_MONOTONIC, and understands our vendor tags.
    bool isOwnModule = false;
    // Its frames can be made to wait, as a file's can.
    bool canWait = false;
    bool exportsDmaBufs = false;
    // It plays a file or folder, and can seek.
    bool isReplay = false;
};

// One camera of a module, not yet opened: its static metadata and what it reports beside the camera3 calls.
class Camera {
public:
    using EventListener = std::function<void(const camera3_event_t &event)>;

    // Adds a camera to our module. Without a description it has no sensor and only reprocesses.
    Camera(Module &module, const std::optional<std::string> &description, const Metadata &options);
    // A camera of a hosted module.
    Camera(Module &module, const std::string &id);
    Camera(const Camera &) = delete;
    Camera &operator=(const Camera &) = delete;

    Module &module() const { return module_; }
    const CameraAbilities &abilities() const { return abilities_; }
    int id() const { return id_; }
    // Its node or file, or else its id.
    std::string name() const;
    uint32_t deviceVersion() const { return deviceVersion_; }
    const Metadata &characteristics() const { return characteristics_; }
    // Whether it asks for buffers when it needs them, instead of getting them with each request (API 3.6).
    bool managesBuffers() const { return managesBuffers_; }

    // Change it only while the device is closed. It first hears the warnings that came while there was none.
    void setListener(EventListener listener);
    // The module's own account of the failure that it has just signalled, or else the fallback.
    Error explain(const Error &fallback) const;

    // The number of the last of gstcamera3.request.extraWrites that the sensor has had.
    uint32_t lastExtraWrite() const { return lastExtraWrite_; }

    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count) const;

private:
    struct Added : camera3_added_camera_t {
        ~Added();
    };

    static void onEvent(void *context, const camera3_event_t *event);
    void readInfo();

    Module &module_;
    int id_ = -1;
    uint32_t deviceVersion_ = 0;
    bool managesBuffers_ = false;
    CameraAbilities abilities_;
    Metadata characteristics_;
    EventListener listener_;
    std::atomic<uint32_t> lastExtraWrite_ = 0;
    mutable std::mutex mutex_;
    std::optional<Error> lastError_;
    std::vector<Error> unheardWarnings_;
    Added added_{};
};

} // namespace camera3
