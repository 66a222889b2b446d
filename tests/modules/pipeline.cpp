#include "tests/modules/pipeline.h"

#include <algorithm>
#include <dlfcn.h>
#include <unistd.h>

namespace test_module {

using camera3::Clock;
using camera3::WaitResult;
using std::chrono::milliseconds;

// The module has its own copy of the core's clock, which must follow that of a test that steps time.
__attribute__((constructor)) static void followTheTestsClock()
{
    if (void *const source = dlsym(RTLD_DEFAULT, "camera3TestTimeSource"))
        Clock::source = reinterpret_cast<camera3::TimeSource *(*)()>(source)();
}

void sleepMs(int count)
{
    camera3::waitReadable(-1, milliseconds(count), nullptr);
}

Pipeline::Pipeline(const Switches &switches, const Painter &painter, const camera3_callback_ops_t *host)
    : switches_(switches), painter_(painter), host_(host), algorithms_(switches),
      thread_("test-module", [this] { work(); })
{
}

Pipeline::~Pipeline()
{
    flushing_.signal();
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    changed_.notify_all();
}

void Pipeline::submit(Capture capture)
{
    if (switches_.has("inline"))
        return process(capture);
    const std::lock_guard lock(mutex_);
    queue_.push_back(std::move(capture));
    changed_.notify_all();
}

void Pipeline::flush()
{
    flushing_.signal();
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return queue_.empty() && !busy_; });
    flushing_.clear();
}

void Pipeline::work()
{
    std::unique_lock lock(mutex_);
    while (true) {
        changed_.wait(lock, [&] { return stopping_ || !queue_.empty(); });
        if (queue_.empty())
            return;
        if (hits(queue_[0], "out-of-order") || (queue_[0].input && switches_.has("swap-reprocessed"))) {
            busy_ = true;
            if (Clock::waitUntil(changed_, lock, Clock::now() + milliseconds(500),
                                 [&] { return queue_.size() > 1; }))
                std::swap(queue_[0], queue_[1]);
            for (Capture &capture : queue_)
                capture.chosen = false;
        }
        Capture capture = std::move(queue_.front());
        queue_.pop_front();
        busy_ = true;
        lock.unlock();
        process(capture);
        lock.lock();
        busy_ = false;
        changed_.notify_all();
    }
}

bool Pipeline::hits(const Capture &capture, const char *fault) const
{
    return capture.chosen && switches_.has(fault);
}

bool Pipeline::fails(const Capture &capture, const char *kind) const
{
    return capture.chosen && switches_.is("error", kind);
}

void Pipeline::process(Capture &capture)
{
    silent_ = silent_ || hits(capture, "no-answer");
    if (silent_ || dead_) {
        for (const camera3_stream_buffer_t &buffer : capture.outputs)
            camera3::UniqueFd(buffer.acquire_fence).reset();
        return;
    }

    const int64_t due = switches_.has("unpaced") ? 0 : lastExposure_ + switches_.frameDuration();
    const camera3::Nanoseconds pause(std::max<int64_t>(due - camera3::monotonicNow(), 0));
    bool ready = waitReadable(-1, pause, &flushing_) != WaitResult::Interrupted &&
                 !fails(capture, "request") && !fails(capture, "device") && fetchBuffers(capture);
    for (camera3_stream_buffer_t &buffer : capture.outputs)
        ready = ready && awaitFence(buffer);
    if (ready && (!capture.input || awaitFence(*capture.input)))
        return expose(capture);

    cancel(capture);
    const bool flushed = camera3::Fence(flushing_).wait({}, nullptr) == WaitResult::Ready;
    if (fails(capture, "device") || (flushed && switches_.has("die-in-flush"))) {
        std::unique_lock lock(mutex_);
        dead_ = true;
        std::deque<Capture> waiting = std::exchange(queue_, {});
        lock.unlock();
        for (Capture &other : waiting)
            cancel(other);
        sendError(0, CAMERA3_MSG_ERROR_DEVICE);
        if (switches_.has("notify-after-fatal"))
            sendShutter(capture.frame, 1);
    }
}

bool Pipeline::fetchBuffers(Capture &capture)
{
    if (!switches_.has("managed"))
        return true;
    for (camera3_stream_buffer_t &buffer : capture.outputs) {
        std::vector<camera3_stream_buffer_t> fetched(hits(capture, "hoard") ? 5 : 1);
        const camera3_buffer_request_t request{buffer.stream, uint32_t(fetched.size())};
        camera3_stream_buffer_ret_t answer{.output_buffers = fetched.data()};
        uint32_t answers = 0;
        if (host_->request_stream_buffers(host_, 1, &request, &answers, &answer) != CAMERA3_BUF_REQ_OK)
            return false;
        buffer = fetched[0];
    }
    return true;
}

bool Pipeline::awaitFence(camera3_stream_buffer_t &buffer)
{
    if (buffer.acquire_fence < 0)
        return true;
    const milliseconds timeout(switches_.number("fence-timeout", 300));
    if (!switches_.has("ignore-fence") &&
        waitReadable(buffer.acquire_fence, timeout, &flushing_) != WaitResult::Ready)
        return false;
    if (!switches_.has("leak-fence"))
        close(buffer.acquire_fence);
    buffer.acquire_fence = -1;
    return true;
}

