#include "hal/sensor/libcamera/backend/request_ring.h"

#include <algorithm>

namespace camera3::libcam {

using libcamera::FrameMetadata;

// The virtual pipeline of libcamera 0.4 never writes a buffer's metadata, and nothing initialises it.
static const FrameMetadata *metadataOf(const CameraHandle &camera, const StreamBuffers::Buffer &buffer)
{
    return camera.videoNodes().empty() ? nullptr : &buffer.buffer->metadata();
}

RequestRing::RequestRing(const CameraHandle &camera, ConfiguredCamera configured)
    : camera_(camera), configured_(std::move(configured)), softwareIsp_(configured_.streams[0])
{
    allocate();
    camera_->requestCompleted.connect(this, &RequestRing::onCompleted);
}

RequestRing::~RequestRing()
{
    // libcamera aborts if it is told to stop a camera whose unplugging it has yet to hear of. Such a camera
    // completes no request, and is stopped by that news.
    if (!camera_.isGone() || !camera_.stopsWhenUnplugged())
        stop();
    // On its thread, where no signal can be under way.
    camera_.onItsThread([this] { camera_->requestCompleted.disconnect(this); });
}

// Stopping the software ISP abandons a frame that it was given and has not begun, and libcamera then aborts
// the process. So we stop it when it has no frame, and on libcamera's thread, where it cannot be given
// another.
void RequestRing::stop()
{
    // Only an ISP that has failed takes this long.
    constexpr Nanoseconds kLongestWait = std::chrono::seconds(10);
    const auto isInTheIsp = [&](size_t index) {
        return slots_[index].completedAt == 0 && softwareIsp_.isDeveloping(*slots_[index].request);
    };
    for (bool canWait = true;;) {
        bool mustWait = false;
        completed_.clear();
        camera_.onItsThread([&] {
            mustWait = canWait && std::ranges::any_of(queued_, isInTheIsp);
            if (!mustWait)
                camera_->stop();
        });
        if (!mustWait)
            return;
        canWait = waitReadable(completed_.fd(), kLongestWait, nullptr) == WaitResult::Ready;
    }
}

// The buffers that frames keep come on top of the camera's own, as far as that leaves the pipeline some
// contiguous memory for those that it allocates when it starts.
void RequestRing::allocate()
{
    constexpr size_t kMostBytes = 128 << 20;
    size_t depth = SIZE_MAX;
    for (const libcamera::StreamConfiguration &stream : configured_.streams)
        depth = std::min(
            depth, streams_.emplace_back(camera_, stream, kMostBytes / configured_.streams.size()).depth());
    while (slots_.size() < depth) {
        Slot &slot = slots_.emplace_back();
        slot.request = camera_->createRequest(slots_.size() - 1);
        camera_.require(slot.request ? 0 : -ENODEV, "make a request");
    }
}

void RequestRing::start(const libcamera::ControlList &controls)
{
    // A control that the camera refuses must not keep it from starting. The first request has them again.
    if (camera_->start(&controls) < 0)
        camera_.require(camera_->start(), "start streaming");
    isStarted_ = true;
}

bool RequestRing::hasRoom() const
{
    return queued_.size() < slots_.size() && softwareIsp_.allowsRequest(queued_.size()) &&
           std::ranges::all_of(streams_, &StreamBuffers::hasFree);
}

void RequestRing::queue(const libcamera::ControlList &controls)
{
    const size_t index = nextRequest_ % slots_.size();
    Slot &slot = slots_[index];
    slot.buffers.clear();
    for (StreamBuffers &stream : streams_)
        slot.buffers.push_back(&stream.takeFree());
    slot.carriesControls = !controls.empty();
    slot.completedAt = 0;
    int status = 0;
    // libcamera aborts if a camera is disconnected between its check of a request and its work on it. On its
    // own thread nothing comes between the two, and it is done with the request's last round.
    camera_.onItsThread([&] {
        slot.request->reuse();
        for (size_t i = 0; i < streams_.size() && status >= 0; i++)
            status = slot.request->addBuffer(streams_[i].stream(), slot.buffers[i]->buffer);
        for (const auto &[id, value] : controls)
            slot.request->controls().set(id, value);
        if (status >= 0)
            status = camera_->queueRequest(slot.request.get());
    });
    camera_.require(status, "queue a request");
    queued_.push_back(index);
    nextRequest_++;
}

void RequestRing::onCompleted(libcamera::Request *request)
{
    slots_[request->cookie()].completedAt = monotonicNow();
    completed_.signal();
}

WaitResult RequestRing::wait(Nanoseconds timeout, const Event &interrupt) const
{
    completed_.clear();
    return waitReadable(completed_.fd(), oldestIsComplete() ? Nanoseconds(0) : timeout, &interrupt);
}

SensorFrame RequestRing::read(const Slot &slot)
{
    SensorFrame frame;
    for (size_t i = 0; i < streams_.size(); i++) {
        const FrameMetadata *metadata = metadataOf(camera_, *slot.buffers[i]);
        if (metadata && metadata->status == FrameMetadata::FrameError)
            return {.damage = "the driver flagged the frame as damaged"};
        SensorFrame part = streams_[i].read(*slot.buffers[i], metadata);
        if (!part.damage.empty())
            return part;
        if (i == 0)
            frame = std::move(part);
        else
            frame.processed.push_back({part.image, std::move(part.owner), part.lendable});
    }
    return frame;
}

std::optional<Completion> RequestRing::take()
{
    if (!oldestIsComplete())
        return std::nullopt;
    const Slot &slot = slots_[queued_.front()];
    const FrameMetadata *buffer = metadataOf(camera_, *slot.buffers[0]);
    const FrameMetadata::Status status = buffer ? buffer->status : FrameMetadata::FrameSuccess;
    Completion done{.request = nextRequest_ - std::ssize(queued_),
                    .carriedControls = slot.carriesControls,
                    .sequence = buffer ? buffer->sequence : 0,
                    .arrival = slot.completedAt,
                    .metadata = &slot.request->metadata()};
    queued_.pop_front();
    for (StreamBuffers::Buffer *returned : slot.buffers)
        returned->isQueued = false;

    using Picture = SoftwareIspGuard::Picture;
    const Picture picture = softwareIsp_.inspect(*slot.request, camera_);
    if (slot.request->status() != libcamera::Request::RequestComplete) {
        done.outcome = Completion::Outcome::Cancelled;
        done.frame.damage = "libcamera cancelled the request";
    } else if (status == FrameMetadata::FrameError || picture == Picture::Unwritten) {
        done.frame.damage = "the driver flagged the frame as damaged";
    } else if (status == FrameMetadata::FrameSuccess && picture == Picture::Developed) {
        done.frame = read(slot);
    } else {
        done.outcome = Completion::Outcome::Warmup;
    }
    return done;
}

} // namespace camera3::libcam
