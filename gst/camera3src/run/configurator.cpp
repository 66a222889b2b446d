#include "gst/camera3src/run/configurator.h"

#include "gst/camera3src/caps/view_rules.h"
#include "gst/common/report.h"
#include "hal/base/text.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

// The largest size that a camera lists as YUV input.
std::optional<Size> listedInputSize(const Metadata &characteristics)
{
    std::optional<Size> largest;
    for (auto row = characteristics.values(tags::scaler::availableStreamConfigurations); row.size() >= 4;
         row = row.subspan(4)) {
        const Size size{row[1], row[2]};
        if (row[0] == HAL_PIXEL_FORMAT_YCBCR_420_888 &&
            row[3] == tags::scaler::AvailableStreamConfigurations::kInput &&
            size.area() > largest.value_or(Size{}).area())
            largest = size;
    }
    return largest;
}

StreamSpec zslSpec(const VideoFormat &format, std::shared_ptr<StreamQueue> queue)
{
    return {std::move(queue), toStreamFormat(format.format).value(), format.size, toDataSpace(format.color),
            FrameLayout::packed(format.format, format.size).bytes};
}

} // namespace

Configurator::Configurator(GstElement *element, std::shared_ptr<const Camera> camera,
                           std::shared_ptr<const CameraOffer> offer, std::shared_ptr<StreamContext> context,
                           RequestComposer &composer, size_t zslDepth, bool wantsDmaBufs)
    : element_(element), camera_(std::move(camera)), offer_(std::move(offer)), context_(std::move(context)),
      composer_(composer), zslDepth_(zslDepth), wantsDmaBufs_(wantsDmaBufs)
{
}

std::shared_ptr<const Routing> Configurator::plan(const Routing &current)
{
    Routing routing{{}, current.neededMode, current.mode, composer_.transform()};
    std::vector<PadConstraints> pads;
    for (const std::shared_ptr<PadQueue> &queue : padQueuesOf(element_)) {
        const PadQueue::Status status = queue->status();
        GstPad *pad = queue->pad();
        // No work is done for a pad that nobody can take frames from.
        if (!status.peer || queue->finished() || !gst_pad_is_linked(pad))
            continue;
        pads.push_back({takeString(gst_pad_get_name(pad)), queue->isStill(), stateOf(pad).margins.get(),
                        status.peer->caps, status.format, stateOf(pad).view.get()});
        routing.routes.push_back({queue, status.peer, {}, pads.back().view});
    }

    // While pads run, one change must not end all their streams. Each change has a bit in a mask: first each
    // pad's crop, then the direction, and last each pad's link or caps. The lower ones are refused first.
    const auto cropBit = [](size_t i) { return 1u << i; };
    constexpr unsigned kDirectionBit = 1u << kMaxPads;
    const auto padBit = [](size_t i) { return kDirectionBit << (i + 1); };
    unsigned changed = routing.transform != current.transform ? kDirectionBit : 0;
    std::vector<Margins> oldMargins(pads.size());
    for (size_t i = 0; i < pads.size(); i++) {
        const auto old = std::ranges::find(current.routes, routing.routes[i].queue, &Routing::Route::queue);
        const bool isNew = old == current.routes.end();
        oldMargins[i] = pads[i].current ? pads[i].current->margins : Margins{};
        changed |= pads[i].margins != oldMargins[i] ? cropBit(i) : 0;
        changed |= isNew || !gst_caps_is_equal(old->peer->caps.get(), pads[i].accepted.get()) ? padBit(i) : 0;
    }

    // This counts upwards through the subsets of the changes, so nothing is refused needlessly.
    std::map<unsigned, Error> failures;
    unsigned refused = 0;
    const auto causeOf = [&](unsigned bit) -> const Error & { return failures.at(refused & ~bit); };
    do {
        Routing attempt{{},
                        current.neededMode,
                        current.mode,
                        refused & kDirectionBit ? current.transform : routing.transform};
        std::vector<PadConstraints> constraints;
        for (size_t i = 0; i < pads.size(); i++) {
            if (refused & padBit(i))
                continue;
            attempt.routes.push_back(routing.routes[i]);
            constraints.emplace_back(pads[i]).margins =
                refused & cropBit(i) ? oldMargins[i] : pads[i].margins;
        }
        if (refused && constraints.empty())
            break;
        std::shared_ptr<const Routing> planned;
        try {
            planned = planWith(current, attempt, constraints);
        } catch (const Error &error) {
            failures.emplace(refused, error);
            continue;
        }
        composer_.useTransform(attempt.transform);
        if (refused & kDirectionBit)
            composer_.advise(
                {strprintf("direction %d %d", routing.transform.quarters, routing.transform.mirrors),
                 std::string("video-direction waits until the pads' caps allow it. ") +
                     causeOf(kDirectionBit).what()});
        for (size_t i = 0; i < pads.size(); i++) {
            PadQueue &queue = *routing.routes[i].queue;
            if (refused & cropBit(i) && stateOf(queue.pad()).margins.replace(pads[i].margins, oldMargins[i]))
                postWarning(element_, causeOf(cropBit(i))
                                          .withMessage(pads[i].name + "::crop keeps its old value. " +
                                                       causeOf(cropBit(i)).what()));
            if (refused & padBit(i)) {
                postError(element_, causeOf(padBit(i)));
                queue.setFlow(GST_FLOW_ERROR);
            }
        }
        return planned;
    } while (!current.routes.empty() && (refused = (refused - changed) & changed) != 0);
    if (changed != 0 || routing.routes.size() != current.routes.size())
        throw Error(failures.at(0));

    // Only the signal or a fit has changed. The device makes what it can of it for the streams that it has.
    postWarning(element_, failures.at(0).withMessage(std::string("The pads keep their caps. ") +
                                                     failures.at(0).what()));
    const auto kept = std::make_shared<Routing>(current);
    kept->offered = offer_->caps();
    for (size_t i = 0; i < pads.size(); i++)
        kept->routes[i].view = pads[i].view;
    return kept;
}

