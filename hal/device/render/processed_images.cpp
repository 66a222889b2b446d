#include "hal/device/render/processed_images.h"

#include "hal/device/render/crop.h"
#include "hal/device/render/lending.h"

namespace camera3::device {
namespace {

// In the picture's own pixels.
Rect regionIn(const ProcessedImage &picture, Rect region, Size array)
{
    const Rect whole = Rect::of(picture.image.size);
    const Rect shown = mapRect(picture.area, kWholeView, Rect::of(array));
    // Beside a mosaic, a picture may have another aspect than the region. Then so have all its outputs.
    if (!roughlyCovers(shown, region))
        region = centredCrop(region, whole.size());
    return roughlyCovers(region, shown) ? whole : mapRect(region, shown, whole);
}

bool servesBetter(const RenderJob &job, const ImageView &larger, const Stream &stream)
{
    // Even too few pixels are better than a picture that changes its look, as our own development would.
    if (isBayer(larger.format))
        return true;
    const Size wanted = stream.untransformedSize();
    return roughlyCovers(Rect::of(centredCrop(job.region, wanted).size()), Rect::of(wanted)) &&
           (job.source.size != larger.size || job.source.format == stream.format);
}

} // namespace

std::vector<RenderJob> useProcessedImages(const SensorFrame &frame, Rect region, Size array,
                                          const CapturePtr &capture)
{
    std::vector<RenderJob> jobs;
    for (const ProcessedImage &picture : frame.processed) {
        RenderJob job{capture, 0, picture.image, picture.owner, regionIn(picture, region, array)};
        const ImageView &larger = jobs.empty() ? frame.image : jobs.back().source;
        job.parts = capture->outputsWhere(kOutputParts, [&](const Buffer &output) {
            return !output.lent && !isUnprocessed(output.stream.format) &&
                   servesBetter(job, larger, output.stream);
        });
        lendImage(picture, job.region, *capture, job.parts);
        for (RenderJob &earlier : jobs)
            earlier.parts &= ~job.parts;
        jobs.push_back(std::move(job));
    }
    return jobs;
}

} // namespace camera3::device
