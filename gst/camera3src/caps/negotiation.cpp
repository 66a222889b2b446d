#include "gst/camera3src/caps/negotiation.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "gst/camera3src/caps/refusal.h"
#include "gst/camera3src/caps/view_rules.h"
#include "gst/camera3src/caps/whole_picture.h"
#include "gst/common/dmabuf_caps.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

constexpr Fraction kPreferredRate{30, 1};

// Caps with the size fixed. Format, rate and colours stay open until the mode is known.
struct Choice {
    std::shared_ptr<GstStructure> structure;
    MemoryForm memory = MemoryForm::System;
    // With the rate that it would like, and the least that it takes. If the pad scales up, the size is the
    // part of it that the mode must have.
    StreamNeed need;
    Fraction leastRate;
    // The structure of downstream's that it answers.
    std::shared_ptr<GstStructure> wanted;
    View view;
};

enum class Scaling { OnlyDown, AlsoUp };

Fraction nearestRate(const GstStructure *structure, Fraction target)
{
    const Ref<GstStructure> copy(gst_structure_copy(structure));
    gst_structure_fixate_field_nearest_fraction(copy.get(), "framerate", target.numerator,
                                                target.denominator);
    gst_structure_fixate_field(copy.get(), "framerate");
    return hintFromStructure(copy.get()).rate;
}

// The sensor's own format where it is allowed, since that costs least.
PixelFormat formatIn(const GstStructure *structure, std::optional<PixelFormat> native)
{
    if (const std::optional<PixelFormat> fixed = hintFromStructure(structure).format)
        return *fixed;
    const auto isAllowed = [&](PixelFormat format) {
        return allows(structure, "format", formatInfo(format).name);
    };
    if (native && formatInfo(*native).use == FormatUse::Common && isAllowed(*native))
        return *native;
    const std::vector<PixelFormat> formats = rawPadFormats();
    const auto first = std::ranges::find_if(formats, isAllowed);
    return first == formats.end() ? formats[0] : *first;
}

bool takesH264(const GstCaps *caps)
{
    return gst_caps_can_intersect(caps, Ref<GstCaps>(gst_caps_new_empty_simple("video/x-h264")).get());
}

class Negotiator {
public:
    Negotiator(const CameraCaps &cameraCaps, const std::optional<SensorMode> &running)
        : cameraCaps_(cameraCaps), running_(running)
    {
    }

    void choose(const PadConstraints &pad);
    // Once all pads have chosen: gives a pad that feeds a scaler a size that needs no crop.
    void avoidCrop(size_t index, const PadConstraints &pad);
    SensorMode mode() const;
    PadFormat formatOf(size_t index, const PadConstraints &pad, const SensorMode &mode) const;

private:
    std::vector<StreamNeed> needsWith(const Choice *extra, bool atLeastRates) const;
    bool keepsRunningMode(std::span<const StreamNeed> needs) const;
    std::optional<Choice> bestIn(const PadConstraints &pad, const GstCaps *common, MemoryForm memory,
                                 bool isHeightGiven, Scaling scaling) const;
    std::optional<SensorMode> wholeSensorMode() const;
    PixelAspectLabel aspectLabelFor(const PadConstraints &pad, const GstStructure *wanted) const;
    std::optional<ModeRank> rankOf(const PadConstraints &pad, const Choice &choice) const;
    std::optional<Choice> firstPossible(const PadConstraints &pad, const GstCaps *accepted,
                                        Scaling scaling) const;
    std::optional<Choice> firstPossible(const PadConstraints &pad, const GstCaps *accepted) const;
    std::string whyNotH264(const PadConstraints &pad) const;
    [[noreturn]] void refuse(const PadConstraints &pad) const;

    const CameraCaps &cameraCaps_;
    std::optional<SensorMode> running_;
    std::vector<Choice> chosen_;
    std::vector<std::string> chosenNames_;
};

std::vector<StreamNeed> Negotiator::needsWith(const Choice *extra, bool atLeastRates) const
{
    std::vector<StreamNeed> needs;
    const auto add = [&](const Choice &choice) {
        needs.push_back(choice.need);
        if (atLeastRates)
            needs.back().rate = choice.leastRate;
    };
    std::for_each(chosen_.begin(), chosen_.end(), add);
    if (extra)
        add(*extra);
    return needs;
}

bool Negotiator::keepsRunningMode(std::span<const StreamNeed> needs) const
{
    return running_ && cameraCaps_.isOwnModule() && chooseMode(std::array{ModeRange::of(*running_)}, needs);
}

