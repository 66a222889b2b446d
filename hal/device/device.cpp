#include "hal/device/device.h"

#include <cerrno>
#include <unistd.h>

#include "hal/base/log.h"
#include "hal/device/capture/capture_loop.h"
#include "hal/device/capture/request_reader.h"
#include "hal/device/tags/templates.h"

namespace camera3::device {
namespace {

// A host may configure as soon as it has its last buffer, which is before that callback has returned.
constexpr Nanoseconds kLastCallbackTime = std::chrono::milliseconds(900);
// Far more than max_buffers allows. It keeps a runaway host from using up the memory.
constexpr size_t kMaxRequestsInFlight = 1024;

bool isCallersFault(const Error &error)
{
    return error.kind() == ErrorKind::InvalidArgument || error.kind() == ErrorKind::Unsupported ||
           error.kind() == ErrorKind::Damaged;
}

} // namespace

Device::Device(std::shared_ptr<ModuleCamera> camera, const hw_module_t *module)
    : handle_{.common = {.tag = HARDWARE_DEVICE_TAG,
                         .version = CAMERA_DEVICE_API_VERSION_3_5,
                         .module = const_cast<hw_module_t *>(module),
                         .close = close},
              .ops = operations(),
              .priv = this},
      camera_(std::move(camera)), reader_(std::make_unique<RequestReader>(camera_->capabilities()))
{
    for (int type = CAMERA3_TEMPLATE_PREVIEW; type < CAMERA3_TEMPLATE_COUNT; type++)
        templates_[type] = buildTemplate(camera_->capabilities(), type);
}

Device::~Device()
{
    // The camera is free for the next open only once the sensor is.
    loop_.reset();
    sensor_.reset();
    Device *self = this;
    camera_->device.compare_exchange_strong(self, nullptr);
}

int Device::open(const std::shared_ptr<ModuleCamera> &camera, const hw_module_t *module, hw_device_t **opened)
{
    try {
        const auto destroy = [](Device *device) { delete device; };
        std::unique_ptr<Device, decltype(destroy)> device(new Device(camera, module));
        if (Device *none = nullptr; !camera->device.compare_exchange_strong(none, device.get()))
            throw Error(ErrorKind::Busy, camera->capabilities().sensor.model + " is already open");
        device->sensor_ = camera->takeSensor();
        *opened = &device.release()->handle_.common;
        return 0;
    } catch (...) {
        const Error error = Error::current();
        camera->options().events.error(error);
        return error.kind() == ErrorKind::Busy ? -EBUSY : -ENODEV;
    }
}

int Device::close(hw_device_t *device)
{
    if (!device)
        return -EINVAL;
    delete static_cast<Device *>(reinterpret_cast<camera3_device_t *>(device)->priv);
    return 0;
}

// The boundary of every operation that can fail.
template <typename Operation>
int Device::call(const camera3_device_t *device, Operation &&operation)
{
    if (!device || !device->priv)
        return -EINVAL;
    Device &self = *static_cast<Device *>(device->priv);
    const auto failure = [&] { return self.loop_ ? self.loop_->failure() : std::nullopt; };
    try {
        if (const std::optional<Error> error = failure())
            return self.refuse(-ENODEV, *error);
        return operation(self);
    } catch (...) {
        return self.refuse(failure() ? -ENODEV : -EINVAL, Error::current());
    }
}

camera3_device_ops_t *Device::operations()
{
    static camera3_device_ops_t operations{
        .initialize =
            [](const camera3_device_t *device, const camera3_callback_ops_t *callbacks) {
                return call(device, [&](Device &self) { return self.initialize(callbacks); });
            },
        .configure_streams =
            [](const camera3_device_t *device, camera3_stream_configuration_t *streams) {
                return call(device, [&](Device &self) { return self.configure(streams); });
            },
        .construct_default_request_settings =
            [](const camera3_device_t *device, int type) {
                const camera_metadata_t *found = nullptr;
                call(device, [&](Device &self) { return self.findTemplate(type, found); });
                return found;
            },
        .process_capture_request =
            [](const camera3_device_t *device, camera3_capture_request_t *request) {
                return call(device, [&](Device &self) { return self.submit(request); });
            },
        .dump =
            [](const camera3_device_t *device, int fd) {
                if (device && device->priv)
                    static_cast<const Device *>(device->priv)->dump(fd);
            },
        .flush =
            [](const camera3_device_t *device) {
                return call(device, [](Device &self) { return self.flush(); });
            },
    };
    return &operations;
}

int Device::refuse(int code, const Error &error) const
{
    camera_->options().events.error(error);
    return code;
}

int Device::outOfOrder(const char *operation, const char *rule) const
{
    return refuse(-ENOSYS, {ErrorKind::Contract, strprintf("%s was called %s", operation, rule)});
}

int Device::fail(const Error &error)
{
    loop_->setFailure(error);
    return refuse(-ENODEV, error);
}

int Device::initialize(const camera3_callback_ops_t *callbacks)
{
    if (loop_)
        return outOfOrder("initialize", "twice (MOD-11)");
    if (!callbacks || !callbacks->notify || !callbacks->process_capture_result)
        throw Error(ErrorKind::InvalidArgument, "initialize needs both callbacks");
    if (!sensor_)
        sensor_ = camera_->takeSensor();
    auto loop = std::make_unique<CaptureLoop>(camera_->capabilities(), camera_->options(), std::move(sensor_),
                                              *callbacks);
    const std::lock_guard lock(mutex_);
    loop_ = std::move(loop);
    return 0;
}

int Device::findTemplate(int type, const camera_metadata_t *&found)
{
    if (!loop_)
        return outOfOrder("construct_default_request_settings", "before initialize (MOD-11)");
    if (type < CAMERA3_TEMPLATE_PREVIEW || type >= CAMERA3_TEMPLATE_COUNT)
        throw Error(ErrorKind::InvalidArgument, strprintf("There is no request template %d", type));
    found = templates_[type].raw();
    return 0;
}

int Device::configure(const camera3_stream_configuration_t *configuration)
{
    if (!loop_)
        return outOfOrder("configure_streams", "before initialize (MOD-11)");
    if (!configuration)
        throw Error(ErrorKind::InvalidArgument, "Cannot configure streams: the list is NULL");
    auto streams = std::make_unique<const StreamSet>(camera_->capabilities(), *configuration);
    if (!loop_->waitUntilIdle(kLastCallbackTime))
        return outOfOrder("configure_streams", "with requests in flight (CFG-1)");
    try {
        loop_->configure(*streams);
    } catch (const Error &error) {
        // The old streams stay valid: their next request sets their mode again.
        return isCallersFault(error) ? refuse(-EINVAL, error) : fail(error);
    }
    streams->accept();
    reader_->restart();
    const std::lock_guard lock(mutex_);
    streams_ = std::move(streams);
    return 0;
}

int Device::submit(const camera3_capture_request_t *request)
{
    if (!streams_)
        return outOfOrder("process_capture_request", "before configure_streams (CFG-1)");
    const bool duringFlush = loop_->flushing();
    if (!request)
        throw Error(ErrorKind::InvalidArgument, "Bad request: it is NULL");
    if (loop_->inFlight() >= kMaxRequestsInFlight)
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("Bad request: %zu are in flight already (CFG-7)", kMaxRequestsInFlight));
    const CapturePtr capture = reader_->read(*request, *streams_);
    capture->abandoned = duringFlush;
    CAMERA3_LOG(Frame, "frame %u: submitted", request->frame_number);
    loop_->submit(capture, *request);
    return 0;
}

