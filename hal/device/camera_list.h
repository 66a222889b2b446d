// The cameras that the module lists by itself, for a host that knows only camera3 (MOD-4, MOD-8).
#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "hal/device/camera.h"
#include "hal/sensor/discovery.h"

namespace camera3::device {

class CameraList {
public:
    // The descriptions in named, separated by colons, or if that is null the real cameras.
    explicit CameraList(const char *named);

    // The cameras with ids from 0 up that are counted. External ones come after them, by callback.
    int count() const { return count_; }
    // Null if there is no such camera or it is unplugged.
    std::shared_ptr<ModuleCamera> find(int id) const;
    bool knows(int id) const;

    // Tells the host of each camera that is not as count() implies, and from then on of every change.
    void watch(const camera_module_callbacks_t &callbacks);
    // What watch() does when a camera comes or goes.
    void onChange(const CameraDescription &node, bool present, const camera_module_callbacks_t &callbacks);

private:
    struct Slot {
        // As named by the user; empty for a camera that we found.
        std::string description;
        // The real camera behind it, once seen.
        CameraDescription node;
        // Kept when it is unplugged, since static metadata lives as long as the module (MOD-5).
        std::shared_ptr<ModuleCamera> camera;
        bool present = false;
    };

    void listNamed(std::string_view named);
    void listReal();
    // Both give the number of slots if there is none.
    size_t slotAt(const std::string &path) const;
    size_t vacantSlotFor(const CameraDescription &node) const;

    const bool named_;
    int count_ = 0;
    std::vector<CameraDescription> nodes_;
    // Only the constructor and then the monitor's thread change the slots.
    mutable std::mutex mutex_;
    std::vector<Slot> slots_;
    std::unique_ptr<CameraMonitor> monitor_;
};

} // namespace camera3::device
