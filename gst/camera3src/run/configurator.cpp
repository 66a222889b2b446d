#include "gst/camera3src/run/configurator.h"

#include "gst/camera3src/output/downstream.h"
#include "gst/common/report.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

// The largest size that a hosted camera takes as YUV input.
std::optional<Size> hostedInputSize(const Metadata &characteristics)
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

std::vector<Ref<GstPad>> sourcePadsOf(GstElement *element)
{
    std::vector<Ref<GstPad>> pads;
    pads.reserve(kMaxPads);
    GST_OBJECT_LOCK(element);
    for (const GList *link = element->srcpads; link && pads.size() < kMaxPads; link = link->next)
        pads.push_back(refObject(GST_PAD(link->data)));
    GST_OBJECT_UNLOCK(element);
    return pads;
}

Configurator::Configurator(GstElement *element, std::shared_ptr<const Camera> camera,
                           std::shared_ptr<const CameraCaps> cameraCaps,
                           std::shared_ptr<const StreamContext> context, size_t zslDepth)
    : element_(element), camera_(std::move(camera)), cameraCaps_(std::move(cameraCaps)),
      context_(std::move(context)), zslDepth_(zslDepth)
{
}

std::shared_ptr<const Routing> Configurator::plan(const Routing &current)
{
    auto routing = std::make_shared<Routing>();
    std::vector<PadConstraints> wishes;
    flagged_.clear();
    for (const Ref<GstPad> &pad : sourcePadsOf(element_)) {
        PadState &state = stateOf(pad.get());
        const std::shared_ptr<PadQueue> output = state.output();
        if (state.isNewlyLinked.exchange(false) && output)
            output->revive();
        if (!output || output->finished() || !gst_pad_is_linked(pad.get()))
            continue;
        if (gst_pad_check_reconfigure(pad.get()))
            flagged_.push_back(output);
        wishes.push_back({takeString(gst_pad_get_name(pad.get())), state.isStill, state.margins(),
                          Ref<GstCaps>(gst_pad_peer_query_caps(pad.get(), nullptr)), output->format()});
        routing->routes.push_back({output, {}, state.isStill && feedsMuxer(pad.get())});
    }
    routing->mode = current.mode;
    if (wishes.empty())
        return routing;

    const StreamPlan plan =
        negotiate(*cameraCaps_, wishes, current.mode.rate ? std::optional(current.mode) : std::nullopt);
    GST_INFO_OBJECT(element_, "Sensor mode: %s", plan.mode.toString().c_str());
    routing->mode = plan.mode;
    for (size_t i = 0; i < wishes.size(); i++) {
        GST_INFO_OBJECT(routing->routes[i].queue->pad(), "Caps: %" GST_PTR_FORMAT,
                        plan.formats[i].caps.get());
        routing->routes[i].format = plan.formats[i];
    }
    routing->zsl = zslFor(*routing, current.zsl);
    return routing;
}

std::shared_ptr<ZslRing> Configurator::zslFor(const Routing &routing, const std::shared_ptr<ZslRing> &current)
{
    const auto isStill = [](const Routing::Route &route) { return stateOf(route.queue->pad()).isStill; };
    if (zslDepth_ == 0 || std::none_of(routing.routes.begin(), routing.routes.end(), isStill))
        return nullptr;

    // The sensor's own format is kept with a plain copy, and without loss.
    const SensorMode &mode = routing.mode;
    const bool isStreamable =
        gstVideoFormat(mode.format) != GST_VIDEO_FORMAT_UNKNOWN && toStreamFormat(mode.format);
    VideoFormat format{isStreamable ? mode.format : PixelFormat::NV12,
                       mode.size,
                       {},
                       isStreamable ? mode.color : kJpegColorSpace};
    if (camera_->hosted()) {
        const std::optional<Size> size = hostedInputSize(camera_->characteristics());
        if (!size) {
            postWarning(element_, {ErrorKind::InvalidArgument,
                                   "zsl-depth is ignored: the module takes no YUV input for reprocessing"});
            zslDepth_ = 0;
            return nullptr;
        }
        format.size = *size;
    }
    return current && current->format() == format ? current : std::make_shared<ZslRing>(format, zslDepth_);
}

bool Configurator::sameStreams(const Routing &a, const Routing &b)
{
    const auto isSame = [](const Routing::Route &x, const Routing::Route &y) {
        return x.queue == y.queue && x.format.sameStream(y.format);
    };
    return a.mode == b.mode && a.zsl == b.zsl &&
           std::equal(a.routes.begin(), a.routes.end(), b.routes.begin(), b.routes.end(), isSame);
}

