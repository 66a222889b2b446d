#include "gst/camera3src/caps/camera_caps.h"

#include <algorithm>
#include <bit>
#include <climits>
#include <cmath>
#include <numeric>
#include <tuple>

#include "hal/base/memory.h"
#include "hal/base/text.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

constexpr Size kSmallestPad{2, 2};
constexpr Size kUsualSize{1280, 720};
constexpr Fraction kAnyRate{0, 1};

// The bounds of a field that is one value or a range.
template <typename T>
void readBounds(const GstStructure *structure, const char *field, T &low, T &high)
{
    const GValue *value = gst_structure_get_value(structure, field);
    if constexpr (std::is_same_v<T, int>) {
        const bool isRange = GST_VALUE_HOLDS_INT_RANGE(value);
        low = isRange ? gst_value_get_int_range_min(value) : g_value_get_int(value);
        high = isRange ? gst_value_get_int_range_max(value) : low;
    } else {
        const auto fraction = [](const GValue *bound) {
            return Fraction{gst_value_get_fraction_numerator(bound),
                            gst_value_get_fraction_denominator(bound)};
        };
        const bool isRange = GST_VALUE_HOLDS_FRACTION_RANGE(value);
        low = fraction(isRange ? gst_value_get_fraction_range_min(value) : value);
        high = isRange ? fraction(gst_value_get_fraction_range_max(value)) : low;
    }
}

std::optional<PixelFormat> listedFormat(int streamFormat, const Metadata &characteristics)
{
    // What an opaque or vendor format holds, only the module knows.
    const bool isVendorFormat = streamFormat >= 0x100 && streamFormat <= 0x1ff;
    if (streamFormat == HAL_PIXEL_FORMAT_IMPLEMENTATION_DEFINED ||
        streamFormat == HAL_PIXEL_FORMAT_RGBA_8888 || isVendorFormat ||
        streamFormat == HAL_PIXEL_FORMAT_YCRCB_420_SP || streamFormat == HAL_PIXEL_FORMAT_Y16)
        return std::nullopt;
    if (streamFormat != HAL_PIXEL_FORMAT_RAW16)
        return fromStreamFormat(streamFormat);

    const uint8_t order = characteristics.get(tags::sensor::info::colorFilterArrangement).value_or(UINT8_MAX);
    const int depth =
        std::bit_width(uint32_t(characteristics.get(tags::sensor::info::whiteLevel).value_or(UINT16_MAX)));
    return bayerFormat(BayerOrder(order), depth <= 10 ? 10 : depth <= 12 ? 12 : 16);
}

Fraction fastestRate(const Metadata &characteristics, std::span<const int32_t> configuration, Fraction limit)
{
    for (auto row = characteristics.values(tags::scaler::availableMinFrameDurations); row.size() >= 4;
         row = row.subspan(4)) {
        if (std::equal(row.begin(), row.begin() + 3, configuration.begin()) && row[3] > 0)
            return std::clamp(Fraction{int(std::lround(1e9 / double(row[3]))), 1}, Fraction{1, 1}, limit);
    }
    return limit;
}

// NV12 stands for all the raw video that any mode can give.
Ref<GstStructure> structureUpTo(PixelFormat format, Size largest, Fraction fastest)
{
    Ref<GstStructure> structure =
        structureFromRange({format, kSmallestPad, largest, {1, 1}, kAnyRate, fastest});
    if (format == PixelFormat::NV12) {
        std::vector<const char *> names;
        for (const PixelFormat raw : rawPadFormats())
            names.push_back(formatInfo(raw).name);
        setChoices(structure.get(), "format", names);
    }
    setRaster(structure.get(), {});
    return structure;
}

void appendScaled(GstCaps *caps, std::span<const ModeRange> ranges, PixelFormat format, Margins margins)
{
    for (const ModeRange &range : ranges) {
        const auto outdoes = [&](const ModeRange &other) {
            const bool isEqual = other.maxSize == range.maxSize && other.maxRate == range.maxRate;
            return isEqual ? &other < &range
                           : other.maxSize.covers(range.maxSize) && other.maxRate >= range.maxRate;
        };
        const Size largest{range.maxSize.width - margins.total().width,
                           range.maxSize.height - margins.total().height};
        if (!largest.empty() && std::ranges::none_of(ranges, outdoes))
            gst_caps_append_structure(caps, structureUpTo(format, largest, range.maxRate).release());
    }
}

