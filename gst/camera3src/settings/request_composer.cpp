#include "gst/camera3src/settings/request_composer.h"

#include <algorithm>

#include "gst/camera3src/caps/camera_caps.h"
#include "gst/camera3src/settings/metering_advice.h"
#include "gst/common/report.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

Metadata jpegSettingsOf(const Metadata &settings)
{
    constexpr int kSectionShift = 16;
    Metadata jpeg;
    for (size_t i = 0; i < settings.size(); i++) {
        if (settings[i].tag >> kSectionShift == tags::jpeg::quality.id >> kSectionShift)
            jpeg.set(settings[i]);
    }
    return jpeg;
}

// Crops and JPEG settings hold on any frame, but a sensor may follow the other settings late.
bool differForSensor(const std::vector<Metadata> &frames)
{
    const auto forSensor = [](Metadata settings) {
        const Metadata jpeg = jpegSettingsOf(settings);
        for (size_t i = 0; i < jpeg.size(); i++)
            settings.erase(jpeg[i].tag);
        settings.erase(tags::control::zoomRatio.id);
        settings.erase(tags::scaler::cropRegion.id);
        return settings;
    };
    const Metadata first = forSensor(frames.front());
    return std::ranges::any_of(frames, [&](const Metadata &frame) { return forSensor(frame) != first; });
}

} // namespace

void postWarnings(GstElement *element, const SettingsWarnings &warnings)
{
    for (const std::string &text : warnings)
        postWarning(element, {ErrorKind::InvalidArgument, text});
}

RequestComposer::RequestComposer(std::shared_ptr<const Camera> camera, Session &session)
    : camera_(std::move(camera)), template_(session.defaultSettings(CAMERA3_TEMPLATE_VIDEO_RECORD)),
      queue_(&session.requests())
{
    setTransform({});
}

void RequestComposer::setTransform(Transform transform)
{
    usedTransform_ = transform;
    // So that EXIF tells viewers how to turn the picture.
    if (const Transform mounting = mountingOf(camera_->characteristics()))
        template_.set(tags::jpeg::orientation, transform.leftOf(mounting).degrees());
}

Transform RequestComposer::transform()
{
    const std::lock_guard lock(mutex_);
    return askedTransform_;
}

void RequestComposer::useTransform(Transform transform)
{
    const std::lock_guard lock(mutex_);
    if (transform == usedTransform_)
        return;
    setTransform(transform);
    publishRepeating();
}

void RequestComposer::advise(Advice advice)
{
    const std::lock_guard lock(mutex_);
    noteOnce(std::move(advice));
}

SettingsWarnings RequestComposer::setUserSettings(const UserSettings &user)
{
    const TagTable &table = camera_->module().tags();
    const GivenSettings controls(user.controls.get(), table);
    LabelledSettings common = controls.resolve(camera_->characteristics(), {});
    common.metadata.merge(user.photography);
    common.metadata.merge(user.plain.toTags(camera_->characteristics(), controls.ownTags()));
    const std::string extra = user.plain.toExtraControls() + user.extraControls.lines();
    if (!extra.empty()) {
        if (!camera_->abilities().isOwnModule)
            throw Error(ErrorKind::InvalidArgument, "extra-controls cannot be used with module, nor can its "
                                                    "aliases. Put the module's vendor tags into controls.");
        common.metadata.setText(tags::vendor::request::extraControls, extra);
    }
    const std::string writes = user.extraControls.waitingLines();
    const Transform transform = transformOf(user.direction, mountingOf(camera_->characteristics()));
    if ((transform.mirrors && !camera_->abilities().isOwnModule) ||
        (transform && camera_->deviceVersion() < CAMERA_DEVICE_API_VERSION_3_3))
        throw Error(
            ErrorKind::InvalidArgument,
            "This module cannot give that video-direction: camera3 has rotation from API 3.3 on, and no "
            "mirror image. Put a videoflip after the pad.");
    std::vector<GivenSettings> burst;
    for (const Ref<GstStructure> &frame : splitBurst(user.burst))
        burst.emplace_back(frame.get(), table);
    checkMeteringRegions(common.metadata);
    for (const GivenSettings &frame : burst)
        checkMeteringRegions(frame.ownTags());

    const std::lock_guard lock(mutex_);
    const bool areControlsNew = std::exchange(controls_, user.controls) != user.controls;
    const bool isFocusTriggerNew = areControlsNew || user.plain.afTrigger != FocusTrigger::Idle;
    for (const auto &[trigger, isNew] : {std::pair(tags::control::afTrigger, isFocusTriggerNew),
                                         std::pair(tags::control::aePrecaptureTrigger, areControlsNew)}) {
        if (const uint8_t value = common.metadata.get(trigger).value_or(0); value && isNew)
            triggers_.set(trigger, value);
        common.metadata.erase(trigger.id);
    }
    controlsTags_ = controls.ownTags();
    common_ = std::move(common);
    if (camera_->abilities().isOwnModule)
        credits_ = user.credits;
    extraWrites_ = writes;
    askedDefaults_ = user.askedDefaults;
    burst_.clear();
    for (const GivenSettings &frame : burst)
        burst_.push_back(resolve(frame));
    if (std::exchange(askedTransform_, transform) != transform)
        setTransform(transform);
    if (std::optional<Advice> advice = adviceOnZoom(std::max(user.plain.zoom, controls.zoom()), *camera_))
        noteOnce(std::move(*advice));
    publishRepeating();
    return std::exchange(warnings_, {});
}

