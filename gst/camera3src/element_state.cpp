#include "gst/camera3src/element_state.h"

#include "gst/camera3src/settings/raw_calibration.h"
#include "gst/common/builtin_module.h"
#include "gst/common/capture_meta.h"
#include "gst/common/report.h"
#include "gst/common/scaling.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

std::shared_ptr<Camera> cameraFor(const CameraOptions &options, const Metadata &moreTags = {})
{
    if (options.module && !options.module->empty()) {
        if (options.rawCalibration)
            throw Error(
                ErrorKind::InvalidArgument,
                "raw-calibration cannot be used with module: a hosted module develops its own frames");
        return std::make_shared<Camera>(Module::load(*options.module), options.device.value_or(""));
    }

    // With on-full=block the camera waits on a fence for a consumer, which may take its time.
    constexpr int64_t kFenceTimeout = 10 * kNanosecondsPerSecond;
    Metadata tags = options.rawCalibration ? parseRawCalibration(options.rawCalibration.get()) : Metadata();
    tags.set(tags::vendor::source::live, options.live);
    tags.set(tags::vendor::source::loop, options.loop);
    tags.set(tags::vendor::source::reconnect, options.onDisconnect == OnDisconnect::Reconnect);
    tags.set(tags::vendor::source::shared, uint8_t(options.shared));
    tags.set(tags::vendor::source::controlDelay, options.controlDelay);
    tags.set(tags::vendor::source::fenceTimeout, kFenceTimeout);
    tags.set(tags::vendor::source::norm, int64_t(options.norm));
    if (options.frameTimeout >= 0)
        tags.set(tags::vendor::source::frameTimeout, options.frameTimeout * GST_MSECOND);
    tags.set(tags::vendor::source::keepMode,
             options.sensorCaps && !gst_caps_is_any(options.sensorCaps.get()));
    if (options.sensorCaps && gst_caps_get_size(options.sensorCaps.get()) > 0)
        setModeHint(tags, hintFromStructure(gst_caps_get_structure(options.sensorCaps.get(), 0)));
    tags.merge(moreTags);
    return std::make_shared<Camera>(builtinModule(), options.device.value_or(""), tags);
}

std::vector<std::string> optionsWithoutEffect(const CameraOptions &options, const Camera &camera,
                                              const CameraCaps &caps, bool repeats)
{
    const CameraAbilities &abilities = camera.abilities();
    const std::optional<int32_t> delay =
        abilities.isOwnModule ? camera.characteristics().get(tags::vendor::sensor::controlDelay)
                              : std::nullopt;
    const bool isOwnWay =
        options.ioMode == IoMode::Auto || options.ioMode == IoMode::Mmap || options.ioMode == IoMode::DmaBuf;
    const std::pair<bool, const char *> cases[] = {
        {options.snapshot && options.numBuffers >= 0 && options.numBuffers != 1,
         "num-buffers has no effect with snapshot=true"},
        {options.snapshot && repeats, "burst and a pad's interval have no effect with snapshot=true"},
        {options.loop && !abilities.isReplay, "loop has no effect: only a file or folder can start over"},
        {!options.live && !abilities.canWait,
         "is-live=false has no effect: this camera cannot wait for its consumers"},
        {options.shared != Shared::Auto && options.module && !options.module->empty(),
         "shared has no effect: a hosted module opens its own camera"},
        {options.norm != Norm::None && !abilities.isOwnModule, "norm has no effect on a hosted module"},
        {options.controlDelay >= 0 && delay != options.controlDelay,
         "control-delay has no effect: this camera knows its own"},
        {options.ioMode == IoMode::DmaBuf && !caps.hasDmaBufs(),
         "io-mode=dmabuf has no effect: the camera exports no dma-bufs, and there is no /dev/dma_heap/system "
         "or /dev/udmabuf"},
        {!isOwnWay, "That io-mode has no effect: frames are mapped, and written into downstream's pool where "
                    "it offers one"},
    };
    std::vector<std::string> texts;
    for (const auto &[holds, text] : cases) {
        if (holds)
            texts.emplace_back(text);
    }
    return texts;
}

} // namespace

ElementState::~ElementState()
{
    if (watcher_)
        watcher_->close();
}

ElementState::Opened ElementState::Opened::with(const CameraOptions &options, const Metadata &moreTags)
{
    const std::shared_ptr<Camera> camera = cameraFor(options, moreTags);
    return {options, camera, std::make_shared<CameraOffer>(camera, options.sensorCaps, options.pixelAspect)};
}

