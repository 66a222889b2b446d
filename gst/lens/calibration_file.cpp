#include "gst/lens/calibration_file.h"

#include <algorithm>
#include <cmath>

#include "gst/lens/calibration_values.h"
#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/recording/numbers.h"

namespace camera3 {
namespace {

[[noreturn]] void refuseCalibration(const std::string &fault)
{
    throw Error(ErrorKind::InvalidArgument, fault);
}

std::string shortened(const std::string &text)
{
    constexpr size_t kLongest = 40;
    return text.size() <= kLongest ? text : std::string(utf8Prefix(text, kLongest)) + "...";
}

[[noreturn]] void refuseValues(const NamedValues &named, const std::string &fault)
{
    refuseCalibration(strprintf("line %zu: %s %s", named.line, shortened(named.name).c_str(), fault.c_str()));
}

// The tools differ in their names for the same thing. The first one that the file has counts.
const NamedValues *findValues(const CalibrationValues &file, std::initializer_list<const char *> names)
{
    for (const char *name : names) {
        const auto found = file.find(name);
        if (found == file.end())
            continue;
        if (found->second.isRepeated)
            refuseValues(found->second, "is given more than once. Keep only one camera in the file");
        return &found->second;
    }
    return nullptr;
}

std::vector<double> numbersOf(const NamedValues &named)
{
    std::vector<double> numbers;
    for (const std::string &text : named.values) {
        const std::optional<double> number =
            parseNumber<double>(std::string_view(text).substr(text.starts_with('+')));
        if (!number)
            refuseValues(named, "has \"" + shortened(text) + "\", which is not a number");
        numbers.push_back(*number);
    }
    return numbers;
}

std::string wordOf(const NamedValues *named)
{
    return named ? shortened(lowercase(join(named->values, " "))) : "";
}

std::optional<Size> calibratedSize(const CalibrationValues &file)
{
    std::vector<double> sides;
    const auto append = [&](const NamedValues *named) {
        for (const double side : named ? numbersOf(*named) : std::vector<double>()) {
            if (!(side >= 1 && side <= kMaxFrameSide) || side != std::trunc(side))
                refuseValues(*named, strprintf("must be in whole pixels, from 1 to %d", kMaxFrameSide));
            sides.push_back(side);
        }
    };
    append(findValues(file, {"imagewidth", "width"}));
    append(findValues(file, {"imageheight", "height"}));
    if (sides.empty())
        append(findValues(file, {"cameraresolution", "imagesize", "resolution"}));
    if (sides.empty())
        return std::nullopt;
    if (sides.size() != 2)
        refuseCalibration("the image size needs one image_width and one image_height");
    return Size{int(sides[0]), int(sides[1])};
}

LensCalibration statedLens(const CalibrationValues &file)
{
    const NamedValues *matrix = findValues(file, {"cameramatrix", "k", "mtx"});
    const NamedValues *distortion =
        findValues(file, {"distortioncoefficients", "distcoeffs", "distcoeff", "distortion", "d", "dist"});
    if (!matrix || !distortion)
        refuseCalibration(strprintf("it has no %s. It must be one camera's calibration from ROS or OpenCV",
                                    matrix ? "distortion_coefficients" : "camera_matrix"));
    if (const NamedValues *xi = findValues(file, {"xi"}))
        refuseValues(*xi, "belongs to an omnidirectional camera. Calibrate it as a fisheye");

    const NamedValues *fisheye = findValues(file, {"fisheyemodel"});
    const std::string model = wordOf(fisheye) == "1" || wordOf(fisheye) == "true"
                                  ? "equidistant"
                                  : wordOf(findValues(file, {"distortionmodel"}));
    LensCalibration stated{LensModel::of(numbersOf(*matrix), numbersOf(*distortion), model)};
    if (!fisheye && model.empty() && distortion->values.size() == 4)
        stated.assumptions.emplace_back(
            "its four distortion coefficients are taken as k1, k2, p1 and p2. If they "
            "are a fisheye's, set distortion_model to equidistant in it");
    return stated;
}

// The only hint of the calibrated size is that the principal point lies near the picture's centre.
void checkIsCentred(const LensModel &lens, Size sensor)
{
    constexpr double kFarthestShare = 0.1;
    const Point centre = lens.projection(Point{});
    if (std::abs(centre.x / sensor.width - 0.5) > kFarthestShare ||
        std::abs(centre.y / sensor.height - 0.5) > kFarthestShare)
        refuseCalibration(
            strprintf("it has no image size, and its principal point (%.0f, %.0f) is far from the "
                      "centre of the sensor's %s. Add image_width and image_height to it",
                      centre.x, centre.y, sensor.toString().c_str()));
}

// Sizes such as 854x480 only come near their aspect. As any mode, they show the largest centred part.
Affine calibratedToSensor(Size calibrated, Size sensor)
{
    constexpr double kAspectTolerance = 0.01;
    const double across = double(sensor.width) / calibrated.width;
    const double down = double(sensor.height) / calibrated.height;
    if (std::abs(across / down - 1) > kAspectTolerance)
        refuseCalibration(strprintf("it was made at %s, which has another aspect ratio than the sensor's %s. "
                                    "Calibrate at the sensor's aspect ratio",
                                    calibrated.toString().c_str(), sensor.toString().c_str()));
    const double scale = std::min(across, down);
    return Affine::scaling(scale, scale)
        .then(Affine::translation((sensor.width - scale * calibrated.width) / 2,
                                  (sensor.height - scale * calibrated.height) / 2));
}

} // namespace

LensCalibration readLensCalibration(const std::string &path, Size sensor)
try {
    const CalibrationValues file = readCalibrationValues(path);
    LensCalibration calibration = statedLens(file);
    if (const std::optional<Size> size = calibratedSize(file)) {
        calibration.lens.projection = calibration.lens.projection.then(calibratedToSensor(*size, sensor));
    } else {
        checkIsCentred(calibration.lens, sensor);
        calibration.assumptions.push_back(
            "it has no image_width and image_height, so it is taken to be for the "
            "sensor's " +
            sensor.toString());
    }
    if (!calibration.lens.projection.isInvertible())
        refuseCalibration("the numbers in the camera matrix are too large or too small. Calibrate again");
    for (std::string &assumption : calibration.assumptions)
        assumption.insert(0, "lens-calibration " + path + ": ");
    return calibration;
} catch (const Error &error) {
    const std::string cause = error.what();
    const bool namesFile = cause.starts_with("Cannot ") || cause.starts_with(path + " ");
    throw error.withMessage("lens-calibration" + (namesFile ? "" : " " + path) + ": " + cause);
}

} // namespace camera3
