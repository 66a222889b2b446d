#include "hal/sensor/v4l2/modes.h"

#include <algorithm>
#include <climits>
#include <cmath>
#include <numeric>
#include <set>
#include <tuple>

#include "hal/base/clock.h"
#include "hal/base/text.h"
#include "hal/sensor/v4l2/library_converter.h"

namespace camera3::v4l2 {
namespace {

// Ends the enumeration of a driver that ignores the index.
constexpr uint32_t kMostEntries = 256;
// The rates that a line may ask of a driver that lists none.
constexpr Fraction kSlowestUnlisted{1, 1};
constexpr Fraction kFastestUnlisted{240, 1};
constexpr Size kLargestSize{kMaxFrameSide, kMaxFrameSide};
constexpr Size kCommonSizes[] = {{3840, 2160}, {2560, 1440}, {1920, 1080}, {1280, 960}, {1280, 720},
                                 {1024, 768},  {800, 600},   {640, 480},   {640, 360},  {320, 240}};

// Lists the modes of one format.
class FormatProbe {
public:
    FormatProbe(const Driver &driver, const Fourcc &fourcc, const std::optional<InputSignal> &signal,
                std::vector<ModeRange> &ranges)
        : driver_(driver), fourcc_(fourcc), source_{fourcc}, signal_(signal), ranges_(ranges)
    {
    }

    ModeList::Source run()
    {
        if (const std::optional<CaptureFormat> any = driver_.isUvc() ? std::nullopt : attempt(kLargestSize)) {
            source_.alternates = any->alternates();
            isSquashed_ = any->asAnswered.fmt.pix.field == V4L2_FIELD_ALTERNATE && !any->alternates();
        }
        v4l2_frmsizeenum entry{.index = 0, .pixel_format = fourcc_.code};
        for (; entry.index < kMostEntries && driver_.call(VIDIOC_ENUM_FRAMESIZES, &entry) == 0;
             entry.index++) {
            if (entry.type != V4L2_FRMSIZE_TYPE_DISCRETE) {
                addStepwise(entry.stepwise);
                return source_;
            }
            addListedSize({int(entry.discrete.width), int(entry.discrete.height)});
        }
        if (entry.index == 0)
            addByTrial();
        return source_;
    }

private:
    // What the driver would make of a frame size. One that cannot try tells only its present format.
    std::optional<CaptureFormat> attempt(Size size) const
    {
        v4l2_format format = source_.request(driver_.bufferType(), size);
        if (driver_.call(VIDIOC_TRY_FMT, &format) != 0 && driver_.call(VIDIOC_G_FMT, &format) != 0)
            return std::nullopt;
        std::optional<CaptureFormat> answer = CaptureFormat::from(format, fourcc_);
        if (!answer || answer->fourcc.code != fourcc_.code)
            return std::nullopt;
        answer->signal = signal_;
        return answer;
    }

    bool gives(Size size) const
    {
        const std::optional<CaptureFormat> answer = attempt(size);
        return answer && answer->frameSize() == size;
    }

    void describe(ModeRange &range)
    {
        range.color = kJpegColorSpace;
        if (isCompressed(fourcc_.format))
            return;
        // UVC describes colour once for each format.
        if (!described_ || !driver_.isUvc())
            described_ = attempt(range.maxSize).value_or(CaptureFormat{});
        range.color = described_->color;
        if (range.minSize == range.maxSize && !range.distorts)
            range.raster = described_->frameRaster();
    }

    // Some drivers list the size of a field, and some that of a frame.
    void addListedSize(Size size)
    {
        const Size frame{size.width, int(std::min<int64_t>(2 * int64_t(size.height), INT_MAX))};
        addSize(source_.alternates && !gives(size) ? frame : size);
    }

    void addSize(Size size)
    {
        if (!size.empty() && kLargestSize.covers(size))
            addRates(
                {.format = fourcc_.format, .minSize = size, .maxSize = size, .distorts = distorts(size)});
    }

    // Whether the driver, left to make this size of its input, would do it worse than we.
    bool distorts(Size size) const
    {
        if (isSquashed_ || !native_ || size == *native_)
            return isSquashed_;
        const double stretch = double(size.width) * native_->height / size.height / native_->width;
        return !scalesWell_ || !native_->covers(size) || std::abs(stretch - 1) > 0.01;
    }