LabelledSettings RequestComposer::resolve(const GivenSettings &given)
{
    if (std::optional<Advice> advice = adviceOnZoom(given.zoom(), *camera_))
        noteOnce(std::move(*advice));
    return given.resolve(camera_->characteristics(), controlsTags_);
}

LabelledSettings RequestComposer::read(const GstStructure *settings)
{
    const GivenSettings given(settings, camera_->module().tags());
    const std::lock_guard lock(mutex_);
    return resolve(given);
}

std::optional<LabelledSettings> RequestComposer::takeTrigger()
{
    const std::lock_guard lock(mutex_);
    if (triggers_.empty())
        return std::nullopt;
    // A program that reads a burst expects only its labels, so the trigger's frame repeats the last one.
    LabelledSettings settings = burst_.empty() ? LabelledSettings{common_.label, {}} : burst_.back();
    settings.metadata.merge(std::exchange(triggers_, {}));
    return settings;
}

std::optional<LabelledSettings> RequestComposer::splitTrigger(LabelledSettings &capture)
{
    namespace control = tags::control;
    const std::lock_guard lock(mutex_);
    if (capture.metadata.get(control::afTrigger) != control::AfTrigger::kStart ||
        layered(capture.metadata).get(control::afMode) != layered({}).get(control::afMode))
        return std::nullopt;
    LabelledSettings trigger{common_.label, {}};
    trigger.metadata.set(control::afTrigger, control::AfTrigger::kStart);
    if (const std::optional<Metadata::Entry> regions = capture.metadata.find(control::afRegions.id))
        trigger.metadata.set(*regions);
    capture.metadata.erase(control::afTrigger.id);
    return trigger;
}

void RequestComposer::setStreamOptions(const SensorMode &mode, bool releaseEarly, bool repeats)
{
    Metadata options;
    if (camera_->abilities().isOwnModule && releaseEarly)
        options.set(tags::vendor::request::earlyRelease, 1);
    if (const auto range = camera_->abilities().isOwnModule
                               ? std::nullopt
                               : fpsRangeFor(camera_->characteristics(), mode.rate))
        options.set(tags::control::aeTargetFpsRange, *range);

    const std::lock_guard lock(mutex_);
    if (options == streamOptions_ && mode == mode_ && repeats == repeats_)
        return;
    mode_ = mode;
    repeats_ = repeats;
    streamOptions_ = std::move(options);
    publishRepeating();
}

bool RequestComposer::dependsOnFrameRate()
{
    const auto isLong = [&](Tag<int64_t> duration) {
        return common_.metadata.get(duration) > CameraCaps::kResponsiveRate.interval();
    };
    const std::lock_guard lock(mutex_);
    return !burst_.empty() || isLong(tags::sensor::exposureTime) || isLong(tags::sensor::frameDuration);
}

void RequestComposer::detach()
{
    const std::lock_guard lock(mutex_);
    queue_ = nullptr;
}

Metadata RequestComposer::layered(const Metadata &overlay) const
{
    Metadata named = streamOptions_;
    named.merge(common_.metadata);
    named.merge(overlay);
    Metadata settings = template_;
    settings.merge(named);
    settings.merge(credits_);
    if (!extraWrites_.empty())
        settings.setText(tags::vendor::request::extraWrites, extraWrites_);
    if (camera_->abilities().isOwnModule && camera_->characteristics().has(tags::vendor::info::ownModes)) {
        std::vector<int32_t> unnamed;
        for (size_t i = 0; i < template_.size(); i++) {
            if (const uint32_t tag = template_[i].tag; !named.find(tag) && !askedDefaults_.contains(tag))
                unnamed.push_back(int32_t(tag));
        }
        settings.set(tags::vendor::request::unnamed, unnamed);
    }
    return settings;
}

