#include "hal/device/render/processed_images.h"

#include "hal/device/render/crop.h"
#include "hal/device/render/lending.h"
#include "hal/device/render/output_views.h"

namespace camera3::device {
namespace {

// In the picture's own pixels.
Rect framedPartOf(const ProcessedImage &picture, Rect region, Size array)
{
    const Rect whole = Rect::of(picture.image.size);
    const Rect shown = mapRect(picture.area, kWholeView, Rect::of(array));
    // Beside a mosaic, a picture may have another aspect than the region. Then so have all its outputs.
    if (!roughlyCovers(shown, region))
        region = centredCrop(region, whole.size());
    return roughlyCovers(region, shown) ? whole : mapRect(region, shown, whole);
}

bool servesBetter(const ViewSource &source, const ImageView &larger, const Buffer &output)
{
    // Even too few pixels are better than a picture that changes its look, as our own development would.
    if (isBayer(larger.format))
        return true;
    const Rendering rendering = renderingFrom(source, output);
    // The processor may have cut this picture to its stream's aspect, while the view reaches beyond that.
    const auto shownBy = [](const Rendering &one) {
        const Area &area = one.applied.source;
        return Rect{int(area.x), int(area.y), int(area.width), int(area.height)};
    };
    if (output.askedView.isOwn() && !roughlyCovers(shownBy(rendering), shownBy(output.rendering)))
        return false;
    const Size wanted = output.stream.transform.of(rendering.applied.placement.size());
    return roughlyCovers(Rect::of(rendering.crop.size()), Rect::of(wanted)) &&
           (source.image.size != larger.size || source.image.format == output.stream.format);
}

} // namespace

std::vector<RenderJob> useProcessedImages(const SensorFrame &frame, Rect region, Size array,
                                          const CapturePtr &capture)
{
    std::vector<RenderJob> jobs;
    for (const ProcessedImage &picture : frame.processed) {
        const ViewSource source{picture.image,
                                Area::of(Rect::of(array)).partFor(picture.area, kWholeView.size()),
                                framedPartOf(picture, region, array)};
        RenderJob job{capture, 0, picture.image, picture.owner};
        const ImageView &larger = jobs.empty() ? frame.image : jobs.back().source;
        job.parts = capture->outputsWhere(kOutputParts, [&](const Buffer &output) {
            return !output.lent && !isUnprocessed(output.stream.format) &&
                   servesBetter(source, larger, output);
        });
        capture->forOutputs(job.parts,
                            [&](Buffer &output) { output.rendering = renderingFrom(source, output); });
        lendImage(picture, *capture, job.parts);
        for (RenderJob &earlier : jobs)
            earlier.parts &= ~job.parts;
        jobs.push_back(std::move(job));
    }
    return jobs;
}

} // namespace camera3::device