// Nothing if no mode serves it beside the pads chosen so far.
std::optional<ModeRank> Negotiator::rankOf(const PadConstraints &pad, const Choice &choice) const
{
    ModeRank rank = pad.isStill ? ModeRank::ofStream(choice.need.size, {}, {kMaxFrameSide, kMaxFrameSide})
                                : ModeRank::ofStream(choice.need.size, choice.need.rate,
                                                     cameraCaps_.usualSize(choice.need.format));
    rank.slowsSomeStream = !cameraCaps_.modeFor(needsWith(&choice, false));
    rank.needsLastResort = cameraCaps_.needsLastResort(needsWith(&choice, true));
    rank.restartsSensor = !pad.isStill && !keepsRunningMode(needsWith(&choice, true));
    if (rank.slowsSomeStream && !cameraCaps_.modeFor(needsWith(&choice, true)))
        return std::nullopt;
    return rank;
}

std::optional<Choice> Negotiator::bestIn(const PadConstraints &pad, const GstCaps *common, MemoryForm memory,
                                         bool isHeightGiven, Scaling scaling) const
{
    const Size margins = pad.margins.total();
    // A pad's crop counts the pixels of the size that was asked for.
    const bool feedsScaler = pad.margins == Margins{} && !pad.view.isOwn() &&
                             !gst_caps_is_empty(capsOfScaler(pad.accepted.get()).get());
    std::optional<std::pair<ModeRank, Choice>> best;
    for (guint i = 0; i < gst_caps_get_size(common); i++) {
        const GstStructure *structure = gst_caps_get_structure(common, i);
        const PixelFormat format = formatIn(structure, std::nullopt);
        if ((format == PixelFormat::H264 && pad.isStill) || (isUnscalable(format) && pad.view.isOwn()))
            continue;
        std::vector<Size> targets{cameraCaps_.usualSize(format)};
        if (!chosen_.empty())
            targets.push_back(mode().size);
        std::vector<Size> sizes;
        if (pad.isStill) {
            const Size largest{nearestSide(structure, "width", kMaxFrameSide),
                               nearestSide(structure, "height", kMaxFrameSide)};
            if (hintFromStructure(structure).size == Size{} && scaling == Scaling::OnlyDown)
                sizes.push_back(largest);
            sizes.push_back(nearestSize(structure, cameraCaps_.largestSize()));
        }
        for (const Size target : targets)
            sizes.push_back(nearestSize(structure, {std::max(target.width - margins.width, 2),
                                                    std::max(target.height - margins.height, 2)}));

        // Each is a size for the caps, and the size that a mode must have for it.
        std::vector<std::pair<Size, Size>> candidates;
        for (const Size size : sizes) {
            const Size stream{size.width + margins.width, size.height + margins.height};
            if (scaling == Scaling::OnlyDown) {
                candidates.emplace_back(size, stream);
            } else if (pad.view.isOwn() || !cameraCaps_.covers(stream, format)) {
                // A plain pad is not scaled up from a small mode merely because the large one is too slow.
                for (const Size source : cameraCaps_.sourceSizesFor(stream, format))
                    candidates.emplace_back(size, source);
            }
        }

        for (const auto &[size, source] : candidates) {
            Choice choice{.structure = Ref<GstStructure>(gst_structure_copy(structure)),
                          .memory = memory,
                          .view = pad.view};
            gst_structure_set(choice.structure.get(), "width", G_TYPE_INT, size.width, "height", G_TYPE_INT,
                              size.height, nullptr);
            const Fraction liked =
                nearestRate(structure, std::min(kPreferredRate,
                                                cameraCaps_.preferredRateLimit(
                                                    scaling == Scaling::OnlyDown ? size : source, format)));
            choice.leastRate = format == PixelFormat::H264 ? liked : nearestRate(structure, {0, 1});
            choice.need = {format, source,
                           pad.isStill ? choice.leastRate
                           : liked     ? liked
                                       : kPreferredRate,
                           rasterFromStructure(structure), feedsScaler};
            // With only its width given, a pad means the whole picture and not a strip of the native height.
            if (choice.need.raster != Raster{} && !isHeightGiven && size != cameraCaps_.usualSize())
                continue;
            std::optional<ModeRank> rank = rankOf(pad, choice);
            // The mode that leaves the least to enlarge is the best.
            if (rank && scaling == Scaling::AlsoUp)
                rank = ModeRank{.slowsSomeStream = rank->slowsSomeStream,
                                .needsLastResort = rank->needsLastResort,
                                .offIdealSize = -double(source.area())};
            if (rank && (!best || *rank < best->first))
                best.emplace(*rank, std::move(choice));
        }
    }
    return best ? std::optional(std::move(best->second)) : std::nullopt;
}