void Pipeline::cancel(Capture &capture)
{
    reprocessed_ += capture.input.has_value();
    const auto giveUp = [&](camera3_stream_buffer_t &buffer) {
        buffer.status = CAMERA3_BUFFER_STATUS_ERROR;
        buffer.release_fence = std::exchange(buffer.acquire_fence, -1);
        if (switches_.has("drop-fence"))
            camera3::UniqueFd(std::exchange(buffer.release_fence, -1)).reset();
    };
    std::ranges::for_each(capture.outputs, giveUp);
    if (capture.input)
        giveUp(*capture.input);
    if (capture.inputRead) {
        camera3::UniqueFd(capture.input->release_fence).reset();
        capture.inputRead->signal();
    }
    if (hits(capture, "good-buffer-after-error"))
        capture.outputs[0].status = CAMERA3_BUFFER_STATUS_OK;
    if (switches_.has("cancel-half-done")) {
        const Metadata result = describe(capture, 1, camera3::Rect::of(kArray));
        sendResult(capture, &result, 1, {}, false);
    }

    if (!switches_.has("flush-silently"))
        sendError(capture.frame, CAMERA3_MSG_ERROR_REQUEST);
    if (hits(capture, "shutter-after-error"))
        sendShutter(capture.frame, camera3::monotonicNow());
    sendResult(capture, nullptr, 0, capture.outputs, true);
}

void Pipeline::expose(Capture &capture)
{
    if (switches_.has("keep-settings") && capture.hostSettings)
        capture.settings = Metadata::copyOf(capture.hostSettings);
    const int64_t timestamp = nextTimestamp(capture);
    const camera3::Rect region = cropRegion(switches_, capture.input ? Metadata() : capture.settings);
    const uint8_t topLeft = readSource(capture);
    const auto draw = [&](uint8_t luma) {
        for (const camera3_stream_buffer_t &buffer : capture.outputs) {
            if (buffer.status == CAMERA3_BUFFER_STATUS_OK && !hits(capture, "unfilled"))
                painter_.draw(buffer, region, luma);
        }
    };

    const bool shutterLast = switches_.has("result-first");
    if (!shutterLast && !hits(capture, "no-shutter"))
        sendShutter(capture.frame, timestamp);
    if (fails(capture, "buffer")) {
        capture.outputs[0].status = CAMERA3_BUFFER_STATUS_ERROR;
        if (!switches_.has("unannounced-error"))
            sendError(capture.frame, CAMERA3_MSG_ERROR_BUFFER, capture.outputs[0].stream);
    }

    const bool drawLater = switches_.has("release-fences") || hits(capture, "dead-release-fence");
    const camera3::Event drawn;
    if (drawLater) {
        for (camera3_stream_buffer_t &buffer : capture.outputs)
            buffer.release_fence = camera3::Fence(drawn).release();
    } else {
        draw(topLeft);
    }
    if (switches_.has("slow-result"))
        sleepMs(int(switches_.frameDuration() * 12 / 1'000'000));
    deliver(capture, describe(capture, timestamp + hits(capture, "wrong-timestamp"), region));
    if (shutterLast)
        sendShutter(capture.frame, timestamp);

    if (switches_.has("release-fences")) {
        sleepMs(switches_.number("release-fences", 10));
        draw(topLeft);
        drawn.signal();
    }
    if (hits(capture, "late-write")) {
        sleepMs(50);
        draw(topLeft + 1);
    }
    misbehave(capture);
}

int64_t Pipeline::nextTimestamp(const Capture &capture)
{
    if (capture.input && !switches_.has("fresh-timestamp"))
        return capture.settings.get(tags::sensor::timestamp).value_or(1);
    if (!hits(capture, "frozen-clock")) {
        // One frame duration after the last, unless the host fell a whole frame behind. Unpaced frames
        // take no stepped time, and their timestamps must still rise.
        const int64_t now = camera3::monotonicNow();
        const int64_t next = lastExposure_ + switches_.frameDuration();
        lastExposure_ =
            now >= next && now < next + switches_.frameDuration() ? next : std::max(now, lastExposure_ + 1);
    }
    return lastExposure_ + switches_.number("clock-offset", 0) * camera3::kNanosecondsPerSecond;
}

uint8_t Pipeline::readSource(Capture &capture)
{
    uint8_t luma = frameLuma(capture.frame - reprocessed_);
    reprocessed_ += capture.input.has_value();
    if (capture.input && !switches_.has("ignore-input"))
        luma = firstByte(*capture.input);
    if (capture.input && switches_.has("expose-input"))
        luma += 20 * capture.settings.get(tags::control::aeExposureCompensation).value_or(0);
    if (capture.inputRead)
        capture.inputRead->signal();
    return luma;
}

Metadata Pipeline::describe(const Capture &capture, int64_t timestamp, camera3::Rect region)
{
    Metadata result = capture.settings;
    algorithms_.run(result);
    result.set(tags::sensor::timestamp, timestamp);
    result.set(tags::sensor::frameDuration, switches_.frameDuration());
    result.set(tags::scaler::cropRegion, {region.x, region.y, region.width, region.height});
    if (switches_.has("unreported-crop"))
        result.erase(tags::scaler::cropRegion.id);
    if (switches_.has("vendor-tags"))
        result.set(camera3::Tag<int32_t>{kEchoTag},
                   2 * result.get(camera3::Tag<int32_t>{kKnobTag}).value_or(0));
    return result;
}

} // namespace test_module
