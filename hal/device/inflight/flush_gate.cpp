#include "hal/device/inflight/flush_gate.h"

#include "hal/base/text.h"

namespace camera3::device {

FlushGate::Flush::Flush(FlushGate &gate) : gate_(gate)
{
    const std::lock_guard lock(gate_.mutex_);
    if (gate_.flushes_++ == 0) {
        gate_.since_ = monotonicNow();
        gate_.interrupt_.signal();
    }
}

FlushGate::Flush::~Flush()
{
    const std::lock_guard lock(gate_.mutex_);
    if (--gate_.flushes_ == 0) {
        gate_.interrupt_.clear();
        gate_.since_ = 0;
    }
}

Nanoseconds FlushGate::flushingFor() const
{
    const int64_t since = since_;
    return Nanoseconds(since ? monotonicNow() - since : 0);
}

bool FlushGate::acquire(InflightCapture &capture, Parts parts) const
{
    std::optional<Clock::time_point> deadline;
    bool interrupted = false;
    const auto await = [&](Buffer &buffer) {
        WaitResult result = buffer.acquire.wait({}, nullptr);
        if (result == WaitResult::TimedOut) {
            deadline = deadline.value_or(Clock::now() + options_.fenceTimeout);
            result = buffer.acquire.wait(*deadline - Clock::now(), &interrupt_);
            capture.readySince = monotonicNow();
        }
        buffer.failed = result != WaitResult::Ready;
        if (!buffer.failed)
            buffer.acquire = {};
        else if (result == WaitResult::Interrupted)
            interrupted = true;
        else
            options_.events.warning(
                {ErrorKind::Timeout,
                 strprintf("The acquire fence of a %s %s buffer %s, so frame %u is left out of that stream",
                           formatInfo(buffer.stream.format).name, buffer.stream.size.toString().c_str(),
                           result == WaitResult::TimedOut ? "did not fire in time" : "is broken",
                           capture.frameNumber)},
                capture.frameNumber);
    };
    if (parts & kInputPart && capture.input)
        await(*capture.input);
    capture.forOutputs(parts, await);
    return !interrupted;
}

} // namespace camera3::device
