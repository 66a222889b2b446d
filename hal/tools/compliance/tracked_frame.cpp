#include "hal/tools/compliance/tracked_frame.h"

#include "hal/base/text.h"

namespace camera3::compliance {

std::optional<TrackedFrame::Missing> TrackedFrame::missing() const
{
    for (const TrackedBuffer &slot : outputs) {
        if (!slot.returned)
            return Missing{requestError ? "ERR-3" : (resultError ? "ERR-4" : "RES-3"),
                           "its " + slot.stream->spec.toString() + " buffer"};
    }
    if (input && !input->returned)
        return Missing{requestError || resultError ? "ERR-6" : "SB-9", "its input buffer"};
    if (requestError)
        return std::nullopt;
    if (!yielded && !resultError && !shutter)
        return Missing{flushed ? "FL-2" : "ERR-3", "ERROR_REQUEST, though all its buffers failed"};
    if (!shutter)
        return Missing{flushed ? "FL-4" : "RES-1", "its shutter"};
    if (!metadataComplete && !resultError)
        return Missing{"RES-6", "the last part of its metadata"};
    return std::nullopt;
}

bool TrackedFrame::good() const
{
    return !missing() && !requestError && !resultError &&
           std::ranges::none_of(outputs, &TrackedBuffer::failed);
}

void TrackedFrame::audit(Judge &judge) const
{
    if (requestError) {
        const auto quietlyFailed = [](const TrackedBuffer &slot) {
            return slot.failed && slot.errorMessages == 0;
        };
        judge.expect("ERR-3", !resultError && std::ranges::all_of(outputs, quietlyFailed),
                     "after ERROR_REQUEST all buffers fail, with no other error message",
                     name() + " had a good buffer or another message");
        judge.pass("FL-3", "only failed buffers follow ERROR_REQUEST");
        return;
    }
    if (resultError)
        judge.pass("ERR-4", "the buffers still come after ERROR_RESULT");
    for (const TrackedBuffer &slot : outputs) {
        if (slot.failed || slot.errorMessages > 0)
            judge.expect("ERR-5", slot.failed && slot.errorMessages == 1,
                         "a lost buffer has status ERROR and one ERROR_BUFFER",
                         strprintf("%s had status %s and %d messages", name().c_str(),
                                   slot.failed ? "ERROR" : "OK", slot.errorMessages));
    }
    if (flushed && !good())
        judge.pass("FL-4", "a part-done frame has its shutter, and ends by ERR-4 and ERR-5");
    if (!resultError) {
        const std::optional<int64_t> stamp = result.get(tags::sensor::timestamp);
        judge.expect("RES-1", stamp == shutter, "the shutter's time is android.sensor.timestamp",
                     name() + " had " + std::to_string(shutter.value_or(0)) + " and " +
                         (stamp ? std::to_string(*stamp) : "no such tag"));
    }
}

} // namespace camera3::compliance
