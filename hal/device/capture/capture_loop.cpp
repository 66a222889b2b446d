#include "hal/device/capture/capture_loop.h"

#include <algorithm>

#include "hal/base/log.h"
#include "hal/device/capture/recorded_geometry.h"
#include "hal/device/render/lending.h"
#include "hal/device/render/output_views.h"
#include "hal/device/render/processed_images.h"
#include "hal/metadata/geometry_tags.h"
#include "hal/metadata/view_tags.h"

namespace camera3::device {
namespace {

constexpr Nanoseconds kIdleUntilStop = std::chrono::seconds(1);

} // namespace

CaptureLoop::CaptureLoop(const Capabilities &capabilities, const DeviceOptions &options,
                         std::unique_ptr<Sensor> sensor, const camera3_callback_ops_t &host)
    : capabilities_(capabilities), events_(options.events), gate_(options), reporter_(host),
      outputs_(capabilities, events_, reporter_, gate_), results_(capabilities.activeArray)
{
    if (sensor) {
        source_ = std::make_unique<FrameSource>(
            std::move(sensor), capabilities.activeArray, gate_.interrupt(), events_,
            [this](size_t count, auto &waiting) { listWaiting(count, waiting); });
    }
    thread_ = Thread("camera3-capture", [this] { run(); });
}

CaptureLoop::~CaptureLoop()
{
    flush();
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
    }
    wake_.notify_one();
}

void CaptureLoop::submit(const CapturePtr &capture, const camera3_capture_request_t &request)
{
    {
        const std::lock_guard lock(mutex_);
        if (failure_)
            throw Error(*failure_);
        reporter_.add(capture);
        queue_.push_back(capture);
        for (size_t i = 0; i < capture->outputs.size(); i++)
            capture->outputs[i].acquire = Fence(UniqueFd(request.output_buffers[i].acquire_fence));
        if (capture->input)
            capture->input->acquire = Fence(UniqueFd(request.input_buffer->acquire_fence));
    }
    wake_.notify_one();
}

void CaptureLoop::flush()
{
    const FlushGate::Flush flush(gate_);
    reporter_.waitUntilIdle();
}

void CaptureLoop::configure(const StreamSet &streams)
{
    std::vector<StreamNeed> needs;
    for (const Stream &stream : streams.all()) {
        const bool isVideo = stream.isOutput && !stream.isStill && !stream.awaitsSettling;
        needs.push_back({stream.format, stream.sourceSizeIn(streams.mode()),
                         isVideo ? streams.mode().rate : Fraction{}, stream.raster, stream.hasOwnView});
    }
    withSource([&](FrameSource &source) {
        source.configure(streams.mode(), std::move(needs));
        settling_.watchPicture(std::ranges::any_of(streams.all(), &Stream::awaitsSettling));
        if (const auto &times = streams.seek()) {
            source.seek((*times)[0], (*times)[1]);
            ended_ = false;
        }
    });
}

std::vector<UniqueFd> CaptureLoop::allocateDmaBufs(size_t size, int count)
{
    std::vector<UniqueFd> buffers;
    withSource([&](FrameSource &source) { buffers = source.allocateDmaBufs(size, count); });
    return buffers;
}

// Runs the work on the capture thread and waits for it.
void CaptureLoop::withSource(const std::function<void(FrameSource &)> &work)
{
    if (!source_)
        return;
    std::optional<Error> error;
    std::unique_lock lock(mutex_);
    const std::future<void> done = tasks_
                                       .emplace_back([&] {
                                           try {
                                               work(*source_);
                                           } catch (...) {
                                               error = Error::current();
                                           }
                                       })
                                       .get_future();
    lock.unlock();
    wake_.notify_one();
    done.wait();
    if (error)
        throw Error(*error);
}

std::optional<Error> CaptureLoop::failure() const
{
    const std::lock_guard lock(mutex_);
    return failure_;
}

void CaptureLoop::setFailure(const Error &error)
{
    const std::lock_guard lock(mutex_);
    if (!failure_)
        failure_ = error;
}

void CaptureLoop::run()
{
    while (const CapturePtr capture = awaitRequest()) {
        try {
            serve(capture);
        } catch (...) {
            die(Error::current());
        }
    }
}