void ElementState::enter(Phase phase, Opened opened)
{
    const std::lock_guard lock(mutex_);
    phase_ = phase;
    if (opened.camera && opened.camera->abilities().isOwnModule)
        settings_.extraControls.useCamera(opened.camera->characteristics());
    std::swap(opened_, opened);
}

void ElementState::openCamera()
{
    enter(Phase::Ready, Opened::with(options()));
    std::unique_lock lock(mutex_);
    const std::vector<Error> warnings = std::exchange(heldWarnings_, {});
    lock.unlock();
    for (const Error &warning : warnings)
        postWarning(element_, warning);
}

void ElementState::warn(const Error &warning)
{
    constexpr size_t kMostHeld = 64;
    std::unique_lock lock(mutex_);
    if (phase_ != Phase::Closed) {
        lock.unlock();
        postWarning(element_, warning);
    } else if (heldWarnings_.size() < kMostHeld) {
        heldWarnings_.push_back(warning);
    }
}

void ElementState::closeCamera()
{
    lens_->stop();
    enter(Phase::Closed, {});
}

// The camera is opened again when somebody asks, and not for each property, as they are set one by one.
ElementState::Opened ElementState::current()
{
    Opened fresh;
    std::unique_lock lock(mutex_);
    if (phase_ != Phase::Ready || opened_.options == options_)
        return opened_;
    fresh.options = options_;
    lock.unlock();
    try {
        fresh = Opened::with(fresh.options);
    } catch (const Error &error) {
        GST_INFO_OBJECT(element_, "This will be an error on the way to PAUSED: %s", error.what());
    }
    lock.lock();
    if (phase_ == Phase::Ready)
        std::swap(opened_, fresh);
    return opened_;
}

void ElementState::prepare()
{
    Opened opened = current();
    // An HDMI input's signal may have come or changed since READY, and a muxer cannot take wrong first caps.
    if (!opened.camera || opened.hasRun || opened.offer->caps()->extended)
        opened = Opened::with(options());
    // A flip may change a raw sensor's Bayer order, so the caps must be read after it.
    if (const ExtraControls extra = settings().extraControls;
        opened.camera->abilities().isOwnModule && extra.mayChangeLayout(opened.camera->characteristics())) {
        Metadata layout;
        layout.setText(tags::vendor::source::layoutControls, extra.lines());
        opened = Opened::with(opened.options, layout);
    }
    opened.hasRun = true;
    enter(Phase::Ready, opened);
    const CameraOptions &options = opened.options;
    live_ = options.live || !opened.camera->abilities().canWait;
    const auto hasInterval = [](const Ref<GstPad> &pad) { return stateOf(pad.get()).interval > 0; };
    const bool repeats =
        !settings().burst.empty() || std::ranges::any_of(sourcePadsOf(element_), hasInterval);
    const std::shared_ptr<const CameraOffer::Caps> caps = opened.offer->caps();
    postWarnings(element_, optionsWithoutEffect(options, *opened.camera, caps->own, repeats));
    postWarnings(element_, lens_->start(opened.camera->characteristics()));
    watchScalersInPipelineOf(element_);
    groupId_ = gst_util_group_id_next();
    const auto run = std::make_shared<Run>(
        element_, opened.camera, opened.offer, controlWakeup_,
        Run::Options{live_, options.numBuffers, options.zslDepth, options.onDisconnect, options.snapshot,
                     options.ioMode == IoMode::DmaBuf && caps->own.hasDmaBufs(), lens_});

    std::unique_lock lock(mutex_);
    const SettingsWarnings warnings = run->composer().setUserSettings(settings_);
    settings_.plain.afTrigger = FocusTrigger::Idle;
    run_ = run;
    phase_ = Phase::Running;
    std::swap(opened_, opened);
    lock.unlock();
    postWarnings(element_, warnings);
    run->captures().sendWrittenTrigger();
}

std::shared_ptr<PadQueue> ElementState::newPadQueue(GstPad *pad)
{
    std::unique_lock lock(mutex_);
    if (!watcher_)
        watcher_ = std::make_shared<FenceWatcher>();
    const bool isStill = stateOf(pad).isStill || opened_.options.snapshot;
    lock.unlock();
    return std::make_shared<PadQueue>(pad, isStill, controlWakeup_, watcher_, budget_);
}

