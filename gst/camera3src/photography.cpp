#include "gst/camera3src/photography.h"

#include "gst/camera3src/element_state.h"
#include "gst/camera3src/photography_settings.h"
#include "gst/common/report.h"

namespace camera3 {
namespace {

struct PhotoProperty {
    const char *name;
    // Null to keep the interface's.
    const char *blurb = nullptr;
};

constexpr char kWithoutEffect[] =
    "Part of GstPhotography that has no effect here. Any value but 0 gets a warning";

// In the order of PhotoSetting, and then the rest. exposure-time and zoom are plain controls already.
constexpr PhotoProperty kPhotoProperties[] = {
    {GST_PHOTOGRAPHY_PROP_EV_COMP, "GstPhotography's alias of exposure-value"},
    {GST_PHOTOGRAPHY_PROP_ISO_SPEED, "GstPhotography's alias of analogue-gain, with 100 for 1"},
    {GST_PHOTOGRAPHY_PROP_ANALOG_GAIN, "GstPhotography's alias of analogue-gain"},
    {GST_PHOTOGRAPHY_PROP_EXPOSURE_MODE, "GstPhotography's alias of ae-enable"},
    {GST_PHOTOGRAPHY_PROP_COLOR_TEMPERATURE, "GstPhotography's alias of colour-temperature"},
    {GST_PHOTOGRAPHY_PROP_LENS_FOCUS, "GstPhotography's alias of lens-position"},
    {GST_PHOTOGRAPHY_PROP_WB_MODE, "GstPhotography's alias of control.awbMode in controls"},
    {GST_PHOTOGRAPHY_PROP_COLOR_TONE, "GstPhotography's alias of control.effectMode in controls"},
    {GST_PHOTOGRAPHY_PROP_SCENE_MODE, "GstPhotography's alias of control.sceneMode in controls"},
    {GST_PHOTOGRAPHY_PROP_FLASH_MODE,
     "GstPhotography's alias of the flash modes of control.aeMode in controls"},
    {GST_PHOTOGRAPHY_PROP_FLICKER_MODE, "GstPhotography's alias of control.aeAntibandingMode in controls"},
    {GST_PHOTOGRAPHY_PROP_FOCUS_MODE, "GstPhotography's alias of control.afMode in controls"},
    {GST_PHOTOGRAPHY_PROP_APERTURE, kWithoutEffect},
    {GST_PHOTOGRAPHY_PROP_NOISE_REDUCTION, kWithoutEffect},
    {GST_PHOTOGRAPHY_PROP_MIN_EXPOSURE_TIME, kWithoutEffect},
    {GST_PHOTOGRAPHY_PROP_MAX_EXPOSURE_TIME},
    {GST_PHOTOGRAPHY_PROP_WHITE_POINT},
    {GST_PHOTOGRAPHY_PROP_CAPABILITIES},
    {GST_PHOTOGRAPHY_PROP_IMAGE_CAPTURE_SUPPORTED_CAPS},
    {GST_PHOTOGRAPHY_PROP_IMAGE_PREVIEW_SUPPORTED_CAPS},
};
constexpr guint kWhitePointIndex = guint(PhotoSetting::MaxExposureTime) + 1;
constexpr guint kCapabilitiesIndex = kWhitePointIndex + 1;

bool applySetting(void *element, PhotoSetting setting, double value) noexcept
{
    return guarded(GST_ELEMENT(element), false, [&] {
        ElementState &source = elementStateOf(element);
        const std::shared_ptr<const Camera> camera = source.camera();
        bool taken = false;
        source.editSettings([&](UserSettings &settings) {
            taken = setPhotoSetting(settings, setting, value, camera ? &camera->characteristics() : nullptr);
        });
        return taken;
    });
}

// An automatic mode that nothing has set reads as the camera has it.
double readSetting(ElementState &source, const UserSettings &settings, PhotoSetting setting)
{
    if (setting == PhotoSetting::ExposureMode && source.isLeftOff(OwnModes::Mode::Exposure))
        return GST_PHOTOGRAPHY_EXPOSURE_MODE_MANUAL;
    if (setting == PhotoSetting::WhiteBalanceMode && source.isLeftOff(OwnModes::Mode::WhiteBalance))
        return GST_PHOTOGRAPHY_WB_MODE_MANUAL;
    if (setting == PhotoSetting::FocusMode && source.isLeftOff(OwnModes::Mode::Focus))
        return GST_PHOTOGRAPHY_FOCUS_MODE_MANUAL;
    return getPhotoSetting(settings, setting);
}

void warnOfPhotoProperty(GstElement *element, guint index)
{
    elementStateOf(element).warn(
        {ErrorKind::InvalidArgument,
         std::string("This camera cannot take that ") + kPhotoProperties[index].name + ", so it is ignored"});
}

// The interface's own text says nothing of what a property does here.
GParamSpec *withBlurb(GParamSpec *spec, const char *blurb)
{
    const char *nick = g_param_spec_get_nick(spec);
    const auto flags = GParamFlags(spec->flags | int(GST_PARAM_MUTABLE_PLAYING));
    if (G_IS_PARAM_SPEC_ENUM(spec))
        return g_param_spec_enum(spec->name, nick, blurb, spec->value_type,
                                 G_PARAM_SPEC_ENUM(spec)->default_value, flags);
    if (G_IS_PARAM_SPEC_FLAGS(spec))
        return g_param_spec_flags(spec->name, nick, blurb, spec->value_type,
                                  G_PARAM_SPEC_FLAGS(spec)->default_value, flags);
    if (G_IS_PARAM_SPEC_UINT(spec)) {
        const GParamSpecUInt *whole = G_PARAM_SPEC_UINT(spec);
        return g_param_spec_uint(spec->name, nick, blurb, whole->minimum, whole->maximum,
                                 whole->default_value, flags);
    }
    const GParamSpecFloat *real = G_PARAM_SPEC_FLOAT(spec);
    return g_param_spec_float(spec->name, nick, blurb, real->minimum, real->maximum, real->default_value,
                              flags);
}

// Both are deduced from the interface member that they are assigned to.
template <PhotoSetting setting, typename T>
gboolean setter(GstPhotography *photo, T value)
{
    const bool taken = applySetting(photo, setting, value);
    if (taken)
        g_object_notify(G_OBJECT(photo), kPhotoProperties[guint(setting)].name);
    return taken;
}

template <PhotoSetting setting, typename T>
gboolean getter(GstPhotography *photo, T *value)
{
    g_object_get(photo, kPhotoProperties[guint(setting)].name, value, nullptr);
    return true;
}

GstPhotographyCaps capabilitiesOf(GstPhotography *photo)
{
    const std::shared_ptr<const Camera> camera = elementStateOf(photo).camera();
    return GstPhotographyCaps(camera ? photoCapabilities(camera->characteristics()) : 0);
}

gboolean setPhotoZoom(GstPhotography *photo, gfloat zoom)
{
    const std::shared_ptr<const Camera> camera = elementStateOf(photo).camera();
    const float most = camera
                           ? camera->characteristics().get(tags::scaler::availableMaxDigitalZoom).value_or(1)
                           : kLargestZoom;
    if (!(zoom >= 1 && zoom <= std::min(most, kLargestZoom)))
        return false;
    g_object_set(photo, GST_PHOTOGRAPHY_PROP_ZOOM, zoom, nullptr);
    return true;
}

gboolean setPhotoExposure(GstPhotography *photo, guint32 microseconds)
{
    if (microseconds && elementStateOf(photo).camera() &&
        !(capabilitiesOf(photo) & GST_PHOTOGRAPHY_CAPS_EXPOSURE))
        return false;
    g_object_set(photo, GST_PHOTOGRAPHY_PROP_EXPOSURE_TIME, microseconds, nullptr);
    return true;
}

// Calls the visitor with each field of the settings and the setting that it stands for.
template <typename Visitor>
void forEachField(GstPhotographySettings &config, Visitor visit)
{
    visit(config.wb_mode, PhotoSetting::WhiteBalanceMode);
    visit(config.tone_mode, PhotoSetting::ColorToneMode);
    visit(config.scene_mode, PhotoSetting::SceneMode);
    visit(config.flash_mode, PhotoSetting::FlashMode);
    visit(config.aperture, PhotoSetting::Aperture);
    visit(config.ev_compensation, PhotoSetting::EvCompensation);
    visit(config.iso_speed, PhotoSetting::IsoSpeed);
    visit(config.flicker_mode, PhotoSetting::FlickerMode);
    visit(config.focus_mode, PhotoSetting::FocusMode);
    visit(config.noise_reduction, PhotoSetting::NoiseReduction);
    visit(config.exposure_mode, PhotoSetting::ExposureMode);
    visit(config.color_temperature, PhotoSetting::ColorTemperature);
    visit(config.analog_gain, PhotoSetting::AnalogGain);
    visit(config.lens_focus, PhotoSetting::LensFocus);
    visit(config.min_exposure_time, PhotoSetting::MinExposureTime);
    visit(config.max_exposure_time, PhotoSetting::MaxExposureTime);
}

gboolean getPhotoConfig(GstPhotography *photo, GstPhotographySettings *config)
{
    *config = {};
    forEachField(*config, [&](auto &field, PhotoSetting setting) {
        g_object_get(photo, kPhotoProperties[guint(setting)].name, &field, nullptr);
    });
    g_object_get(photo, GST_PHOTOGRAPHY_PROP_EXPOSURE_TIME, &config->exposure_time, GST_PHOTOGRAPHY_PROP_ZOOM,
                 &config->zoom, nullptr);
    return true;
}

// Only what differs is set, since some fields are two names for one thing, and setting one can end an
// automatic mode.
gboolean setPhotoConfig(GstPhotography *photo, GstPhotographySettings *config)
{
    return guarded(GST_ELEMENT(photo), false, [&] {
        const UserSettings before = elementStateOf(photo).settings();
        bool taken = setPhotoZoom(photo, config->zoom) && setPhotoExposure(photo, config->exposure_time);
        forEachField(*config, [&](const auto &field, PhotoSetting setting) {
            if (double(field) != readSetting(elementStateOf(photo), before, setting))
                taken &= applySetting(photo, setting, field);
        });
        return taken;
    });
}

void postFocusDone(GstElement *element, GstPhotographyFocusStatus status)
{
    GstStructure *news =
        gst_structure_new(GST_PHOTOGRAPHY_AUTOFOCUS_DONE, "status", G_TYPE_INT, int(status), nullptr);
    gst_element_post_message(element, gst_message_new_element(GST_OBJECT(element), news));
}

void runAutofocus(GstElement *element, bool start)
{
    namespace control = tags::control;
    const std::shared_ptr<Run> run = elementStateOf(element).run();
    if (!run)
        throw Error(ErrorKind::InvalidArgument, "the camera is not streaming");

    LabelledSettings trigger{"autofocus", {}};
    trigger.metadata.set(control::afTrigger,
                         start ? control::AfTrigger::kStart : control::AfTrigger::kCancel);
    const auto awaitLock = [element, triggered = false](const Frame &frame) mutable {
        triggered |= frame.request->metadata.get(control::afTrigger) == control::AfTrigger::kStart;
        const uint8_t state = frame.result.get(control::afState).value_or(control::AfState::kInactive);
        if (!triggered || state == control::AfState::kActiveScan || state == control::AfState::kPassiveScan)
            return true;
        postFocusDone(element, state == control::AfState::kFocusedLocked
                                   ? GST_PHOTOGRAPHY_FOCUS_STATUS_SUCCESS
                                   : GST_PHOTOGRAPHY_FOCUS_STATUS_FAIL);
        return false;
    };
    run->results().observeFrames(start ? std::make_shared<ResultHandler::FrameObserver>(awaitLock) : nullptr);
    run->captures().trigger(trigger);
}

void setPhotoAutofocus(GstPhotography *photo, gboolean on)
{
    try {
        runAutofocus(GST_ELEMENT(photo), on);
    } catch (const std::exception &error) {
        GST_WARNING_OBJECT(photo, "Cannot focus: %s", error.what());
        if (on)
            postFocusDone(GST_ELEMENT(photo), GST_PHOTOGRAPHY_FOCUS_STATUS_FAIL);
    }
}

void initPhotography(gpointer data, gpointer)
{
    auto *photo = static_cast<GstPhotographyInterface *>(data);
#define CAMERA3_ACCESSORS(name, setting)                                                                     \
    photo->get_##name = getter<PhotoSetting::setting>;                                                       \
    photo->set_##name = setter<PhotoSetting::setting>
    CAMERA3_ACCESSORS(ev_compensation, EvCompensation);
    CAMERA3_ACCESSORS(iso_speed, IsoSpeed);
    CAMERA3_ACCESSORS(analog_gain, AnalogGain);
    CAMERA3_ACCESSORS(exposure_mode, ExposureMode);
    CAMERA3_ACCESSORS(color_temperature, ColorTemperature);
    CAMERA3_ACCESSORS(lens_focus, LensFocus);
    CAMERA3_ACCESSORS(white_balance_mode, WhiteBalanceMode);
    CAMERA3_ACCESSORS(color_tone_mode, ColorToneMode);
    CAMERA3_ACCESSORS(scene_mode, SceneMode);
    CAMERA3_ACCESSORS(flash_mode, FlashMode);
    CAMERA3_ACCESSORS(flicker_mode, FlickerMode);
    CAMERA3_ACCESSORS(focus_mode, FocusMode);
    CAMERA3_ACCESSORS(aperture, Aperture);
    CAMERA3_ACCESSORS(noise_reduction, NoiseReduction);
    CAMERA3_ACCESSORS(min_exposure_time, MinExposureTime);
    CAMERA3_ACCESSORS(max_exposure_time, MaxExposureTime);
#undef CAMERA3_ACCESSORS

    photo->set_zoom = setPhotoZoom;
    photo->get_zoom = [](GstPhotography *self, gfloat *zoom) -> gboolean {
        g_object_get(self, GST_PHOTOGRAPHY_PROP_ZOOM, zoom, nullptr);
        return true;
    };
    photo->set_exposure = setPhotoExposure;
    photo->get_exposure = [](GstPhotography *self, guint32 *exposure) -> gboolean {
        g_object_get(self, GST_PHOTOGRAPHY_PROP_EXPOSURE_TIME, exposure, nullptr);
        return true;
    };
    photo->get_capabilities = capabilitiesOf;
    photo->get_config = getPhotoConfig;
    photo->set_config = setPhotoConfig;
    photo->set_autofocus = setPhotoAutofocus;
    // There is nothing to prepare: the caller changes the caps, and the pad renegotiates.
    photo->prepare_for_capture = [](GstPhotography *, GstPhotographyCapturePrepared prepared, GstCaps *caps,
                                    gpointer user) -> gboolean {
        prepared(user, caps);
        return true;
    };
}

} // namespace

void addPhotographyInterface(GType type)
{
    const GInterfaceInfo info{initPhotography, nullptr, nullptr};
    g_type_add_interface_static(type, GST_TYPE_PHOTOGRAPHY, &info);
}

void installPhotographyProperties(GObjectClass *objectClass, guint firstId)
{
    const std::unique_ptr<void, void (*)(gpointer)> defaults(
        g_type_default_interface_ref(GST_TYPE_PHOTOGRAPHY), g_type_default_interface_unref);
    for (guint id = firstId; const auto &[name, blurb] : kPhotoProperties) {
        // A plain control may have the name already.
        if (g_object_class_find_property(objectClass, name))
            id++;
        else if (blurb)
            g_object_class_install_property(
                objectClass, id++, withBlurb(g_object_interface_find_property(defaults.get(), name), blurb));
        else
            g_object_class_override_property(objectClass, id++, name);
    }
}

void setPhotographyProperty(GstElement *element, guint index, const GValue *value)
{
    bool taken = index == kWhitePointIndex && !g_value_get_boxed(value);
    if (index < kWhitePointIndex) {
        Value number(G_TYPE_DOUBLE);
        if (G_VALUE_HOLDS_ENUM(value) || G_VALUE_HOLDS_FLAGS(value))
            g_value_set_double(number.get(), G_VALUE_HOLDS_ENUM(value) ? double(g_value_get_enum(value))
                                                                       : g_value_get_flags(value));
        else
            g_value_transform(value, number.get());
        taken = applySetting(element, PhotoSetting(index), g_value_get_double(number.get()));
    }
    if (!taken)
        warnOfPhotoProperty(element, index);
}

void checkPhotographyModes(GstElement *element)
{
    const UserSettings untouched;
    for (auto index = guint(PhotoSetting::WhiteBalanceMode); index <= guint(PhotoSetting::FocusMode);
         index++) {
        const auto setting = PhotoSetting(index);
        const double value = getPhotoSetting(elementStateOf(element).settings(), setting);
        const double usual = getPhotoSetting(untouched, setting);
        if (value == usual || applySetting(element, setting, value))
            continue;
        applySetting(element, setting, usual);
        warnOfPhotoProperty(element, index);
    }
}

void getPhotographyProperty(GstElement *element, guint index, GValue *value)
{
    if (index < kWhitePointIndex) {
        Value number(G_TYPE_DOUBLE);
        ElementState &source = elementStateOf(element);
        g_value_set_double(number.get(), readSetting(source, source.settings(), PhotoSetting(index)));
        if (G_VALUE_HOLDS_ENUM(value))
            g_value_set_enum(value, int(g_value_get_double(number.get())));
        else if (!G_VALUE_HOLDS_FLAGS(value))
            g_value_transform(number.get(), value);
    } else if (index == kCapabilitiesIndex) {
        g_value_set_ulong(value, capabilitiesOf(GST_PHOTOGRAPHY(element)));
    } else if (const std::optional<CameraCaps> cameraCaps = elementStateOf(element).cameraCaps();
               cameraCaps && index != kWhitePointIndex) {
        g_value_take_boxed(value, cameraCaps->caps().release());
    }
}

} // namespace camera3