// Caps that ask for more than an input's signal has are served all the same, since the signal may change
// again.
StreamPlan Configurator::negotiateWith(const Routing &routing, const std::vector<PadConstraints> &pads,
                                       const std::optional<SensorMode> &running)
{
    const CameraOffer::Caps &caps = *routing.offered;
    try {
        return negotiate(caps.own, routing.transform, pads, running);
    } catch (const Error &) {
        if (!caps.extended)
            throw;
    }
    StreamPlan plan = negotiate(*caps.extended, routing.transform, pads, running);
    // A line that asks for 60 fps means 59.94 too.
    const Size size = caps.own.largestSize();
    const Fraction rate = caps.own.preferredRateLimit(size, PixelFormat::NV12);
    if (!size.covers(plan.mode.size) || plan.mode.rate.value() > rate.value() * 1.01) {
        const std::string signal = size.toString() + " at " + rate.toString() + " fps";
        composer_.advise(
            {"signal " + signal,
             "The caps ask for more than the signal of " + camera_->name() + " has, which is " + signal +
                 ". The picture is scaled to the caps, and frames come no faster than the signal's"});
    }
    return plan;
}

// A pad gives up its caps only for another size or rate. New colours alone are converted to the old ones, as
// a muxer may refuse any change.
std::vector<PadConstraints> Configurator::freedForSignal(const Routing &routing,
                                                         const std::vector<PadConstraints> &pads)
{
    std::vector<PadConstraints> freed = pads;
    for (PadConstraints &pad : freed)
        pad.current.reset();
    const StreamPlan fresh = negotiateWith(routing, freed, std::nullopt);
    for (size_t i = 0; i < pads.size(); i++) {
        const std::optional<PadFormat> &old = pads[i].current;
        const VideoFormat &video = fresh.formats[i].video;
        if (old && old->video.size == video.size && old->video.rate == video.rate &&
            old->video.raster == video.raster)
            freed[i].current = old;
    }
    return freed;
}

void Configurator::checkView(const PadConstraints &pad, PadState &state)
{
    if (const std::string refusal = whyCameraRefuses(pad.view, *camera_); !refusal.empty())
        throw Error(ErrorKind::InvalidArgument,
                    "Pad " + pad.name + " cannot have its view: " + refusal + ".");
    if (const std::string advice = adviceOnRegion(pad.view, *camera_);
        !advice.empty() && !state.hasAdvisedOnRegion.exchange(true))
        composer_.advise({"region of " + pad.name, pad.name + "::" + advice});
}

