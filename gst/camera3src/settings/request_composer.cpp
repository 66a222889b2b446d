#include "gst/camera3src/settings/request_composer.h"

#include "gst/camera3src/caps/camera_caps.h"
#include "gst/common/report.h"
#include "hal/base/text.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

constexpr char kDefaultLabel[] = "default";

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

std::string extraControlsText(const GstStructure *structure)
{
    std::string text;
    for (int i = 0; i < gst_structure_n_fields(structure); i++) {
        const char *name = gst_structure_nth_field_name(structure, i);
        const GValue *value = gst_structure_get_value(structure, name);
        std::string shown =
            takeString(G_VALUE_HOLDS_STRING(value) ? g_value_dup_string(value) : gst_value_serialize(value));
        if (G_VALUE_HOLDS_BOOLEAN(value))
            shown = g_value_get_boolean(value) ? "1" : "0";
        if (shown.find('\n') != std::string::npos)
            throw Error(ErrorKind::InvalidArgument,
                        strprintf("The value of %s in extra-controls has more than one line", name));
        text += name + ("=" + shown) + "\n";
    }
    return text;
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
    const TagTable &tags = camera_->module().tags();
    LabelledSettings common =
        user.controls ? parseSettings(user.controls.get(), tags) : LabelledSettings{kDefaultLabel, {}};
    common.metadata.merge(user.photography);
    common.metadata.merge(user.plain.toTags(camera_->characteristics(), common.metadata));
    const std::string extra = user.plain.toExtraControls() +
                              (user.extraControls ? extraControlsText(user.extraControls.get()) : "");
    if (!extra.empty()) {
        if (!camera_->abilities().isOwnModule)
            throw Error(ErrorKind::InvalidArgument, "extra-controls cannot be used with module, nor can its "
                                                    "aliases. Put the module's vendor tags into controls.");
        common.metadata.setText(tags::vendor::request::extraControls, extra);
    }
    const Transform transform = transformOf(user.direction, mountingOf(camera_->characteristics()));
    if ((transform.mirrors && !camera_->abilities().isOwnModule) ||
        (transform && camera_->deviceVersion() < CAMERA_DEVICE_API_VERSION_3_3))
        throw Error(
            ErrorKind::InvalidArgument,
            "This module cannot give that video-direction: camera3 has rotation from API 3.3 on, and no "
            "mirror image. Put a videoflip after the pad.");
    std::vector<LabelledSettings> burst = parseBurst(user.burst, tags);

    const std::lock_guard lock(mutex_);
    common_ = std::move(common);
    burst_ = std::move(burst);
    if (std::exchange(askedTransform_, transform) != transform)
        setTransform(transform);
    if (std::optional<Advice> advice = adviceOnZoom(user.plain.zoom, *camera_))
        noteOnce(std::move(*advice));
    publishRepeating();
    return std::exchange(warnings_, {});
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
    Metadata settings = template_;
    for (const Metadata *layer : {&streamOptions_, &common_.metadata, &overlay})
        settings.merge(*layer);
    return settings;
}

void RequestComposer::publishRepeating()
{
    advise(common_.metadata, burst_.empty() ? Metadata() : burst_[0].metadata);
    for (const LabelledSettings &frame : burst_)
        advise(frame.metadata, frame.metadata);

    std::vector<std::shared_ptr<const RequestSettings>> cycle;
    for (const LabelledSettings &frame :
         burst_.empty() ? std::vector<LabelledSettings>{{common_.label, {}}} : burst_)
        cycle.push_back(std::make_shared<RequestSettings>(
            RequestSettings{nextId_++, frame.label, layered(frame.metadata)}));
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
    for (const LabelledSettings &frame : frames) {
        Metadata settings = layered(frame.metadata);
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

    auto request = std::make_unique<Request>();
    request->kind = Request::Kind::Reprocess;
    request->settings = std::make_shared<RequestSettings>(
        RequestSettings{nextId_++, settings.label, std::move(metadata), true});
    request->input = std::move(pixels);
    request->source = std::move(frame);
    return request;
}

} // namespace camera3
