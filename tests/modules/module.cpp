// HMI: the list of cameras and their announcements.
#include <charconv>
#include <cstring>

#include "tests/modules/device.h"

namespace test_module {

namespace {

constexpr int kFirstExternalId = 1000;
constexpr int kUnpluggedId = 2000;

struct State {
    std::mutex mutex;
    // By the text of the switches, since static metadata must outlive a change of them.
    std::map<std::string, std::vector<uint8_t>> characteristics;
    std::set<int> open;
    std::atomic<bool> announced = false;
    std::atomic<int> counts = 0;
    camera3::Thread announcer;
} state;

bool isExternal(const Switches &switches)
{
    return switches.has("external") || switches.has("announce-after");
}

bool exists(const Switches &switches, int id)
{
    if (id == kUnpluggedId)
        return switches.has("open-absent");
    const int index = isExternal(switches) ? id - kFirstExternalId : id;
    return switches.valid() && index >= 0 && index < switches.number("cameras", 1) &&
           (!isExternal(switches) || state.announced);
}

int initModule()
{
    const Switches switches;
    return switches.valid() && !switches.has("init-fails") ? 0 : -ENODEV;
}

int countCameras()
{
    const Switches switches;
    if (switches.has("count-changes") && state.counts++ > 0)
        return 0;
    return isExternal(switches) ? 0 : switches.number("cameras", 1);
}

int describeCamera(int id, camera_info_t *info)
{
    const Switches switches;
    if (!exists(switches, id))
        return -EINVAL;
    const std::lock_guard lock(state.mutex);
    std::vector<uint8_t> &block = state.characteristics[switches.text()];
    if (block.empty()) {
        const Metadata metadata = characteristics(switches);
        block.assign(metadata.bytes().begin(), metadata.bytes().end());
        if (switches.has("damaged-characteristics"))
            block = damagedCopy(metadata);
    }
    *info = {isExternal(switches) ? CAMERA_FACING_EXTERNAL : CAMERA_FACING_BACK, 0, switches.api(),
             reinterpret_cast<const camera_metadata_t *>(block.data()), 50};
    return 0;
}

int setCallbacks(const camera_module_callbacks_t *host)
{
    const Switches switches;
    state.announcer.join();
    state.announced = false;
    if (!host)
        return -EINVAL;
    const auto report = [host](int id, int status) { host->camera_device_status_change(host, id, status); };
    const auto announce = [=] {
        sleepMs(switches.number("announce-after", 0));
        state.announced = true;
        for (int i = 0; i < switches.number("cameras", 1); ++i)
            report(kFirstExternalId + i, CAMERA_DEVICE_STATUS_PRESENT);
    };
    if (switches.has("announce-after"))
        state.announcer = camera3::Thread("test-announcer", announce);
    else if (switches.has("external"))
        announce();
    if (switches.has("unplugged")) {
        report(kUnpluggedId, CAMERA_DEVICE_STATUS_PRESENT);
        report(kUnpluggedId, CAMERA_DEVICE_STATUS_NOT_PRESENT);
    }
    if (switches.has("enumerating-again")) {
        report(0, CAMERA_DEVICE_STATUS_ENUMERATING);
        report(0, CAMERA_DEVICE_STATUS_PRESENT);
    }
    return 0;
}

void describeVendorTags(vendor_tag_ops_t *ops)
{
    if (!Switches().has("vendor-tags"))
        return;
    ops->get_tag_count = [](auto *) { return 2; };
    ops->get_all_tags = [](auto *, uint32_t *all) {
        all[0] = kKnobTag;
        all[1] = kEchoTag;
    };
    ops->get_section_name = [](auto *, uint32_t) { return "com.example"; };
    ops->get_tag_name = [](auto *, uint32_t tag) -> const char * {
        if (tag == kKnobTag)
            return "knob";
        return tag == kEchoTag && !Switches().has("nameless-tag") ? "echo" : nullptr;
    };
    ops->get_tag_type = [](auto *, uint32_t) { return int(camera3::TagType::Int32); };
}

int setTorch(const char *, bool)
{
    return Switches().has("phantom-torch") ? 0 : -ENOSYS;
}

int openCamera(const hw_module_t *module, const char *name, hw_device_t **device)
{
    const Switches switches;
    int id = -1;
    const char *end = name + strlen(name);
    if (std::from_chars(name, end, id).ptr != end || !exists(switches, id))
        return -EINVAL;
    const std::lock_guard lock(state.mutex);
    if (state.open.contains(id) && !switches.has("open-twice"))
        return switches.has("busy-as-users") ? -EUSERS : -EBUSY;
    if (!state.open.empty() && switches.has("exclusive"))
        return -EUSERS;
    state.open.insert(id);
    *device = Device::open(module, [id] {
        const std::lock_guard closing(state.mutex);
        state.open.erase(id);
    });
    return 0;
}

hw_module_methods_t methods = {openCamera};

camera_module_t describeModule()
{
    const Switches switches;
    const auto version = uint16_t(switches.version("module", CAMERA_MODULE_API_VERSION_2_4));
    const bool recent = version >= CAMERA_MODULE_API_VERSION_2_4;
    return {
        .common = {switches.has("bad-tag") ? 0 : HARDWARE_MODULE_TAG, version, 0, CAMERA_HARDWARE_MODULE_ID,
                   "Test module", "gst-camera3", &methods},
        .get_number_of_cameras = countCameras,
        .get_camera_info = describeCamera,
        .set_callbacks = setCallbacks,
        .get_vendor_tag_ops = describeVendorTags,
        .set_torch_mode = recent ? setTorch : nullptr,
        .init = recent ? initModule : nullptr,
    };
}

} // namespace

} // namespace test_module

extern "C" {
[[gnu::visibility("default")]] camera_module_t HMI = test_module::describeModule();
}
