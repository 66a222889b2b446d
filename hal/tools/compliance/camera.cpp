// Opening, configuring and closing. camera_requests.cpp has the rest.
#include "hal/tools/compliance/camera.h"

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3::compliance {

std::string describe(const std::vector<StreamSpec> &specs)
{
    std::vector<std::string> names(specs.size());
    std::ranges::transform(specs, names.begin(), &StreamSpec::toString);
    return join(names, " + ");
}

Camera::Camera(Probe &probe, Start start)
    : probe_(probe), judge_(probe.judge), ledger_(probe.ledgers.emplace_back(probe.judge, probe.traits))
{
    hw_device_t *device = nullptr;
    const int status = probe.module.open("MOD-6", std::to_string(probe.id), device);
    if (status != 0 || !device)
        judge_.stop("MOD-6", "open gave " + statusName(status) + probe.module.explanation());
    device_ = reinterpret_cast<camera3_device_t *>(device);
    const camera3_device_ops_t *ops = device_->ops;
    if (!device->close || !ops || !ops->initialize || !ops->configure_streams ||
        !ops->construct_default_request_settings || !ops->process_capture_request)
        judge_.stop("MOD-6", "the device lacks one of its ops");
    if (start == Start::Opened)
        return;
    if (const int failure = initialize())
        judge_.stop("MOD-11", "initialize gave " + statusName(failure));
}

Camera::~Camera()
{
    if (device_ && std::uncaught_exceptions() == 0) {
        drain();
        close();
    }
}

int Camera::initialize()
{
    return judge_.call("MOD-11", "initialize", [&] { return device_->ops->initialize(device_, &ledger_); });
}

const camera_metadata_t *Camera::rawTemplate(int type, const char *rule)
{
    return judge_.call(rule, "construct_default_request_settings",
                       [&] { return device_->ops->construct_default_request_settings(device_, type); });
}

Metadata Camera::defaults(int type)
{
    const camera_metadata_t *block = rawTemplate(type);
    if (!block)
        judge_.stop("REQ-1", strprintf("template %d is NULL", type));
    try {
        return Metadata::copyOf(block);
    } catch (const Error &error) {
        judge_.stop("REQ-1", strprintf("template %d is damaged: %s", type, error.what()));
    }
}

int Camera::tryConfigure(const char *rule, const std::vector<StreamSpec> &specs, const EditList &edit)
{
    drain();
    std::vector<Stream *> streams;
    std::vector<camera3_stream_t> before;
    listed_.clear();
    for (const StreamSpec &spec : specs) {
        streams.push_back(&ledger_.allStreams.emplace_back(spec, probe_.traits));
        listed_.push_back(&streams.back()->raw);
        before.push_back(streams.back()->raw);
    }
    list_ = {uint32_t(listed_.size()), listed_.data(), CAMERA3_STREAM_CONFIGURATION_NORMAL_MODE, nullptr};
    if (edit)
        edit(list_);
    const int status = judge_.call(rule, "configure_streams",
                                   [&] { return device_->ops->configure_streams(device_, &list_); });
    if (status != 0)
        return status;

    retireFrames();
    for (size_t i = 0; i < streams.size(); ++i) {
        checkConfigured(before[i], *streams[i]);
        if (probe_.traits.isLegacy())
            registerBuffers(*streams[i]);
    }
    const auto lock = ledger_.lock();
    for (Stream *old : std::exchange(ledger_.streams, streams))
        old->buffers.clear();
    return 0;
}

void Camera::configure(const char *rule, const std::vector<StreamSpec> &specs, const EditList &edit)
{
    if (const int status = tryConfigure(rule, specs, edit))
        judge_.stop(rule, "configuring " + describe(specs) + " gave " + statusName(status) +
                              probe_.module.explanation());
}

void Camera::checkConfigured(const camera3_stream_t &before, const Stream &stream)
{
    const camera3_stream_t &after = stream.raw;
    const std::string name = stream.spec.toString();
    judge_.expect("CFG-4", after.max_buffers > 0, "each stream is given its max_buffers", name + " has 0");
    const auto fixed = [](const camera3_stream_t &raw) {
        return std::tie(raw.stream_type, raw.width, raw.height, raw.format, raw.data_space, raw.rotation,
                        raw.physical_camera_id);
    };
    judge_.expect("CFG-5", fixed(before) == fixed(after), "only usage, max_buffers and priv change",
                  strprintf("%s became format 0x%x, %ux%u, data space 0x%x", name.c_str(), after.format,
                            after.width, after.height, after.data_space));
}

void Camera::registerBuffers(Stream &stream)
{
    if (!device_->ops->register_stream_buffers)
        judge_.stop("MOD-13", "register_stream_buffers is NULL, but API 3.1 and older need it");
    stream.allocateAll();
    std::vector<buffer_handle_t *> handles(stream.buffers.size());
    std::ranges::transform(stream.buffers, handles.begin(), &Buffer::handle);
    const camera3_stream_buffer_set_t set{&stream.raw, uint32_t(handles.size()), handles.data()};
    if (const int status = judge_.call("CFG-4", "register_stream_buffers",
                                       [&] { return device_->ops->register_stream_buffers(device_, &set); }))
        judge_.stop("CFG-4", "register_stream_buffers gave " + statusName(status));
}

void Camera::wipeList()
{
    std::ranges::fill(listed_, nullptr);
    list_ = {};
}

size_t Camera::depth() const
{
    size_t least = ledger_.streams.empty() ? 1 : SIZE_MAX;
    for (const Stream *stream : ledger_.streams)
        least = std::min(least, stream->depth());
    return least;
}

void Camera::retireFrames()
{
    const auto lock = ledger_.lock();
    for (const auto &[number, frame] : ledger_.frames) {
        if (!frame.debt() && !ledger_.refused.contains(number))
            frame.audit(judge_);
    }
    ledger_.frames.clear();
    for (Stream *stream : ledger_.streams) {
        for (Buffer &buffer : stream->buffers)
            ledger_.checkSeal(buffer);
    }
}

void Camera::close()
{
    hw_device_t *device = &std::exchange(device_, nullptr)->common;
    if (const int status = judge_.call("MOD-12", "close", [&] { return device->close(device); }))
        judge_.fail("MOD-12", "close gave " + statusName(status));
    retireFrames();
    const auto lock = ledger_.lock();
    ledger_.closed = true;
}

void Camera::endAfterFatalError()
{
    probe_.linger();
    {
        const auto lock = ledger_.lock();
        const auto open = std::ranges::find_if(
            ledger_.frames, [](const auto &entry) { return !entry.second.settled && entry.second.debt(); });
        judge_.expect("ERR-1", open == ledger_.frames.end(), "all captures end before ERROR_DEVICE",
                      open == ledger_.frames.end() ? "" : open->second.name() + " did not");
    }
    judge_.expect("ERR-2", !rawTemplate(CAMERA3_TEMPLATE_PREVIEW, "ERR-2"),
                  "after ERROR_DEVICE the ops give NULL or -ENODEV", "a template was given");
    if (canFlush())
        judge_.expectStatus("ERR-2", flush("ERR-2"), -ENODEV, "after ERROR_DEVICE, flush");
    close();
    judge_.stop("REQ-3",
                "the device answered valid requests with a fatal error" + probe_.module.explanation());
}

} // namespace camera3::compliance
