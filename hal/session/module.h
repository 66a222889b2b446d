#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "hal/abi/extension.h"
#include "hal/base/error.h"
#include "hal/base/wakeup.h"
#include "hal/metadata/tag_table.h"

namespace camera3 {

// A camera3 module. Modules have no way to shut down, so once made, one lives as long as the process.
class Module {
public:
    // Our own, linked in.
    Module(camera_module_t &module, camera3_add_camera_t *addCamera);
    // Another vendor's library, loaded and initialised on first use.
    static Module &load(const std::string &path);

    const camera_module_t &abi() const { return module_; }
    const TagTable &tags() const { return tags_; }
    const std::string &name() const { return name_; }
    // Null for a hosted module.
    camera3_add_camera_t *addCamera() const { return addCamera_; }

    // The id for what the user typed, or the first camera for "". Waits a moment for one that comes by
    // callback.
    int findCamera(const std::string &id);

private:
    struct Callbacks : camera_module_callbacks_t {
        Module *owner;
    };

    Module(camera_module_t &module, const std::string &path);
    void start();
    std::vector<int> presentCameras() const;

    camera_module_t &module_;
    camera3_add_camera_t *addCamera_ = nullptr;
    std::string name_;
    TagTable tags_{vendor_tag_ops_t{}};
    Callbacks callbacks_{};
    std::optional<Error> startFailure_;
    Wakeup statusChanged_;
    mutable std::mutex mutex_;
    std::map<int, bool> present_;
};

} // namespace camera3
