// MOD: the module's own calls, and the life of a device.
#include "hal/base/error.h"
#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

constexpr int kNoSuchCamera = 987654;
constexpr int kMaxVendorTags = 65536;

// Closes what it opened.
int tryOpen(Probe &probe, const char *rule, const std::string &id)
{
    hw_device_t *device = nullptr;
    const int status = probe.module.open(rule, id, device);
    if (status == 0 && device)
        probe.judge.call("MOD-12", "close", [&] { return device->close(device); });
    return status;
}

void checkIds(Probe &probe)
{
    Judge &judge = probe.judge;
    if (!probe.traits.isLegacy() && !probe.module.since(CAMERA_MODULE_API_VERSION_2_2))
        judge.fail("MOD-1", "a device of API 3.2 or later needs module API 2.2");
    const int count = judge.call("MOD-4", "get_number_of_cameras", probe.module->get_number_of_cameras);
    judge.expect("MOD-4", count == probe.module.counted(), "the count is constant, and its ids are valid",
                 strprintf("it went from %d to %d", probe.module.counted(), count));
    camera_info_t info{};
    for (const int id : probe.module.cameras()) {
        judge.expectStatus("MOD-4", probe.module.info("MOD-4", id, info), 0,
                           strprintf("get_camera_info(%d)", id));
        if (id < count && info.facing == CAMERA_FACING_EXTERNAL &&
            probe.module.since(CAMERA_MODULE_API_VERSION_2_4))
            judge.fail("MOD-4", strprintf("camera %d is external, yet it is counted", id));
    }
    for (const int id : {-1, kNoSuchCamera})
        judge.expectStatus("MOD-4", probe.module.info("MOD-4", id, info), -EINVAL,
                           strprintf("get_camera_info(%d)", id));
    judge.skip("MOD-8", "the module reported no change of status");
}

void checkAbsentCameras(Probe &probe)
{
    probe.judge.skip("MOD-9", "no camera is absent or enumerating");
    for (const int status : {CAMERA_DEVICE_STATUS_NOT_PRESENT, CAMERA_DEVICE_STATUS_ENUMERATING}) {
        for (const int id : probe.module.cameras(status)) {
            const int opened = tryOpen(probe, "MOD-9", std::to_string(id));
            probe.judge.expect("MOD-9",
                               status == CAMERA_DEVICE_STATUS_NOT_PRESENT ? opened != 0 : opened == -EBUSY,
                               "a camera that is not present cannot be opened",
                               strprintf("camera %d gave %s", id, statusName(opened).c_str()));
            camera_info_t info{};
            if (probe.module.since(CAMERA_MODULE_API_VERSION_2_4))
                probe.judge.expectStatus("MOD-9", probe.module.info("MOD-9", id, info), -EINVAL,
                                         "get_camera_info of a camera that is not present");
        }
    }
}

std::vector<uint32_t> declaredVendorTags(Probe &probe)
{
    vendor_tag_ops_t ops{};
    probe.judge.watch("MOD-3", "the vendor tag ops");
    if (probe.module->get_vendor_tag_ops)
        probe.module->get_vendor_tag_ops(&ops);
    if (!ops.get_tag_count)
        return {};
    const int count = ops.get_tag_count(&ops);
    if (count < 0 || count > kMaxVendorTags)
        probe.judge.stop("MOD-3", strprintf("get_tag_count gave %d", count));
    std::vector<uint32_t> all(count);
    if (count > 0)
        ops.get_all_tags(&ops, all.data());
    for (const uint32_t tag : all) {
        if (tag < kFirstVendorTag || !ops.get_section_name(&ops, tag) || !ops.get_tag_name(&ops, tag) ||
            unsigned(ops.get_tag_type(&ops, tag)) > unsigned(TagType::Rational))
            probe.judge.fail("MOD-3", nameOfTag(tag) + " is no vendor tag with a section, a name and a type");
    }
    return all;
}

void checkVendorTags(Probe &probe)
{
    if (!probe.module.since(CAMERA_MODULE_API_VERSION_2_2))
        return probe.judge.skip("MOD-3", "the module is older than vendor tags");
    const std::vector<uint32_t> declared = declaredVendorTags(probe);
    const Metadata &used = probe.traits.metadata;
    for (size_t i = 0; i < used.size(); ++i) {
        if (used[i].tag >= kFirstVendorTag && !std::ranges::count(declared, used[i].tag))
            probe.judge.fail("MOD-3",
                             nameOfTag(used[i].tag) + " is in the static metadata, but not declared");
    }
    probe.judge.pass("MOD-3", strprintf("%zu vendor tags, each with a name and a type", declared.size()));
}

void checkStaticMetadata(Probe &probe)
{
    const Metadata &first = probe.traits.metadata;
    for (size_t i = 1; i < first.size(); ++i)
        probe.judge.expect("MOD-5", first[i - 1].tag < first[i].tag,
                           "the static metadata is sorted and lasts",
                           nameOfTag(first[i].tag) + " follows " + nameOfTag(first[i - 1].tag));
    TestedCamera(probe).close();
    camera_info_t again{};
    probe.module.info("MOD-5", probe.id, again);
    for (const camera_info_t &info : {probe.info, again}) {
        if (!info.static_camera_characteristics ||
            Metadata::copyOf(info.static_camera_characteristics) != first)
            probe.judge.fail("MOD-5", "the static metadata changed when the camera was opened and closed");
    }
}