std::shared_ptr<const Routing> Configurator::planWith(const Routing &current, Routing routing,
                                                      const std::vector<PadConstraints> &pads)
{
    routing.offered = offer_->caps();
    const bool hasNewSignal = current.offered && routing.offered != current.offered;
    const bool keepsRate = composer_.dependsOnFrameRate() || !context_->timeline->live() ||
                           std::ranges::any_of(routing.routes, [](const Routing::Route &route) {
                               return stateOf(route.queue->pad()).interval > 0;
                           });
    const auto modeFor = [&](const SensorMode &needed) {
        return keepsRate || !needed.rate ? needed : routing.offered->own.responsiveMode(needed);
    };
    // Another fit may need a mode that shows more.
    const auto asksForTheSame = [](const Routing::Route &now, const Routing::Route &before) {
        return now.peer == before.peer && (now.view.fit == before.view.fit || now.view.fit == Fit::Crop);
    };
    if (std::ranges::equal(routing.routes, current.routes, asksForTheSame) &&
        (pads.empty() || (modeFor(current.neededMode) == current.mode &&
                          routing.transform == current.transform && !hasNewSignal)))
        return nullptr;
    for (size_t i = 0; i < pads.size(); i++)
        checkView(pads[i], stateOf(routing.routes[i].queue->pad()));
    if (!pads.empty()) {
        const std::optional<SensorMode> running =
            current.mode.rate && !hasNewSignal ? std::optional(current.neededMode) : std::nullopt;
        const StreamPlan plan =
            negotiateWith(routing, hasNewSignal ? freedForSignal(routing, pads) : pads, running);
        routing.neededMode = plan.mode;
        routing.mode = modeFor(plan.mode);
        GST_INFO_OBJECT(element_, "Sensor mode: %s", routing.mode.toString().c_str());
        for (size_t i = 0; i < pads.size(); i++) {
            GST_INFO_OBJECT(routing.routes[i].queue->pad(), "Caps: %" GST_PTR_FORMAT,
                            plan.formats[i].caps.get());
            PadFormat &format = routing.routes[i].format = plan.formats[i];
            format.dmaBuf |= wantsDmaBufs_ && gstVideoFormat(format.video.format) != GST_VIDEO_FORMAT_UNKNOWN;
        }
        routing.zsl = zslFor(routing, current.zsl);
    }
    return std::make_shared<const Routing>(std::move(routing));
}

std::shared_ptr<ZslRing> Configurator::zslFor(const Routing &routing, const std::shared_ptr<ZslRing> &current)
{
    const auto isStill = [](const Routing::Route &route) { return route.queue->isStill(); };
    if (zslDepth_ == 0 || std::none_of(routing.routes.begin(), routing.routes.end(), isStill))
        return nullptr;

    // The sensor's own format is kept with a plain copy, and without loss.
    const SensorMode &mode = routing.mode;
    const bool isStreamable =
        gstVideoFormat(mode.format) != GST_VIDEO_FORMAT_UNKNOWN && toStreamFormat(mode.format);
    VideoFormat format{isStreamable ? mode.format : PixelFormat::NV12,
                       mode.size,
                       {},
                       isStreamable ? mode.color : kJpegColorSpace,
                       mode.raster};
    if (!camera_->abilities().isOwnModule) {
        const std::optional<Size> size = listedInputSize(camera_->characteristics());
        if (!size) {
            postWarning(element_, {ErrorKind::InvalidArgument,
                                   "zsl-depth is ignored: the module takes no YUV input for reprocessing"});
            zslDepth_ = 0;
            return nullptr;
        }
        format.size = *size;
    }
    return current && current->format() == format
               ? current
               : std::make_shared<ZslRing>(element_, routing.routes[0].queue->poolContext(*context_).budget,
                                           format, zslDepth_, !camera_->abilities().isOwnModule);
}

bool Configurator::sameStreams(const Routing &a, const Routing &b)
{
    // The device must learn of a new fit, since a server or an image processor may have to show more.
    const auto isSame = [](const Routing::Route &x, const Routing::Route &y) {
        return x.queue == y.queue && x.format.sameStream(y.format) &&
               (x.view.fit == Fit::Crop) == (y.view.fit == Fit::Crop);
    };
    return a.mode == b.mode && a.zsl == b.zsl &&
           std::equal(a.routes.begin(), a.routes.end(), b.routes.begin(), b.routes.end(), isSame);
}

MemoryPool::Spec Configurator::memoryFor(const PadFormat &format) const
{
    const VideoFormat stream = format.stream();
    const bool isOwnModule = camera_->abilities().isOwnModule;
    MemoryPool::Spec spec{defaultLayout(stream.format, stream.size), format.dmaBuf, !isOwnModule,
                          isOwnModule && !format.isCropped()};
    if (isCompressed(stream.format)) {
        // Other modules put the trailer where their own maximum ends (JPEG-1).
        const int32_t stated =
            isOwnModule ? 0 : camera_->characteristics().get(tags::jpeg::maxSize).value_or(0);
        spec.layout.bytes = stated > 0 ? size_t(stated) : jpegBufferSize(stream.size);
    } else if (!isOwnModule) {
        // With room to move the rows to GStreamer's strides.
        const size_t bytes = spec.layout.bytes;
        spec.layout = FrameLayout::packed(stream.format, stream.size);
        spec.layout.bytes = bytes;
    }
    return spec;
}

