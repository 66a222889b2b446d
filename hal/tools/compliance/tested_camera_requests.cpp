// How a TestedCamera submits requests and waits for their results.
#include "hal/base/text.h"
#include "hal/tools/compliance/tested_camera.h"

namespace camera3::compliance {

namespace {

constexpr int kCaptureAttempts = 8;
constexpr char kFrameWait[] = "frame";
constexpr char kFenceWait[] = "fence";

camera3_stream_buffer_t recordFor(TrackedBuffer &slot, bool fenced)
{
    if (fenced && slot.buffer)
        slot.acquire = std::make_unique<TracedFence>();
    return {&slot.stream->raw, slot.buffer ? slot.buffer->handle() : nullptr, CAMERA3_BUFFER_STATUS_OK,
            slot.acquire ? slot.acquire->handOver() : -1, -1};
}

void forEachSlot(TrackedFrame &frame, const std::function<void(TrackedBuffer &)> &visit)
{
    std::ranges::for_each(frame.outputs, visit);
    if (frame.input)
        visit(*frame.input);
}

} // namespace

// Only this thread adds frames or finishes them, so it may walk them without the lock.
void TestedCamera::makeRoom()
{
    size_t inFlight =
        std::ranges::count(checker_.frames, false, [](auto &entry) { return entry.second.finished; });
    for (auto &[number, frame] : checker_.frames) {
        if (inFlight >= depth() && !frame.finished) {
            await(frame);
            --inFlight;
        }
    }
}

TrackedFrame &TestedCamera::prepare(const Order &order)
{
    const auto lock = checker_.lock();
    const uint32_t number = nextFrame_++;
    TrackedFrame &frame = checker_.frames[number];
    frame.number = number;
    frame.rule = order.rule;
    frame.flushed = flushing_;
    for (size_t i = 0; i < checker_.streams.size(); ++i) {
        HostStream *stream = checker_.streams[i];
        if (stream->spec.type == CAMERA3_STREAM_INPUT && order.fillInput) {
            TrackedBuffer &slot = frame.input.emplace(TrackedBuffer{stream, &checker_.lend(*stream)});
            const DmaBufAccess writing = slot.buffer->access(Access::ReadWrite);
            order.fillInput(slot.buffer->bytes());
            frame.inputRecord = recordFor(slot, order.fenced);
        } else if (stream->spec.type != CAMERA3_STREAM_INPUT &&
                   (order.streams.empty() || std::ranges::count(order.streams, i))) {
            frame.outputs.push_back(
                {stream, probe_.traits.managesBuffers() ? nullptr : &checker_.lend(*stream)});
            frame.records.push_back(recordFor(frame.outputs.back(), order.fenced));
        }
    }
    if (order.settings)
        frame.settings = *order.settings;
    frame.request = {number, order.settings ? frame.settings.raw() : nullptr,
                     frame.input ? &frame.inputRecord : nullptr, uint32_t(frame.records.size()),
                     frame.records.data()};
    if (order.tamper)
        order.tamper(frame);
    frame.submitted = Clock::now();
    return frame;
}

std::pair<TrackedFrame &, int> TestedCamera::trySubmit(const Order &order)
{
    makeRoom();
    TrackedFrame &frame = prepare(order);
    const int inputFence = frame.inputRecord.acquire_fence;
    const int status = judge_.call(order.rule, "process_capture_request", [&] {
        return device_->ops->process_capture_request(device_, &frame.request);
    });
    if (status != 0) {
        withdraw(frame);
    } else if (frame.input) {
        judge_.expect("SB-7", frame.inputRecord.acquire_fence == inputFence,
                      "the input's acquire_fence is left as it is");
        if (probe_.traits.isLegacy())
            takeLegacyInput(frame);
    }
    return {frame, status};
}

void TestedCamera::takeLegacyInput(TrackedFrame &frame)
{
    const auto lock = checker_.lock();
    if (frame.input) {
        frame.input->returned = true;
        frame.input->release = checker_.adoptFence("SB-8", frame.inputRecord.release_fence);
        if (!frame.input->release)
            checker_.reclaim(*frame.input);
    }
}

// The fences of a refused request stay open, so that a check can look at them.
void TestedCamera::withdraw(TrackedFrame &frame)
{
    const auto lock = checker_.lock();
    checker_.refused.insert(frame.number);
    frame.finished = true;
    forEachSlot(frame, [](TrackedBuffer &slot) {
        if (slot.buffer)
            slot.buffer->lent = false;
    });
}

TrackedFrame &TestedCamera::submit(const Order &order)
{
    const auto [frame, status] = trySubmit(order);
    if (status == -ENODEV)
        endAfterFatalError();
    if (status != 0)
        judge_.stop(order.rule,
                    "a valid request was refused with " + statusName(status) + probe_.module.explanation());
    return frame;
}

void TestedCamera::signal(TrackedFrame &frame)
{
    const auto lock = checker_.lock();
    forEachSlot(frame, [](TrackedBuffer &slot) {
        if (slot.acquire)
            slot.acquire->signal();
    });
}

const TrackedFrame &TestedCamera::await(TrackedFrame &frame)
{
    if (frame.finished)
        return frame;
    judge_.watch(frame.rule, "the capture of " + frame.name());
    const Nanoseconds timeout = judge_.limits().timeoutFor(kFrameWait);
    checker_.await(timeout, [&] { return !frame.missing(); });
    {
        auto lock = checker_.lock();
        if (checker_.fatal) {
            lock.unlock();
            endAfterFatalError();
        }
        if (const std::optional<TrackedFrame::Missing> missing = frame.missing()) {
            judge_.send(Record::TimedOut, "", kFrameWait);
            judge_.stop(missing->rule, strprintf("after %.1f s, %s still lacks %s",
                                                 std::chrono::duration<double>(timeout).count(),
                                                 frame.name().c_str(), missing->what.c_str()));
        }
    }
    signal(frame);
    for (TrackedBuffer &slot : frame.outputs)
        awaitRelease(frame, slot, "SB-6");
    if (frame.input)
        awaitRelease(frame, *frame.input, probe_.traits.isLegacy() ? "SB-8" : "SB-6");
    frame.finished = true;
    return frame;
}

void TestedCamera::awaitRelease(TrackedFrame &frame, TrackedBuffer &slot, const char *rule)
{
    if (!slot.release)
        return;
    judge_.watch(rule, "the wait for a release fence");
    if (slot.release.wait(judge_.limits().timeoutFor(kFenceWait), nullptr) != WaitResult::Ready) {
        judge_.send(Record::TimedOut, "", kFenceWait);
        judge_.stop(rule, "a release fence of " + frame.name() + " never fired");
    }
    const auto lock = checker_.lock();
    slot.release = {};
    checker_.reclaim(slot);
}

void TestedCamera::drain()
{
    for (auto &[number, frame] : checker_.frames)
        await(frame);
}

const TrackedFrame &TestedCamera::capture(const Metadata &settings, const char *rule)
{
    for (int attempt = 0; attempt < kCaptureAttempts; ++attempt) {
        if (const TrackedFrame &frame = await(submit({.settings = &settings, .rule = rule})); frame.good())
            return frame;
    }
    judge_.stop(rule, strprintf("%d captures in a row ended in errors%s", kCaptureAttempts,
                                probe_.module.explanation().c_str()));
}

bool TestedCamera::canFlush() const
{
    return probe_.traits.api >= CAMERA_DEVICE_API_VERSION_3_1 && device_->ops->flush;
}

int TestedCamera::flush(const char *rule)
{
    {
        const auto lock = checker_.lock();
        flushing_ = true;
        for (auto &[number, frame] : checker_.frames)
            frame.flushed = frame.flushed || frame.missing();
    }
    const int status = judge_.call(rule, "flush", [&] { return device_->ops->flush(device_); });
    const auto lock = checker_.lock();
    flushing_ = false;
    return status;
}

} // namespace camera3::compliance