// A stretched picture has no true aspect to keep, so downstream may have any ratio in place of square pixels.
PixelAspectLabel Negotiator::aspectLabelFor(const PadConstraints &pad, const GstStructure *wanted) const
{
    PixelAspectLabel label = cameraCaps_.pixelAspect();
    if (pad.view.fit == Fit::Stretch && !label.stated &&
        gst_structure_has_field(wanted, "pixel-aspect-ratio"))
        label.isForced = false;
    return label;
}

// A plain pad scales up only if downstream takes nothing else, since a scaler there has always done that
// work.
std::optional<Choice> Negotiator::firstPossible(const PadConstraints &pad, const GstCaps *accepted) const
{
    std::optional<Choice> choice =
        pad.view.isOwn() ? std::nullopt : firstPossible(pad, accepted, Scaling::OnlyDown);
    return choice ? choice : firstPossible(pad, accepted, Scaling::AlsoUp);
}

// Downstream's order decides, except that dma-bufs and H.264 are used only where nothing else is taken.
std::optional<Choice> Negotiator::firstPossible(const PadConstraints &pad, const GstCaps *accepted,
                                                Scaling scaling) const
{
    const Ref<GstCaps> offered = cameraCaps_.caps(pad.margins);
    const Ref<GstCaps> enlarged =
        scaling == Scaling::AlsoUp ? cameraCaps_.enlargedCaps(pad.margins) : nullptr;
    std::optional<Choice> h264;
    for (const MemoryForm memory : memoryForms()) {
        const Ref<GstCaps> taken = fromMemoryForm(accepted, memory);
        for (guint i = 0; i < gst_caps_get_size(taken.get()); i++) {
            const Ref<GstCaps> one(gst_caps_copy_nth(taken.get(), i));
            GstStructure *fields = gst_caps_get_structure(one.get(), 0);
            if (!aspectLabelFor(pad, fields).detach(fields))
                continue;
            const bool isHeightGiven = hintFromStructure(fields).size.height > 0;
            const auto bestAmong = [&](GstCaps *ours, Scaling way) {
                const Ref<GstCaps> common(gst_caps_intersect_full(ours, one.get(), GST_CAPS_INTERSECT_FIRST));
                return bestIn(pad, common.get(), memory, isHeightGiven, way);
            };
            std::optional<Choice> choice = bestAmong(offered.get(), Scaling::OnlyDown);
            if (!choice && enlarged)
                choice = bestAmong(enlarged.get(), Scaling::AlsoUp);
            if (!choice)
                continue;
            choice->wanted = Ref<GstStructure>(gst_structure_copy(gst_caps_get_structure(taken.get(), i)));
            if (choice->need.format != PixelFormat::H264)
                return choice;
            if (!h264)
                h264 = std::move(choice);
        }
    }
    return h264;
}

void Negotiator::choose(const PadConstraints &pad)
{
    std::optional<Choice> choice;
    if (pad.current && gst_caps_can_intersect(pad.current->caps.get(), pad.accepted.get()))
        choice = firstPossible(pad, pad.current->caps.get());
    // A still is a JPEG wherever downstream takes one.
    const Ref<GstCaps> anyJpeg(gst_caps_new_empty_simple("image/jpeg"));
    if (!choice && pad.isStill)
        choice =
            firstPossible(pad, Ref<GstCaps>(gst_caps_intersect(pad.accepted.get(), anyJpeg.get())).get());
    if (!choice && gst_caps_is_any(pad.accepted.get()))
        choice = firstPossible(
            pad,
            Ref<GstCaps>(gst_caps_from_string("video/x-raw; image/jpeg; video/x-bayer; video/x-h264")).get());
    if (!choice)
        choice = firstPossible(pad, pad.accepted.get());
    if (!choice)
        refuse(pad);

    chosenNames_.push_back(strprintf("%s (%s %s)", pad.name.c_str(), formatInfo(choice->need.format).name,
                                     hintFromStructure(choice->structure.get()).size.toString().c_str()));
    chosen_.push_back(std::move(*choice));
}

