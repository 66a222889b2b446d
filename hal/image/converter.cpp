#include "hal/image/converter.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <list>
#include <vector>

#include "hal/base/text.h"
#include "hal/image/jpeg/jpeg_decoder.h"
#include "hal/image/raw/deep_gray.h"
#include "hal/image/raw/raw_developer.h"
#include "hal/image/rows/border.h"
#include "hal/image/rows/fields.h"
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

Rect placementOf(const ConvertTarget &target)
{
    return target.placement.size().empty() ? Rect::of(target.image.size) : target.placement;
}

bool hasBorder(const ConvertTarget &target)
{
    return placementOf(target) != Rect::of(target.image.size);
}

// The start and length along one axis. The end of the image counts as a multiple of the step.
std::pair<int, int> alignedSpan(int start, int length, int step, int side)
{
    const auto nearest = [&](int64_t edge) {
        return edge >= side ? side : std::min(int(std::max<int64_t>(edge, 0) + step / 2) / step * step, side);
    };
    const int first = std::min(nearest(start), (side - 1) / step * step);
    return {first, std::max(nearest(int64_t(start) + length), std::min(first + step, side)) - first};
}

void checkTarget(const ImageView &source, const ConvertTarget &target)
{
    const ImageView &image = target.image;
    const Rect crop = target.crop;
    const Transform transform = target.transform;
    checkImage(image);
    const bool likeSource =
        image.format == source.format && transform.of(image.size) == source.size && !hasBorder(target);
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
    if (const Rect placement = placementOf(target); placement != alignedPlacement(image, placement))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("The placement of %s at %d,%d does not lie on whole chroma samples inside %s",
                              placement.size().toString().c_str(), placement.x, placement.y,
                              describeImage(image).c_str()));
}

bool sameKind(const ImageView &a, const ImageView &b)
{
    return a.format == b.format && a.size == b.size && a.color == b.color && a.raster == b.raster;
}

double reductionOf(const PictureTarget &target)
{
    const Size size = target.transform.of(target.image.size);
    return std::min(target.crop.width / size.width, target.crop.height / size.height);
}

// A JPEG is reduced by averaging. Beyond a half, that is good enough only with a real filter after it.
int jpegReductionFor(std::span<const PictureTarget> targets)
{
    double least = kMaxFrameSide;
    for (const PictureTarget &target : targets)
        least = std::min(least, reductionOf(target));
    for (const int reduction : {8, 4}) {
        if (least >= 1.5 * reduction)
            return reduction;
    }
    return least >= 2 ? 2 : 1;
}

Rect pixelsUnder(const Area &region)
{
    const int left = int(std::floor(region.x));
    const int top = int(std::floor(region.y));
    return {left, top, int(std::ceil(region.x + region.width)) - left,
            int(std::ceil(region.y + region.height)) - top};
}

// All crops, with what filters read round them, from an even corner that is aligned in formats of two bytes a
// pixel.
Rect areaToRead(Size frame, std::span<const PictureTarget *const> targets, int alignment)
{
    constexpr Size margin{8, kMaxRowTaps};
    Rect crops = pixelsUnder(targets[0]->crop);
    for (const PictureTarget *target : targets)
        crops = boundsOf(crops, pixelsUnder(target->crop));
    const int left = std::max(crops.x - margin.width, 0) & -std::max(alignment / 2, 2);
    const int top = std::max(crops.y - margin.height, 0) & ~1;
    return {left, top, std::min(crops.x + crops.width + margin.width, frame.width) - left,
            std::min(crops.y + crops.height + margin.height, frame.height) - top};
}

JpegDecoder::Demand jpegDemandOf(std::span<const PictureTarget> targets)
{
    JpegDecoder::Demand demand{pixelsUnder(targets[0].crop), jpegReductionFor(targets), false};
    for (const PictureTarget &target : targets) {
        demand.area = boundsOf(demand.area, pixelsUnder(target.crop));
        demand.color |= formatInfo(target.image.format).family != FormatFamily::Gray;
    }
    return demand;
}

// Whether the target has the samples of the source, though perhaps in other places.
bool keepsSamples(const ImageView &source, const PictureTarget &target)
{
    const ImageView &image = target.image;
    return isBayer(image.format) ||
           (image.format == source.format && target.transform.of(image.size) == source.size &&
            target.crop == Area::of(Rect::of(source.size)) && image.raster == source.raster &&
            ColorModel::of(image.format, image.color) == ColorModel::of(source.format, source.color));
}

