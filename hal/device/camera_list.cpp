#include "hal/device/camera_list.h"

#include <algorithm>
#include <filesystem>

#include "hal/base/log.h"

namespace camera3::device {
namespace {

// Null, with the reason in the log, for one that cannot be used. MOD-4 counts no external camera, so one that
// the user has named is reported as built in.
std::shared_ptr<ModuleCamera> probeCamera(const std::string &description, bool builtIn,
                                          std::shared_ptr<ModuleCamera> known)
{
    // Other hosts know no end of a camera, so a replay loops.
    const ModuleCamera::SensorFactory factory = [description] {
        return openSensor(description, {.loop = true});
    };
    try {
        if (!known)
            known = std::make_shared<ModuleCamera>(factory, DeviceOptions{.builtIn = builtIn});
        known->findSensorWith(factory);
    } catch (...) {
        CAMERA3_LOG(Warning, "%s", Error::current().what());
    }
    return known;
}

bool isDeviceNode(const std::string &description)
{
    return description.starts_with("/dev/");
}

// Links count, but std::filesystem::equivalent() does not compare device nodes.
bool leadsTo(const std::string &description, const CameraDescription &node)
{
    std::error_code error;
    return std::filesystem::weakly_canonical(description, error) == node.device;
}

std::string busPathOf(const CameraDescription &node)
{
    const auto found = node.properties.find("device.bus_path");
    return found == node.properties.end() ? "" : found->second;
}

// Links such as /dev/v4l/by-path/pci-0000:00:14.0-usb-0:1:1.0-video-index0, and some cameras' ids, have
// colons of their own.
size_t lengthOfFirstName(std::string_view names)
{
    for (size_t end = names.size(); end != std::string_view::npos && end > 0;
         end = names.rfind(':', end - 1)) {
        if (deviceExists(std::string(names.substr(0, end))))
            return end;
    }
    return std::min(names.find(':'), names.size());
}

} // namespace

CameraList::CameraList(const char *named) : named_(named != nullptr)
{
    if (named)
        listNamed(named);
    else
        listReal();
}

void CameraList::listNamed(std::string_view named)
{
    while (!named.empty()) {
        const std::string description(named.substr(0, lengthOfFirstName(named)));
        named.remove_prefix(std::min(description.size() + 1, named.size()));
        if (description.empty())
            continue;
        Slot slot{.description = description, .camera = probeCamera(description, true, nullptr)};
        slot.present = slot.camera != nullptr;
        if (isDeviceNode(description) && nodes_.empty())
            nodes_ = listCamerasLike(description);
        for (const CameraDescription &node : nodes_) {
            if (leadsTo(description, node))
                slot.node = node;
        }
        slots_.push_back(std::move(slot));
    }
    count_ = int(slots_.size());
}

void CameraList::listReal()
{
    nodes_ = listCameras();
    for (const CameraDescription &node : nodes_) {
        if (std::shared_ptr<ModuleCamera> camera = probeCamera(node.device, false, nullptr))
            slots_.push_back({.node = node, .camera = std::move(camera), .present = true});
    }
    const auto external = std::stable_partition(slots_.begin(), slots_.end(), [](const Slot &slot) {
        return slot.camera->info().facing != CAMERA_FACING_EXTERNAL;
    });
    count_ = int(external - slots_.begin());
}

bool CameraList::knows(int id) const
{
    const std::lock_guard lock(mutex_);
    return size_t(id) < slots_.size();
}

std::shared_ptr<ModuleCamera> CameraList::find(int id) const
{
    const std::lock_guard lock(mutex_);
    return size_t(id) < slots_.size() && slots_[id].present ? slots_[id].camera : nullptr;
}

void CameraList::watch(const camera_module_callbacks_t &callbacks)
{
    for (int id = 0; id < int(slots_.size()); id++) {
        if (slots_[id].present != (id < count_))
            callbacks.camera_device_status_change(&callbacks, id,
                                                  slots_[id].present ? CAMERA_DEVICE_STATUS_PRESENT
                                                                     : CAMERA_DEVICE_STATUS_NOT_PRESENT);
    }
    const auto isNode = [](const Slot &slot) { return isDeviceNode(slot.description); };
    if (!named_ || std::any_of(slots_.begin(), slots_.end(), isNode))
        monitor_ = std::make_unique<CameraMonitor>(
            nodes_, [this, &callbacks](const CameraDescription &node, bool present) {
                onChange(node, present, callbacks);
            });
}

size_t CameraList::slotAt(const std::string &path) const
{
    const auto holds = [&](const Slot &slot) { return slot.present && slot.node.device == path; };
    return size_t(std::ranges::find_if(slots_, holds) - slots_.begin());
}

// Cameras of one model without serial numbers share an identity. Their names and ports then tell them apart.
size_t CameraList::vacantSlotFor(const CameraDescription &node) const
{
    const auto fitness = [&](const Slot &slot) {
        const bool same = slot.node.identity == node.identity;
        if (slot.present || (!same && !slot.node.identity.empty()))
            return 0;
        if (leadsTo(slot.description, node))
            return 3;
        return same ? 1 + (busPathOf(slot.node) == busPathOf(node)) : 0;
    };
    const auto best = std::ranges::max_element(slots_, {}, fitness);
    return best != slots_.end() && fitness(*best) > 0 ? size_t(best - slots_.begin()) : slots_.size();
}

void CameraList::onChange(const CameraDescription &node, bool present,
                          const camera_module_callbacks_t &callbacks)
{
    size_t id = slotAt(node.device);
    if (present && id == slots_.size())
        id = vacantSlotFor(node);
    if (id == slots_.size() && named_)
        return;
    Slot slot = id == slots_.size() ? Slot{} : slots_[id];
    if (present)
        slot.camera = probeCamera(node.device, named_, slot.camera);
    if (!slot.camera || slot.present == present)
        return;
    slot.node = node;
    slot.present = present;
    {
        const std::lock_guard lock(mutex_);
        slots_.resize(std::max(slots_.size(), id + 1));
        slots_[id] = slot;
    }
    callbacks.camera_device_status_change(
        &callbacks, int(id), present ? CAMERA_DEVICE_STATUS_PRESENT : CAMERA_DEVICE_STATUS_NOT_PRESENT);
}

} // namespace camera3::device
