#include "hal/base/picture_geometry.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <tuple>

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

// OpenCV counts from the centre of the first pixel.
constexpr double kPixelCentre = 0.5;

// The places of the coefficients of a pinhole camera.
enum Coefficient : size_t { P1 = 2, P2, K3, S1 = 8, S2, S3, S4, TauX, TauY };

constexpr size_t kFisheyeCoefficients = 4;
constexpr size_t kPinholeCoefficients[] = {4, 5, 8, 12, 14};

bool areAllFinite(std::span<const double> numbers)
{
    return std::ranges::all_of(numbers, [](double number) { return std::isfinite(number); });
}

void requireOfLens(bool holds, const std::string &fault)
{
    if (!holds)
        throw Error(ErrorKind::InvalidArgument, fault);
}

// Apart from the radial ones, the coefficients come in pairs that are directions in the picture.
void rotateCoefficients(std::vector<double> &k, const Affine &rotation)
{
    const auto rotate = [&](size_t x, size_t y, double signOfY) {
        if (std::max(x, y) >= k.size())
            return;
        const Point rotated = rotation(Point{k[x], signOfY * k[y]});
        std::tie(k[x], k[y]) = std::pair(rotated.x, signOfY * rotated.y);
    };
    rotate(P2, P1, 1);
    rotate(S1, S3, 1);
    rotate(S2, S4, 1);
    rotate(TauY, TauX, -1);
}

} // namespace

LensModel LensModel::of(std::span<const double> cameraMatrix, std::vector<double> distortion,
                        std::string_view model)
{
    const std::span<const double> k = cameraMatrix;
    requireOfLens(k.size() == 9, strprintf("the camera matrix has %zu numbers, and needs 9", k.size()));
    requireOfLens(areAllFinite(k) && areAllFinite(distortion), "a number is not finite. Calibrate again");
    requireOfLens(k[0] > 0 && k[4] > 0,
                  "the focal lengths in the camera matrix must be above 0. Has the camera been calibrated?");
    requireOfLens(k[3] == 0 && k[6] == 0 && k[7] == 0 && k[8] == 1,
                  "the camera matrix must have the form [fx, skew, cx, 0, fy, cy, 0, 0, 1], row by row");

    const bool isFisheye = model == "equidistant" || model == "fisheye";
    requireOfLens(isFisheye || model.empty() || model == "plumb_bob" || model == "rational_polynomial",
                  "the distortion model \"" + std::string(model) +
                      "\" is none of plumb_bob, rational_polynomial and equidistant");
    if (distortion.empty())
        distortion.resize(K3 + 1);
    // Some ROS drivers give five numbers for any model.
    while (isFisheye && distortion.size() > kFisheyeCoefficients && distortion.back() == 0)
        distortion.pop_back();
    requireOfLens(isFisheye ? distortion.size() == kFisheyeCoefficients
                            : std::ranges::count(kPinholeCoefficients, distortion.size()) > 0,
                  strprintf("there are %zu distortion coefficients, but %s", distortion.size(),
                            isFisheye ? "a fisheye has 4" : "a pinhole camera has 4, 5, 8, 12 or 14"));
    return {
        {k[0], k[1], k[2] + kPixelCentre, 0, k[4], k[5] + kPixelCentre}, std::move(distortion), isFisheye};
}

std::array<double, 9> LensModel::cameraMatrix() const
{
    const Affine &p = projection;
    return {p.a, p.b, p.c - kPixelCentre, 0, p.e, p.f - kPixelCentre, 0, 0, 1};
}

const char *LensModel::modelName() const
{
    if (isFisheye)
        return "equidistant";
    return distortion.size() > K3 + 1 ? "rational_polynomial" : "plumb_bob";
}

// Splits the mapped projection into a rotation or flip of the axes, and a triangular matrix after it.
std::optional<LensModel> LensModel::after(const Affine &map) const
{
    const Affine mapped = projection.then(map);
    const double focalY = std::hypot(mapped.d, mapped.e);
    const Point down{mapped.d / focalY, mapped.e / focalY};
    const double skew = mapped.a * down.x + mapped.b * down.y;
    const Point across{mapped.a - skew * down.x, mapped.b - skew * down.y};
    const double focalX = std::hypot(across.x, across.y);
    const Affine rotation{across.x / focalX, across.y / focalX, 0, down.x, down.y, 0};

    LensModel lens{{focalX, skew, mapped.c, 0, focalY, mapped.f}, distortion, isFisheye};
    if (!isFisheye)
        rotateCoefficients(lens.distortion, rotation);
    // OpenCV tilts a sensor about x and then about y, and cannot be given the other order. The two differ by
    // a rotation of the picture by the product of the angles.
    constexpr double kMostPixelsOff = 0.25;
    const double angleOff = distortion.size() > TauY ? distortion[TauX] * distortion[TauY] * rotation.b : 0;
    if (!lens.projection.isInvertible() || std::abs(angleOff) * std::max(focalX, focalY) > kMostPixelsOff)
        return std::nullopt;
    return lens;
}

PictureGeometry PictureGeometry::of(std::span<const double> matrix)
{
    const std::span<const double> m = matrix;
    const Affine affine = m.size() == 6 ? Affine{m[0], m[1], m[2], m[3], m[4], m[5]} : Affine::scaling(0, 0);
    if (!affine.isInvertible())
        throw Error(ErrorKind::InvalidArgument, "the matrix needs six numbers, and an inverse");
    return {affine};
}

PictureGeometry PictureGeometry::then(const Affine &map) const
{
    return {matrix.then(map), lens ? lens->after(map) : std::nullopt};
}

std::vector<double> PictureGeometry::packed() const
{
    std::vector<double> numbers;
    const auto append = [&](const auto &more) { std::ranges::copy(more, std::back_inserter(numbers)); };
    append(matrix.values());
    if (lens) {
        append(lens->cameraMatrix());
        numbers.push_back(lens->isFisheye);
        append(lens->distortion);
    }
    return numbers;
}

std::optional<PictureGeometry> PictureGeometry::unpack(std::span<const double> numbers)
try {
    constexpr size_t kCameraMatrix = 6;
    constexpr size_t kIsFisheye = kCameraMatrix + 9;
    if (numbers.size() != kCameraMatrix && numbers.size() <= kIsFisheye)
        return std::nullopt;
    PictureGeometry geometry = of(numbers.first(kCameraMatrix));
    if (numbers.size() > kIsFisheye)
        geometry.lens = LensModel::of(numbers.subspan(kCameraMatrix, 9),
                                      {numbers.begin() + kIsFisheye + 1, numbers.end()},
                                      numbers[kIsFisheye] != 0 ? "equidistant" : "");
    return geometry;
} catch (const Error &) {
    return std::nullopt;
}

} // namespace camera3