// Other formats are unpacked to be turned, as their pixels share bytes or chroma.
bool takesPlanesAsTheyAre(const ImageView &source, const PictureTarget &target)
{
    return keepsSamples(source, target) && (!target.transform || isUnprocessed(source.format));
}

} // namespace

Rect alignedPlacement(const ImageView &image, Rect wanted)
{
    Size step{1, 1};
    for (const PlaneInfo &plane : formatInfo(image.format).planes)
        step = {std::max(step.width, plane.pixelsPerGroup), std::max(step.height, plane.rowsPerLine)};
    const auto [x, width] = alignedSpan(wanted.x, wanted.width, step.width, image.size.width);
    const auto [y, height] = alignedSpan(
        wanted.y, wanted.height, step.height * (image.raster.isInterlaced() ? 2 : 1), image.size.height);
    return {x, y, width, height};
}

bool isPlainCopy(const ImageView &source, const ConvertTarget &target)
{
    return !target.transform && !hasBorder(target) &&
           keepsSamples(source, {target.image, Area::of(target.crop)});
}

// What a plan's stages depend on, besides the kind of the source and the targets.
struct SourceReading {
    double pairsOffset = 0;
    Demosaic demosaic = Demosaic::Fast;
    // The plan's place among the demands on the decoder.
    size_t jpegDemand = 0;
    JpegDecoder::Layout jpegLayout;

    bool operator==(const SourceReading &) const = default;
};

// The stages for one kind of frame and one set of targets. They read this frame's views from here.
struct ConversionPlan {
    ImageView source;
    SourceReading reading;
    std::vector<PictureTarget> targets;
    bool built = false;
    RowGraph graph;
};

// Targets that share their scaling.
struct TargetGroup {
    std::vector<PictureTarget> targets;
    // The one used last comes first.
    std::list<ConversionPlan> plans;
};

class Converter::Impl {
public:
    void convert(const ImageView &source, std::span<const ConvertTarget> targets, const RawParams &raw)
    {
        if (isBayer(source.format))
            developer_.setParams(source.format, raw);
        if (source.format == PixelFormat::Gray16)
            window_ = GrayWindow::showing(source);
        if (hasTwoFields(source)) {
            convertField(source, targets, 0);
            convertField(source, targets, 1);
        } else {
            std::deque<TargetGroup> &groups = emptiedGroups(0);
            for (const ConvertTarget &target : targets)
                groupFor(groups, target).targets.push_back(pictureIn(target));
            convertGroups(source, {.demosaic = raw.demosaic}, groups);
        }
        for (const ConvertTarget &target : targets) {
            if (hasBorder(target))
                border_.paint(target.image, target.placement, target.fill);
        }
    }

private:
    // Streams at different rates make a few sets of targets take turns.
    static constexpr size_t kMaxPlans = 4;

    static PictureTarget pictureIn(const ConvertTarget &target)
    {
        return {target.image.part(placementOf(target)), Area::of(target.crop), target.transform};
    }

    std::deque<TargetGroup> &emptiedGroups(int parity)
    {
        for (TargetGroup &group : groups_[parity])
            group.targets.clear();
        return groups_[parity];
    }

    // The first group is for the targets without a region of their own.
    static TargetGroup &groupFor(std::deque<TargetGroup> &groups, const ConvertTarget &target)
    {
        size_t index = target.hasOwnRegion;
        while (index > 0 && index < groups.size() && !groups[index].targets.empty())
            index++;
        groups.resize(std::max(groups.size(), index + 1));
        return groups[index];
    }

    void convertField(const ImageView &source, std::span<const ConvertTarget> targets, int parity)
    {
        const bool isFirst = parity == int(source.raster.fields == FieldOrder::BottomFirst);
        std::deque<TargetGroup> &groups = emptiedGroups(parity);
        for (const ConvertTarget &target : targets) {
            if (const PictureTarget picture = pictureIn(target); isFirst || hasTwoFields(picture.image))
                groupFor(groups, target).targets.push_back(fromField(picture, parity));
        }
        convertGroups(fieldOf(source, parity), {pairsOffsetInField(source.format, parity)}, groups);
        for (const ConvertTarget &target : targets) {
            if (const ImageView image = pictureIn(target).image; parity == 1 && hasTwoFields(image))
                completeBottomField(image);
        }
    }