StreamSpec Configurator::specFor(const Routing::Route &route) const
{
    const VideoFormat stream = route.format.stream();
    const bool isStill = route.queue->isStill();
    const bool isMotionJpeg =
        stream.format == PixelFormat::Jpeg && !isStill && camera_->abilities().isOwnModule;
    const int dataSpace = isBayer(stream.format) ? int(HAL_DATASPACE_ARBITRARY) : toDataSpace(stream.color);
    return {route.queue,
            isMotionJpeg ? CAMERA3_PIXEL_FORMAT_MOTION_JPEG : toStreamFormat(stream.format).value(),
            stream.size,
            dataSpace,
            memoryFor(route.format).layout.bytes,
            isStill,
            nullptr,
            toStreamRotation(route.format.transform)};
}

// A driver gives its buffers only before it streams, so they are taken at once, and not the pool's whole
// limit.
void Configurator::borrowDriverBuffers(const Routing::Route &route)
{
    constexpr size_t kDriverBuffers = 16;
    const std::optional<PadFormat> before = route.queue->status().format;
    if (!route.format.dmaBuf || (before && before->sameStream(route.format)) || canAllocateDmaBufs())
        return;
    const MemoryPool::Spec memory = memoryFor(route.format);
    std::vector<UniqueFd> fds = camera_->allocateDmaBufs(
        memory.layout.bytes,
        int(std::min(stateOf(route.queue->pad()).poolLimit().value_or(kDriverBuffers), kDriverBuffers)));
    if (!fds.empty())
        driverPools_[route.queue.get()] = std::make_shared<MemoryPool>(
            memory, route.queue->poolContext(*context_), nullptr, std::move(fds));
}

void Configurator::configureSession(Session &session, const Routing &routing)
{
    if (routing.routes.empty())
        return;
    // A consumer and its sink's last sample each hold a buffer, so a small pool feeds fewer requests.
    constexpr size_t kHeldByConsumer = 2;
    constexpr size_t kLeastDepth = 2;
    Pacing pacing{Nanoseconds(routing.mode.rate.interval())};
    // A capture or a change of settings waits for those in flight, which on a slow sensor is long.
    constexpr auto kLongestWait = std::chrono::milliseconds(500);
    if (context_->timeline->live())
        pacing.steadyDepth = std::max<size_t>(kLongestWait / pacing.frameInterval, kLeastDepth);
    std::vector<StreamSpec> specs;
    std::vector<StreamExtras> extras;
    for (const Routing::Route &route : routing.routes) {
        specs.push_back(specFor(route));
        extras.push_back({route.format.video.raster, route.format.transform.mirrors, route.queue->isStill(),
                          route.view.isOwn()});
        borrowDriverBuffers(route);
        if (const std::optional<size_t> buffers = stateOf(route.queue->pad()).poolLimit();
            buffers && !specs.back().stalls)
            pacing.steadyDepth = std::min(
                pacing.steadyDepth, std::max(*buffers, kLeastDepth + kHeldByConsumer) - kHeldByConsumer);
    }
    if (routing.zsl) {
        specs.push_back(zslSpec(routing.zsl->format(), routing.zsl));
        specs.push_back(zslSpec(routing.zsl->format(), nullptr));
        specs.back().fedBy = routing.zsl;
        extras.resize(specs.size(), {routing.zsl->format().raster});
    }
    Metadata parameters;
    if (camera_->abilities().isOwnModule) {
        setSensorMode(parameters, routing.mode);
        setStreamExtras(parameters, extras);
    }
    if (const std::optional<Segment> segment = std::exchange(seek_, std::nullopt))
        parameters.set(tags::vendor::source::seek, {segment->start, segment->stop});
    session.configure(std::move(specs), parameters, pacing);
    context_->timeline->setFrameInterval(routing.mode.rate.interval());
}

void Configurator::configurePads(const Routing &routing, const Routing &before)
{
    for (const Routing::Route &route : routing.routes) {
        const PadFormat &format = route.format;
        if (std::ranges::any_of(before.routes, [&](const Routing::Route &old) {
                return old.peer == route.peer && old.format.sameStream(format);
            }))
            continue;
        const auto isScaledForPad = [&](const ModeRange &range) {
            return range.fitsStreams && range.format == format.video.format;
        };
        const bool isMode =
            format.video.format == routing.mode.format && format.video.size == routing.mode.size;
        const bool matchesDriver =
            camera_->abilities().exportsDmaBufs && !format.transform &&
            (isMode || std::ranges::any_of(modeRanges(camera_->characteristics()), isScaledForPad));
        route.queue->configure({context_,
                                {format, memoryFor(format), route.queue->poolContext(*context_),
                                 driverPools_[route.queue.get()], matchesDriver, route.queue->isStill()}});
        // An idle still pad must not keep its sink from prerolling.
        if (route.queue->isStill())
            route.queue->queueGap(context_->timeline->now());
    }
    driverPools_.clear();
}

} // namespace camera3
