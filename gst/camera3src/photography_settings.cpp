#include "gst/camera3src/photography_settings.h"

#include <algorithm>
#include <cmath>

namespace camera3 {
namespace {

constexpr double kLowestIso = 100;

// A GstPhotography enum that is a camera3 enum. The first choice is the default.
struct ModeTable {
    struct Choice {
        int photography;
        uint8_t camera3;
    };

    Tag<uint8_t> tag;
    Tag<uint8_t> available;
    std::vector<Choice> choices;
};

std::optional<ModeTable> modeTableOf(PhotoSetting setting)
{
    using namespace tags::control;
    switch (setting) {
    case PhotoSetting::WhiteBalanceMode:
        return ModeTable{awbMode,
                         awbAvailableModes,
                         {{GST_PHOTOGRAPHY_WB_MODE_AUTO, AwbMode::kAuto},
                          {GST_PHOTOGRAPHY_WB_MODE_DAYLIGHT, AwbMode::kDaylight},
                          {GST_PHOTOGRAPHY_WB_MODE_CLOUDY, AwbMode::kCloudyDaylight},
                          {GST_PHOTOGRAPHY_WB_MODE_SUNSET, AwbMode::kTwilight},
                          {GST_PHOTOGRAPHY_WB_MODE_TUNGSTEN, AwbMode::kIncandescent},
                          {GST_PHOTOGRAPHY_WB_MODE_FLUORESCENT, AwbMode::kFluorescent},
                          {GST_PHOTOGRAPHY_WB_MODE_WARM_FLUORESCENT, AwbMode::kWarmFluorescent},
                          {GST_PHOTOGRAPHY_WB_MODE_SHADE, AwbMode::kShade},
                          {GST_PHOTOGRAPHY_WB_MODE_MANUAL, AwbMode::kOff}}};
    case PhotoSetting::ColorToneMode:
        return ModeTable{effectMode,
                         availableEffects,
                         {{GST_PHOTOGRAPHY_COLOR_TONE_MODE_NORMAL, EffectMode::kOff},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_SEPIA, EffectMode::kSepia},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_NEGATIVE, EffectMode::kNegative},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_GRAYSCALE, EffectMode::kMono},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_SOLARIZE, EffectMode::kSolarize},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_POSTERIZE, EffectMode::kPosterize},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_WHITEBOARD, EffectMode::kWhiteboard},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_BLACKBOARD, EffectMode::kBlackboard},
                          {GST_PHOTOGRAPHY_COLOR_TONE_MODE_AQUA, EffectMode::kAqua}}};
    case PhotoSetting::SceneMode:
        return ModeTable{sceneMode,
                         availableSceneModes,
                         {{GST_PHOTOGRAPHY_SCENE_MODE_AUTO, SceneMode::kDisabled},
                          {GST_PHOTOGRAPHY_SCENE_MODE_MANUAL, SceneMode::kDisabled},
                          {GST_PHOTOGRAPHY_SCENE_MODE_PORTRAIT, SceneMode::kPortrait},
                          {GST_PHOTOGRAPHY_SCENE_MODE_LANDSCAPE, SceneMode::kLandscape},
                          {GST_PHOTOGRAPHY_SCENE_MODE_SPORT, SceneMode::kSports},
                          {GST_PHOTOGRAPHY_SCENE_MODE_NIGHT, SceneMode::kNight},
                          {GST_PHOTOGRAPHY_SCENE_MODE_ACTION, SceneMode::kAction},
                          {GST_PHOTOGRAPHY_SCENE_MODE_BARCODE, SceneMode::kBarcode},
                          {GST_PHOTOGRAPHY_SCENE_MODE_HDR, SceneMode::kHdr}}};
    case PhotoSetting::FlashMode:
        return ModeTable{aeMode,
                         aeAvailableModes,
                         {{GST_PHOTOGRAPHY_FLASH_MODE_OFF, AeMode::kOn},
                          {GST_PHOTOGRAPHY_FLASH_MODE_AUTO, AeMode::kOnAutoFlash},
                          {GST_PHOTOGRAPHY_FLASH_MODE_ON, AeMode::kOnAlwaysFlash},
                          {GST_PHOTOGRAPHY_FLASH_MODE_RED_EYE, AeMode::kOnAutoFlashRedeye}}};
    case PhotoSetting::FlickerMode:
        return ModeTable{aeAntibandingMode,
                         aeAvailableAntibandingModes,
                         {{GST_PHOTOGRAPHY_FLICKER_REDUCTION_AUTO, AeAntibandingMode::kAuto},
                          {GST_PHOTOGRAPHY_FLICKER_REDUCTION_OFF, AeAntibandingMode::kOff},
                          {GST_PHOTOGRAPHY_FLICKER_REDUCTION_50HZ, AeAntibandingMode::k50Hz},
                          {GST_PHOTOGRAPHY_FLICKER_REDUCTION_60HZ, AeAntibandingMode::k60Hz}}};
    case PhotoSetting::FocusMode:
        return ModeTable{afMode,
                         afAvailableModes,
                         {{GST_PHOTOGRAPHY_FOCUS_MODE_CONTINUOUS_NORMAL, AfMode::kContinuousVideo},
                          {GST_PHOTOGRAPHY_FOCUS_MODE_CONTINUOUS_EXTENDED, AfMode::kContinuousPicture},
                          {GST_PHOTOGRAPHY_FOCUS_MODE_AUTO, AfMode::kAuto},
                          {GST_PHOTOGRAPHY_FOCUS_MODE_MACRO, AfMode::kMacro},
                          {GST_PHOTOGRAPHY_FOCUS_MODE_EXTENDED, AfMode::kEdof},
                          {GST_PHOTOGRAPHY_FOCUS_MODE_MANUAL, AfMode::kOff}}};
    default: return std::nullopt;
    }
}