    // A driver that takes any size lists what its scaler could do, and not what its input has.
    void addNativeSize(bool hasScaler)
    {
        const std::optional<CaptureFormat> answer = signal_ ? attempt(signal_->size) : std::nullopt;
        if (!signal_ || !answer || answer->frameSize() != signal_->size)
            return;
        native_ = signal_->size;
        scalesWell_ = hasScaler && answer->asAnswered.fmt.pix.field <= V4L2_FIELD_NONE &&
                      signal_->pixelAspect == Fraction{1, 1};
        addSize(*native_);
    }

    void addCommonSizes(const ModeRange &within)
    {
        for (const Size size : kCommonSizes) {
            if (within.contains(size) && gives(size))
                addSize(size);
        }
    }

    void addRange(ModeRange range)
    {
        if (!range.maxSize.covers(range.minSize))
            return;
        range.maxSize.width -= (range.maxSize.width - range.minSize.width) % range.step.width;
        range.maxSize.height -= (range.maxSize.height - range.minSize.height) % range.step.height;
        range.distorts = distorts(range.maxSize) || (native_ && !scalesWell_);
        addRates(range);
    }

    void addStepwise(const v4l2_frmsize_stepwise &sizes)
    {
        const auto side = [](uint32_t value) { return int(std::clamp<uint32_t>(value, 1, kMaxFrameSide)); };
        ModeRange range{fourcc_.format,
                        {side(sizes.min_width), side(sizes.min_height)},
                        {side(sizes.max_width), side(sizes.max_height)},
                        {side(sizes.step_width), side(sizes.step_height)}};
        if (const auto largest = attempt(range.maxSize);
            largest && range.maxSize.covers(largest->frameSize()))
            range.maxSize = largest->frameSize();
        addNativeSize(true);
        addCommonSizes(range);
        if (native_ && scalesWell_ && range.maxSize.covers(*native_))
            addRange({range.format, range.minSize, *native_, range.step});
        addRange(range);
    }

    void addByTrial()
    {
        if (const std::optional<CaptureFormat> largest = attempt(kLargestSize)) {
            addNativeSize(false);
            addSize(largest->frameSize());
            addCommonSizes({fourcc_.format, {1, 1}, largest->frameSize()});
        }
    }

    void addRates(ModeRange range)
    {
        describe(range);
        if (signal_ && signal_->hasTimings && add(range, signal_->rate, signal_->rate))
            return;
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
            addUnlistedRates(range);
    }

