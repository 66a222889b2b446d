// The members of libcamera's public classes that lead to hardware. These definitions take the place of the
// library's own in this program, and lead to the stand-in. Controls, formats and geometry stay libcamera's.
#include <libcamera/camera_manager.h>
#include <libcamera/control_ids.h>
#include <libcamera/fence.h>
#include <libcamera/framebuffer.h>
#include <libcamera/framebuffer_allocator.h>

#include "hal/base/memory.h"
#include "tests/gst/pi/board.h"
#include "tests/gst/pi/pipeline_handler.h"

namespace libcamera {

namespace pi = camera3::test::pi;

class Camera::Private : public Extensible::Private {
public:
    std::string id = "/base/soc/i2c0mux/i2c@1/sensor@1a";
    std::atomic<bool> isAcquired = false;
    pi::PipelineHandler handler;
};

class Request::Private : public Extensible::Private {
public:
    static void setStatus(Request &request, Status status) { request.status_ = status; }
};

static std::shared_ptr<Camera> theCamera;

int CameraManager::start()
{
    theCamera = Camera::create(std::make_unique<Camera::Private>(), "", {});
    return 0;
}

std::vector<std::shared_ptr<Camera>> CameraManager::cameras() const
{
    return {theCamera};
}

std::shared_ptr<Camera> CameraManager::get(const std::string &)
{
    return theCamera;
}

std::shared_ptr<Camera> Camera::create(std::unique_ptr<Private> d, const std::string &id,
                                       const std::set<Stream *> &streams)
{
    return {new Camera(std::move(d), id, streams), [](Camera *camera) { delete camera; }};
}

Camera::Camera(std::unique_ptr<Private> d, const std::string &, const std::set<Stream *> &)
    : Extensible(std::move(d))
{
}

Camera::~Camera() = default;

const std::string &Camera::id() const
{
    return _d()->id;
}

int Camera::acquire()
{
    return _d()->isAcquired.exchange(true) ? -EBUSY : 0;
}

int Camera::release()
{
    _d()->isAcquired = false;
    return 0;
}

const ControlInfoMap &Camera::controls() const
{
    return _d()->handler.controls;
}

const ControlList &Camera::properties() const
{
    return _d()->handler.properties;
}

std::unique_ptr<CameraConfiguration> Camera::generateConfiguration(Span<const StreamRole> roles)
{
    return std::make_unique<pi::Configuration>(roles);
}

int Camera::configure(CameraConfiguration *config)
{
    return _d()->isAcquired ? _d()->handler.configure(static_cast<pi::Configuration &>(*config)) : -EACCES;
}

std::unique_ptr<Request> Camera::createRequest(uint64_t cookie)
{
    return std::make_unique<Request>(this, cookie);
}

int Camera::queueRequest(Request *request)
{
    _d()->handler.queue(request);
    return 0;
}

int Camera::start(const ControlList *controls)
{
    _d()->handler.start(controls, [this](Request *request, Request::Status status) {
        Request::Private::setStatus(*request, status);
        requestCompleted.emit(request);
    });
    return 0;
}

int Camera::stop()
{
    _d()->handler.stop();
    return 0;
}

int FrameBufferAllocator::allocate(Stream *stream)
{
    const auto [index, configuration] = camera_->_d()->handler.find(stream);
    if (index >= pi::board.streamsWithMemory)
        return -ENOMEM;
    for (unsigned i = 0; i < configuration.bufferCount; i++, pi::board.driverBuffers++) {
        const SharedFD memory(UniqueFD(camera3::createSharedMemory(configuration.frameSize).release()));
        buffers_[stream].push_back(std::make_unique<FrameBuffer>(
            std::vector<FrameBuffer::Plane>{{memory, 0, configuration.frameSize}}));
    }
    return int(configuration.bufferCount);
}

Request::Request(Camera *, uint64_t cookie)
    : Extensible(std::make_unique<Private>()), controls_(new ControlList(controls::controls)),
      metadata_(new ControlList(controls::controls)), cookie_(cookie), status_(RequestPending)
{
}

Request::~Request()
{
    delete controls_;
    delete metadata_;
}

void Request::reuse(ReuseFlag flags)
{
    if (!(flags & ReuseBuffers))
        bufferMap_.clear();
    status_ = RequestPending;
    controls_->clear();
    metadata_->clear();
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): libcamera declares it so.
int Request::addBuffer(const Stream *stream, FrameBuffer *buffer, std::unique_ptr<Fence>)
{
    return bufferMap_.emplace(stream, buffer).second ? 0 : -EEXIST;
}

} // namespace libcamera
