#include "hal/device/render/output_stage.h"

#include <algorithm>
#include <cstring>
#include <sched.h>

#include "hal/metadata/vendor.h"

namespace camera3::device {
namespace {

// Below this, waking another thread costs about as much as the JPEG does.
constexpr int64_t kLeastPixelsForCodecThread = 160 * 120;
// Stills that have their frame are still finished this long into a flush, which PERF-5 gives a second.
constexpr Nanoseconds kFlushGrace = std::chrono::milliseconds(400);

size_t codecThreadCount()
{
    cpu_set_t cores;
    const int count = sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : 1;
    return size_t(std::clamp(count, 1, Sensor::kMaxHeldFrames));
}

} // namespace

OutputStage::OutputStage(const Capabilities &capabilities, const EventSink &events, Reporter &reporter,
                         const FlushGate &gate)
    : capabilities_(capabilities), events_(events), reporter_(reporter), gate_(gate), decodeWatch_(events),
      renderer_(events),
      codecs_("camera3-codec", codecThreadCount(), events,
              [this](Renderer &renderer, RenderJob &job) { renderAndReport(renderer, job); }),
      offline_("camera3-still", 1, events,
               [this](Renderer &renderer, RenderJob &job) { renderOffline(renderer, job); })
{
}

void OutputStage::giveUp(InflightCapture &capture, Parts parts)
{
    events_.warning(Error::current(), capture.frameNumber);
    capture.fail(parts);
    reporter_.finish(capture, parts);
}

void OutputStage::produce(RenderJob job, int64_t began, std::vector<RenderJob> processed)
{
    const CapturePtr capture = job.capture;
    const Parts stills = capture->stillParts();
    Parts rest = capture->outputParts();
    for (const RenderJob &other : processed)
        rest &= ~other.parts;
    if (job.source.format == PixelFormat::Jpeg)
        job.watch = &decodeWatch_;
    RenderJob still = rest & stills ? job : RenderJob{};
    still.meteringImage.reset();
    job.parts = (rest & ~stills) | kResultPart;
    produceVideo(std::move(job));

    for (size_t i = 0; i < processed.size(); i++) {
        RenderJob video = processed[i];
        video.parts &= ~stills;
        if (i == processedRenderers_.size())
            processedRenderers_.emplace_back(events_);
        if (video.parts)
            renderVideo(processedRenderers_[i], std::move(video));
    }
    produceStills(std::move(still), rest & stills, began);
    for (RenderJob &other : processed) {
        const Parts parts = other.parts & stills;
        produceStills(std::move(other), parts, began);
    }
}

void OutputStage::produceStills(RenderJob job, Parts stills, int64_t began)
{
    if (!stills)
        return;
    const CapturePtr capture = job.capture;
    try {
        job.parts = stills;
        job.raw.demosaic = Demosaic::HighQuality;
        job.photo = std::make_shared<Photo>(*capture, capabilities_, began);
        copySource(job);
        offline_.post(std::move(job));
    } catch (...) {
        giveUp(*capture, stills);
    }
}

void OutputStage::produceVideo(RenderJob job)
{
    if (!job.runsCodec() && job.capture->settings->earlyRelease && releaseEarly(job))
        return;
    reporter_.finish(*job.capture, kShutterPart | kWritingPart);
    renderVideo(renderer_, std::move(job));
}

void OutputStage::renderVideo(Renderer &renderer, RenderJob job)
{
    if (!job.runsCodec() || job.source.size.area() < kLeastPixelsForCodecThread) {
        renderAndReport(renderer, job);
        return;
    }
    const CapturePtr capture = job.capture;
    const Parts parts = job.parts;
    try {
        codecs_.post(std::move(job));
    } catch (...) {
        giveUp(*capture, parts);
    }
}

// Only a plain conversion is sure to succeed.
bool OutputStage::releaseEarly(const RenderJob &job)
{
    InflightCapture &capture = *job.capture;
    const auto mayFail = [&](const Buffer &output) {
        return output.failed ||
               (isBayer(output.stream.format) && output.stream.untransformedSize() != job.source.size) ||
               (isUnprocessed(output.stream.format) && output.stream.format != job.source.format);
    };
    const Parts toWrite = capture.outputsWhere(job.parts, [](const Buffer &output) { return !output.lent; });
    if (job.source.format == PixelFormat::Jpeg || !toWrite || capture.outputsWhere(job.parts, mayFail))
        return false;

    std::optional<Event> written;
    RenderJob writing = job;
    try {
        // The reporter takes the buffers over, so the pixels are written through copies of their records.
        writing.capture =
            std::make_shared<InflightCapture>(InflightCapture{capture.frameNumber, capture.settings});
        written.emplace();
        capture.forOutputs(toWrite, [&](Buffer &output) {
            writing.capture->outputs.push_back(
                {output.stream, output.handle, output.memory, output.askedView, output.rendering});
            output.release = Fence(*written);
        });
    } catch (...) {
        capture.forOutputs(job.parts, [](Buffer &output) { output.release = {}; });
        return false;
    }
    writing.parts = writing.capture->outputParts();
    reporter_.finish(capture, kShutterPart | job.parts);
    renderer_.render(writing);
    written->signal();
    reporter_.finish(capture, kWritingPart);
    return true;
}

void OutputStage::renderAndReport(Renderer &renderer, RenderJob &job)
{
    renderer.render(job);
    job.owner.reset();
    reporter_.finish(*job.capture, job.parts);
}

// Stills may queue up for longer than the sensor can spare a buffer.
void OutputStage::copySource(RenderJob &job)
{
    const ImageView original = job.source;
    if (original.format == PixelFormat::Jpeg) {
        const auto bytes = std::make_shared<std::vector<uint8_t>>(original.jpeg.begin(), original.jpeg.end());
        job.source.jpeg = *bytes;
        job.decoded = {};
        job.owner = bytes;
        return;
    }
    const FormatInfo &format = formatInfo(original.format);
    const FrameLayout layout = FrameLayout::packed(original.format, original.size);
    FramePool::Block block = copies_.take(layout.bytes);
    job.source.planes = ImageView::over(block.get(), layout, original.format, original.size, {}).planes;
    for (int plane = 0; plane < format.planeCount; plane++) {
        for (int y = 0; y < format.planes[plane].rows(original.size.height); y++)
            std::memcpy(job.source.row(plane, y), original.row(plane, y), layout.strides[plane]);
    }
    job.owner = std::move(block);
}

void OutputStage::reprocess(const CapturePtr &capture, const RawParams &raw)
{
    const Parts parts = capture->outputParts() | kInputPart;
    reporter_.finish(*capture, kShutterPart | kResultPart | kWritingPart);
    try {
        ImageView source = capture->input ? capture->input->view() : ImageView{};
        source.deep = deepSamples(capture->settings->request);
        RenderJob job{capture, parts, source, nullptr, raw};
        if (capture->stillParts()) {
            // Only a timestamp of our own sensor is known to be of this boot.
            const bool ours = capabilities_.hasSensor && capabilities_.sensor.freeRunning;
            job.raw.demosaic = Demosaic::HighQuality;
            job.photo = std::make_shared<Photo>(*capture, capabilities_, ours ? capture->timestamp : 0);
        }
        offline_.post(std::move(job));
    } catch (...) {
        giveUp(*capture, parts);
    }
}

void OutputStage::renderOffline(Renderer &renderer, RenderJob &job)
{
    InflightCapture &capture = *job.capture;
    if (gate_.flushingFor() > kFlushGrace) {
        capture.fail(job.parts);
    } else {
        gate_.acquire(capture, job.parts);
        if (capture.input && capture.input->failed)
            capture.fail(job.parts);
        const DmaBufAccess reading(
            capture.input && !capture.input->failed ? capture.input->memory.dmaBuf : -1, Access::Read);
        renderer.render(job);
    }
    job.owner.reset();
    reporter_.finish(capture, job.parts);
}

} // namespace camera3::device
