// JPEG, CROP and rotation: the checks that look at pixels.
#include <cmath>
#include <cstring>

#include "hal/image/jpeg/jpeg.h"
#include "hal/tools/compliance/checks/checks.h"

namespace camera3::compliance {

namespace {

void checkJpeg(Probe &probe)
{
    Judge &judge = probe.judge;
    if (probe.traits.metadata.get(tags::jpeg::maxSize).value_or(0) <= 0)
        judge.stop("JPEG-1", "the static metadata has no android.jpeg.maxSize");
    TestedCamera camera(probe);
    const HostStreamSpec spec = probe.small(kJpeg);
    camera.configure("COMB-1", {spec});
    const HostBuffer &buffer =
        *camera.capture(camera.defaults(CAMERA3_TEMPLATE_STILL_CAPTURE), "JPEG-1").outputs[0].buffer;
    const std::span<const uint8_t> bytes = buffer.pages();

    camera3_jpeg_blob_t trailer{};
    size_t room = buffer.bytes().size() - sizeof(trailer);
    memcpy(&trailer, &bytes[room], sizeof(trailer));
    // A dma-buf has whole pages, and a module may take its end for the buffer's.
    if (trailer.jpeg_blob_id != CAMERA3_JPEG_BLOB_ID) {
        room = bytes.size() - sizeof(trailer);
        memcpy(&trailer, &bytes[room], sizeof(trailer));
    }
    const std::optional<JpegInfo> image = inspectJpeg(bytes.first(room));
    judge.expect("JPEG-1", image && image->size == spec.size,
                 "a whole JPEG of the stream's size starts at byte 0",
                 image ? "it is " + image->size.toString() : "there is none");
    const size_t length = image ? image->length : 1;
    judge.expect("JPEG-2",
                 trailer.jpeg_blob_id == CAMERA3_JPEG_BLOB_ID && trailer.jpeg_size >= length &&
                     trailer.jpeg_size <= room,
                 "the buffer ends in a trailer with the image's length",
                 strprintf("it has id 0x%x and length %u", trailer.jpeg_blob_id, trailer.jpeg_size));
}

std::optional<Rect> reportedRegion(const Metadata &result)
{
    const auto region = result.values(tags::scaler::cropRegion);
    return region.size() == 4 ? std::optional(Rect{region[0], region[1], region[2], region[3]})
                              : std::nullopt;
}

std::string regionText(Rect region)
{
    return strprintf("(%d,%d,%d,%d)", region.x, region.y, region.width, region.height);
}

Metadata withRegion(Metadata settings, Rect region)
{
    settings.set(tags::scaler::cropRegion, {region.x, region.y, region.width, region.height});
    return settings;
}

Rect zoomed(Rect array, double factor)
{
    const int width = int(array.width / factor);
    const int height = int(array.height / factor);
    return {(array.width - width) / 2, (array.height - height) / 2, width, height};
}

// Within what rounding to the hardware's steps explains.
bool isNear(Rect a, Rect b, Rect array)
{
    const int slack = std::max(4, array.width / 50);
    return std::max({abs(a.x - b.x), abs(a.y - b.y), abs(a.width - b.width), abs(a.height - b.height)}) <=
           slack;
}

const TrackedFrame &captureRegion(TestedCamera &camera, Rect asked, Rect expected, Rect array)
{
    return captureUntil(camera, withRegion(camera.defaults(), asked), [&](const Metadata &result) {
        return isNear(reportedRegion(result).value_or(expected), expected, array);
    });
}

double maxZoom(const Traits &traits)
{
    return std::max(1.0F, traits.metadata.get(tags::scaler::availableMaxDigitalZoom).value_or(1));
}

void checkCropRegion(Probe &probe)
{
    Judge &judge = probe.judge;
    const Rect array = probe.traits.activeArray();
    if (array.size().empty())
        judge.stop("CROP-1", "the static metadata has no android.sensor.info.activeArraySize");
    TestedCamera camera(probe);
    camera.configure("COMB-1", {probe.small()});
    const auto used = [&](Rect asked, Rect expected) {
        const std::optional<Rect> region =
            reportedRegion(captureRegion(camera, asked, expected, array).result);
        if (!region)
            judge.stop("CROP-3", "the result has no android.scaler.cropRegion");
        return *region;
    };

    const Rect whole = used({0, 0, array.width * 2, array.height * 2}, array);
    judge.expect("CROP-3",
                 whole.x >= 0 && whole.y >= 0 &&
                     array.size().covers({whole.x + whole.width, whole.y + whole.height}),
                 "the result has the region used, not one beyond the array", "it has " + regionText(whole));
    const double zoom = maxZoom(probe.traits);
    if (zoom == 1)
        return skipAll(probe, {"CROP-1", "CROP-2"}, "the camera has no digital zoom");

    const Rect asked = zoomed(array, std::min(zoom, 2.0));
    const Rect given = used(asked, asked);
    judge.expect("CROP-1", isNear(given, asked, array), "a request's region is applied",
                 regionText(asked) + " gave " + regionText(given));
    const Rect least = zoomed(array, zoom);
    const Rect tiny = used(zoomed(array, zoom * 4), least);
    judge.expect("CROP-2", tiny.size().covers(least.size()),
                 "a region is no smaller than the maximum zoom allows",
                 regionText(tiny) + " is below " + least.size().toString());
}

// A stream's luma, and the part of the sensor array that it is taken to show.
struct Shown {
    const TrackedBuffer &slot;
    Rect shows;