    void convertGroups(const ImageView &source, const SourceReading &reading, std::deque<TargetGroup> &groups)
    {
        groupsInUse_.clear();
        for (TargetGroup &group : groups) {
            if (!group.targets.empty())
                groupsInUse_.push_back(&group);
        }
        if (source.format == PixelFormat::Jpeg) {
            for (std::span<TargetGroup *const> left = groupsInUse_; !left.empty();)
                left = left.subspan(decodeFor(source, left));
            return;
        }
        graphs_.clear();
        for (TargetGroup *group : groupsInUse_) {
            graphs_.push_back(&planFor(*group, source, reading).graph);
            // The row graph has only bytes, so deep targets are scaled apart from it.
            for (const PictureTarget &target : group->targets) {
                if (target.image.format == PixelFormat::Gray16 && !keepsSamples(source, target))
                    scaleDeepGray(source, target);
            }
        }
        RowGraph::runTogether(graphs_);
    }

    // Returns how many of the groups the decoder has served in one pass.
    size_t decodeFor(const ImageView &jpeg, std::span<TargetGroup *const> groups)
    {
        demands_.clear();
        for (const TargetGroup *group : groups)
            demands_.push_back(jpegDemandOf(group->targets));
        const size_t served = decoder_.startSeveral(jpeg, demands_);
        graphs_.clear();
        int rowsInUse = 0;
        for (size_t i = 0; i < served; i++) {
            RowGraph &graph =
                planFor(*groups[i], jpeg, {.jpegDemand = i, .jpegLayout = decoder_.layoutFor(i)}).graph;
            graphs_.push_back(&graph);
            rowsInUse = std::max(rowsInUse, graph.sourceRowsInUse());
        }
        decoder_.keepRows(rowsInUse);
        RowGraph::runTogether(graphs_);
        decoder_.finish();
        return served;
    }

    ConversionPlan &planFor(TargetGroup &group, const ImageView &source, const SourceReading &reading)
    {
        auto &[targets, plans] = group;
        const auto isAlike = [](const PictureTarget &a, const PictureTarget &b) {
            return sameKind(a.image, b.image) && a.transform == b.transform && a.pairsOffset == b.pairsOffset;
        };
        auto found = std::ranges::find_if(plans, [&](const ConversionPlan &plan) {
            return sameKind(plan.source, source) && plan.reading == reading &&
                   std::ranges::equal(plan.targets, group.targets, isAlike);
        });
        if (found == plans.end()) {
            if (plans.size() < kMaxPlans)
                plans.emplace_back();
            found = std::prev(plans.end());
            found->built = false;
        }
        plans.splice(plans.begin(), plans, found);

        ConversionPlan &plan = *found;
        // A plan whose crops have changed is built anew in its own memory.
        plan.built &=
            std::ranges::equal(plan.targets, targets, {}, &PictureTarget::crop, &PictureTarget::crop);
        plan.source = source;
        plan.reading = reading;
        plan.targets.assign(targets.begin(), targets.end());
        if (!plan.built)
            build(plan);
        return plan;
    }

    Picture readPicture(ConversionPlan &plan, Rect area)
    {
        if (plan.source.format == PixelFormat::Jpeg)
            return decoder_.addStages(plan.graph, plan.reading.jpegDemand);
        if (isBayer(plan.source.format))
            return developer_.addStages(plan.graph, plan.source, area, plan.reading.demosaic);
        if (plan.source.format == PixelFormat::Gray16)
            return unpackDeepGray(plan.graph, plan.source, area, window_);
        return unpackPicture(plan.graph, plan.source, area);
    }

    void build(ConversionPlan &plan)
    {
        RowGraph &graph = plan.graph;
        graph.clear();
        std::vector<const PictureTarget *> converted;
        for (const PictureTarget &target : plan.targets) {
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
            std::ranges::sort(converted, {}, [](const PictureTarget *target) {
                return std::pair(reductionOf(*target), target);
            });
            Picture picture =
                readPicture(plan, areaToRead(plan.source.size, converted, graph.kernels().alignment));
            picture.pairsOffset = plan.reading.pairsOffset;
            for (const PictureTarget *target : converted)
                writePicture(graph, picture, *target);
        }
        plan.built = true;
    }

    JpegDecoder decoder_;
    RawDeveloper developer_;
    GrayWindow window_;
    BorderPainter border_;
    // For progressive frames and top fields, and for bottom fields.
    std::array<std::deque<TargetGroup>, 2> groups_;
    // These three only keep their memory between frames.
    std::vector<TargetGroup *> groupsInUse_;
    std::vector<JpegDecoder::Demand> demands_;
    std::vector<RowGraph *> graphs_;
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
    impl_->convert(source, targets, raw);
}

} // namespace camera3