MemoryPool::Spec Configurator::memoryFor(const PadFormat &format) const
{
    const VideoFormat stream = format.stream();
    MemoryPool::Spec spec{defaultLayout(stream.format, stream.size), format.dmaBuf, camera_->hosted(),
                          !camera_->hosted() && !format.isCropped()};
    if (stream.format == PixelFormat::Jpeg) {
        // A hosted module puts the trailer where its own maximum ends (JPEG-1).
        const int32_t stated =
            camera_->hosted() ? camera_->characteristics().get(tags::jpeg::maxSize).value_or(0) : 0;
        spec.layout.bytes = stated > 0 ? size_t(stated) : jpegBufferSize(stream.size);
    } else if (camera_->hosted()) {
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
    const bool isStill = stateOf(route.queue->pad()).isStill;
    const bool isMotionJpeg = stream.format == PixelFormat::Jpeg && !isStill && !camera_->hosted();
    const int dataSpace = isBayer(stream.format) ? int(HAL_DATASPACE_ARBITRARY) : toDataSpace(stream.color);
    return {route.queue,
            isMotionJpeg ? CAMERA3_PIXEL_FORMAT_MOTION_JPEG : toStreamFormat(stream.format).value(),
            stream.size,
            dataSpace,
            memoryFor(route.format).layout.bytes,
            isStill};
}

// A driver gives its buffers only before it streams, so they are taken at once, and not the pool's whole
// limit.
void Configurator::borrowDriverBuffers(const Routing::Route &route)
{
    constexpr size_t kDriverBuffers = 16;
    const std::optional<PadFormat> before = route.queue->format();
    if (!route.format.dmaBuf || (before && before->sameStream(route.format)) || allocateDmaBuf(1))
        return;
    const MemoryPool::Spec memory = memoryFor(route.format);
    std::vector<UniqueFd> fds = camera_->allocateDmaBufs(
        memory.layout.bytes, int(std::min(route.queue->poolLimit(), kDriverBuffers)));
    if (!fds.empty())
        driverPools_[route.queue.get()] = std::make_shared<MemoryPool>(
            memory, BufferSource::Context{route.queue->watcher(), context_->dispatcher}, std::move(fds));
}

void Configurator::configureSession(Session &session, const Routing &routing)
{
    // A consumer and its sink's last sample each hold a buffer, so a small pool feeds fewer requests.
    constexpr size_t kHeldByConsumer = 2;
    constexpr size_t kLeastDepth = 2;
    Pacing pacing{Nanoseconds(routing.mode.rate.interval())};
    std::vector<StreamSpec> specs;
    for (const Routing::Route &route : routing.routes) {
        specs.push_back(specFor(route));
        borrowDriverBuffers(route);
        if (!specs.back().stalls)
            pacing.steadyDepth =
                std::min(pacing.steadyDepth,
                         std::max(route.queue->poolLimit(), kLeastDepth + kHeldByConsumer) - kHeldByConsumer);
    }
    if (routing.zsl) {
        specs.push_back(zslSpec(routing.zsl->format(), routing.zsl));
        specs.push_back(zslSpec(routing.zsl->format(), nullptr));
        specs.back().fedBy = routing.zsl;
    }
    Metadata parameters;
    if (!camera_->hosted())
        setSensorMode(parameters, routing.mode);
    session.configure(std::move(specs), parameters, pacing);
    context_->timeline->setFrameInterval(routing.mode.rate.interval());
}

void Configurator::configurePads(const Routing &routing)
{
    const bool driverLends =
        !camera_->hosted() && camera_->characteristics().get(tags::vendor::info::exportsDmaBuf).value_or(0);
    for (const Routing::Route &route : routing.routes) {
        const std::shared_ptr<PadQueue> &output = route.queue;
        const PadFormat &format = route.format;
        const std::optional<PadFormat> before = output->format();
        const bool isFlagged = std::find(flagged_.begin(), flagged_.end(), output) != flagged_.end();
        if (before && before->sameStream(format) && !isFlagged)
            continue;
        const bool matchesDriver = driverLends && format.video.format == routing.mode.format &&
                                   format.video.size == routing.mode.size;
        output->configure(context_, {format,
                                     memoryFor(format),
                                     {output->watcher(), context_->dispatcher},
                                     driverPools_[output.get()],
                                     matchesDriver});
        // An idle still pad must not keep its sink from prerolling.
        if (stateOf(output->pad()).isStill)
            output->queueHeartbeat(context_->timeline->now());
    }
    flagged_.clear();
    driverPools_.clear();
}

} // namespace camera3
