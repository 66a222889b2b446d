#include "hal/session/device_proxy.h"

#include <deque>
#include <future>

#include "hal/base/log.h"
#include "hal/base/thread.h"
#include "hal/base/wakeup.h"

namespace camera3 {
namespace {

// Well past the contract's hard limits, which a loaded machine may miss without anything being wrong.
constexpr auto kCallTime = std::chrono::seconds(4);

// Devices before API 3.4 know only the older, flat numbers.
int dataSpaceFor(uint32_t deviceVersion, int dataSpace)
{
    if (deviceVersion < CAMERA_DEVICE_API_VERSION_3_3)
        return HAL_DATASPACE_UNKNOWN;
    if (deviceVersion < CAMERA_DEVICE_API_VERSION_3_4 && dataSpace == HAL_DATASPACE_V0_JFIF)
        return HAL_DATASPACE_JFIF;
    return dataSpace;
}

} // namespace

DeviceProxy::DeviceProxy(Camera &camera, Ledger &ledger)
    : camera_(camera), ledger_(ledger),
      callbacks_(camera.abilities().isOwnModule ? ownCallbacks_ : lastingCallbacks())
{
}

// Never freed, so that a module which calls back after close (MOD-12) finds them, and is ignored.
DeviceProxy::Callbacks &DeviceProxy::lastingCallbacks()
{
    static std::mutex mutex;
    static auto &all = *new std::deque<Callbacks>;
    const std::lock_guard lock(mutex);
    return all.emplace_back();
}

int DeviceProxy::callWithDeadline(const char *name, const char *rule, std::function<int()> call)
{
    if (camera_.abilities().isOwnModule)
        return call();
    if (!hung_) {
        std::packaged_task<int()> task(std::move(call));
        std::future<int> status = task.get_future();
        const auto returned = std::make_shared<Wakeup>();
        const uint64_t ticket = returned->ticket();
        std::thread thread([task = std::move(task), returned]() mutable {
            task();
            returned->notify();
        });
        if (returned->wait(ticket, Clock::now() + kCallTime)) {
            thread.join();
            return status.get();
        }
        thread.detach();
        hung_ = true;
    }
    throw Error(ErrorKind::Contract,
                strprintf("The module %s broke rule %s: %s has not returned after %d s",
                          camera_.module().name().c_str(), rule, name, int(kCallTime.count())));
}

void DeviceProxy::check(int status, const std::string &what)
{
    if (status != 0)
        throw camera_.explain(
            Error::fromErrno(std::abs(status), "The module " + camera_.module().name() + " " + what));
}

template <typename Body>
void DeviceProxy::guardCallback(const camera3_callback_ops_t *self, Body body)
{
    DeviceProxy *owner = static_cast<const Callbacks *>(self)->owner;
    if (!owner)
        return;
    const OwnThreadScope scope;
    Ledger &ledger = owner->ledger_;
    try {
        body(ledger);
    } catch (...) {
        ledger.fail(Error::current());
    }
}

void DeviceProxy::installCallbacks()
{
    callbacks_.owner = this;
    callbacks_.process_capture_result = [](const camera3_callback_ops_t *self,
                                           const camera3_capture_result_t *result) {
        guardCallback(self, [&](Ledger &ledger) {
            if (result)
                ledger.onResult(*result);
        });
    };
    callbacks_.notify = [](const camera3_callback_ops_t *self, const camera3_notify_msg_t *message) {
        guardCallback(self, [&](Ledger &ledger) {
            if (message)
                ledger.onNotify(*message);
        });
    };
    if (camera_.deviceVersion() < CAMERA_DEVICE_API_VERSION_3_6)
        return;

    callbacks_.request_stream_buffers = [](const camera3_callback_ops_t *self, uint32_t count,
                                           const camera3_buffer_request_t *requests, uint32_t *replyCount,
                                           camera3_stream_buffer_ret_t *replies) -> int {
        if (!requests || !replyCount || !replies)
            return CAMERA3_BUF_REQ_FAILED_ILLEGAL_ARGUMENTS;
        uint32_t served = 0;
        guardCallback(self, [&](Ledger &ledger) {
            for (uint32_t i = 0; i < count; i++)
                served += ledger.lendBuffers(requests[i], replies[i]) == 0;
        });
        *replyCount = count;
        if (served == count)
            return CAMERA3_BUF_REQ_OK;
        return served ? CAMERA3_BUF_REQ_FAILED_PARTIAL : CAMERA3_BUF_REQ_FAILED_UNKNOWN;
    };
    callbacks_.return_stream_buffers = [](const camera3_callback_ops_t *self, uint32_t count,
                                          const camera3_stream_buffer_t *const *buffers) {
        guardCallback(self, [&](Ledger &ledger) {
            for (uint32_t i = 0; buffers && i < count; i++)
                ledger.takeBackBuffer(*buffers[i]);
        });
    };
}

void DeviceProxy::open()
{
    installCallbacks();
    const std::string id = std::to_string(camera_.id());
    check(callWithDeadline("open", "PERF-1",
                           [this, id] {
                               const hw_module_t &module = camera_.module().abi().common;
                               hw_device_t *device = nullptr;
                               const int status = module.methods->open(&module, id.c_str(), &device);
                               if (status == 0)
                                   device_ = reinterpret_cast<camera3_device_t *>(device);
                               return status;
                           }),
          "cannot open camera " + id);

    const camera3_device_ops_t *ops = device_ ? device_->ops : nullptr;
    if (!ops || !ops->initialize || !ops->configure_streams || !ops->construct_default_request_settings ||
        !ops->process_capture_request)
        throw Error(ErrorKind::Contract, "The module " + camera_.module().name() +
                                             " broke rule MOD-6: open gave no usable camera3 device");
    check(callWithDeadline("initialize", "PERF-1",
                           [this] { return device_->ops->initialize(device_, &callbacks_); }),
          "cannot initialise camera " + id);
}

void DeviceProxy::close()
{
    if (device_ && device_->common.close)
        callWithDeadline("close", "PERF-1", [this] { return device_->common.close(&device_->common); });
    device_ = nullptr;
}

Metadata DeviceProxy::defaultSettings(int type)
{
    for (const int candidate : {type, int(CAMERA3_TEMPLATE_PREVIEW), int(CAMERA3_TEMPLATE_VIDEO_RECORD),
                                int(CAMERA3_TEMPLATE_STILL_CAPTURE)}) {
        const camera_metadata_t *settings =
            device_->ops->construct_default_request_settings(device_, candidate);
        try {
            if (settings)
                return Metadata::copyOf(settings);
        } catch (const Error &error) {
            throw Error(ErrorKind::Contract, "The module " + camera_.module().name() +
                                                 " broke rule REQ-1: a template cannot be read. " +
                                                 error.what());
        }
    }
    throw camera_.explain({ErrorKind::Contract, "The module " + camera_.module().name() +
                                                    " broke rule REQ-1: it has no request template"});
}

void DeviceProxy::configure(std::span<const std::unique_ptr<SessionStream>> streams,
                            const Metadata &sessionParameters)
{
    std::vector<camera3_stream_t *> list;
    std::vector<std::string> names;
    for (const std::unique_ptr<SessionStream> &stream : streams) {
        const StreamSpec &spec = stream->spec;
        stream->abi = {.stream_type = spec.queue ? CAMERA3_STREAM_OUTPUT : CAMERA3_STREAM_INPUT,
                       .width = uint32_t(spec.size.width),
                       .height = uint32_t(spec.size.height),
                       .format = spec.format,
                       .usage = spec.queue ? uint32_t(GRALLOC_USAGE_SW_READ_OFTEN) : 0,
                       .data_space = dataSpaceFor(camera_.deviceVersion(), spec.dataSpace),
                       .rotation = spec.rotation,
                       .physical_camera_id = ""};
        list.push_back(&stream->abi);
        names.push_back(strprintf("%s in format %#x%s", spec.size.toString().c_str(), spec.format,
                                  spec.rotation ? ", rotated" : ""));
    }
    const int status =
        callWithDeadline("configure_streams", "PERF-1", [this, list, sessionParameters]() mutable {
            camera3_stream_configuration_t configuration{
                uint32_t(list.size()), list.data(), CAMERA3_STREAM_CONFIGURATION_NORMAL_MODE,
                sessionParameters.empty() ? nullptr : sessionParameters.raw()};
            return device_->ops->configure_streams(device_, &configuration);
        });
    check(status, status == -ENODEV ? "reported a fatal device error (ERR-2)"
                                    : "refused these streams together (" + join(names) + ")");

    if (std::any_of(list.begin(), list.end(),
                    [](const camera3_stream_t *stream) { return stream->max_buffers == 0; }))
        throw Error(ErrorKind::Contract,
                    "The module " + camera_.module().name() + " broke rule CFG-4: it left max_buffers at 0");
}

bool DeviceProxy::needsBufferRegistration() const
{
    return camera_.deviceVersion() < CAMERA_DEVICE_API_VERSION_3_2 && device_->ops->register_stream_buffers;
}

void DeviceProxy::registerBuffers(SessionStream &stream, std::vector<buffer_handle_t *> buffers)
{
    const camera3_stream_buffer_set_t set{&stream.abi, uint32_t(buffers.size()), buffers.data()};
    check(device_->ops->register_stream_buffers(device_, &set), "refused to register a stream's buffers");
}

void DeviceProxy::submit(std::unique_ptr<Capture> capture, const Metadata *settings)
{
    const uint32_t frameNumber = capture->frameNumber = nextFrameNumber_++;
    const size_t outputCount = capture->outputs.size();
    // The outputs and then the input, each with its fence. The fences are ours until the module accepts.
    std::vector<camera3_stream_buffer_t> buffers;
    std::vector<Fence> fences;
    buffers.reserve(outputCount + 1);
    fences.reserve(outputCount + 1);
    const auto add = [&](SessionStream &stream, StreamBuffer &buffer, bool withheld) {
        capture->awaitsFence |= bool(buffer.fence);
        fences.push_back(withheld ? Fence() : std::move(buffer.fence));
        buffers.push_back({&stream.abi, withheld ? nullptr : buffer.handle(), CAMERA3_BUFFER_STATUS_OK,
                           fences.back().fd(), -1});
    };
    for (Capture::Output &output : capture->outputs) {
        output.withheld = camera_.managesBuffers();
        add(*output.stream, *output.buffer, output.withheld);
    }
    const bool hasInput = capture->isReprocess();
    if (hasInput) {
        capture->inputState = Capture::State::InCamera;
        add(*capture->inputStream, *capture->request->input, false);
    }
    camera3_capture_request_t request{frameNumber, settings ? settings->raw() : nullptr,
                                      hasInput ? &buffers.back() : nullptr, uint32_t(outputCount),
                                      buffers.data()};

    CAMERA3_LOG(Frame, "Request %u: submitting id %ju \"%s\" with %zu buffers", frameNumber,
                uintmax_t(capture->request->settings->id), capture->request->settings->label.c_str(),
                buffers.size());
    ledger_.add(std::move(capture));
    if (const int status = device_->ops->process_capture_request(device_, &request)) {
        const char *what = status == -ENODEV ? " reported a fatal device error (ERR-2)"
                                             : " refused a capture request (REQ-7)";
        ledger_.fail(camera_.explain(
            Error::fromErrno(std::abs(status), "The module " + camera_.module().name() + what)));
        ledger_.refuse(frameNumber, std::move(fences));
        return;
    }
    for (Fence &fence : fences)
        std::ignore = fence.release();
    if (hasInput && camera_.deviceVersion() < CAMERA_DEVICE_API_VERSION_3_2)
        ledger_.returnInput(frameNumber, Fence(UniqueFd(buffers.back().release_fence)));
}

bool DeviceProxy::flush()
{
    if (!device_ || camera_.deviceVersion() < CAMERA_DEVICE_API_VERSION_3_1 || !device_->ops ||
        !device_->ops->flush)
        return false;
    return callWithDeadline("flush", "PERF-5", [this] { return device_->ops->flush(device_); }) == 0;
}

} // namespace camera3