// An image processor uses up a border of the mosaic. Those few pixels are no reason to do its work ourselves.
bool isProcessedFormOf(const ModeRange &processed, const ModeRange &mosaic)
{
    constexpr int kWidestBorder = 16;
    constexpr Fraction kFastEnough{24, 1};
    const FormatFamily family = formatInfo(processed.format).family;
    return (family == FormatFamily::Yuv || family == FormatFamily::Rgb) && !processed.distorts &&
           processed.maxRate >= std::min(mosaic.maxRate, kFastEnough) &&
           Size{processed.maxSize.width + kWidestBorder, processed.maxSize.height + kWidestBorder}.covers(
               mosaic.maxSize) &&
           !processed.maxSize.covers(mosaic.maxSize);
}

} // namespace

CameraCaps::CameraCaps(const Camera &camera, std::vector<ModeRange> modes, const GstCaps *sensorCaps,
                       PixelAspectLabel pixelAspect)
    : isOwnModule_(camera.abilities().isOwnModule),
      hasDmaBufs_(camera.abilities().exportsDmaBufs || canAllocateDmaBufs()),
      canEnlarge_(isOwnModule_ && !camera.characteristics().has(tags::vendor::info::followsSignal)),
      pixelAspect_(pixelAspect)
{
    if (isOwnModule_)
        ranges_ = std::move(modes);
    else
        readStreamConfigurations(camera.characteristics());
    if (ranges_.empty())
        throw Error(ErrorKind::Unsupported, "The camera lists no output in a format that camera3src knows");
    if (sensorCaps && !gst_caps_is_any(sensorCaps))
        pin(sensorCaps);
    for (const ModeRange &range : ranges_)
        hasProcessedForm_.push_back(isBayer(range.format) &&
                                    std::ranges::any_of(ranges_, [&](const ModeRange &other) {
                                        return isProcessedFormOf(other, range);
                                    }));
}

void CameraCaps::readStreamConfigurations(const Metadata &characteristics)
{
    for (auto range = characteristics.values(tags::control::aeAvailableTargetFpsRanges); range.size() >= 2;
         range = range.subspan(2)) {
        if (range[1] > 0)
            listedRates_.push_back({range[1], 1});
    }
    if (listedRates_.empty())
        listedRates_.push_back({30, 1});
    std::sort(listedRates_.begin(), listedRates_.end());

    const auto add = [&](std::span<const int32_t> row) {
        const std::optional<PixelFormat> format = listedFormat(row[0], characteristics);
        const Size size{row[1], row[2]};
        if (format && !size.empty() && Size{kMaxFrameSide, kMaxFrameSide}.covers(size))
            ranges_.push_back({*format,
                               size,
                               size,
                               {1, 1},
                               kAnyRate,
                               fastestRate(characteristics, row, listedRates_.back()),
                               kJpegColorSpace});
    };
    for (auto row = characteristics.values(tags::scaler::availableStreamConfigurations); row.size() >= 4;
         row = row.subspan(4)) {
        if (row[3] == tags::scaler::AvailableStreamConfigurations::kOutput)
            add(row);
    }
    if (!ranges_.empty())
        return;

    // Devices before API 3.2 list their sizes apart from their formats.
    for (auto size = characteristics.values(tags::scaler::availableProcessedSizes); size.size() >= 2;
         size = size.subspan(2))
        add(std::array<int32_t, 3>{HAL_PIXEL_FORMAT_YCBCR_420_888, size[0], size[1]});
    for (auto size = characteristics.values(tags::scaler::availableJpegSizes); size.size() >= 2;
         size = size.subspan(2))
        add(std::array<int32_t, 3>{HAL_PIXEL_FORMAT_BLOB, size[0], size[1]});
}

