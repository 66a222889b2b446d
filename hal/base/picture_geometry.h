// Where a picture's pixels came from: their place in the sensor, and the lens that they were seen through.
#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "hal/base/affine.h"

namespace camera3 {

// OpenCV's pinhole or fisheye camera, for the pixels of one picture.
struct LensModel {
    // From the distorted (x/z, y/z) to the picture. It is the camera matrix, but with Point's origin.
    Affine projection;
    // In OpenCV's order: k1 to k4 for a fisheye, and else the first 4, 5, 8, 12 or 14 of k1, k2, p1, p2, k3
    // to k6, s1 to s4, tauX and tauY.
    std::vector<double> distortion;
    bool isFisheye = false;

    // The matrix is OpenCV's, row by row, and the model has ROS's name or none. Throws InvalidArgument with
    // the cause.
    static LensModel of(std::span<const double> cameraMatrix, std::vector<double> distortion,
                        std::string_view model);
    std::array<double, 9> cameraMatrix() const;
    const char *modelName() const;

    // The model of a picture that the map makes of this one. The camera's axes rotate and flip with the
    // picture, since OpenCV takes only a camera matrix of the usual form. Nothing if no model is exact
    // enough.
    std::optional<LensModel> after(const Affine &map) const;

    bool operator==(const LensModel &) const = default;
};

struct PictureGeometry {
    // From the sensor's pixels to the picture's.
    Affine matrix;
    std::optional<LensModel> lens;

    // Without a lens. Throws InvalidArgument unless the numbers are those of a matrix that has an inverse.
    static PictureGeometry of(std::span<const double> matrix);
    // That of a picture that the map makes of this one.
    PictureGeometry then(const Affine &map) const;

    // As a vendor tag holds it.
    std::vector<double> packed() const;
    // Nothing unless the numbers are a valid geometry.
    static std::optional<PictureGeometry> unpack(std::span<const double> numbers);

    bool operator==(const PictureGeometry &) const = default;
};

} // namespace camera3
