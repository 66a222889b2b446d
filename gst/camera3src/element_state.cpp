#include "gst/camera3src/element_state.h"

#include <sys/stat.h>

#include "gst/common/builtin_module.h"
#include "gst/common/capture_meta.h"
#include "gst/common/report.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

std::shared_ptr<Camera> cameraFor(const CameraOptions &options)
{
    if (options.module && !options.module->empty())
        return std::make_shared<Camera>(Module::load(*options.module), options.device.value_or(""));

    // With on-full=block the camera waits on a fence for a consumer, which may take its time.
    constexpr int64_t kFenceTimeout = 10 * kNanosecondsPerSecond;
    Metadata tags;
    tags.set(tags::vendor::source::live, options.live);
    tags.set(tags::vendor::source::loop, options.loop);
    tags.set(tags::vendor::source::reconnect, options.onDisconnect == OnDisconnect::Reconnect);
    tags.set(tags::vendor::source::controlDelay, options.controlDelay);
    tags.set(tags::vendor::source::fenceTimeout, kFenceTimeout);
    if (options.sensorCaps && gst_caps_get_size(options.sensorCaps.get()) > 0)
        setModeHint(tags, hintFromStructure(gst_caps_get_structure(options.sensorCaps.get(), 0)));
    return std::make_shared<Camera>(builtinModule(), options.device.value_or(""), tags);
}

// A real camera cannot be made to wait.
bool isAlwaysLive(const Camera &camera)
{
    struct stat node {};
    return camera.hosted() ||
           (stat(camera.characteristics().text(tags::vendor::info::path).c_str(), &node) == 0 &&
            S_ISCHR(node.st_mode));
}

} // namespace

void ElementState::openCamera()
{
    const CameraOptions wanted = options();
    closeCamera();
    std::shared_ptr<Camera> camera = cameraFor(wanted);
    auto cameraCaps = std::make_shared<const CameraCaps>(*camera, wanted.sensorCaps.get());
    live_ = wanted.live || isAlwaysLive(*camera);

    const std::lock_guard lock(mutex_);
    camera_ = std::move(camera);
    cameraCaps_ = std::move(cameraCaps);
    openedWith_ = wanted;
}

void ElementState::closeCamera()
{
    std::unique_lock lock(mutex_);
    const std::shared_ptr<Camera> camera = std::move(camera_);
    cameraCaps_ = nullptr;
    openedWith_.reset();
    lock.unlock();
}

void ElementState::prepare()
{
    std::unique_lock lock(mutex_);
    if (openedWith_ != options_) {
        lock.unlock();
        openCamera();
        lock.lock();
    }
    const CameraOptions options = *std::exchange(openedWith_, std::nullopt);
    lock.unlock();

    groupId_ = gst_util_group_id_next();
    const auto controller = std::make_shared<Controller>(
        element_, camera_, cameraCaps_,
        Controller::Options{live_, options.numBuffers, options.zslDepth, options.onDisconnect});
    const std::lock_guard settingsLock(mutex_);
    controller->composer().setUserSettings(settings_);
    controller_ = controller;
}

void ElementState::stop()
{
    const std::shared_ptr<Controller> running = controller();
    if (!running)
        return;
    running->stop();
    const std::lock_guard lock(mutex_);
    lastFrames_ = running->router().frames();
    lastLost_ = running->router().lost();
    controller_ = nullptr;
}

CameraOptions ElementState::options() const
{
    const std::lock_guard lock(mutex_);
    return options_;
}

void ElementState::editOptions(const std::function<void(CameraOptions &)> &edit)
{
    const std::lock_guard lock(mutex_);
    edit(options_);
}

UserSettings ElementState::settings() const
{
    const std::lock_guard lock(mutex_);
    return settings_;
}

void ElementState::editSettings(const std::function<void(UserSettings &)> &edit)
{
    try {
        const std::lock_guard lock(mutex_);
        UserSettings edited = settings_;
        edit(edited);
        // A control source sets its properties for every frame, mostly to what they are.
        if (controller_ && edited != settings_)
            controller_->composer().setUserSettings(edited);
        settings_ = std::move(edited);
    } catch (const Error &error) {
        postWarning(element_,
                    {error.kind(), std::string(error.what()) + " (the settings stay as they were)"});
    }
    if (const std::shared_ptr<Controller> running = controller())
        running->composer().postWarnings(element_);
}

std::shared_ptr<Controller> ElementState::controller() const
{
    const std::lock_guard lock(mutex_);
    return controller_;
}

std::shared_ptr<const Camera> ElementState::camera() const
{
    const std::lock_guard lock(mutex_);
    return camera_;
}

std::shared_ptr<const CameraCaps> ElementState::cameraCaps() const
{
    const std::lock_guard lock(mutex_);
    return cameraCaps_;
}

Ref<GstStructure> ElementState::characteristics() const
{
    const std::shared_ptr<const Camera> camera = this->camera();
    if (!camera)
        return nullptr;
    Ref<GstStructure> structure(gst_structure_new_empty("camera3-characteristics"));
    addTagFields(structure.get(), camera->characteristics(), camera->module().tags());
    return structure;
}

Ref<GstStructure> ElementState::stats() const
{
    std::unique_lock lock(mutex_);
    const guint64 frames = controller_ ? controller_->router().frames() : lastFrames_;
    const guint64 lost = controller_ ? controller_->router().lost() : lastLost_;
    lock.unlock();

    Ref<GstStructure> stats(gst_structure_new("camera3-stats", "frames", G_TYPE_UINT64, frames, "lost",
                                              G_TYPE_UINT64, lost, nullptr));
    for (const Ref<GstPad> &pad : sourcePadsOf(element_)) {
        const PadState &state = stateOf(pad.get());
        const Ref<GstStructure> counts(gst_structure_new(
            "pad", "delivered", G_TYPE_UINT64, guint64(state.delivered), "dropped", G_TYPE_UINT64,
            guint64(state.dropped), "latency", G_TYPE_UINT64, guint64(state.latency), nullptr));
        gst_structure_set(stats.get(), takeString(gst_pad_get_name(pad.get())).c_str(), GST_TYPE_STRUCTURE,
                          counts.get(), nullptr);
    }
    return stats;
}

} // namespace camera3
