#include "hal/image/converter.h"

#include <algorithm>
#include <list>
#include <vector>

#include "hal/base/text.h"
#include "hal/image/jpeg/jpeg_decoder.h"
#include "hal/image/raw/deep_gray.h"
#include "hal/image/raw/raw_developer.h"
#include "hal/image/rows/rotation.h"

namespace camera3 {
namespace {

std::string describeImage(const ImageView &image)
{
    return std::string(formatInfo(image.format).name) + " " + image.size.toString();
}

void checkImage(const ImageView &image)
{
    if (image.format == PixelFormat::H264)
        throw Error(ErrorKind::Unsupported, "H.264 is only passed on, and is neither decoded nor encoded");
    bool valid = !image.size.empty() && Size{kMaxFrameSide, kMaxFrameSide}.covers(image.size);
    const FormatInfo &info = formatInfo(image.format);
    for (int i = 0; valid && i < info.planeCount; i++)
        valid = image.planes[i].data && image.planes[i].stride >= info.planes[i].rowBytes(image.size.width);
    if (!valid)
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("Cannot convert %s: sides must be 1 to %d, and strides must hold a row",
                              describeImage(image).c_str(), kMaxFrameSide));
}

void checkTarget(const ImageView &source, const ConvertTarget &target)
{
    const auto &[image, crop, transform] = target;
    checkImage(image);
    const bool likeSource = image.format == source.format && transform.of(image.size) == source.size;
    if (image.format == PixelFormat::Jpeg || (isBayer(image.format) && !likeSource) ||
        (image.format == PixelFormat::Gray16 && source.format != image.format) ||
        (transform && image.raster.isInterlaced()))
        throw Error(ErrorKind::Unsupported,
                    "Cannot convert " + describeImage(source) + " to " + describeImage(image));
    const bool inside = crop.x >= 0 && crop.y >= 0 && !crop.size().empty() &&
                        Size{source.size.width - crop.x, source.size.height - crop.y}.covers(crop.size());
    if (!inside && !isBayer(image.format))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("The crop of %s at %d,%d does not lie inside the %s frame",
                              crop.size().toString().c_str(), crop.x, crop.y,
                              source.size.toString().c_str()));
}

bool sameKind(const ImageView &a, const ImageView &b)
{
    return a.format == b.format && a.size == b.size && a.color == b.color && a.raster == b.raster;
}

double reductionOf(const ConvertTarget &target)
{
    const Size size = target.transform.of(target.image.size);
    return std::min(double(target.crop.width) / size.width, double(target.crop.height) / size.height);
}

// A JPEG is reduced by averaging. Beyond a half, that is good enough only with a real filter after it.
int jpegReductionFor(std::span<const ConvertTarget> targets)
{
    double least = kMaxFrameSide;
    for (const ConvertTarget &target : targets)
        least = std::min(least, reductionOf(target));
    for (const int reduction : {8, 4}) {
        if (least >= 1.5 * reduction)
            return reduction;
    }
    return least >= 2 ? 2 : 1;
}

Rect boundsOf(Rect a, Rect b)
{
    const int left = std::min(a.x, b.x);
    const int top = std::min(a.y, b.y);
    return {left, top, std::max(a.x + a.width, b.x + b.width) - left,
            std::max(a.y + a.height, b.y + b.height) - top};
}

// All crops, with what filters read round them, from an even corner that is aligned in formats of two bytes a
// pixel.
Rect areaToRead(Size frame, std::span<const ConvertTarget *const> targets, int alignment)
{
    constexpr int margin = 8;
    Rect crops = targets[0]->crop;
    for (const ConvertTarget *target : targets)
        crops = boundsOf(crops, target->crop);
    const int left = std::max(crops.x - margin, 0) & -std::max(alignment / 2, 2);
    const int top = std::max(crops.y - margin, 0) & ~1;
    return {left, top, std::min(crops.x + crops.width + margin, frame.width) - left,
            std::min(crops.y + crops.height + margin, frame.height) - top};
}