// Null when closing.
CapturePtr CaptureLoop::awaitRequest()
{
    const auto hasWork = [&] { return closing_ || !queue_.empty() || !tasks_.empty(); };
    std::unique_lock lock(mutex_);
    while (!closing_) {
        if (!tasks_.empty()) {
            std::packaged_task<void()> task = std::move(tasks_.front());
            tasks_.pop_front();
            lock.unlock();
            task();
            lock.lock();
        } else if (!queue_.empty()) {
            return queue_.front();
        } else if (!source_ || !source_->streaming()) {
            wake_.wait(lock, hasWork);
        } else if (!Clock::waitUntil(wake_, lock, Clock::now() + kIdleUntilStop, hasWork)) {
            lock.unlock();
            CAMERA3_LOG(Debug, "no requests: stopping the sensor");
            source_->stop();
            lock.lock();
        }
    }
    return nullptr;
}

void CaptureLoop::listWaiting(size_t count, std::vector<const Settings *> &waiting)
{
    const std::lock_guard lock(mutex_);
    std::optional<int64_t> awaitedSearch;
    for (auto next = queue_.begin(); next != queue_.end() && waiting.size() < count; ++next) {
        if ((*next)->input)
            continue;
        const Settings &settings = *(*next)->settings;
        // Written ahead, this request's controls would end the search that a still before it waits for.
        if (awaitedSearch && settings.focus.search != *awaitedSearch)
            break;
        if ((*next)->awaitsFocus())
            awaitedSearch = settings.focus.search;
        waiting.push_back(&settings);
    }
}

void CaptureLoop::dequeue()
{
    const std::lock_guard lock(mutex_);
    queue_.pop_front();
}

void CaptureLoop::abandon(InflightCapture &capture)
{
    dequeue();
    reporter_.abandon(capture);
}

void CaptureLoop::serve(const CapturePtr &capture)
{
    if (capture->abandoned || gate_.flushing() || (ended_ && !capture->input))
        abandon(*capture);
    else if (capture->input)
        reprocess(capture, capture->input->stream.format);
    else
        expose(capture, *source_);
}

void CaptureLoop::expose(const CapturePtr &capture, FrameSource &source)
{
    const Settings &settings = *capture->settings;
    // A still's fence is awaited on the still thread, where it delays nothing else.
    if (!settings.unwanted && !gate_.acquire(*capture, capture->videoParts())) {
        abandon(*capture);
        return;
    }
    outputs_.waitForRoom();
    std::optional<CapturedFrame> captured;
    Framing framing;
    ThreeAResult threeA;
    int round = 0;
    do {
        // A replay must not skip frames, so the same frame is metered again.
        if (!captured || !capabilities_.sensor.duration)
            captured = takeFrame(*capture, source, captured);
        if (!captured) {
            abandon(*capture);
            return;
        }
        framing = framingOf(captured->frame, settings, capabilities_.activeArray);
        const bool isRendered = !settings.unwanted && (!capture->awaitsSettling() || settling_.isOver());
        threeA = source.threeA().process(settings, *captured, framing, round++,
                                         isRendered ? FrameMeter::Decoding::ByRenderer
                                                    : FrameMeter::Decoding::Here);
        settling_.observe(settings, captured->frame, threeA);
    } while (threeA.needsAnotherFrame || (capture->awaitsSettling() && !settling_.isOver()) ||
             (capture->awaitsFocus() && !threeA.automatic.focus.locked));
    dequeue();
    // The sensor's next frame does not wait for our pixel work, so its controls cannot either.
    try {
        source.writeAhead();
    } catch (...) {
        reporter_.abandon(*capture);
        throw;
    }
    publish(capture, *captured, threeA, framing);
    // While our exposure loop searches, a frame's statistics are worth more than decoding on several cores.
    if (threeA.meteringImage && settings.metersExposure &&
        threeA.exposureState == tags::control::AeState::kSearching)
        outputs_.waitForCodecs();
}