void checkOpen(Probe &probe)
{
    Judge &judge = probe.judge;
    const TestedCamera camera(probe);
    const hw_device_t &common = camera.device()->common;
    judge.expectStatus("MOD-6", tryOpen(probe, "MOD-6", std::to_string(probe.id)), -EBUSY, "a second open");
    judge.expectStatus("MOD-6", tryOpen(probe, "MOD-6", std::to_string(kNoSuchCamera)), -EINVAL,
                       "opening an unknown id");
    judge.expect("MOD-6", common.tag == HARDWARE_DEVICE_TAG && common.version == probe.traits.api,
                 "the device has its tag, and the version in camera_info",
                 strprintf("it has 0x%x and 0x%x", common.tag, common.version));

    const camera3_device_ops_t &ops = *camera.device()->ops;
    if (probe.traits.isLegacy())
        return judge.skip("MOD-13", "the device is older than API 3.2");
    judge.expect("MOD-13", !ops.register_stream_buffers && !ops.get_metadata_vendor_tag_ops,
                 "the retired ops are NULL");
    if (probe.traits.api <= CAMERA_DEVICE_API_VERSION_3_5)
        judge.expect("MOD-13", !ops.signal_stream_flush && !ops.is_reconfiguration_required,
                     "the ops of API 3.6 are NULL");
}

bool conflictsWith(const camera_info_t &info, int id)
{
    return std::ranges::count(std::span(info.conflicting_devices, info.conflicting_devices_length),
                              std::to_string(id));
}

void checkCoexistence(Probe &probe)
{
    if (!probe.module.since(CAMERA_MODULE_API_VERSION_2_4))
        return probe.judge.skip("MOD-7", "the module is older than resource costs");
    probe.judge.skip("MOD-7", "no other listed camera fits beside this one");
    const std::vector<int> ids = probe.module.cameras();
    // A camera that was added by description may be a listed one under another id.
    if (!std::ranges::count(ids, probe.id))
        return;
    const TestedCamera camera(probe);
    for (const int id : ids) {
        camera_info_t other{};
        if (id == probe.id || probe.module.info("MOD-7", id, other) != 0)
            continue;
        if (conflictsWith(other, probe.id) != conflictsWith(probe.info, id))
            probe.judge.fail("MOD-7", strprintf("only one side lists the conflict with camera %d", id));
        if (!conflictsWith(other, probe.id) && int64_t(other.resource_cost) + probe.info.resource_cost <= 100)
            probe.judge.expectStatus("MOD-7", tryOpen(probe, "MOD-7", std::to_string(id)), 0,
                                     strprintf("opening camera %d as well", id));
    }
}

void checkTorch(Probe &probe)
{
    Judge &judge = probe.judge;
    if (!probe.module.since(CAMERA_MODULE_API_VERSION_2_4))
        return judge.skip("MOD-10", "the module is older than the torch");
    if (!probe.module->set_torch_mode)
        return judge.fail("MOD-10", "set_torch_mode is NULL");
    const std::string id = std::to_string(probe.id);
    const auto set = [&](bool on) {
        return judge.call("MOD-10", "set_torch_mode",
                          [&] { return probe.module->set_torch_mode(id.c_str(), on); });
    };
    if (!probe.traits.lists(tags::flash::info::available, 1)) {
        judge.expectStatus("MOD-10", set(true), -ENOSYS, "set_torch_mode without a flash");
        return;
    }
    const auto announces = [&](int status, const char *event) {
        judge.expect("MOD-10", probe.module.awaitTorch(probe.id, status),
                     std::string("the torch callback follows ") + event);
    };
    judge.expectStatus("MOD-10", set(true), 0, "set_torch_mode");
    announces(TORCH_MODE_STATUS_AVAILABLE_ON, "set_torch_mode");
    TestedCamera camera(probe);
    announces(TORCH_MODE_STATUS_NOT_AVAILABLE, "open");
    judge.expectStatus("MOD-10", set(true), -EBUSY, "set_torch_mode of an open camera");
    camera.close();
    announces(TORCH_MODE_STATUS_AVAILABLE_OFF, "close");
}

void checkCallOrder(Probe &probe)
{
    Judge &judge = probe.judge;
    TestedCamera camera(probe, TestedCamera::Start::Opened);
    if (!judge.expectStatus("MOD-11", camera.tryConfigure("MOD-11", {probe.small()}), -ENOSYS,
                            "configure_streams before initialize"))
        return;
    judge.expectStatus("MOD-11", camera.initialize(), 0, "initialize");
    judge.expectStatus("MOD-11", camera.initialize(), -ENOSYS, "a second initialize");
    camera.configure("MOD-11", {probe.small()});
    camera.capture(camera.defaults(), "MOD-11");
}

void checkClose(Probe &probe)
{
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small()});
    const Metadata settings = camera.defaults();
    for (size_t i = 0; i < camera.depth(); ++i)
        camera.submit({&settings});
    camera.close();
    probe.waitForStrayActivity();
    probe.judge.expectStatus("MOD-12", tryOpen(probe, "MOD-12", std::to_string(probe.id)), 0,
                             "no callback follows a close with captures in flight, and a new open");
}

} // namespace

std::vector<Check> moduleChecks()
{
    return {
        {"camera ids", {"MOD-1", "MOD-2", "MOD-4", "MOD-8"}, checkIds},
        {"absent cameras", {"MOD-9"}, checkAbsentCameras},
        {"vendor tags", {"MOD-3"}, checkVendorTags},
        {"static metadata", {"MOD-5"}, checkStaticMetadata},
        {"open", {"MOD-6", "MOD-13"}, checkOpen},
        {"two cameras at once", {"MOD-7"}, checkCoexistence},
        {"torch", {"MOD-10"}, checkTorch},
        {"calls out of order", {"MOD-11"}, checkCallOrder},
        {"close while busy", {"MOD-12"}, checkClose},
    };
}

} // namespace camera3::compliance