JpegDecoder::Demand jpegDemandOf(std::span<const ConvertTarget> targets)
{
    JpegDecoder::Demand demand{targets[0].crop, jpegReductionFor(targets), false};
    for (const auto &[image, crop, transform] : targets) {
        demand.area = boundsOf(demand.area, crop);
        demand.color |= formatInfo(image.format).family != FormatFamily::Gray;
    }
    return demand;
}

// Every other row, as a whole picture. Chroma rows of 4:2:0 belong to the fields in turn, as luma rows do.
ImageView fieldOf(ImageView frame, int parity)
{
    const FormatInfo &info = formatInfo(frame.format);
    int height = (frame.size.height + 1 - parity) / 2;
    for (int i = 0; i < info.planeCount; i++) {
        const PlaneInfo &plane = info.planes[i];
        height = std::min(height, (plane.rows(frame.size.height) + 1 - parity) / 2 * plane.rowsPerLine);
        frame.planes[i] = {frame.row(i, parity), 2 * frame.planes[i].stride};
    }
    frame.size.height = height;
    frame.raster = {};
    return frame;
}

bool hasTwoFields(const ImageView &image)
{
    constexpr int kLeastRows = 4;
    return image.raster.isInterlaced() && image.size.height >= kLeastRows;
}

Rect cropInField(Rect crop, Size field)
{
    const int top = std::min(crop.y / 2, field.height - 1);
    return {crop.x, top, crop.width, std::min((crop.height + 1) / 2, field.height - top)};
}

// Whether the target has the samples of the source, though perhaps in other places.
bool keepsSamples(const ImageView &source, const ConvertTarget &target)
{
    const auto &[image, crop, transform] = target;
    return isBayer(image.format) ||
           (image.format == source.format && transform.of(image.size) == source.size &&
            crop == Rect::of(source.size) && image.raster == source.raster &&
            ColorModel::of(image.format, image.color) == ColorModel::of(source.format, source.color));
}

// Other formats are unpacked to be turned, as their pixels share bytes or chroma.
bool takesPlanesAsTheyAre(const ImageView &source, const ConvertTarget &target)
{
    return keepsSamples(source, target) && (!target.transform || isUnprocessed(source.format));
}

} // namespace

bool isPlainCopy(const ImageView &source, const ConvertTarget &target)
{
    return !target.transform && keepsSamples(source, target);
}

// The stages for one kind of frame and one set of targets. They read this frame's views from here.
struct ConversionPlan {
    ImageView source;
    std::vector<ConvertTarget> targets;
    Demosaic demosaic = Demosaic::Fast;
    JpegDecoder::Layout jpegLayout;
    bool built = false;
    RowGraph graph;
};

class Converter::Impl {
public:
    void convert(const ImageView &source, std::span<const ConvertTarget> targets, const RawParams &raw)
    {
        const bool jpeg = source.format == PixelFormat::Jpeg;
        const JpegDecoder::Layout layout =
            jpeg ? decoder_.start(source, jpegDemandOf(targets)) : JpegDecoder::Layout{};
        if (isBayer(source.format))
            developer_.setParams(source.format, raw);
        if (source.format == PixelFormat::Gray16)
            prepareDeepGray(source, targets);

        ConversionPlan &plan = planFor(source, targets, raw.demosaic, layout);
        plan.source = source;
        plan.targets.assign(targets.begin(), targets.end());
        plan.demosaic = raw.demosaic;
        plan.jpegLayout = layout;
        if (!plan.built)
            build(plan);
        if (jpeg)
            decoder_.keepRows(plan.graph.sourceRowsInUse());
        plan.graph.run();
        if (jpeg)
            decoder_.finish();
    }

    void convertFields(const ImageView &source, std::span<const ConvertTarget> targets)
    {
        const int first = source.raster.fields == FieldOrder::BottomFirst;
        for (const int parity : {first, 1 - first}) {
            const ImageView field = fieldOf(source, parity);
            fieldTargets_.clear();
            for (const auto &[image, crop, transform] : targets) {
                if (hasTwoFields(image))
                    fieldTargets_.push_back({fieldOf(image, parity), cropInField(crop, field.size)});
                else if (parity == first)
                    fieldTargets_.push_back({image, cropInField(crop, field.size), transform});
            }
            if (!fieldTargets_.empty())
                convert(field, fieldTargets_, {});
        }
    }

private:
    // Streams at different rates make a few sets of targets take turns.
    static constexpr size_t kMaxPlans = 4;

