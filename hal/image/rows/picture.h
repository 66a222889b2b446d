// The stages that turn each kind of source into a picture, and a picture into each kind of target.
#pragma once

#include <optional>

#include "hal/base/image_view.h"
#include "hal/base/transform.h"
#include "hal/image/rows/color_model.h"
#include "hal/image/rows/pyramid.h"

namespace camera3 {

// Rows in which luma and chroma take turns.
struct PackedYuv {
    RowPlane rows;
    int lumaParity;
    int width;
};

struct Picture {
    ColorModel model;
    Pyramid singles;
    // Grey has none.
    std::optional<Pyramid> pairs;
    // How many rows lower the pairs lie than in a progressive frame. It is not 0 in a field of 4:2:0.
    double pairsOffset = 0;
    // What the two planes are picked from, if the source has them so.
    std::optional<PackedYuv> packed;
};

// An image that a part of a picture fills.
struct PictureTarget {
    ImageView image;
    Area crop;
    Transform transform;
    // As for a picture, in the image's rows.
    double pairsOffset = 0;
};

// Stages keep the references to views that these functions take, and look at them anew for each frame.

// The bytes of one plane within an area, whose corner must not split a group of pixels.
RowPlane readPlane(RowGraph &graph, const ImageView &source, int plane, Rect area);
// For YUV, grey and RGB.
Picture unpackPicture(RowGraph &graph, const ImageView &source, Rect area);
// Where a size needs far fewer rows than packed YUV has, it is cheaper to scale them first and unpack fewer.
// This offers the result to both planes. Only the first size gains, since later ones find the rows unpacked.
void scalePackedRows(RowGraph &graph, Picture &picture, const Area &region, Size size);
// From one plane for grey, or from three in the model's order.
Picture joinPlanes(RowGraph &graph, const ColorModel &model, std::span<const RowPlane> planes);

void writePicture(RowGraph &graph, Picture &picture, const PictureTarget &target);

// The even or odd bytes of each row.
RowPlane pickBytes(RowGraph &graph, const RowPlane &plane, int parity);
// A byte of each in turn.
RowPlane interleaveBytes(RowGraph &graph, const RowPlane &even, const RowPlane &odd);

} // namespace camera3
