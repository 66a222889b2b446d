#include "hal/sensor/libcamera/backend/request_ring.h"

#include <algorithm>
#include <libcamera/framebuffer_allocator.h>

namespace camera3::libcam {

using libcamera::FrameMetadata;

RequestRing::RequestRing(const CameraHandle &camera, const CameraModeList &modes, const SensorMode &mode)
    : camera_(camera), configured_(modes.configure(camera, mode)), softwareIsp_(configured_.stream)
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

// An allocator gives as many buffers as the camera can have at once. Those that frames keep come on top, as
// far as that leaves the pipeline some contiguous memory for the buffers that it allocates when it starts.
void RequestRing::allocate()
{
    const libcamera::StreamConfiguration &stream = configured_.stream;
    constexpr size_t kKeptByFrames = Sensor::kMaxHeldFrames + Sensor::kMaxLentFrames;
    constexpr size_t kMostBytes = 128 << 20;
    while (slots_.size() < depth_ + kKeptByFrames &&
           (slots_.size() + depth_) * stream.frameSize <= kMostBytes) {
        libcamera::FrameBufferAllocator &allocator = allocators_.emplace_back(camera_.shared());
        const int count = allocator.allocate(stream.stream());
        if (count <= 0 && !slots_.empty())
            return;
        camera_.require(count == 0 ? -ENOMEM : count, "allocate buffers");
        depth_ = depth_ ? depth_ : count;
        for (const std::unique_ptr<libcamera::FrameBuffer> &buffer : allocator.buffers(stream.stream())) {
            if (slots_.size() == depth_ + kKeptByFrames)
                return;
            Slot &slot = slots_.emplace_back();
            slot.buffer = buffer.get();
            slot.memory = std::make_shared<FrameBufferMapping>(*buffer, stream);
            slot.request = camera_->createRequest(slots_.size() - 1);
            camera_.require(slot.request ? slot.request->addBuffer(stream.stream(), slot.buffer) : -ENODEV,
                            "make a request");
        }
    }
}

void RequestRing::start(const libcamera::ControlList &controls)
{
    // A control that the camera refuses must not keep it from starting. The first request has them again.
    if (camera_->start(&controls) < 0)
        camera_.require(camera_->start(), "start streaming");
}

// The lowest, so that few buffers are in use: a driver maps a buffer anew that it has not seen lately.
size_t RequestRing::firstFree() const
{
    size_t index = 0;
    while (index < slots_.size() && (slots_[index].isHeld() || std::ranges::count(queued_, index) > 0))
        index++;
    return index;
}

void RequestRing::queue(const libcamera::ControlList &controls)
{
    const size_t index = firstFree();
    Slot &slot = slots_.at(index);
    slot.carriesControls = !controls.empty();
    slot.completedAt = 0;
    int status = 0;
    // libcamera aborts if a camera is disconnected between its check of a request and its work on it. On its
    // own thread nothing comes between the two, and it is done with the request's last round.
    camera_.onItsThread([&] {
        slot.request->reuse(libcamera::Request::ReuseBuffers);
        for (const auto &[id, value] : controls)
            slot.request->controls().set(id, value);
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

std::optional<Completion> RequestRing::take()
{
    if (!oldestIsComplete())
        return std::nullopt;
    const Slot &slot = slots_[queued_.front()];
    // The virtual pipeline of libcamera 0.4 never writes a buffer's metadata, and nothing initialises it.
    const FrameMetadata *buffer = camera_.videoNodes().empty() ? nullptr : &slot.buffer->metadata();
    const FrameMetadata::Status status = buffer ? buffer->status : FrameMetadata::FrameSuccess;
    Completion done{.request = nextRequest_ - std::ssize(queued_),
                    .carriedControls = slot.carriesControls,
                    .sequence = buffer ? buffer->sequence : 0,
                    .arrival = slot.completedAt,
                    .metadata = &slot.request->metadata()};
    queued_.pop_front();

    using Picture = SoftwareIspGuard::Picture;
    const Picture picture = softwareIsp_.inspect(*slot.request, camera_);
    if (slot.request->status() != libcamera::Request::RequestComplete) {
        done.outcome = Completion::Outcome::Cancelled;
        done.frame.damage = "libcamera cancelled the request";
    } else if (status == FrameMetadata::FrameError || picture == Picture::Unwritten) {
        done.frame.damage = "the driver flagged the frame as damaged";
    } else if (status == FrameMetadata::FrameSuccess && picture == Picture::Developed) {
        done.frame = slot.memory->read(buffer, unpacked_);
    } else {
        done.outcome = Completion::Outcome::Warmup;
    }
    if (slots_.size() - std::ranges::count_if(slots_, &Slot::isHeld) < depth_ + Sensor::kMaxHeldFrames)
        done.frame.lendable.reset();
    return done;
}

} // namespace camera3::libcam