int Device::flush()
{
    if (!loop_)
        return outOfOrder("flush", "before initialize (MOD-11)");
    loop_->flush();
    return 0;
}

int Device::allocateDmaBufs(size_t size, int count, int *fds)
{
    if (!fds || count <= 0 || (loop_ && loop_->inFlight() > 0))
        return 0;
    std::vector<UniqueFd> buffers;
    try {
        if (loop_)
            buffers = loop_->allocateDmaBufs(size, count);
        else if (sensor_)
            buffers = sensor_->allocateDmaBufs(size, count);
    } catch (...) {
        CAMERA3_LOG(Info, "no dma-bufs: %s", Error::current().what());
    }
    count = std::min(count, int(buffers.size()));
    for (int i = 0; i < count; i++)
        fds[i] = buffers[i].release();
    return count;
}

void Device::dump(int fd) const
try {
    const SensorInfo &sensor = camera_->capabilities().sensor;
    std::string text = strprintf("camera3 device: %s (%s)\n", sensor.model.c_str(), sensor.path.c_str());
    std::unique_lock lock(mutex_);
    if (streams_) {
        text += "  mode: " + streams_->mode().toString() + "\n";
        for (const Stream &stream : streams_->all())
            text += strprintf("  %s: %s %s\n", stream.isInput ? "input" : "output",
                              formatInfo(stream.format).name, stream.size.toString().c_str());
    }
    if (loop_) {
        text += strprintf("  requests in flight: %zu\n", loop_->inFlight());
        if (const std::optional<Error> error = loop_->failure())
            text += strprintf("  failed: %s\n", error->what());
    }
    lock.unlock();

    std::replace_if(
        text.begin(), text.end(), [](unsigned char c) { return c != '\n' && (c < ' ' || c > '~'); }, '?');
    if (write(fd, text.data(), text.size()) < 0)
        throw Error::fromErrno(errno, "Cannot write");
} catch (...) {
    CAMERA3_LOG(Info, "no dump: %s", Error::current().what());
}

} // namespace camera3::device
