// A module, loaded and started as MOD-2 prescribes, and what it has announced since.
#pragma once

#include <condition_variable>
#include <functional>

#include "hal/abi/extension.h"
#include "hal/tools/compliance/judge.h"

namespace camera3::compliance {

// It must live until the process ends, since a module may call back at any time.
class ModuleHost : private camera_module_callbacks_t {
public:
    ModuleHost(Judge &judge, const std::string &path);

    const camera_module_t *operator->() const { return module_; }
    bool since(uint16_t version) const { return module_->common.module_api_version >= version; }
    int counted() const { return counted_; }
    // Counted or announced, and with this status now.
    std::vector<int> cameras(int status = CAMERA_DEVICE_STATUS_PRESENT) const;
    // The cameras, after a while for the first to be announced if there is none yet.
    std::vector<int> awaitCameras() const;
    // The id for what --camera names. Refuses one that the module does not have.
    int resolve(const std::string &camera);
    bool isOurs() const { return addCamera_; }

    int info(const char *rule, int id, camera_info_t &info) const;
    int open(const char *rule, const std::string &id, hw_device_t *&device) const;
    bool awaitTorch(int id, int status) const;
    // Our own module's words for its latest error, as " (...)"; otherwise empty.
    std::string explanation() const;

private:
    void load(const std::string &path);
    void start();
    void statusChanged(int id, int status);
    int add(const std::string &description);
    bool await(Nanoseconds time, const std::function<bool()> &condition) const;

    Judge &judge_;
    const camera_module_t *module_ = nullptr;
    camera3_add_camera_t *addCamera_ = nullptr;
    int counted_ = 0;

    mutable std::mutex mutex_;
    mutable std::condition_variable changed_;
    std::map<int, int> statuses_;
    std::map<std::string, int> torches_;
    std::string lastError_;
};

} // namespace camera3::compliance