    void addUnlistedRates(ModeRange range)
    {
        v4l2_streamparm parameters{.type = driver_.bufferType()};
        const v4l2_captureparm &capture = parameters.parm.capture;
        Fraction present =
            driver_.call(VIDIOC_G_PARM, &parameters) == 0 ? rateOf(capture.timeperframe) : Fraction{};
        const bool isTelevision = signal_ && signal_->rate;
        if (!present && isTelevision)
            present = signal_->rate;
        if (!add(range, present, present)) {
            add(range, kSlowestUnlisted, kFastestUnlisted);
        } else if (capture.capability & V4L2_CAP_TIMEPERFRAME && !isTelevision && !driver_.isLoopback() &&
                   present < kFastestUnlisted) {
            // The driver may be able to go faster, which is tried only for a line that needs it.
            range.distorts = true;
            add(range, present, kFastestUnlisted);
        }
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
    ModeList::Source source_;
    const std::optional<InputSignal> &signal_;
    std::vector<ModeRange> &ranges_;
    std::optional<CaptureFormat> described_;
    // The signal's size, where the driver gives it and others too; and whether smaller ones are as true.
    std::optional<Size> native_;
    bool scalesWell_ = false;
    // Lone fields in a format that cannot be stretched.
    bool isSquashed_ = false;
};

// The part of a buffer that the driver fills.
Rect pictureIn(const Driver &driver, Size buffer, Size asked)
{
    if (const std::optional<Rect> filled = selection(driver, V4L2_SEL_TGT_COMPOSE)) {
        // The corner must split neither a group of packed pixels nor a pair of rows.
        const int skipped[] = {-filled->x & 3, -filled->y & 1};
        const Rect inside{filled->x + skipped[0], filled->y + skipped[1], filled->width - skipped[0],
                          filled->height - skipped[1]};
        const bool fits = filled->x >= 0 && filled->y >= 0 && !inside.size().empty() &&
                          Size{buffer.width - filled->x, buffer.height - filled->y}.covers(filled->size());
        return fits ? inside : Rect::of(buffer);
    }
    // Without it, a buffer that is the source rounded up to whole blocks is taken to be padded.
    constexpr int kWidestBlock = 64;
    const Size source = selection(driver, V4L2_SEL_TGT_CROP)
                            .value_or(selection(driver, V4L2_SEL_TGT_CROP_DEFAULT).value_or(Rect::of(buffer)))
                            .size();
    const auto isPadded = [](int side, int picture) {
        const int block = std::min(side & -side, int(kWidestBlock));
        return side == picture || (side > picture && side - picture < block);
    };
    const bool mayBeScaled = buffer == asked && buffer.width != source.width;
    return Rect::of(!mayBeScaled && isPadded(buffer.width, source.width) &&
                            isPadded(buffer.height, source.height)
                        ? source
                        : buffer);
}

// As opposed to a failure that any other format would meet too.
bool isRefusal(int number)
{
    return number == EINVAL || number == ERANGE || number == ENOTTY || number == EOPNOTSUPP ||
           number == EPERM;
}

// Finds the picture in the format that the driver has now, after it was asked for that size.
CaptureFormat adopt(const VideoNode &node, const ModeList::Source &source, Size size, v4l2_format format)
{
    // The two variants begin alike.
    const v4l2_pix_format &pixels = format.fmt.pix;
    const Size asked{size.width, source.alternates ? size.height / 2 : size.height};

    // Rectangles stay as an earlier format has left them, and setting one may change the format.
    std::optional<InputSignal> signal = InputSignal::of(node);
    if (signal) {
        if (const std::optional<Rect> whole = selection(node, V4L2_SEL_TGT_CROP_DEFAULT);
            whole && size == whole->size())
            select(node, V4L2_SEL_TGT_CROP, *whole);
        if (const std::optional<Rect> whole = selection(node, V4L2_SEL_TGT_COMPOSE_DEFAULT))
            select(node, V4L2_SEL_TGT_COMPOSE, *whole);
        node.call(VIDIOC_G_FMT, &format);
        signal->size = selection(node, V4L2_SEL_TGT_CROP).value_or(Rect::of(signal->size)).size();
    }
    std::optional<CaptureFormat> chosen = CaptureFormat::from(format, source.fourcc);
    if (!chosen)
        throw Error(ErrorKind::Unsupported,
                    strprintf("The driver of %s changed the format to %s %ux%u, which cannot be used. Choose "
                              "another mode with sensor-caps",
                              node.label().c_str(), fourccName(pixels.pixelformat).c_str(), pixels.width,
                              pixels.height));
    chosen->signal = signal;
    // A mosaic cannot be scaled to the size of its mode.
    const Rect picture = pictureIn(node, chosen->size, asked);
    if (!isBayer(chosen->fourcc.format) || picture.size() == asked)
        chosen->picture = picture;
    return *chosen;
}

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
    std::set<uint32_t> compressed;
    for (v4l2_fmtdesc entry{.index = 0, .type = driver.bufferType()};
         entry.index < kMostEntries && driver.call(VIDIOC_ENUM_FMT, &entry) == 0; entry.index++) {
        codes.push_back(entry.pixelformat);
        if (entry.flags & V4L2_FMT_FLAG_COMPRESSED)
            compressed.insert(entry.pixelformat);
        list.offered.push_back(fourccName(entry.pixelformat));
    }
    // Without a producer, a loopback device lists no format or all that there are.
    if (driver.isLoopback() && codes.size() != 1)
        return {};

