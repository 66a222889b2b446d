#include "hal/sensor/v4l2/uvc_clock.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "hal/base/clock.h"

namespace camera3::v4l2 {
namespace {

// The first line needs this many frames and this much time. Older frames make way, since a crystal drifts.
constexpr size_t kFewestSamples = 6;
constexpr int64_t kShortestFit = kNanosecondsPerSecond / 3;
constexpr size_t kMostSamples = 256;
// uvcvideo sees headers up to 4 ms late, as it takes 32 packets at a time.
constexpr int64_t kUsualHeaderDelay = 10'000'000;
// A line is trusted while so many of the latest samples lie that near to it. A busy host delays the others.
constexpr ptrdiff_t kFewestPrompt = 5;
constexpr ptrdiff_t kSamplesJudged = 15;
// From the start of an exposure to the frame's first packet, besides two frame intervals.
constexpr int64_t kLongestReadout = kNanosecondsPerSecond / 4;
// A wrong PTS may look right for a frame or two.
constexpr int kStartsUntilTrusted = 3;

template <typename Number>
Number numberAt(std::span<const uint8_t> bytes, size_t offset)
{
    Number number{};
    std::memcpy(&number, bytes.data() + offset, sizeof(number));
    return number;
}

uint32_t littleEndianAt(std::span<const uint8_t> bytes, size_t offset)
{
    return uint32_t(bytes[offset]) | uint32_t(bytes[offset + 1]) << 8 | uint32_t(bytes[offset + 2]) << 16 |
           uint32_t(bytes[offset + 3]) << 24;
}

} // namespace

// Each block has the host's time and USB frame number, and the header's length, flags, PTS and SCR. The
// length is the camera's, and counts its vendor data even where the driver has left that out.
UvcFrameTimes UvcFrameTimes::parse(std::span<const uint8_t> metadata, bool hasWholeHeaders)
{
    constexpr size_t kLengthAt = 10;
    constexpr size_t kFlagsAt = 11;
    constexpr uint8_t kHasPts = 1 << 2;
    constexpr uint8_t kHasScr = 1 << 3;
    UvcFrameTimes frame;
    while (metadata.size() > kFlagsAt) {
        const uint8_t flags = metadata[kFlagsAt];
        const size_t scrAt = kFlagsAt + 1 + (flags & kHasPts ? 4 : 0);
        const size_t size = std::max(scrAt + (flags & kHasScr ? 6 : 0),
                                     hasWholeHeaders ? kLengthAt + metadata[kLengthAt] : 0);
        if (size > metadata.size())
            break;
        // The empty packets before a frame may have the last frame's PTS, or an SCR of zeros.
        if (flags & kHasPts)
            frame.start = littleEndianAt(metadata, kFlagsAt + 1);
        const auto arrival = numberAt<uint64_t>(metadata, 0);
        if (flags & kHasScr && littleEndianAt(metadata, scrAt) != 0 && arrival < uint64_t(INT64_MAX / 2))
            frame.readings.push_back({littleEndianAt(metadata, scrAt), int64_t(arrival)});
        metadata = metadata.subspan(size);
    }
    return frame;
}

int64_t UvcClock::Line::timeAt(int64_t ticks) const
{
    // A line that was fitted to a faulty clock could overflow the result.
    constexpr double kFarthest = 1e18;
    return through.arrival + std::llround(std::clamp(double(ticks - through.ticks) * nanosecondsPerTick,
                                                     -kFarthest, kFarthest));
}

int64_t UvcClock::unwrap(uint32_t ticks) const
{
    const int64_t last = samples_.empty() ? ticks : samples_.back().ticks;
    return last + int32_t(ticks - uint32_t(last));
}

void UvcClock::add(std::span<const UvcFrameTimes::Reading> readings)
{
    Sample best{unwrap(readings.front().ticks), readings.front().arrival};
    for (const UvcFrameTimes::Reading &reading : readings) {
        const Sample sample{unwrap(reading.ticks), reading.arrival};
        if (line_ && line_->delayOf(sample) < line_->delayOf(best))
            best = sample;
    }
    // The clock has stopped, gone back or leapt ahead.
    if (!samples_.empty() && (best.ticks <= samples_.back().ticks || best.arrival < samples_.back().arrival ||
                              (line_ && isSteady() && line_->delayOf(best) < -kUsualHeaderDelay)))
        *this = {};
    samples_.push_back(best);
    if (samples_.size() > kMostSamples)
        samples_.pop_front();
    if (samples_.size() < kFewestSamples || best.arrival - samples_.front().arrival < kShortestFit)
        return;
    line_ = fit();
    // The clock has fallen behind for good.
    if (countPrompt() == 0)
        *this = {};
}

// Of the lines that no sample lies below, the nearest to them all is the edge of their lower convex hull that
// spans their mean.
UvcClock::Line UvcClock::fit() const
{
    const auto slope = [](const Sample &from, const Sample &to) {
        return double(to.arrival - from.arrival) / double(to.ticks - from.ticks);
    };
    std::vector<Sample> hull;
    int64_t sum = 0;
    for (const Sample &sample : samples_) {
        while (hull.size() > 1 && slope(hull[hull.size() - 2], hull.back()) >= slope(hull.back(), sample))
            hull.pop_back();
        hull.push_back(sample);
        sum += sample.ticks - samples_.front().ticks;
    }
    const int64_t mean = samples_.front().ticks + sum / std::ssize(samples_);
    const auto end = std::ranges::upper_bound(hull, mean, {}, &Sample::ticks);
    return {*end, slope(*(end - 1), *end)};
}

ptrdiff_t UvcClock::countPrompt() const
{
    const auto isPrompt = [&](const Sample &sample) {
        return line_ && line_->delayOf(sample) < kUsualHeaderDelay;
    };
    return std::count_if(samples_.end() - std::min(std::ssize(samples_), kSamplesJudged), samples_.end(),
                         isPrompt);
}

// A clock runs at 10 kHz to 2 GHz.
bool UvcClock::isSteady() const
{
    return line_ && line_->nanosecondsPerTick >= 0.5 && line_->nanosecondsPerTick <= 100'000 &&
           countPrompt() >= kFewestPrompt;
}

std::optional<int64_t> UvcClock::exposureStart(const UvcFrameTimes &frame)
{
    if (frame.readings.empty())
        return std::nullopt;
    add(frame.readings);
    // A camera that stamps a frame as it sends it does not tell of the exposure.
    const bool isOrdered = frame.start && int32_t(frame.readings.back().ticks - *frame.start) > 0 &&
                           frame.readings.front().ticks != *frame.start &&
                           (!lastStart_ || int32_t(*frame.start - *lastStart_) > 0);
    lastStart_ = frame.start;
    plausibleStarts_ = isOrdered ? std::min(plausibleStarts_ + 1, kStartsUntilTrusted) : 0;
    if (!line_ || !isSteady() || !frame.start)
        return std::nullopt;

    const int64_t start = line_->timeAt(unwrap(*frame.start));
    const int64_t interval = samples_.back().arrival - samples_[samples_.size() - 2].arrival;
    if (line_->timeAt(samples_.back().ticks) - start > 2 * interval + kLongestReadout)
        plausibleStarts_ = 0;
    return plausibleStarts_ == kStartsUntilTrusted ? std::optional(start) : std::nullopt;
}

} // namespace camera3::v4l2
