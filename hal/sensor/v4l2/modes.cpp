#include "hal/sensor/v4l2/modes.h"

#include <algorithm>
#include <climits>
#include <numeric>

#include "hal/base/clock.h"
#include "hal/sensor/v4l2/capture_format.h"

namespace camera3::v4l2 {
namespace {

// Ends the enumeration of a driver that ignores the index.
constexpr uint32_t kMostEntries = 256;
constexpr Fraction kAssumedRate{30, 1};
constexpr Size kLargestSize{kMaxFrameSide, kMaxFrameSide};
constexpr Size kCommonSizes[] = {{3840, 2160}, {2560, 1440}, {1920, 1080}, {1280, 960}, {1280, 720},
                                 {1024, 768},  {800, 600},   {640, 480},   {640, 360},  {320, 240}};

// Lists the modes of one format.
class FormatProbe {
public:
    FormatProbe(const Driver &driver, const Fourcc &fourcc, std::vector<ModeRange> &ranges)
        : driver_(driver), fourcc_(fourcc), ranges_(ranges)
    {
    }

    void run()
    {
        v4l2_frmsizeenum entry{.index = 0, .pixel_format = fourcc_.code};
        for (; entry.index < kMostEntries && driver_.call(VIDIOC_ENUM_FRAMESIZES, &entry) == 0;
             entry.index++) {
            if (entry.type != V4L2_FRMSIZE_TYPE_DISCRETE)
                return addStepwise(entry.stepwise);
            addSize({int(entry.discrete.width), int(entry.discrete.height)});
        }
        if (entry.index == 0)
            addByTrial();
    }

private:
    // What the driver would make of a size. One that cannot try tells only its present format.
    std::optional<CaptureFormat> attempt(Size size) const
    {
        v4l2_format format = formatRequest(driver_.bufferType(), fourcc_.code, size);
        if (driver_.call(VIDIOC_TRY_FMT, &format) != 0 && driver_.call(VIDIOC_G_FMT, &format) != 0)
            return std::nullopt;
        const std::optional<CaptureFormat> answer = CaptureFormat::from(format);
        return answer && answer->fourcc.code == fourcc_.code ? answer : std::nullopt;
    }

    ColorSpace colorAt(Size size)
    {
        if (fourcc_.format == PixelFormat::Jpeg)
            return kJpegColorSpace;
        // UVC describes colour once for each format.
        if (!color_ || !driver_.isUvc()) {
            const std::optional<CaptureFormat> answer = attempt(size);
            color_ = answer ? answer->color : ColorSpace{};
        }
        return *color_;
    }

    void addSize(Size size)
    {
        if (!size.empty() && kLargestSize.covers(size))
            addRates({fourcc_.format, size, size});
    }

    void addCommonSizes(const ModeRange &within)
    {
        for (const Size size : kCommonSizes) {
            const std::optional<CaptureFormat> answer = within.contains(size) ? attempt(size) : std::nullopt;
            if (answer && answer->size == size)
                addSize(size);
        }
    }

    void addStepwise(const v4l2_frmsize_stepwise &sizes)
    {
        const auto side = [](uint32_t value) { return int(std::clamp<uint32_t>(value, 1, kMaxFrameSide)); };
        ModeRange range{fourcc_.format,
                        {side(sizes.min_width), side(sizes.min_height)},
                        {side(sizes.max_width), side(sizes.max_height)},
                        {side(sizes.step_width), side(sizes.step_height)}};
        // Drivers list what their scaler could do, which may be more than the present input allows.
        if (const auto largest = attempt(range.maxSize); largest && range.maxSize.covers(largest->size))
            range.maxSize = largest->size;
        if (!range.maxSize.covers(range.minSize))
            return;
        range.maxSize.width -= (range.maxSize.width - range.minSize.width) % range.step.width;
        range.maxSize.height -= (range.maxSize.height - range.minSize.height) % range.step.height;
        addCommonSizes(range);
        addRates(range);
    }

    void addByTrial()
    {
        if (const std::optional<CaptureFormat> largest = attempt(kLargestSize)) {
            addSize(largest->size);
            addCommonSizes({fourcc_.format, {1, 1}, largest->size});
        }
    }

