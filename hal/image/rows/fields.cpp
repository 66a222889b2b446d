#include "hal/image/rows/fields.h"

#include <algorithm>
#include <cstring>

namespace camera3 {

// Chroma rows of 4:2:0 belong to the fields in turn, as luma rows do.
ImageView fieldOf(ImageView frame, int parity)
{
    const FormatInfo &info = formatInfo(frame.format);
    int height = (frame.size.height + 1 - parity) / 2;
    for (int i = 0; i < info.planeCount; i++) {
        const PlaneInfo &plane = info.planes[i];
        height = std::min(height, (plane.rows(frame.size.height) + 1 - parity) / 2 * plane.rowsPerLine);
        frame.planes[i] = {frame.row(i, parity), 2 * frame.planes[i].stride};
    }
    frame.size.height = height;
    frame.raster = {};
    return frame;
}

bool hasTwoFields(const ImageView &image)
{
    constexpr int kLeastRows = 4;
    return image.raster.isInterlaced() && image.size.height >= kLeastRows;
}

// Chroma rows of 4:2:0 lie evenly in the frame, and so not midway between the rows of their field.
double pairsOffsetInField(PixelFormat format, int parity)
{
    return formatInfo(format).planes[1].rowsPerLine == 2 ? (parity - 0.5) / 2 : 0;
}

// A field's rows are twice as high as the frame's, and have the same centres.
PictureTarget fromField(PictureTarget target, int parity)
{
    Area &crop = target.crop;
    if (hasTwoFields(target.image)) {
        const double scale = crop.height / target.image.size.height;
        target.image = fieldOf(target.image, parity);
        target.pairsOffset = pairsOffsetInField(target.image.format, parity);
        crop.y += (parity - 0.5) * scale;
        crop.height = 2 * scale * target.image.size.height;
    }
    crop.y = (crop.y - parity + 0.5) / 2;
    crop.height /= 2;
    return target;
}

// In 4:2:0, the last row of the bottom field can lack a chroma row, and then fieldOf() leaves it out.
void completeBottomField(const ImageView &frame)
{
    const int last = 2 * fieldOf(frame, 1).size.height + 1;
    if (last < frame.size.height)
        std::memcpy(frame.row(0, last), frame.row(0, last - 2), frame.size.width);
}

} // namespace camera3