void CameraCaps::pin(const GstCaps *sensorCaps)
{
    if (!isOwnModule_)
        throw Error(ErrorKind::InvalidArgument,
                    "sensor-caps cannot be used with module: a hosted module chooses its own sensor mode");

    const Ref<GstCaps> choices(gst_caps_normalize(gst_caps_copy(sensorCaps)));
    std::vector<ModeRange> narrowed;
    for (const ModeRange &range : ranges_) {
        const Ref<GstStructure> whole = structureFromRange(range);
        for (guint i = 0; i < gst_caps_get_size(choices.get()); i++) {
            const Ref<GstStructure> common(
                gst_structure_intersect(whole.get(), gst_caps_get_structure(choices.get(), i)));
            if (!common)
                continue;
            ModeRange &part = narrowed.emplace_back(range);
            readBounds(common.get(), "width", part.minSize.width, part.maxSize.width);
            readBounds(common.get(), "height", part.minSize.height, part.maxSize.height);
            readBounds(common.get(), "framerate", part.minRate, part.maxRate);
            if (!range.contains(part.minSize))
                narrowed.pop_back();
        }
    }
    if (narrowed.empty())
        throw Error(ErrorKind::Unsupported, "The camera has no mode that matches sensor-caps (" +
                                                describeCaps(sensorCaps) + "). Its modes are " +
                                                describeModes(ranges_) +
                                                ". sensor-caps must name a mode that it has; for a smaller "
                                                "size or a lower rate, put caps after the pad.");
    ranges_ = std::move(narrowed);
    pinned_ = true;
}

SensorMode transformedMode(SensorMode mode, Transform transform)
{
    mode.format = transform.of(mode.format, mode.size);
    mode.size = transform.of(mode.size);
    return mode;
}

CameraCaps CameraCaps::transformed(Transform transform) const
{
    CameraCaps transformed = *this;
    transformed.transform_ = transform;
    for (ModeRange &range : transformed.ranges_) {
        // Where red comes to lie depends on whether the sides are even.
        if (transform && isBayer(range.format) && range.minSize != range.maxSize) {
            const auto keepParity = [](int &least, int &step, int most) {
                least += (most - least) % 2 * step;
                step = std::lcm(std::max(step, 1), 2);
            };
            keepParity(range.minSize.width, range.step.width, range.maxSize.width);
            keepParity(range.minSize.height, range.step.height, range.maxSize.height);
        }
        range.format = transform.of(range.format, range.maxSize);
        for (Size *size : {&range.minSize, &range.maxSize, &range.step})
            *size = transform.of(*size);
    }
    return transformed;
}

// A pad at the height of an interlaced or anamorphic mode can have its rows as they are, unless it is turned.
void CameraCaps::appendNativeRasters(GstCaps *caps, PixelFormat format) const
{
    if (transform_)
        return;
    Ref<GstCaps> native(gst_caps_new_empty());
    for (const ModeRange &range : pixelRanges()) {
        // In 4:2:0, each field needs whole rows of chroma.
        const FieldOrder fields = range.maxSize.height % 4 == 0 && format != PixelFormat::Jpeg
                                      ? range.raster.fields
                                      : FieldOrder::Progressive;
        for (const FieldOrder order : {fields, FieldOrder::Progressive}) {
            const Raster raster{order, range.raster.pixelAspect};
            if (raster == Raster{} || range.maxSize.width < kSmallestPad.width)
                continue;
            Ref<GstStructure> structure = structureUpTo(format, range.maxSize, range.maxRate);
            gst_structure_set(structure.get(), "height", G_TYPE_INT, range.maxSize.height, nullptr);
            setRaster(structure.get(), raster);
            native.reset(gst_caps_merge_structure(native.release(), structure.release()));
        }
    }
    gst_caps_append(caps, native.release());
}

Ref<GstCaps> CameraCaps::caps(Margins margins) const
{
    Ref<GstCaps> caps(gst_caps_new_empty());
    const bool isCropped = margins != Margins{};
    if (isOwnModule_) {
        const std::vector<ModeRange> pixels = pixelRanges();
        std::vector<ModeRange> deep = pixels;
        std::erase_if(deep, [](const ModeRange &range) { return range.format != PixelFormat::Gray16; });
        // Deep grey is the first choice only of a camera that has nothing else.
        const bool onlyDeep = deep.size() == pixels.size();
        if (onlyDeep)
            appendScaled(caps.get(), deep, PixelFormat::Gray16, margins);
        if (!isCropped)
            appendNativeRasters(caps.get(), PixelFormat::NV12);
        appendScaled(caps.get(), pixels, PixelFormat::NV12, margins);
        if (!onlyDeep)
            appendScaled(caps.get(), deep, PixelFormat::Gray16, margins);
        if (!isCropped) {
            appendNativeRasters(caps.get(), PixelFormat::Jpeg);
            appendScaled(caps.get(), pixels, PixelFormat::Jpeg, margins);
        }
    }
    // These come only as the camera has them.
    for (const FormatInfo &info : allFormats()) {
        const bool canCrop = gstVideoFormat(info.format) != GST_VIDEO_FORMAT_UNKNOWN;
        const bool isH264 = info.format == PixelFormat::H264;
        for (ModeRange range : ranges_) {
            if (range.format != info.format || (isOwnModule_ && !isUnscalable(range.format)) ||
                (isCropped && !canCrop) || (isH264 && transform_))
                continue;
            if (!isH264)
                range.minRate = kAnyRate;
            if (isCropped)
                range.minSize = range.maxSize = {range.maxSize.width - margins.total().width,
                                                 range.maxSize.height - margins.total().height};
            Ref<GstStructure> structure = structureFromRange(range);
            setRaster(structure.get(), {});
            if (!range.maxSize.empty())
                caps.reset(gst_caps_merge_structure(caps.release(), structure.release()));
        }
    }
    return caps;
}