    const std::optional<InputSignal> signal = InputSignal::of(driver);
    const auto probe = [&](const Fourcc &fourcc) {
        if (list.sources.contains(fourcc.format) || std::ranges::count(codes, fourcc.code) == 0)
            return;
        const size_t before = list.ranges.size();
        const ModeList::Source source = FormatProbe(driver, fourcc, signal, list.ranges).run();
        if (list.ranges.size() > before)
            list.sources.emplace(fourcc.format, source);
    };
    std::ranges::for_each(knownFourccs(), probe);
    const bool hasPixels = list.sources.size() > list.sources.count(PixelFormat::H264);
    if (!hasPixels && !codes.empty() && !V4L2_TYPE_IS_MULTIPLANAR(driver.bufferType())) {
        if (const std::optional<uint32_t> code = LibraryConverter(driver).readableCode())
            probe({*code, PixelFormat::RGB, false,
                   compressed.contains(*code) ? Packing::ForeignCompressed : Packing::Foreign});
    }
    return list;
}

v4l2_format ModeList::Source::request(v4l2_buf_type type, Size frame) const
{
    return formatRequest(type, fourcc.code, {frame.width, alternates ? frame.height / 2 : frame.height});
}

CaptureFormat setFormat(const VideoNode &node, const ModeList::Source &source, Size size)
{
    v4l2_format format = source.request(node.bufferType(), size);
    node.require(VIDIOC_S_FMT, &format, "set the format");
    return adopt(node, source, size, format);
}

CaptureFormat setFormatOrAnother(const VideoNode &node, const ModeList &list, const SensorMode &mode)
{
    const ModeList::Source &wanted = list.sources.at(mode.format);
    v4l2_format format = wanted.request(node.bufferType(), mode.size);
    const int number = node.call(VIDIOC_S_FMT, &format);
    if (number == 0)
        return adopt(node, wanted, mode.size, format);
    v4l2_format present{.type = node.bufferType()};
    if (!isRefusal(number) || node.call(VIDIOC_G_FMT, &present) != 0)
        node.fail(number, "set the format");

    // An HDMI receiver may list several formats, and take only the one that its signal has.
    const auto serves = [&](PixelFormat other) {
        return other == mode.format || (!isUnprocessed(other) && !isUnprocessed(mode.format));
    };
    const std::optional<CaptureFormat> kept = CaptureFormat::from(present, wanted.fourcc);
    const bool keptServes = kept && serves(kept->fourcc.format);
    std::vector<ModeList::Source> others;
    if (keptServes)
        others.push_back({kept->fourcc, kept->alternates()});
    for (const auto &[other, source] : list.sources) {
        if (other != mode.format && serves(other))
            others.push_back(source);
    }
    for (const ModeList::Source &source : others) {
        format = source.request(node.bufferType(), mode.size);
        if (node.call(VIDIOC_S_FMT, &format) == 0)
            return adopt(node, source, mode.size, format);
    }
    if (keptServes && (!isBayer(mode.format) || kept->size == mode.size))
        return adopt(node, others.front(), kept->frameSize(), present);
    throw Error(
        ErrorKind::Unsupported,
        strprintf("The driver of %s refuses %s, though it lists it, and its present format, %s, cannot "
                  "be converted to that. Ask for another format",
                  node.label().c_str(), mode.toString().c_str(),
                  fourccName(present.fmt.pix.pixelformat).c_str()));
}

SensorMode ModeList::nearest(const SensorMode &mode) const
{
    if (std::ranges::any_of(ranges, [&](const ModeRange &range) { return range.contains(mode); }))
        return mode;
    const auto drawbacks = [&](const ModeRange &range) {
        const bool isOther = range.format != mode.format;
        return std::tuple(isOther && isUnprocessed(range.format), isOther, range.distorts);
    };
    std::vector<ModeRange> best = ranges;
    const auto fewest = drawbacks(std::ranges::min(best, {}, drawbacks));
    std::erase_if(best, [&](const ModeRange &range) { return drawbacks(range) != fewest; });
    const ModeRange largest =
        std::ranges::max(best, {}, [](const ModeRange &range) { return range.maxSize.area(); });
    return chooseMode(best, std::array{StreamNeed{largest.format, mode.size, largest.maxRate}})
        .value_or(
            SensorMode{largest.format, largest.maxSize, largest.maxRate, largest.color, largest.raster});
}

std::optional<SensorMode> ModeList::compressedLike(const SensorMode &mode, Size needed) const
{
    std::vector<ModeRange> compressed = ranges;
    std::erase_if(compressed, [](const ModeRange &range) { return range.format != PixelFormat::Jpeg; });
    if (mode.format == PixelFormat::Jpeg)
        return std::nullopt;
    const auto covering = [&](Size size) {
        return chooseMode(compressed, std::array{StreamNeed{mode.format, size, mode.rate, mode.raster}});
    };
    const std::optional<SensorMode> whole = covering(mode.size);
    return whole || needed.empty() ? whole : covering(needed);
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