bool setMode(Metadata &settings, const ModeTable &table, int value, const Metadata *characteristics)
{
    const auto choice = std::find_if(table.choices.begin(), table.choices.end(),
                                     [&](const ModeTable::Choice &one) { return one.photography == value; });
    if (choice == table.choices.end())
        return false;

    // The default leaves the tag to `controls` and to the camera.
    const bool isDefault = choice->camera3 == table.choices[0].camera3;
    const std::span<const uint8_t> available =
        characteristics ? characteristics->values(table.available) : std::span(&choice->camera3, 1);
    if (!isDefault && std::find(available.begin(), available.end(), choice->camera3) == available.end())
        return false;
    if (isDefault)
        settings.erase(table.tag.id);
    else
        settings.set(table.tag, choice->camera3);

    if (settings.has(tags::control::sceneMode))
        settings.set(tags::control::mode, tags::control::Mode::kUseSceneMode);
    else
        settings.erase(tags::control::mode.id);
    return true;
}

bool takes(const Metadata *characteristics, uint32_t tag)
{
    if (!characteristics)
        return true;
    const std::span<const int32_t> keys = characteristics->values(tags::request::availableRequestKeys);
    return std::find(keys.begin(), keys.end(), int32_t(tag)) != keys.end();
}

} // namespace

bool setPhotoSetting(UserSettings &settings, PhotoSetting setting, double value,
                     const Metadata *characteristics)
{
    if (const std::optional<ModeTable> table = modeTableOf(setting)) {
        const bool isTaken = setMode(settings.photography, *table, int(value), characteristics);
        // A flash that is off says nothing of the exposure, though they share a tag.
        if (isTaken && setting != PhotoSetting::FlashMode)
            settings.askedDefaults.insert(table->tag.id);
        return isTaken;
    }

    PlainControls &plain = settings.plain;
    const auto store = [&](uint32_t tag, auto &member, auto stored) {
        if (takes(characteristics, tag))
            member = stored;
        return takes(characteristics, tag) || value == 0;
    };
    switch (setting) {
    case PhotoSetting::EvCompensation:
        return store(tags::control::aeExposureCompensation.id, plain.exposureValue, float(value));
    case PhotoSetting::IsoSpeed:
        return store(tags::sensor::sensitivity.id, plain.analogueGain, float(value / kLowestIso));
    case PhotoSetting::AnalogGain:
        return store(tags::sensor::sensitivity.id, plain.analogueGain, float(value));
    case PhotoSetting::ColorTemperature:
        return store(tags::colorCorrection::colorTemperature.id, plain.colourTemperature, guint(value));
    case PhotoSetting::LensFocus:
        return store(tags::lens::focusDistance.id, plain.lensPosition, float(value));
    case PhotoSetting::MaxExposureTime:
        return store(tags::vendor::control::maxExposureTime.id, plain.maxExposureTime, guint(value));
    case PhotoSetting::ExposureMode:
        settings.askedDefaults.insert(tags::control::aeMode.id);
        return store(tags::sensor::exposureTime.id, plain.aeEnable,
                     int(value) == GST_PHOTOGRAPHY_EXPOSURE_MODE_AUTO ? std::nullopt : std::optional(false));
    default: return value == 0;
    }
}