void Negotiator::avoidCrop(size_t index, const PadConstraints &pad)
{
    const StreamNeed need = chosen_[index].need;
    if (!need.wantsWholePicture)
        return;
    SensorMode whole = mode();
    // Another vendor's module shows all of its sensor only in streams of that aspect.
    if (!cameraCaps_.isOwnModule())
        whole.size = cameraCaps_.largestSize();
    if (haveSameAspect(need.size, need.raster, whole.size, whole.raster))
        return;
    // The camera's own JPEG is passed on, where a smaller one would have to be encoded.
    const bool passesThrough = need.format == PixelFormat::Jpeg && whole.format == need.format;
    const Ref<GstCaps> scalerCaps = capsOfScaler(pad.accepted.get());
    // The last two are for caps in front of the scaler that fix one side.
    for (const Size size :
         {wholePictureSize(whole, passesThrough ? whole.size : need.size), whole.size,
          withAspectOf(whole, {need.size.width, 0}), withAspectOf(whole, {0, need.size.height})}) {
        const Ref<GstCaps> sized(gst_caps_new_simple(mediaTypeOf(need.format), "width", G_TYPE_INT,
                                                     size.width, "height", G_TYPE_INT, size.height, nullptr));
        gst_caps_set_features(sized.get(), 0, gst_caps_features_new_any());
        const Ref<GstCaps> taken(
            gst_caps_intersect_full(scalerCaps.get(), sized.get(), GST_CAPS_INTERSECT_FIRST));
        if (std::optional<Choice> choice = firstPossible(pad, taken.get(), Scaling::OnlyDown)) {
            chosen_[index] = std::move(*choice);
            return;
        }
    }
}

// Empty unless H.264 is what stands in the pad's way.
std::string Negotiator::whyNotH264(const PadConstraints &pad) const
{
    const bool isTaken = takesH264(pad.accepted.get());
    const bool isAsked =
        isTaken && !gst_caps_is_any(pad.accepted.get()) &&
        gst_structure_has_name(gst_caps_get_structure(pad.accepted.get(), 0), "video/x-h264");
    const bool isNeeded = isAsked || cameraCaps_.hasOnlyH264();
    const auto isH264 = [](const Choice &choice) { return choice.need.format == PixelFormat::H264; };
    if (isAsked && !cameraCaps_.hasH264())
        return "The camera has no H.264 mode here. Encode raw video, as with x264enc; or if camera3-server "
               "is sharing a camera that has one, set shared=never. ";
    if (isNeeded && !isTaken)
        return "The camera gives only H.264, which camera3src does not decode. For raw video, put "
               "\"video/x-h264 ! h264parse ! avdec_h264\" or decodebin after the pad. ";
    if (isNeeded && pad.isStill)
        return "A still or a snapshot cannot be H.264. ";
    if (isNeeded && cameraCaps_.isTransformed())
        return "video-direction cannot turn the camera's own H.264. ";
    if (!chosen_.empty() && (isNeeded || std::ranges::any_of(chosen_, isH264)))
        return "A pad with the camera's own H.264 must be the only pad, since the camera then gives nothing "
               "else. Split the stream with tee, and decode it on the other branches. ";
    const Ref<GstCaps> byteStream = templateCaps({"video/x-h264"});
    if (isNeeded && !gst_caps_can_intersect(pad.accepted.get(), byteStream.get()))
        return "The camera's H.264 is a byte stream of whole frames; h264parse can change that. ";
    return "";
}

void Negotiator::refuse(const PadConstraints &pad) const
{
    if (gst_caps_is_empty(pad.accepted.get()))
        throw Error(ErrorKind::Unsupported, "The elements after pad " + pad.name +
                                                " have no caps in common with each other. " +
                                                cameraCaps_.describe());

    const bool isPossibleAlone =
        !chosen_.empty() && Negotiator(cameraCaps_, std::nullopt).firstPossible(pad, pad.accepted.get());
    std::string text = "Pad " + pad.name + " cannot give what downstream asks for (" +
                       describeCaps(pad.accepted.get()) + ")";
    if (pad.margins != Margins{})
        text += " with its crop, which needs raw video and adds " + pad.margins.total().toString() +
                " to the size";
    if (text.find("drm-format") != std::string::npos)
        text += " (dma-bufs are linear, so a drm-format can have no modifier)";
    if (isPossibleAlone)
        text += ": no sensor mode serves it together with " + join(chosenNames_);
    if (const PixelAspectLabel label = cameraCaps_.pixelAspect(); label.stated && label.isForced)
        text += " with pixel-aspect-ratio=" + label.stated->toString();
    PadConstraints plain = pad;
    plain.view = {};
    if (const std::optional<Choice> whole =
            pad.view.isOwn() ? firstPossible(plain, pad.accepted.get()) : std::nullopt;
        whole && isUnscalable(whole->need.format))
        throw Error(ErrorKind::Unsupported,
                    text + ". " + whyFormatRefuses(pad.view, whole->need.format) + ".");
    std::string blame = whyNotH264(pad);
    if (blame.empty())
        blame = blameFields(pad.accepted.get(),
                            [&](const GstCaps *caps) { return firstPossible(pad, caps).has_value(); });
    throw Error(ErrorKind::Unsupported, text + ". " + blame + cameraCaps_.describe());
}