void ElementState::stop()
{
    lens_->stop();
    const std::shared_ptr<Run> running = run();
    if (!running)
        return;
    running->stop();
    const std::lock_guard lock(mutex_);
    lastFrames_ = running->results().frames();
    lastLost_ = running->results().lost();
    settings_.extraControls.forgetWritesUpTo(opened_.camera->lastExtraWrite());
    run_ = nullptr;
    phase_ = Phase::Ready;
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
    SettingsWarnings warnings;
    try {
        std::unique_lock lock(mutex_);
        if (run_)
            settings_.extraControls.forgetWritesUpTo(opened_.camera->lastExtraWrite());
        UserSettings edited = settings_;
        edit(edited);
        if (edited.direction == GST_VIDEO_ORIENTATION_CUSTOM)
            throw Error(ErrorKind::InvalidArgument, "video-direction=custom means nothing to a camera");
        // A control source sets its properties for every frame, mostly to what they are.
        if (run_ && edited != settings_) {
            warnings = run_->composer().setUserSettings(edited);
            edited.plain.afTrigger = FocusTrigger::Idle;
            controlWakeup_->notify();
        }
        settings_ = std::move(edited);
        const std::shared_ptr<Run> running = run_;
        lock.unlock();
        if (running)
            running->captures().sendWrittenTrigger();
    } catch (const Error &error) {
        warn(error.withMessage(std::string(error.what()) + " (the settings stay as they were)"));
    }
    postWarnings(element_, warnings);
}

void ElementState::setLensCalibration(const std::optional<std::string> &path)
try {
    postWarnings(element_, lens_->setPath(path));
} catch (const Error &error) {
    warn(error.withMessage(std::string(error.what()) + " (the calibration stays as it was)"));
}

bool ElementState::isLeftOff(OwnModes::Mode mode)
{
    const UserSettings user = settings();
    const bool isSet[] = {user.plain.aeEnable.has_value(), user.plain.awbEnable.has_value(),
                          user.plain.afMode.has_value()};
    if (isSet[size_t(mode)] || user.askedDefaults.contains(OwnModes::kTags[size_t(mode)].id))
        return false;
    if (const std::shared_ptr<Run> running = run())
        return !running->results().ownModes().isOn(mode);
    const std::shared_ptr<const Camera> opened = camera();
    return opened && opened->abilities().isOwnModule && !OwnModes(opened->characteristics()).isOn(mode);
}

std::shared_ptr<Run> ElementState::run() const
{
    const std::lock_guard lock(mutex_);
    return run_;
}

std::optional<CameraCaps> ElementState::cameraCaps()
{
    const Opened opened = current();
    if (!opened.offer)
        return std::nullopt;
    return opened.offer->caps()->own.transformed(
        transformOf(settings().direction, mountingOf(opened.camera->characteristics())));
}

Ref<GstStructure> ElementState::characteristics()
{
    return characteristicsAfter({});
}

Ref<GstStructure> ElementState::characteristicsAfter(Transform transform)
{
    const std::shared_ptr<const Camera> camera = current().camera;
    if (!camera)
        return nullptr;
    Metadata tags = camera->characteristics();
    lens_->describe(tags);
    if (transform)
        setMounting(tags, transform.leftOf(mountingOf(tags)));
    Ref<GstStructure> structure(gst_structure_new_empty("camera3-characteristics"));
    addTagFields(structure.get(), tags, camera->module().tags());
    return structure;
}

// The running camera is busy with the file, so a second one measures it.
std::optional<int64_t> ElementState::duration()
{
    Opened opened = current();
    if (!opened.camera || !opened.camera->abilities().isReplay || opened.options.loop)
        return std::nullopt;
    if (!opened.duration) {
        opened.duration = -1;
        try {
            Metadata measure;
            measure.set(tags::vendor::source::measure, 1);
            opened.duration =
                cameraFor(opened.options, measure)->characteristics().get(tags::vendor::info::duration);
        } catch (const Error &error) {
            GST_INFO_OBJECT(element_, "The replay has no duration: %s", error.what());
        }
        const std::lock_guard lock(mutex_);
        if (opened_.camera == opened.camera)
            opened_.duration = opened.duration;
    }
    return opened.duration >= 0 ? opened.duration : std::nullopt;
}

Ref<GstStructure> ElementState::stats() const
{
    std::unique_lock lock(mutex_);
    const guint64 frames = run_ ? run_->results().frames() : lastFrames_;
    const guint64 lost = run_ ? run_->results().lost() : lastLost_;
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