double getPhotoSetting(const UserSettings &settings, PhotoSetting setting)
{
    if (const std::optional<ModeTable> table = modeTableOf(setting)) {
        const std::optional<uint8_t> set = settings.photography.get(table->tag);
        const auto choice = std::find_if(table->choices.begin(), table->choices.end(),
                                         [&](const ModeTable::Choice &one) { return one.camera3 == set; });
        return (choice == table->choices.end() ? table->choices[0] : *choice).photography;
    }
    const PlainControls &plain = settings.plain;
    switch (setting) {
    case PhotoSetting::EvCompensation: return plain.exposureValue.value_or(0);
    case PhotoSetting::IsoSpeed: return std::round(plain.analogueGain * kLowestIso);
    case PhotoSetting::AnalogGain: return std::max(plain.analogueGain, 1.0F);
    case PhotoSetting::ColorTemperature: return plain.colourTemperature;
    case PhotoSetting::MaxExposureTime: return plain.maxExposureTime;
    case PhotoSetting::LensFocus: return plain.lensPosition.value_or(0);
    case PhotoSetting::ExposureMode:
        return plain.autoExposure() ? GST_PHOTOGRAPHY_EXPOSURE_MODE_AUTO
                                    : GST_PHOTOGRAPHY_EXPOSURE_MODE_MANUAL;
    default: return 0;
    }
}

guint photoCapabilities(const Metadata &characteristics)
{
    const auto ifTaken = [&](uint32_t tag, guint flag) { return takes(&characteristics, tag) ? flag : 0; };
    const auto ifChoice = [&](Tag<uint8_t> available, guint flag) {
        return characteristics.values(available).size() > 1 ? flag : 0;
    };
    return GST_PHOTOGRAPHY_CAPS_ZOOM |
           ifTaken(tags::control::aeExposureCompensation.id, GST_PHOTOGRAPHY_CAPS_EV_COMP) |
           ifTaken(tags::sensor::sensitivity.id, GST_PHOTOGRAPHY_CAPS_ISO_SPEED) |
           ifTaken(tags::sensor::exposureTime.id, GST_PHOTOGRAPHY_CAPS_EXPOSURE) |
           ifTaken(tags::colorCorrection::colorTemperature.id, GST_PHOTOGRAPHY_CAPS_WHITE_BALANCE) |
           ifChoice(tags::control::awbAvailableModes, GST_PHOTOGRAPHY_CAPS_WB_MODE) |
           ifChoice(tags::control::availableEffects, GST_PHOTOGRAPHY_CAPS_TONE) |
           ifChoice(tags::control::availableSceneModes, GST_PHOTOGRAPHY_CAPS_SCENE) |
           ifChoice(tags::control::afAvailableModes, GST_PHOTOGRAPHY_CAPS_FOCUS) |
           ifChoice(tags::control::aeAvailableAntibandingModes, GST_PHOTOGRAPHY_CAPS_FLICKER_REDUCTION) |
           (characteristics.get(tags::flash::info::available).value_or(0) ? GST_PHOTOGRAPHY_CAPS_FLASH : 0);
}

} // namespace camera3