std::vector<Metadata> RequestComposer::layeredBurst(const std::vector<LabelledSettings> &frames) const
{
    std::vector<Metadata> all;
    std::set<int32_t> exposureValues;
    for (const LabelledSettings &frame : frames) {
        all.push_back(layered(frame.metadata));
        exposureValues.insert(all.back().get(tags::control::aeExposureCompensation).value_or(0));
    }
    if (exposureValues.size() > 1 && camera_->abilities().isOwnModule) {
        for (Metadata &settings : all)
            settings.set(tags::vendor::photo::isBracketed, 1);
    }
    return all;
}

void RequestComposer::publishRepeating()
{
    advise(common_.metadata, burst_.empty() ? Metadata() : burst_[0].metadata);
    for (const LabelledSettings &frame : burst_)
        advise(frame.metadata, frame.metadata);

    std::vector<std::shared_ptr<const RequestSettings>> cycle;
    const std::vector<LabelledSettings> single{{common_.label, {}}};
    const std::vector<LabelledSettings> &frames = burst_.empty() ? single : burst_;
    std::vector<Metadata> layeredFrames = layeredBurst(frames);
    // A label must be true of its frame, even where the camera follows late.
    const bool waits =
        camera_->abilities().isOwnModule && frames.size() > 1 && differForSensor(layeredFrames);
    for (Metadata &settings : layeredFrames) {
        if (waits)
            settings.set(tags::vendor::request::settle, 1);
        cycle.push_back(std::make_shared<RequestSettings>(
            RequestSettings{nextId_++, frames[cycle.size()].label, std::move(settings)}));
    }
    if (!repeats_)
        cycle.clear();
    if (queue_)
        queue_->setRepeating(std::move(cycle));
}

void RequestComposer::advise(const Metadata &given, const Metadata &overlay)
{
    for (Advice &advice : adviceOn(given, layered(overlay), *camera_, mode_))
        noteOnce(std::move(advice));
}

void RequestComposer::noteOnce(Advice advice)
{
    if (warned_.insert(advice.subject).second)
        warnings_.push_back(std::move(advice.text));
}

SettingsWarnings RequestComposer::takeWarnings()
{
    const std::lock_guard lock(mutex_);
    return std::exchange(warnings_, {});
}

SettingsWarnings RequestComposer::warningsOnOneShots(const std::vector<LabelledSettings> &frames)
{
    const std::lock_guard lock(mutex_);
    for (const LabelledSettings &frame : frames)
        advise(frame.metadata, frame.metadata);
    return std::exchange(warnings_, {});
}

std::vector<std::unique_ptr<Request>> RequestComposer::oneShots(const std::vector<LabelledSettings> &frames,
                                                                bool promisesStill)
{
    const std::lock_guard lock(mutex_);
    std::vector<std::unique_ptr<Request>> requests;
    for (Metadata &settings : layeredBurst(frames)) {
        const LabelledSettings &frame = frames[requests.size()];
        checkMeteringRegions(frame.metadata);
        if (camera_->abilities().isOwnModule)
            settings.set(tags::vendor::request::settle, 1);
        if (promisesStill && !frame.metadata.has(tags::control::captureIntent))
            settings.set(tags::control::captureIntent, tags::control::CaptureIntent::kVideoSnapshot);
        requests.push_back(std::make_unique<Request>());
        requests.back()->settings = std::make_shared<RequestSettings>(
            RequestSettings{nextId_++, frame.label, std::move(settings), promisesStill});
    }
    return requests;
}

// The settings are the frame's own result, of which only the JPEG part may change (RP-2, RP-3).
std::unique_ptr<Request> RequestComposer::reprocess(const LabelledSettings &settings,
                                                    std::unique_ptr<StreamBuffer> pixels,
                                                    std::shared_ptr<const Frame> frame)
{
    const std::lock_guard lock(mutex_);
    Metadata metadata = frame->result;
    metadata.merge(jpegSettingsOf(layered(settings.metadata)));
    metadata.merge(credits_);

    auto request = std::make_unique<Request>();
    request->kind = Request::Kind::Reprocess;
    request->settings = std::make_shared<RequestSettings>(
        RequestSettings{nextId_++, settings.label, std::move(metadata), true});
    request->input = std::move(pixels);
    request->source = std::move(frame);
    return request;
}

} // namespace camera3