    // The mean of one cell of a grid over the area.
    double cell(Rect area, int column, int row, int cells) const
    {
        constexpr int kSamples = 6;
        const Size size = slot.stream->spec.size;
        double sum = 0;
        for (int i = 0; i < kSamples * kSamples; ++i) {
            const auto [down, across] = std::div(i, kSamples);
            const double x = area.x + area.width * (column + (across + 0.5) / kSamples) / cells;
            const double y = area.y + area.height * (row + (down + 0.5) / kSamples) / cells;
            const int left = std::clamp(int((x - shows.x) * size.width / shows.width), 0, size.width - 1);
            const int top = std::clamp(int((y - shows.y) * size.height / shows.height), 0, size.height - 1);
            sum += slot.buffer->bytes()[top * size.width + left];
        }
        return sum / (kSamples * kSamples);
    }
};

// The mean difference in luma over the area that both show. Both are centred on one point.
double mismatch(const Shown &a, const Shown &b)
{
    constexpr int kCells = 24;
    const Rect common{std::max(a.shows.x, b.shows.x), std::max(a.shows.y, b.shows.y),
                      std::min(a.shows.width, b.shows.width), std::min(a.shows.height, b.shows.height)};
    double sum = 0;
    for (int row = 0; row < kCells; ++row) {
        for (int column = 0; column < kCells; ++column)
            sum += std::abs(a.cell(common, column, row, kCells) - b.cell(common, column, row, kCells));
    }
    return sum / (kCells * kCells);
}

std::vector<HostStreamSpec> twoShapes(const Traits &traits)
{
    const Size first = traits.largest(kYuv, {640, 480});
    for (const Size other : traits.sizes(kYuv)) {
        const double ratio = double(first.width) * other.height / (double(other.width) * first.height);
        if (other.width >= 320 && (ratio < 0.85 || ratio > 1.18))
            return {{kYuv, first}, {kYuv, other}};
    }
    return {};
}

// With no known scene, two streams of one frame are compared: do they agree better as
// centred crops of the region, or as the whole region stretched?
void checkShapes(Probe &probe, const char *rule, double zoom)
{
    const std::vector<HostStreamSpec> specs = twoShapes(probe.traits);
    const Rect array = probe.traits.activeArray();
    if (specs.empty() || array.size().empty())
        return probe.judge.skip(rule, "the camera has no two YUV sizes of different shape");
    if (zoom > maxZoom(probe.traits))
        return probe.judge.skip(rule, "the camera cannot zoom that far");
    TestedCamera camera(probe);
    camera.configure("COMB-2", specs);
    const Rect asked = zoomed(array, zoom);
    const TrackedFrame &frame = captureRegion(camera, asked, asked, array);
    const Rect region = reportedRegion(frame.result).value_or(asked);
    if (region.width < 16 || region.height < 16)
        probe.judge.stop("CROP-3", "the result has the region " + regionText(region));

    const double cropped = mismatch({frame.outputs[0], centredCrop(region, specs[0].size)},
                                    {frame.outputs[1], centredCrop(region, specs[1].size)});
    const double stretched = mismatch({frame.outputs[0], region}, {frame.outputs[1], region});
    const std::string figures = strprintf("%s differ by %.1f as centred crops and by %.1f as stretches",
                                          describe(specs).c_str(), cropped, stretched);
    constexpr double kNoise = 1;
    constexpr double kUnrelated = 20;
    if (cropped > 2 * stretched + kNoise || cropped > kUnrelated)
        probe.judge.fail(rule, figures);
    else if (stretched > 1.5 * cropped + kNoise)
        probe.judge.pass(rule, figures);
    else
        probe.judge.skip(rule, "the scene does not tell: " + figures);
}

// The mean difference in luma between a stream and another of its frame, if that is turned so far
// anticlockwise.
double mismatchIfRotated(const TrackedBuffer &plain, const TrackedBuffer &turned, int quarters)
{
    constexpr int kCells = 12;
    constexpr Rect kWhole{0, 0, kCells, kCells};
    double sum = 0;
    for (int cell = 0; cell < kCells * kCells; ++cell) {
        auto [row, column] = std::div(cell, kCells);
        const double luma = Shown{plain, kWhole}.cell(kWhole, column, row, kCells);
        for (int i = 0; i < quarters; ++i)
            column = std::exchange(row, kCells - 1 - column);
        sum += std::abs(luma - Shown{turned, kWhole}.cell(kWhole, column, row, kCells));
    }
    return sum / (kCells * kCells);
}

void checkRotatedPictures(Probe &probe)
{
    if (probe.traits.api < CAMERA_DEVICE_API_VERSION_3_3)
        return probe.judge.skip("CFG-8", "the device is older than API 3.3");
    TestedCamera camera(probe);
    const Size size = probe.small().size;
    for (const int rotation :
         {CAMERA3_STREAM_ROTATION_90, CAMERA3_STREAM_ROTATION_180, CAMERA3_STREAM_ROTATION_270}) {
        const Size after = rotation % 2 ? Size{size.height, size.width} : size;
        if (const int status = camera.tryConfigure(
                "CFG-8", {{kYuv, size}, {kYuv, after, CAMERA3_STREAM_OUTPUT, rotation}})) {
            probe.judge.expectStatus("CFG-8", status, -EINVAL, "a rotation that is not supported");
            continue;
        }
        const TrackedFrame &frame = camera.capture(camera.defaults(), "CFG-8");
        std::array<double, 4> errors{};
        for (int quarters = 0; quarters < 4; ++quarters)
            errors[quarters] = mismatchIfRotated(frame.outputs[0], frame.outputs[1], quarters);
        constexpr double kNoise = 1;
        const auto *best = std::ranges::min_element(errors);
        probe.judge.expect("CFG-8", errors[rotation] <= 2 * *best + kNoise,
                           strprintf("a stream is turned %d degrees anticlockwise", 90 * rotation),
                           strprintf("its picture is turned by %d", 90 * int(best - errors.data())));
    }
}

} // namespace

std::vector<Check> pictureChecks()
{
    return {
        {"JPEG", {"JPEG-1", "JPEG-2"}, checkJpeg},
        {"rotated pictures", {"CFG-8"}, checkRotatedPictures},
        {"crop regions", {"CROP-1", "CROP-2", "CROP-3"}, checkCropRegion},
        {"stream shapes", {"CROP-4"}, [](Probe &probe) { checkShapes(probe, "CROP-4", 1); }},
        // The contract's example is the middle half of its array.
        {"stream shapes under zoom", {"CROP-5"}, [](Probe &probe) { checkShapes(probe, "CROP-5", 2); }},
    };
}

} // namespace camera3::compliance