std::optional<CapturedFrame> CaptureLoop::takeFrame(const InflightCapture &capture, FrameSource &source,
                                                    const std::optional<CapturedFrame> &passed)
{
    if (!source.streaming())
        settling_.restart();
    std::variant<CapturedFrame, NoFrame> taken = source.take(capture, passed.has_value());
    if (auto *captured = std::get_if<CapturedFrame>(&taken)) {
        // A camera that has come back starts from scratch.
        if (captured->discontinuity)
            settling_.restart();
        if (passed) {
            captured->lost += passed->lost + 1;
            captured->discontinuity |= passed->discontinuity;
        }
        return std::move(*captured);
    }
    ended_ = std::get<NoFrame>(taken) == NoFrame::End;
    if (ended_)
        events_.send(CAMERA3_EVENT_END, "The replay has ended", capture.frameNumber);
    return std::nullopt;
}

void CaptureLoop::publish(const CapturePtr &capture, CapturedFrame &captured, const ThreeAResult &threeA,
                          const Framing &framing)
{
    try {
        results_.describe(*capture, captured, threeA, framing);
    } catch (...) {
        loseResult(*capture);
    }
    SensorFrame &frame = captured.frame;
    CAMERA3_LOG(Frame, "frame %u: exposed at %lld ns %s", capture->frameNumber,
                static_cast<long long>(frame.timestamp), frame.damage.c_str());

    if (capture->settings->unwanted || !frame.damage.empty()) {
        if (!capture->settings->unwanted) {
            events_.damage(frame.damage, capture->frameNumber);
            capture->fail(kOutputParts);
        }
        reporter_.finish(*capture, capture->allParts());
        return;
    }
    const Area area = areaOf(frame, capture->settings->mode, capabilities_.activeArray);
    const std::optional<PictureGeometry> recorded = recordedGeometryOf(frame, area);
    if (recorded)
        mapRegionsToArray(recorded->matrix, *capture);
    renderAllFrom({frame.image, area, framing.source}, *capture);
    lendFrame(frame, *capture);
    if (capture->settings->runsOwnIsp())
        frame.processed.clear();
    std::vector<RenderJob> processed =
        useProcessedImages(frame, framing.region, capabilities_.activeArray, capture);
    try {
        reportRenderings(*capture);
        if (recorded && !capture->result.empty())
            setRecordedGeometry(capture->result, *recorded);
    } catch (...) {
        loseResult(*capture);
    }
    outputs_.produce({.capture = capture,
                      .source = frame.image,
                      .owner = std::move(frame.owner),
                      .raw = threeA.development ? threeA.development->boosted() : RawParams{},
                      .decoded = frame.decoded,
                      .meteringImage = threeA.meteringImage},
                     frame.timestamp, std::move(processed));
}

void CaptureLoop::reprocess(const CapturePtr &capture, PixelFormat format)
{
    const Settings &settings = *capture->settings;
    std::optional<Development> development;
    if (isBayer(format)) {
        development = Development::calibrated(capabilities_.sensor.raw, format);
        development->readFrom(settings.request);
        development->params.demosaic = settings.raw.demosaic;
    }
    const ImageView input = capture->input ? capture->input->view() : ImageView{};
    const std::optional<Area> area = inputArea(settings.request);
    if (const std::optional<PictureGeometry> recorded = recordedGeometry(settings.request))
        mapRegionsToArray(recorded->matrix, *capture);
    renderAllFrom({input, area.value_or(Area::of(Rect::of(input.size))), Rect::of(input.size)}, *capture);
    dequeue();
    try {
        ResultWriter::describeReprocessing(*capture, development);
        if (area)
            reportRenderings(*capture);
    } catch (...) {
        loseResult(*capture);
    }
    outputs_.reprocess(capture, development ? development->boosted() : RawParams{});
}

void CaptureLoop::loseResult(InflightCapture &capture) const
{
    capture.states = {};
    capture.result = {};
    events_.warning(Error::current(), capture.frameNumber);
}

// ERR-1: everything goes back first, and nothing follows the error.
void CaptureLoop::die(const Error &error)
{
    std::unique_lock lock(mutex_);
    failure_ = error;
    const std::deque<CapturePtr> waiting = std::exchange(queue_, {});
    lock.unlock();

    events_.error(error);
    for (const CapturePtr &capture : waiting)
        reporter_.abandon(*capture);
    flush();
    reporter_.reportDeviceError();
    // Last, since a driver can take seconds to stop a camera that hangs.
    if (source_)
        source_->stop();
}

} // namespace camera3::device
