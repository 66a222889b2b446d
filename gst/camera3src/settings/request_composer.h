#pragma once

#include <mutex>
#include <set>

#include "gst/camera3src/caps/direction.h"
#include "gst/camera3src/settings/extra_controls.h"
#include "gst/camera3src/settings/given_settings.h"
#include "gst/camera3src/settings/settings_advice.h"
#include "gst/common/settings.h"
#include "hal/base/sensor_mode.h"
#include "hal/session/session.h"

namespace camera3 {

// The properties that make up requests, as the user set them.
struct UserSettings {
    std::shared_ptr<GstStructure> controls;
    ExtraControls extraControls;
    std::string burst;
    PlainControls plain;
    // What GstPhotography has set beyond the plain controls.
    Metadata photography;
    // The tags whose default GstPhotography has asked for. That overrules the camera, but not `controls`.
    std::set<uint32_t> askedDefaults;
    // The artist and the copyright, as request tags.
    Metadata credits;
    GstVideoOrientationMethod direction = GST_VIDEO_ORIENTATION_IDENTITY;

    bool operator==(const UserSettings &) const = default;
};

// Warnings about settings that have no effect. RequestComposer returns them to the thread that caused them,
// so that a property write or a capture can post its own warnings before it returns.
using SettingsWarnings = std::vector<std::string>;

// Call it under no lock.
void postWarnings(GstElement *element, const SettingsWarnings &warnings);

// Lays settings over each other (template, `controls`, plain properties, then a burst's or a capture's own),
// numbers the requests, and keeps the repeating ones in the request queue up to date. Any thread may call it.
class RequestComposer {
public:
    RequestComposer(std::shared_ptr<const Camera> camera, Session &session);

    // Throws InvalidArgument and changes nothing if they cannot be read.
    [[nodiscard]] SettingsWarnings setUserSettings(const UserSettings &user);
    // Without repeating, the camera takes only the frames that are captured.
    void setStreamOptions(const SensorMode &mode, bool releaseEarly, bool repeats);
    // Whether a faster sensor would spoil them: a burst moves on with each frame, and a long exposure
    // needs a long frame.
    bool dependsOnFrameRate();
    // What video-direction asks of the streams.
    Transform transform();
    // The one that the streams have, which EXIF must allow for.
    void useTransform(Transform transform);
    void advise(Advice advice);
    // The warnings that advise() and changes of the streams have caused. Each is given only once.
    [[nodiscard]] SettingsWarnings takeWarnings();
    [[nodiscard]] SettingsWarnings warningsOnOneShots(const std::vector<LabelledSettings> &frames);
    // The autofocus and precapture triggers of the latest settings, once. They belong in a single request.
    std::optional<LabelledSettings> takeTrigger();
    // Moves the start of a focus search out of a capture into a request of its own, if the repeating requests
    // would let that search go on.
    std::optional<LabelledSettings> splitTrigger(LabelledSettings &capture);
    // Before the session goes.
    void detach();

    // A capture's own settings. Throws InvalidArgument if they cannot be read.
    LabelledSettings read(const GstStructure *settings);
    // They get consecutive ids.
    std::vector<std::unique_ptr<Request>> oneShots(const std::vector<LabelledSettings> &frames,
                                                   bool promisesStill);
    std::unique_ptr<Request> reprocess(const LabelledSettings &settings, std::unique_ptr<StreamBuffer> pixels,
                                       std::shared_ptr<const Frame> frame);

private:
    Metadata layered(const Metadata &overlay) const;
    // Each frame of a burst over the other settings.
    std::vector<Metadata> layeredBurst(const std::vector<LabelledSettings> &frames) const;
    LabelledSettings resolve(const GivenSettings &given);
    void publishRepeating();
    void setTransform(Transform transform);
    void advise(const Metadata &given, const Metadata &overlay);
    void noteOnce(Advice advice);

    const std::shared_ptr<const Camera> camera_;
    Metadata template_;

    std::mutex mutex_;
    RequestQueue *queue_;
    // `controls` as it was last written, and its tags.
    std::shared_ptr<GstStructure> controls_;
    Metadata controlsTags_;
    LabelledSettings common_;
    Metadata triggers_;
    std::vector<LabelledSettings> burst_;
    Metadata credits_;
    std::string extraWrites_;
    std::set<uint32_t> askedDefaults_;
    Metadata streamOptions_;
    SensorMode mode_;
    Transform askedTransform_;
    Transform usedTransform_;
    bool repeats_ = true;
    std::set<std::string> warned_;
    SettingsWarnings warnings_;
    uint64_t nextId_ = 1;
};

} // namespace camera3
