#include "gst/camera3src/settings/settings_advice.h"

#include <algorithm>

namespace camera3 {
namespace {

// A value that counts only while an automatic mode is off, which is 0 in each of them.
struct ManualValue {
    uint32_t tag;
    Tag<uint8_t> mode;
    const char *advice;
};

constexpr char kExposureAdvice[] = " has no effect while automatic exposure is on. Add control.aeMode=off.";
constexpr char kBalanceAdvice[] =
    " has no effect while automatic white balance is on. Add control.awbMode=off.";
constexpr ManualValue kManualValues[] = {
    {tags::sensor::exposureTime.id, tags::control::aeMode, kExposureAdvice},
    {tags::sensor::sensitivity.id, tags::control::aeMode, kExposureAdvice},
    {tags::control::postRawSensitivityBoost.id, tags::control::aeMode, kExposureAdvice},
    {tags::colorCorrection::colorTemperature.id, tags::control::awbMode, kBalanceAdvice},
    {tags::colorCorrection::gains.id, tags::control::awbMode, kBalanceAdvice},
    {tags::colorCorrection::transform.id, tags::control::awbMode, kBalanceAdvice},
    {tags::lens::focusDistance.id, tags::control::afMode,
     " has no effect while automatic focus is on. Add control.afMode=off."},
};

// Our own device applies these only where it develops the picture itself.
constexpr uint32_t kBayerOnly[] = {tags::colorCorrection::gains.id, tags::colorCorrection::transform.id,
                                   tags::control::postRawSensitivityBoost.id, tags::demosaic::mode.id,
                                   tags::tonemap::gamma.id};

const char *adviceOnTag(uint32_t tag, const Metadata &whole, const Camera &camera, const SensorMode &mode)
{
    if (camera.abilities().hasSensorModes && mode.rate && !isBayer(mode.format) &&
        std::find(std::begin(kBayerOnly), std::end(kBayerOnly), tag) != std::end(kBayerOnly))
        return " has no effect unless the sensor is in a Bayer mode. Set sensor-caps=video/x-bayer.";
    for (const ManualValue &manual : kManualValues) {
        if (manual.tag == tag && whole.get(manual.mode).value_or(0) != 0 &&
            whole.get(tags::control::mode) != tags::control::Mode::kOff)
            return manual.advice;
    }
    return nullptr;
}

} // namespace

std::vector<std::string> adviceOn(const Metadata &given, const Metadata &whole, const Camera &camera,
                                  const SensorMode &mode)
{
    const std::span<const int32_t> known =
        camera.characteristics().values(tags::request::availableRequestKeys);
    std::vector<std::string> sentences;
    for (size_t i = 0; i < given.size(); i++) {
        const uint32_t tag = given[i].tag;
        const std::string name = camera.module().tags().find(tag)->name;
        if (!known.empty() && tag < kFirstVendorTag &&
            std::find(known.begin(), known.end(), int32_t(tag)) == known.end())
            sentences.push_back("This camera has no " + name + ", so that setting is ignored");
        else if (const char *advice = adviceOnTag(tag, whole, camera, mode))
            sentences.push_back(name + advice);
    }
    return sentences;
}

} // namespace camera3