Ref<GstCaps> CameraCaps::enlargedCaps(Margins margins) const
{
    Ref<GstCaps> caps(gst_caps_new_empty());
    const std::vector<ModeRange> pixels = canEnlarge_ ? pixelRanges() : std::vector<ModeRange>();
    const auto isDeep = [](const ModeRange &range) { return range.format == PixelFormat::Gray16; };
    const auto append = [&](PixelFormat format) {
        std::vector<ModeRange> enlarged = pixels;
        std::erase_if(enlarged, [&](const ModeRange &range) {
            return format == PixelFormat::Gray16 && !isDeep(range);
        });
        for (ModeRange &range : enlarged)
            range.maxSize = kLargestEnlarged;
        appendScaled(caps.get(), enlarged, format, margins);
    };
    const bool onlyDeep = std::ranges::all_of(pixels, isDeep);
    append(onlyDeep ? PixelFormat::Gray16 : PixelFormat::NV12);
    append(onlyDeep ? PixelFormat::NV12 : PixelFormat::Gray16);
    if (margins == Margins{})
        append(PixelFormat::Jpeg);
    return caps;
}

bool CameraCaps::covers(Size size, PixelFormat padFormat) const
{
    return std::ranges::any_of(pixelRanges(), [&](const ModeRange &range) {
        return range.maxSize.covers(size) && (!isUnprocessed(padFormat) || range.format == padFormat);
    });
}

std::vector<Size> CameraCaps::sourceSizesFor(Size size, PixelFormat padFormat) const
{
    std::vector<Size> sizes;
    for (const ModeRange &range : pixelRanges()) {
        const Size used{std::min(size.width, range.maxSize.width),
                        std::min(size.height, range.maxSize.height)};
        if ((!isUnprocessed(padFormat) || range.format == padFormat) && std::ranges::count(sizes, used) == 0)
            sizes.push_back(used);
    }
    return sizes;
}

bool CameraCaps::showsWholeSensor(Size size, Raster raster) const
{
    const ModeRange largest = largestRange();
    return haveSameAspect(size, raster, largest.maxSize, largest.raster);
}

std::optional<SensorMode> CameraCaps::wholeSensorModeFor(std::span<const StreamNeed> needs) const
{
    return chooseMode(wholeSensorRanges(ranges_, largestRange()), needs);
}

std::optional<SensorMode> CameraCaps::modeFor(std::span<const StreamNeed> needs) const
{
    if (isOwnModule_)
        return chooseMode(ranges_, needs);

    SensorMode mode{.color = kJpegColorSpace};
    for (const StreamNeed &need : needs) {
        mode.rate = std::max(mode.rate, need.rate);
        if (need.size.area() > mode.size.area())
            mode.size = need.size;
    }
    const auto rate =
        std::lower_bound(listedRates_.begin(), listedRates_.end(), mode.rate ? mode.rate : Fraction{30, 1});
    mode.rate = rate == listedRates_.end() ? listedRates_.back() : *rate;
    return mode;
}

std::vector<ModeRange> CameraCaps::pixelRanges() const
{
    std::vector<ModeRange> ranges = ranges_;
    std::erase_if(ranges, [](const ModeRange &range) { return range.format == PixelFormat::H264; });
    return ranges;
}

