// The module, static metadata, templates and stream configuration.
#include <dlfcn.h>
#include <filesystem>
#include <fstream>
#include <unistd.h>

#include "hal/device/camera_list.h"
#include "hal/device/device.h"
#include "hal/sensor/v4l2/default_camera.h"
#include "tests/hal/device/host.h"

namespace camera3::device::test {
namespace {

template <typename T>
bool lists(const Metadata &metadata, Tag<T> tag, typename Tag<T>::Value value)
{
    return std::ranges::count(metadata.values(tag), value) > 0;
}

TEST(Module, MOD_1_MOD_2_MOD_4_TheLibraryListsTheNamedCameras)
{
    setenv("CAMERA3_CAMERAS", "virtual::virtual", 1);
    void *library = dlopen(CAMERA3_HAL_PATH, RTLD_NOW);
    ASSERT_TRUE(library) << dlerror();
    const auto *module = static_cast<camera_module_t *>(dlsym(library, HAL_MODULE_INFO_SYM_AS_STR));
    ASSERT_TRUE(module && module != &HMI && dlsym(library, "camera3_add_camera"));
    EXPECT_FALSE(dlsym(library, "gst_init"));
    EXPECT_EQ(module->common.tag, HARDWARE_MODULE_TAG);
    EXPECT_STREQ(module->common.id, "camera");
    EXPECT_EQ(module->init(), 0);
    EXPECT_EQ(module->get_number_of_cameras(), 2);

    camera_info_t info{};
    hw_device_t *device = nullptr;
    EXPECT_EQ(module->get_camera_info(2, &info), -EINVAL);
    ASSERT_EQ(module->get_camera_info(1, &info), 0);
    EXPECT_EQ(info.facing, CAMERA_FACING_BACK);
    ASSERT_EQ(module->common.methods->open(&module->common, "1", &device), 0);
    EXPECT_EQ(device->version, info.device_version);
    EXPECT_EQ(device->module, &module->common);
    EXPECT_EQ(device->close(device), 0);
    dlclose(library);
}

TEST(Module, MOD_8_MOD_9_ANamedCameraThatIsMissingIsNotPresent)
{
    static std::vector<std::pair<int, int>> changes;
    static const camera_module_callbacks_t callbacks{
        [](const camera_module_callbacks_t *, int id, int status) { changes.emplace_back(id, status); }};
    changes.clear();
    CameraList list("no-such-file:virtual");
    list.watch(callbacks);
    EXPECT_EQ(list.count(), 2);
    EXPECT_EQ(changes, (decltype(changes){{0, CAMERA_DEVICE_STATUS_NOT_PRESENT}}));
    EXPECT_FALSE(list.find(0));
    EXPECT_TRUE(list.find(1));
}

TEST(Module, MOD_5_MOD_8_AnExternalCameraKeepsItsIdAndMetadataWhenPluggedInAgain)
{
    static std::vector<std::pair<int, int>> changes;
    static const camera_module_callbacks_t callbacks{
        [](const camera_module_callbacks_t *, int id, int status) { changes.emplace_back(id, status); }};
    changes.clear();
    CameraList list(nullptr);
    const int counted = list.count();
    const CameraDescription node{.device = "virtual", .identity = "serial 1"};
    list.onChange(node, true, callbacks);
    const int id = changes.at(0).first;
    const std::shared_ptr<ModuleCamera> camera = list.find(id);
    ASSERT_TRUE(camera);
    list.onChange(node, false, callbacks);
    EXPECT_FALSE(list.find(id));
    list.onChange(node, true, callbacks);
    EXPECT_EQ(list.find(id), camera);
    EXPECT_EQ(list.count(), counted);
    EXPECT_EQ(changes, (decltype(changes){{id, CAMERA_DEVICE_STATUS_PRESENT},
                                          {id, CAMERA_DEVICE_STATUS_NOT_PRESENT},
                                          {id, CAMERA_DEVICE_STATUS_PRESENT}}));
}

TEST(Module, MOD_8_CamerasThatShareAnIdentityComeAndGoSeparately)
{
    static int changed;
    static const camera_module_callbacks_t callbacks{
        [](const camera_module_callbacks_t *, int id, int) { changed = id; }};
    CameraList list(nullptr);
    const auto change = [&](const std::string &path, const char *port, bool present) {
        changed = -1;
        list.onChange({path, "", "twin", {{"device.bus_path", port}}}, present, callbacks);
        return changed;
    };
    const std::string clip = ::testing::TempDir() + "camera3-twin-" + std::to_string(getpid()) + ".y4m";
    std::ofstream(clip) << "YUV4MPEG2 W320 H240 F30:1 Cmono\nFRAME\n" << std::string(320 * 240, 'x');

    const int first = change("virtual", "left", true);
    EXPECT_EQ(change(clip, "right", true), first + 1);
    EXPECT_EQ(change(clip, "right", false), first + 1);
    EXPECT_TRUE(list.find(first));
    EXPECT_EQ(change("virtual", "left", false), first);
    EXPECT_EQ(change("virtual", "right", true), first + 1);
    EXPECT_EQ(change(clip, "elsewhere", true), first);
    std::filesystem::remove(clip);
}

TEST(DefaultCamera, OneThatGivesOnlyGreyIsTheLastResort)
{
    FakeScript infrared;
    infrared.info.model = "infrared";
    infrared.info.modes[0].format = PixelFormat::Gray8;
    FakeScript colour;
    colour.info.model = "colour";
    colour.info.modes.push_back(infrared.info.modes[0]);
    FakeScript stereo;
    stereo.info.model = "stereo";
    stereo.info.modes = {infrared.info.modes[0], infrared.info.modes[0]};
    stereo.info.modes[1].format = PixelFormat::UYVY;
    const auto chosen = [&](const std::vector<CameraDescription> &cameras) {
        const auto open = [&](const std::string &path) {
            if (path == "broken")
                throw Error(ErrorKind::Io, path);
            return makeFakeSensor(path == "infrared" ? infrared : path == "stereo" ? stereo : colour);
        };
        return v4l2::openDefaultCamera(cameras, open)->info().model;
    };
    EXPECT_EQ(chosen({{"infrared"}, {"broken"}, {"colour"}}), "colour");
    EXPECT_EQ(chosen({{"infrared"}, {"broken"}}), "infrared");
    EXPECT_EQ(chosen({{"stereo"}, {"colour"}}), "colour");
    EXPECT_EQ(chosen({{"infrared"}, {"stereo"}}), "stereo");
}

TEST(Module, MOD_6_MOD_7_MOD_10_AddedCamerasCoexistAndOpenOnce)
{
    Host first("virtual", Host::notLive());
    Host second("virtual", Host::notLive());
    const std::string id = std::to_string(first.added.id);
    const auto open = HMI.common.methods->open;
    hw_device_t *device = nullptr;
    EXPECT_EQ(open(&HMI.common, id.c_str(), &device), -EBUSY);
    EXPECT_EQ(first.events(CAMERA3_EVENT_ERROR).at(0).kind, ErrorKind::Busy);
    for (const char *bad : {"", "x", "-1", "99999999", "1048576x", static_cast<const char *>(nullptr)})
        EXPECT_EQ(open(&HMI.common, bad, &device), -EINVAL);
    EXPECT_EQ(HMI.set_torch_mode(id.c_str(), true), -ENOSYS);
    for (Host *host : {&first, &second})
        EXPECT_TRUE(host->capture(host->defaults(), host->only()).buffers[0]->ok);

    first.close();
    ASSERT_EQ(open(&HMI.common, id.c_str(), &device), 0);
    device->close(device);
    first.added.remove(first.added.id);
    EXPECT_EQ(open(&HMI.common, id.c_str(), &device), -EINVAL);
}

TEST(Module, ACameraThatCannotBeAddedIsExplained)
{
    TestEvent seen{};
    const auto remember = [](void *context, const camera3_event_t *event) {
        *static_cast<TestEvent *>(context) = {event->type, ErrorKind(event->error_kind), 0, event->message};
    };
    camera3_camera_source_t source{"no-such-file.y4m", nullptr, remember, &seen};
    camera3_added_camera_t added{};
    EXPECT_EQ(camera3_add_camera(&source, &added), -ENOENT);
    EXPECT_EQ(seen.kind, ErrorKind::NotFound);
    EXPECT_NE(seen.message.find("no-such-file.y4m"), std::string::npos);
    source.description = nullptr;
    EXPECT_EQ(camera3_add_camera(&source, &added), -EINVAL);
    EXPECT_NE(seen.message.find("gstcamera3.sensor.mode"), std::string::npos);
}

TEST(Module, MOD_3_VendorTagsHaveNamesAndTypes)
{
    vendor_tag_ops_t ops{};
    HMI.get_vendor_tag_ops(&ops);
    std::vector<uint32_t> ids(ops.get_tag_count(&ops));
    ops.get_all_tags(&ops, ids.data());
    const uint32_t light = tags::vendor::scene::light.id;
    EXPECT_EQ(std::ranges::count(ids, light), 1);
    EXPECT_STREQ(ops.get_section_name(&ops, light), "gstcamera3.scene");
    EXPECT_STREQ(ops.get_tag_name(&ops, light), "light");
    EXPECT_EQ(ops.get_tag_type(&ops, light), int(TagType::Float));
    EXPECT_EQ(ops.get_tag_type(&ops, 0), -1);
}

TEST(Module, COMB_2_COMB_5_CombinationsCanBeAskedAbout)
{
    const Host host("virtual");
    std::vector<camera_stream_t> streams{{0, 1920, 1080, HAL_PIXEL_FORMAT_IMPLEMENTATION_DEFINED},
                                         {0, 3840, 2160, kBlob},
                                         {0, 3840, 2160, HAL_PIXEL_FORMAT_RAW16}};
    const camera_stream_combination_t combination{3, streams.data(), 0};
    EXPECT_EQ(HMI.is_stream_combination_supported(host.added.id, &combination), 0);
    streams[2] = {0, 640, 480, HAL_PIXEL_FORMAT_RAW16};
    EXPECT_EQ(HMI.is_stream_combination_supported(host.added.id, &combination), -EINVAL);
    EXPECT_EQ(HMI.is_stream_combination_supported(host.added.id, nullptr), -EINVAL);
}

TEST(Characteristics, MOD_5_CAP_1_CAP_4_CAP_7_ACameraClaimsJustWhatItHas)
{
    namespace Capability = tags::request::AvailableCapabilities;
    FakeScript script;
    const Metadata plain = Host(script).characteristics;
    const Metadata rich = Host("virtual").characteristics;
    EXPECT_TRUE(plain.sorted());
    EXPECT_TRUE(lists(plain, tags::request::availableCapabilities, Capability::kBackwardCompatible));
    for (const uint8_t capability : {Capability::kManualSensor, Capability::kRaw}) {
        EXPECT_FALSE(lists(plain, tags::request::availableCapabilities, capability));
        EXPECT_TRUE(lists(rich, tags::request::availableCapabilities, capability));
    }
    EXPECT_FALSE(lists(plain, tags::request::availableRequestKeys, tags::sensor::exposureTime.id));
    EXPECT_FALSE(lists(plain, tags::control::aeAvailableModes, tags::control::AeMode::kOff));
    EXPECT_FALSE(lists(plain, tags::scaler::availableStreamConfigurations, 640));
    EXPECT_EQ(modeRanges(plain), script.info.modes);
    EXPECT_EQ(rich.get(tags::control::aeCompensationStep).value_or(Rational{}).denominator, 6);
    EXPECT_EQ(rich.get(tags::vendor::sensor::controlDelay), 2);
}

TEST(Characteristics, EveryListedStreamCanBeCaptured)
{
    FakeScript script;
    Host host(script);
    for (auto row = host.characteristics.values(tags::scaler::availableStreamConfigurations); !row.empty();
         row = row.subspan(4)) {
        if (row[3] != CAMERA3_STREAM_OUTPUT)
            continue;
        const TestBuffer &buffer =
            *host.capture(host.defaults(), host.only(row[0], {row[1], row[2]})).buffers[0];
        EXPECT_TRUE(buffer.ok && !buffer.unwritten()) << row[0] << " " << row[1];
    }
}

TEST(Templates, REQ_1_REQ_2_OnlyManualTurnsTheAutomaticsOff)
{
    const Host host("virtual");
    const auto construct = host.device->ops->construct_default_request_settings;
    for (int type = CAMERA3_TEMPLATE_PREVIEW; type < CAMERA3_TEMPLATE_COUNT; type++) {
        const Metadata settings = host.defaults(type);
        for (const Tag<uint8_t> mode : {tags::control::aeMode, tags::control::awbMode, tags::control::afMode})
            EXPECT_EQ(settings.get(mode) == 0, type == CAMERA3_TEMPLATE_MANUAL);
        EXPECT_EQ(settings.get(tags::control::captureIntent), type);
    }
    EXPECT_EQ(construct(host.device, 0), nullptr);
    EXPECT_EQ(construct(host.device, CAMERA3_TEMPLATE_COUNT), nullptr);
}

TEST(Operations, MOD_11_MOD_13_PERF_2_OrderIsEnforcedAndDumpAlwaysWorks)
{
    FakeScript script;
    script.info.model = "Kamera \xC3\xBC";
    Host host(script);
    const Metadata settings = host.defaults();
    const camera3_device_ops_t &ops = *host.device->ops;
    EXPECT_EQ(ops.initialize(host.device, nullptr), -ENOSYS);
    EXPECT_EQ(host.trySubmit(&settings, {host.buffer(host.addStream(kYuv, {320, 240}))}), -ENOSYS);
    EXPECT_FALSE(ops.register_stream_buffers || ops.get_metadata_vendor_tag_ops || ops.signal_stream_flush);
    host.close();

    hw_device_t *opened = nullptr;
    ASSERT_EQ(Device::open(host.camera, &HMI.common, &opened), 0);
    const auto *device = reinterpret_cast<camera3_device_t *>(opened);
    EXPECT_EQ(ops.configure_streams(device, nullptr), -ENOSYS);
    EXPECT_EQ(ops.flush(device), -ENOSYS);
    const UniqueFd file = createSharedMemory(100);
    ops.dump(device, file.get());
    const Mapping text(file.get(), 100, Access::Read);
    EXPECT_STREQ(reinterpret_cast<const char *>(text.bytes().data()), "camera3 device: Kamera ?? ()\n");
    opened->close(opened);
}

TEST(Configure, CFG_2_CFG_3_CFG_8_CFG_9_ABadListLeavesTheOldOneValid)
{
    FakeScript script;
    Host host(script);
    camera3_stream_t *good = host.only();
    const std::function<void(camera3_stream_t &)> faults[] = {
        [](auto &stream) { stream.width = 0; },
        [](auto &stream) { stream.width = 300; },
        [](auto &stream) { stream.height = UINT32_MAX; },
        [](auto &stream) { stream.format = HAL_PIXEL_FORMAT_RAW16; },
        [](auto &stream) { stream.format = 0x7777; },
        // Before the turn it would be 240x320.
        [](auto &stream) { stream.rotation = CAMERA3_STREAM_ROTATION_90; },
        [](auto &stream) { stream.rotation = 4; },
        [](auto &stream) { stream.stream_type = CAMERA3_STREAM_INPUT; },
        [](auto &stream) { stream.stream_type = 7; },
        [](auto &stream) { stream.usage = GRALLOC_USAGE_PROTECTED; },
        [](auto &stream) { stream.physical_camera_id = "2"; },
    };
    for (const auto &spoil : faults) {
        camera3_stream_t *stream = host.addStream(kYuv, {320, 240});
        spoil(*stream);
        EXPECT_EQ(host.configure({stream}), -EINVAL) << &spoil - faults;
        EXPECT_EQ(stream->max_buffers, 0U);
    }
    const auto both = [&] { return host.addStream(kYuv, {320, 240}, CAMERA3_STREAM_BIDIRECTIONAL); };
    EXPECT_EQ(host.configure({}), -EINVAL);
    EXPECT_EQ(host.configure({good, good}), -EINVAL);
    EXPECT_EQ(host.configure({good, nullptr}), -EINVAL);
    EXPECT_EQ(host.configure({both(), both()}), -EINVAL);
    EXPECT_EQ(host.configure({good}, SensorMode{PixelFormat::NV12, {640, 480}, {30, 1}}), -EINVAL);
    EXPECT_EQ(host.events(CAMERA3_EVENT_ERROR).back().message,
              "The camera has no mode NV12 640x480 at 30/1 fps. It offers NV12: 320x240 at up to 30/1 fps");
    EXPECT_TRUE(host.capture(host.defaults(), good).buffers[0]->ok);
}

TEST(Configure, CFG_3_CFG_4_APinnedModeTakesTenStreamsOfAnySize)
{
    FakeScript script;
    Host host(script);
    const SensorMode mode{PixelFormat::NV12, {320, 240}, {30, 1}};
    std::vector<camera3_stream_t *> streams;
    std::vector<TestBuffer *> buffers;
    for (int i = 0; i < 10; i++) {
        streams.push_back(host.addStream(kYuv, {31 * (i + 1), 57}));
        buffers.push_back(host.buffer(streams.back()));
    }
    ASSERT_EQ(host.configure(streams, mode), 0);
    host.wait(host.submit(host.defaults(), buffers));
    for (const TestBuffer *buffer : buffers) {
        EXPECT_EQ(buffer->bytes()[0], 16);
        EXPECT_EQ(buffer->stream->max_buffers, 3U);
        EXPECT_TRUE(buffer->stream->usage & GRALLOC_USAGE_HW_CAMERA_WRITE);
    }
    streams.push_back(host.addStream(kYuv, {2, 2}));
    EXPECT_EQ(host.configure(streams, mode), -EINVAL);
    EXPECT_EQ(host.configure({host.addStream(kYuv, {322, 240})}, mode), 0);
    EXPECT_EQ(host.configure({host.addStream(kYuv, {kMaxFrameSide + 2, 240})}, mode), -EINVAL);
}

TEST(Configure, ERR_2_ABusyCameraIsFatalAndExplained)
{
    FakeScript script;
    script.onConfigure = [] { throw Error(ErrorKind::Busy, "in use"); };
    Host host(script);
    EXPECT_EQ(host.configure({host.addStream(kYuv, {320, 240})}), -ENODEV);
    EXPECT_EQ(host.events(CAMERA3_EVENT_ERROR).at(0).kind, ErrorKind::Busy);
    EXPECT_EQ(host.flush(), -ENODEV);
}

TEST(Configure, DmaBufsComeFromAStoppedSensor)
{
    FakeScript script;
    Host host(script);
    camera3_stream_t *stream = host.only();
    int fds[4] = {-1, -1, -1, -1};
    ASSERT_EQ(host.camera->device.load()->allocateDmaBufs(4096, 4, fds), 2);
    EXPECT_EQ(close(fds[0]), 0);
    EXPECT_EQ(close(fds[1]), 0);
    script.allowed = 0;
    host.submit(host.defaults(), {host.buffer(stream)});
    EXPECT_EQ(host.camera->device.load()->allocateDmaBufs(4096, 4, fds), 0);
}

} // namespace
} // namespace camera3::device::test