// Field of view counts for more than a few pixels that must be enlarged, and then for more than an open rate.
std::optional<SensorMode> Negotiator::wholeSensorMode() const
{
    for (const bool atLeastRates : {false, true}) {
        std::vector<StreamNeed> needs = needsWith(nullptr, atLeastRates);
        std::optional<SensorMode> mode = cameraCaps_.wholeSensorModeFor(needs);
        if (!mode) {
            for (size_t i = 0; i < needs.size(); i++) {
                if (chosen_[i].view.fit != Fit::Crop)
                    needs[i].size = centredCrop(Rect::of(needs[i].size), cameraCaps_.largestSize()).size();
            }
            mode = cameraCaps_.wholeSensorModeFor(needs);
        }
        if (mode && (!atLeastRates || mode->rate >= CameraCaps::kResponsiveRate))
            return mode;
    }
    return std::nullopt;
}

SensorMode Negotiator::mode() const
{
    const auto hasOwnView = [](const Choice &choice) { return choice.view.isOwn(); };
    const auto showsEverything = [](const Choice &choice) {
        return choice.view.fit != Fit::Crop && !choice.view.region;
    };
    // A region never restarts the sensor, since it must lose no frame.
    const std::optional<SensorMode> kept =
        keepsRunningMode(needsWith(nullptr, true)) ? running_ : std::nullopt;
    if (kept && (std::ranges::none_of(chosen_, showsEverything) ||
                 cameraCaps_.showsWholeSensor(kept->size, kept->raster)))
        return *kept;
    if (const std::optional<SensorMode> whole =
            std::ranges::any_of(chosen_, hasOwnView) ? wholeSensorMode() : std::nullopt)
        return *whole;
    if (kept)
        return *kept;
    const std::optional<SensorMode> liked = cameraCaps_.modeFor(needsWith(nullptr, false));
    return liked ? *liked : cameraCaps_.modeFor(needsWith(nullptr, true)).value();
}

// The sensor's colours unless downstream wants others, which our own device converts to.
ColorSpace chooseColor(GstStructure *structure, PixelFormat format, const SensorMode &mode, bool canConvert,
                       const std::string &pad)
{
    const FormatFamily sensorFamily = formatInfo(mode.format).family;
    const FormatFamily family = formatInfo(format).family;
    const bool isAsSensed = (family == sensorFamily && family != FormatFamily::Rgb) ||
                            (family == FormatFamily::Yuv && sensorFamily == FormatFamily::Jpeg);
    const ColorSpace natural =
        isAsSensed || !canConvert ? mode.color : defaultColorSpace(format, hintFromStructure(structure).size);
    const char *name = colorimetryName(format, natural);
    if (!name && !gst_structure_has_field(structure, "colorimetry"))
        return kJpegColorSpace;
    if (name && allows(structure, "colorimetry", name)) {
        gst_structure_set(structure, "colorimetry", G_TYPE_STRING, name, nullptr);
        return natural;
    }

    fixateColorimetry(structure);
    const char *wanted = gst_structure_get_string(structure, "colorimetry");
    std::optional<Colorimetry> stated = parseColorimetry(wanted ? wanted : "", natural);
    // A mosaic is linear, and that is the one transfer function beyond SDR that it can be said to have.
    const bool isLinearMosaic =
        family == FormatFamily::Bayer && stated && stated->transfer == GST_VIDEO_TRANSFER_GAMMA10;
    if (!canCarryColorimetry(wanted) && !isLinearMosaic)
        stated.reset();
    if (stated && !name)
        return kJpegColorSpace;
    if (stated)
        stated->color = stated->colorOf(format, hintFromStructure(structure).size);
    if (!stated || (stated->color != natural && !canConvert) ||
        (family == FormatFamily::Rgb && stated->color.range != ColorRange::Full))
        throw Error(ErrorKind::Unsupported, "Pad " + pad + " cannot give colorimetry " +
                                                (wanted ? wanted : "of that type") + ". It offers " +
                                                (name ? name : "only SDR") + "; videoconvert can change it.");
    return stated->color;
}