    // The row graph has only bytes, so deep targets are scaled apart from it.
    void prepareDeepGray(const ImageView &source, std::span<const ConvertTarget> targets)
    {
        window_ = GrayWindow::showing(source);
        for (const ConvertTarget &target : targets) {
            if (target.image.format == PixelFormat::Gray16 && !keepsSamples(source, target))
                scaleDeepGray(source, target.crop, target.image, target.transform);
        }
    }

    ConversionPlan &planFor(const ImageView &source, std::span<const ConvertTarget> targets,
                            Demosaic demosaic, const JpegDecoder::Layout &layout)
    {
        auto found = std::ranges::find_if(plans_, [&](const ConversionPlan &plan) {
            return sameKind(plan.source, source) && plan.demosaic == demosaic && plan.jpegLayout == layout &&
                   std::ranges::equal(plan.targets, targets, sameKind, &ConvertTarget::image,
                                      &ConvertTarget::image) &&
                   std::ranges::equal(plan.targets, targets, {}, &ConvertTarget::transform,
                                      &ConvertTarget::transform);
        });
        if (found == plans_.end()) {
            if (plans_.size() < kMaxPlans)
                plans_.emplace_back();
            found = std::prev(plans_.end());
            found->built = false;
        }
        // A plan whose crops have changed is built anew in its own memory.
        found->built &=
            std::ranges::equal(found->targets, targets, {}, &ConvertTarget::crop, &ConvertTarget::crop);
        plans_.splice(plans_.begin(), plans_, found);
        return *found;
    }

    Picture readPicture(ConversionPlan &plan, Rect area)
    {
        if (plan.source.format == PixelFormat::Jpeg)
            return decoder_.addStages(plan.graph);
        if (isBayer(plan.source.format))
            return developer_.addStages(plan.graph, plan.source, area, plan.demosaic);
        if (plan.source.format == PixelFormat::Gray16)
            return unpackDeepGray(plan.graph, plan.source, area, window_);
        return unpackPicture(plan.graph, plan.source, area);
    }

    void build(ConversionPlan &plan)
    {
        RowGraph &graph = plan.graph;
        graph.clear();
        std::vector<const ConvertTarget *> converted;
        for (const ConvertTarget &target : plan.targets) {
            if (!takesPlanesAsTheyAre(plan.source, target)) {
                if (target.image.format != PixelFormat::Gray16)
                    converted.push_back(&target);
                continue;
            }
            for (int i = 0; i < formatInfo(plan.source.format).planeCount; i++) {
                const RowPlane rows = readPlane(graph, plan.source, i, Rect::of(plan.source.size));
                writePlane(graph, needsReversedPixels(target.transform) ? reversePixels(graph, rows) : rows,
                           target.image, i, target.transform);
            }
        }
        if (!converted.empty()) {
            std::ranges::sort(converted, {}, [](const ConvertTarget *target) {
                return std::pair(reductionOf(*target), target);
            });
            Picture picture =
                readPicture(plan, areaToRead(plan.source.size, converted, graph.kernels().alignment));
            for (const ConvertTarget *target : converted)
                writePicture(graph, picture, target->image, target->crop, target->transform);
        }
        plan.built = true;
    }

    JpegDecoder decoder_;
    RawDeveloper developer_;
    GrayWindow window_;
    std::vector<ConvertTarget> fieldTargets_;
    // The one used last comes first.
    std::list<ConversionPlan> plans_;
};

Converter::Converter() : impl_(std::make_unique<Impl>()) {}

Converter::~Converter() = default;

void Converter::convert(const ImageView &source, std::span<const ConvertTarget> targets, const RawParams &raw)
{
    if (targets.empty())
        return;
    checkImage(source);
    for (const ConvertTarget &target : targets)
        checkTarget(source, target);
    if (hasTwoFields(source))
        impl_->convertFields(source, targets);
    else
        impl_->convert(source, targets, raw);
}

} // namespace camera3
