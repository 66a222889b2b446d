#include "hal/sensor/libcamera/backend/field_of_view.h"

#include "hal/sensor/libcamera/backend/formats.h"

namespace camera3::libcam {

using libcamera::Rectangle;

static Rectangle centredPart(const Rectangle &whole, Size aspect)
{
    return whole.size().boundedToAspectRatio(sizeOf(aspect)).centeredTo(whole.center());
}

static Rect shareOf(const Rectangle &crop, const Rectangle &whole)
{
    const Rectangle part = crop.boundedTo(whole)
                               .translatedBy(-whole.topLeft())
                               .scaledBy(sizeOf(kWholeView.size()), whole.size());
    const Rect share{part.x, part.y, int(part.width), int(part.height)};
    return share.size().empty() ? kWholeView : share;
}

// A scaler stretches its crop over the stream, so the crop must keep the stream's aspect.
Rectangle FieldOfView::cropFor(Rect view) const
{
    const Rectangle whole = centredPart(sensor, mode);
    const libcamera::Size grid = sizeOf(kWholeView.size());
    const Rectangle part(view.x, view.y, sizeOf(view.size()));
    const Rectangle square = part.size().expandedToAspectRatio(grid).centeredTo(part.center());
    const Rectangle wanted =
        centredPart(square.scaledBy(whole.size(), grid).translatedBy(whole.topLeft()), picture);
    const libcamera::Size size = wanted.size().boundedTo(centredPart(readout, picture).size());
    return size.centeredTo(wanted.center()).enclosedIn(whole.boundedTo(readout));
}

Rect FieldOfView::viewOf(const Rectangle &crop) const
{
    return shareOf(crop, centredPart(sensor, mode));
}

Rect FieldOfView::areaOf(const Rectangle &crop) const
{
    return shareOf(crop, sensor);
}

} // namespace camera3::libcam
