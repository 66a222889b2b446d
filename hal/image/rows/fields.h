// An interlaced frame is converted as two pictures. The top field has parity 0.
#pragma once

#include "hal/image/rows/picture.h"

namespace camera3 {

// An interlaced image that is too low to be split counts as progressive.
bool hasTwoFields(const ImageView &image);
// Every other row, as a whole picture.
ImageView fieldOf(ImageView frame, int parity);
// For Picture::pairsOffset.
double pairsOffsetInField(PixelFormat format, int parity);
// The same target for one field of the source. Of an interlaced image, that field fills the same field.
PictureTarget fromField(PictureTarget target, int parity);
// Once both fields of the frame are written.
void completeBottomField(const ImageView &frame);

} // namespace camera3