    void addRates(ModeRange range)
    {
        range.color = colorAt(range.maxSize);
        bool listed = false;
        v4l2_frmivalenum entry{0, fourcc_.code, uint32_t(range.maxSize.width),
                               uint32_t(range.maxSize.height)};
        for (; entry.index < kMostEntries && driver_.call(VIDIOC_ENUM_FRAMEINTERVALS, &entry) == 0;
             entry.index++) {
            if (entry.type != V4L2_FRMIVAL_TYPE_DISCRETE) {
                listed = add(range, rateOf(entry.stepwise.max), rateOf(entry.stepwise.min));
                break;
            }
            listed |= add(range, rateOf(entry.discrete), rateOf(entry.discrete));
        }
        if (!listed)
            add(range, presentRate(), presentRate());
    }

    Fraction presentRate() const
    {
        v4l2_streamparm parameters{.type = driver_.bufferType()};
        const bool told = driver_.call(VIDIOC_G_PARM, &parameters) == 0;
        const Fraction rate = told ? rateOf(parameters.parm.capture.timeperframe) : Fraction{};
        return rate ? rate : kAssumedRate;
    }

    bool add(ModeRange range, Fraction slowest, Fraction fastest)
    {
        if (!fastest)
            return false;
        range.maxRate = fastest;
        range.minRate = std::min(slowest ? slowest : Fraction{1, 1}, fastest);
        if (std::ranges::find(ranges_, range) == ranges_.end())
            ranges_.push_back(range);
        return true;
    }

    const Driver &driver_;
    const Fourcc &fourcc_;
    std::vector<ModeRange> &ranges_;
    std::optional<ColorSpace> color_;
};

} // namespace

Fraction rateOf(v4l2_fract interval)
{
    if (interval.numerator == 0 || interval.denominator == 0)
        return {};
    const uint32_t divisor = std::gcd(interval.numerator, interval.denominator);
    const uint32_t frames = interval.denominator / divisor;
    const uint32_t seconds = interval.numerator / divisor;
    return frames > INT_MAX || seconds > INT_MAX ? Fraction{} : Fraction{int(frames), int(seconds)};
}

ModeList enumerateModes(const Driver &driver)
{
    ModeList list;
    std::vector<uint32_t> codes;
    for (v4l2_fmtdesc entry{.index = 0, .type = driver.bufferType()};
         entry.index < kMostEntries && driver.call(VIDIOC_ENUM_FMT, &entry) == 0; entry.index++) {
        codes.push_back(entry.pixelformat);
        list.offered.push_back(fourccName(entry.pixelformat));
    }
    for (const Fourcc &fourcc : knownFourccs()) {
        if (list.fourccs.contains(fourcc.format) || std::ranges::find(codes, fourcc.code) == codes.end())
            continue;
        const size_t before = list.ranges.size();
        FormatProbe(driver, fourcc, list.ranges).run();
        if (list.ranges.size() > before)
            list.fourccs[fourcc.format] = fourcc.code;
    }
    return list;
}

Fraction ModeList::rateFor(const SensorMode &mode, int64_t frameDuration) const
{
    // To a thousandth of a frame a second.
    constexpr int kPrecision = 1000;
    frameDuration = std::max<int64_t>(frameDuration, mode.rate.interval());
    if (frameDuration - mode.rate.interval() <= mode.rate.interval() / kPrecision)
        return mode.rate;
    const Fraction wanted{int((kNanosecondsPerSecond * kPrecision + frameDuration / 2) / frameDuration),
                          kPrecision};
    const auto distance = [&](Fraction rate) { return std::abs(rate.interval() - frameDuration); };
    Fraction best = mode.rate;
    for (const ModeRange &range : ranges) {
        const Fraction rate = std::clamp(wanted, range.minRate, range.maxRate).reduced();
        if (range.format == mode.format && range.contains(mode.size) && rate < mode.rate &&
            distance(rate) < distance(best))
            best = rate;
    }
    return best;
}

} // namespace camera3::v4l2