// The modes with the fewest drawbacks for a pad of this format. The worst drawback comes first: only one of
// the two is H.264; only one is deep grey; the mode distorts; it is a mosaic that also comes processed.
std::vector<ModeRange> CameraCaps::preferredRanges(PixelFormat padFormat) const
{
    const auto drawbacks = [&](const ModeRange &range) {
        const auto differsIn = [&](PixelFormat format) {
            return (range.format == format) != (padFormat == format);
        };
        return std::tuple(differsIn(PixelFormat::H264), differsIn(PixelFormat::Gray16), range.distorts,
                          !isBayer(padFormat) && hasProcessedForm_[&range - ranges_.data()]);
    };
    const auto fewest = drawbacks(*std::ranges::min_element(ranges_, {}, drawbacks));
    std::vector<ModeRange> ranges;
    std::ranges::copy_if(ranges_, std::back_inserter(ranges),
                         [&](const ModeRange &range) { return drawbacks(range) == fewest; });
    return ranges;
}

bool CameraCaps::needsLastResort(std::span<const StreamNeed> needs) const
{
    const auto fixed = std::ranges::find_if(needs, isUnscalable, &StreamNeed::format);
    return isOwnModule_ &&
           !chooseMode(preferredRanges(fixed == needs.end() ? PixelFormat::NV12 : fixed->format), needs);
}

// Stills, settings and the end of the stream each wait for a few frames of the sensor.
SensorMode CameraCaps::responsiveMode(const SensorMode &mode) const
{
    constexpr Fraction kSlowestKept{4, 1};
    if (!isOwnModule_ || mode.rate >= kSlowestKept || mode.format == PixelFormat::H264)
        return mode;
    std::vector<ModeRange> alike = ranges_;
    std::erase_if(alike, [&](const ModeRange &range) {
        return range.format != mode.format || !range.contains(mode.size);
    });
    for (ModeRange &range : alike)
        range.minSize = range.maxSize = mode.size;
    const Fraction multiple{mode.rate.numerator * int(std::ceil(kResponsiveRate.value() / mode.rate.value())),
                            mode.rate.denominator};
    return chooseMode(alike, std::array{StreamNeed{mode.format, mode.size, multiple.reduced()}})
        .value_or(mode);
}

Fraction CameraCaps::preferredRateLimit(Size size, PixelFormat padFormat) const
{
    Fraction fastest;
    for (const ModeRange &range : preferredRanges(padFormat)) {
        if (range.maxSize.covers(size))
            fastest = std::max(fastest, range.maxRate);
    }
    return fastest ? fastest : Fraction{INT_MAX, 1};
}

Size CameraCaps::usualSize(PixelFormat padFormat) const
{
    const auto sizeIn = [usual = transform_.of(kUsualSize)](const ModeRange &range) {
        return Size{std::clamp(usual.width, range.minSize.width, range.maxSize.width),
                    std::clamp(usual.height, range.minSize.height, range.maxSize.height)};
    };
    const auto rank = [&](const ModeRange &range) {
        return ModeRank::ofStream(sizeIn(range), range.maxRate, kUsualSize);
    };
    return sizeIn(std::ranges::min(preferredRanges(padFormat), {}, rank));
}

ModeRange CameraCaps::largestRange() const
{
    return std::ranges::max(preferredRanges(), {},
                            [](const ModeRange &range) { return range.maxSize.area(); });
}

std::string CameraCaps::describe() const
{
    const std::string modes =
        describeModes(ranges_) + (transform_ ? ", once video-direction has turned them" : "");
    if (!isOwnModule_)
        return "The module offers " + modes + ".";
    const std::string listed =
        std::string(pinned_ ? "With sensor-caps, the" : "The") + " camera's modes are " + modes + ".";
    const std::string h264 = hasH264() ? " video/x-h264 has just the size and rate of an H264 mode." : "";
    if (hasOnlyH264())
        return listed + h264;
    return listed + " A pad can have any size and rate up to a mode's, " +
           (canEnlarge_ ? "or a size that no mode has up to " + kLargestEnlarged.toString() + ", " : "") +
           "as video/x-raw " + padFormatList("video/x-raw", PadFormats::WithThoseAsked) +
           " or image/jpeg; GRAY16_LE needs a mode of that format, and video/x-bayer one of its own format "
           "and size." +
           h264;
}

std::optional<std::array<int32_t, 2>> fpsRangeFor(const Metadata &characteristics, Fraction rate)
{
    std::optional<std::array<int32_t, 2>> best;
    for (auto range = characteristics.values(tags::control::aeAvailableTargetFpsRanges); range.size() >= 2;
         range = range.subspan(2)) {
        if (Fraction{range[1], 1} == rate && (!best || range[0] > (*best)[0]))
            best = {range[0], range[1]};
    }
    return best;
}

} // namespace camera3