PadFormat Negotiator::formatOf(size_t index, const PadConstraints &pad, const SensorMode &mode) const
{
    const Choice &choice = chosen_[index];
    Ref<GstStructure> structure(gst_structure_copy(choice.structure.get()));
    VideoFormat video{formatIn(structure.get(), mode.format), hintFromStructure(structure.get()).size};
    if (!isCompressed(video.format))
        gst_structure_set(structure.get(), "format", G_TYPE_STRING, formatInfo(video.format).name, nullptr);

    video.rate = pad.isStill ? choice.leastRate : nearestRate(structure.get(), mode.rate);
    if (video.rate > mode.rate)
        video.rate = choice.leastRate;
    gst_structure_set(structure.get(), "framerate", GST_TYPE_FRACTION, video.rate.numerator,
                      video.rate.denominator, nullptr);
    const bool canConvert = cameraCaps_.isOwnModule() && video.format != PixelFormat::Gray16;
    video.color = chooseColor(structure.get(), video.format, mode, canConvert, pad.name);
    video.raster = choice.need.raster;
    aspectLabelFor(pad, choice.wanted.get()).attach(structure.get(), choice.wanted.get());

    Ref<GstCaps> caps(gst_caps_fixate(gst_caps_new_full(structure.release(), nullptr)));
    return {inMemoryForm(caps.get(), choice.memory), video, pad.margins, choice.memory != MemoryForm::System};
}

// Pads that have no choice go first, and stills take what is left.
int freedomOf(const PadConstraints &pad)
{
    if (pad.current && gst_caps_can_intersect(pad.current->caps.get(), pad.accepted.get()))
        return 0;
    if (gst_caps_get_size(pad.accepted.get()) > 0 &&
        hintFromStructure(gst_caps_get_structure(pad.accepted.get(), 0)).size != Size{})
        return 1;
    return pad.isStill ? 3 : 2;
}

StreamPlan planStreams(const CameraCaps &cameraCaps, std::span<const PadConstraints> pads,
                       const std::optional<SensorMode> &running)
{
    std::vector<size_t> order(pads.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return freedomOf(pads[a]) < freedomOf(pads[b]); });

    Negotiator negotiator(cameraCaps, running);
    for (const size_t index : order)
        negotiator.choose(pads[index]);
    for (size_t rank = 0; rank < order.size(); rank++)
        negotiator.avoidCrop(rank, pads[order[rank]]);

    StreamPlan plan{negotiator.mode(), std::vector<PadFormat>(pads.size())};
    for (size_t rank = 0; rank < order.size(); rank++)
        plan.formats[order[rank]] = negotiator.formatOf(rank, pads[order[rank]], plan.mode);
    return plan;
}

// So that a pad which is free to choose keeps its picture, and only turns it.
std::optional<PadFormat> withTransform(PadFormat format, Transform transform)
{
    const Transform change = format.transform.inverse().then(transform);
    if (!change)
        return format;
    if (isBayer(format.video.format) || format.video.raster != Raster{})
        return std::nullopt;
    const Size size = change.of(format.video.size);
    format.caps = Ref<GstCaps>(gst_caps_copy(format.caps.get()));
    gst_caps_set_simple(format.caps.get(), "width", G_TYPE_INT, size.width, "height", G_TYPE_INT, size.height,
                        nullptr);
    return format;
}

} // namespace

StreamPlan negotiate(const CameraCaps &cameraCaps, Transform transform, std::vector<PadConstraints> pads,
                     const std::optional<SensorMode> &running)
{
    const auto attempt = [&, transformed = cameraCaps.transformed(transform)] {
        StreamPlan plan = planStreams(
            transformed, pads, running ? std::optional(transformedMode(*running, transform)) : std::nullopt);
        plan.mode = transformedMode(plan.mode, transform.inverse());
        for (PadFormat &format : plan.formats)
            format.transform = transform;
        return plan;
    };
    for (PadConstraints &pad : pads)
        pad.current = pad.current ? withTransform(*pad.current, transform) : std::nullopt;
    try {
        return attempt();
    } catch (const Error &) {
        // The running pads may be able to make way for a new one, as by taking a lower rate.
        for (PadConstraints &pad : pads)
            pad.current.reset();
        return attempt();
    }
}

} // namespace camera3
