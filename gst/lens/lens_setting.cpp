#include "gst/lens/lens_setting.h"

#include <algorithm>

#include "gst/common/report.h"
#include "gst/lens/calibration_file.h"
#include "hal/base/error.h"
#include "hal/metadata/geometry_tags.h"

namespace camera3 {
namespace {

bool namesFile(const std::optional<std::string> &path)
{
    return path && !path->empty();
}

LensCalibration calibrationFor(const std::string &path, Size sensor)
{
    if (sensor.empty())
        throw Error(ErrorKind::Unsupported,
                    "lens-calibration cannot be used: the module does not tell the size of its sensor");
    return readLensCalibration(path, sensor);
}

void setLensTags(Metadata &out, const LensModel &lens)
{
    // camera3 counts from the corner of the first pixel, as the projection does.
    const Affine &p = lens.projection;
    out.set(tags::lens::intrinsicCalibration, {float(p.a), float(p.e), float(p.c), float(p.f), float(p.b)});

    // camera3 has only the model with five coefficients, of which it puts the radial ones first.
    constexpr size_t kCoefficients = 5;
    std::vector<double> k = lens.distortion;
    k.resize(std::max(k.size(), kCoefficients));
    out.erase(tags::lens::radialDistortion.id);
    out.erase(tags::lens::distortion.id);
    if (!lens.isFisheye && std::all_of(k.begin() + kCoefficients, k.end(), [](double c) { return c == 0; }))
        out.set(tags::lens::distortion, {float(k[0]), float(k[1]), float(k[4]), float(k[2]), float(k[3])});

    if (!out.has(tags::lens::poseRotation)) {
        out.set(tags::lens::poseRotation, {0, 0, 0, 1});
        out.set(tags::lens::poseTranslation, {0, 0, 0});
        out.set(tags::lens::poseReference, tags::lens::PoseReference::kUndefined);
    }
}

void listLensTags(Metadata &out)
{
    const std::span<const int32_t> listed = out.values(tags::request::availableCharacteristicsKeys);
    std::vector<int32_t> keys(listed.begin(), listed.end());
    for (const uint32_t tag :
         {tags::lens::intrinsicCalibration.id, tags::lens::distortion.id, tags::lens::radialDistortion.id,
          tags::lens::poseRotation.id, tags::lens::poseTranslation.id, tags::lens::poseReference.id}) {
        std::erase(keys, int32_t(tag));
        if (out.find(tag))
            keys.push_back(int32_t(tag));
    }
    out.set(tags::request::availableCharacteristicsKeys, keys);
}

} // namespace

std::optional<std::string> LensSetting::path() const
{
    const std::lock_guard lock(mutex_);
    return path_;
}

LensSetting::Warnings LensSetting::load(const std::optional<std::string> &path, Size sensor)
{
    if (!namesFile(path)) {
        lens_.set(nullptr);
        return {};
    }
    LensCalibration calibration = calibrationFor(path.value_or(""), sensor);
    lens_.set(std::make_shared<LensModel>(std::move(calibration.lens)));
    return calibration.assumptions;
}

LensSetting::Warnings LensSetting::setPath(const std::optional<std::string> &path)
{
    const std::lock_guard lock(mutex_);
    Warnings warnings = sensor_ ? load(path, *sensor_) : Warnings();
    path_ = path;
    return warnings;
}

LensSetting::Warnings LensSetting::start(const Metadata &characteristics)
{
    const std::lock_guard lock(mutex_);
    Warnings warnings = load(path_, sensorSizeOf(characteristics));
    sensor_ = sensorSizeOf(characteristics);
    return warnings;
}

void LensSetting::stop()
{
    const std::lock_guard lock(mutex_);
    sensor_.reset();
}

void LensSetting::describe(Metadata &characteristics) const
{
    // The tags count in the pixels of the active array, which in a replay is the recorded picture.
    const PictureGeometry array = recordedGeometry(characteristics).value_or(PictureGeometry{});
    std::optional<LensModel> model = array.lens;
    try {
        const std::lock_guard lock(mutex_);
        if (const std::shared_ptr<const LensModel> running = sensor_ ? lens() : nullptr)
            model = running->after(array.matrix);
        else if (namesFile(path_))
            model =
                calibrationFor(path_.value_or(""), sensorSizeOf(characteristics)).lens.after(array.matrix);
    } catch (const Error &error) {
        GST_INFO("This will be an error on the way to PAUSED: %s", error.what());
        return;
    }
    if (model) {
        setLensTags(characteristics, *model);
        listLensTags(characteristics);
    }
}

} // namespace camera3
