#include "hal/device/render/output_views.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "hal/device/render/crop.h"
#include "hal/image/converter.h"
#include "hal/metadata/view_tags.h"

namespace camera3::device {
namespace {

// The size is rounded apart from the position, so that a region that only moves keeps its scale.
Rect regionIn(const ViewSource &source, Rect region)
{
    const auto along = [](int start, int length, double origin, double extent, int pixels) {
        const double scale = pixels / extent;
        const int count = int(std::clamp(std::round(length * scale), 1.0, double(pixels)));
        const double first = (start + length / 2.0 - origin) * scale - count / 2.0;
        return std::pair(int(std::clamp(std::round(first), 0.0, double(pixels - count))), count);
    };
    const Area &area = source.area;
    const auto [x, width] = along(region.x, region.width, area.x, area.width, source.image.size.width);
    const auto [y, height] = along(region.y, region.height, area.y, area.height, source.image.size.height);
    return {x, y, width, height};
}

// The aspect is the picture's width over its height, in the buffer's pixels.
Rect letterboxIn(const Buffer &output, double aspect)
{
    const Stream &stream = output.stream;
    const Area fitted =
        Area::of(Rect::of(stream.size)).centred(stream.transform.transposes() ? 1 / aspect : aspect);
    const Size size{std::max(1, int(std::lround(fitted.width))),
                    std::max(1, int(std::lround(fitted.height)))};
    // A JPEG is encoded from I420.
    ImageView image{stream.format == PixelFormat::Jpeg ? PixelFormat::I420 : stream.format, stream.size};
    image.raster = stream.raster;
    return alignedPlacement(image, {(stream.size.width - size.width) / 2,
                                    (stream.size.height - size.height) / 2, size.width, size.height});
}

} // namespace

Rendering renderingFrom(const ViewSource &source, const Buffer &output)
{
    const Stream &stream = output.stream;
    const View &view = output.askedView;
    Rect crop = Rect::of(source.image.size);
    Rect placement = Rect::of(stream.size);
    if (!isUnscalable(stream.format)) {
        const double stretch = stream.raster.pixelAspect.value() / source.image.raster.pixelAspect.value();
        crop = view.region ? regionIn(source, *view.region) : source.framed;
        if (view.fit == Fit::Crop)
            crop = centredCrop(crop, stretched(stream.untransformedSize(), stretch));
        else if (view.fit == Fit::Letterbox)
            placement = letterboxIn(output, crop.width / (stretch * crop.height));
    }
    return {crop, {source.area.partFor(crop, source.image.size), placement}};
}

void renderAllFrom(const ViewSource &source, InflightCapture &capture)
{
    for (Buffer &output : capture.outputs)
        output.rendering = renderingFrom(source, output);
}

void reportRenderings(InflightCapture &capture)
{
    if (capture.result.empty())
        return;
    std::array<AppliedStreamView, kMaxOutputStreams> views;
    std::ranges::transform(capture.outputs, views.begin(), [](const Buffer &output) {
        return AppliedStreamView{output.stream.index, output.rendering.applied};
    });
    setAppliedViews(capture.result, std::span(views).first(capture.outputs.size()));
}

} // namespace camera3::device
