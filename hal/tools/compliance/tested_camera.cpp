// Opening, configuring and closing. tested_camera_requests.cpp has the rest.
#include "hal/tools/compliance/tested_camera.h"

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3::compliance {

std::string describe(const std::vector<HostStreamSpec> &specs)
{
    std::vector<std::string> names(specs.size());
    std::ranges::transform(specs, names.begin(), &HostStreamSpec::toString);
    return join(names, " + ");
}

TestedCamera::TestedCamera(Probe &probe, Start start)
    : probe_(probe), judge_(probe.judge), checker_(probe.checkers.emplace_back(probe.judge, probe.traits))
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

TestedCamera::~TestedCamera()
{
    if (device_ && std::uncaught_exceptions() == 0) {
        drain();
        close();
    }
}

int TestedCamera::initialize()
{
    return judge_.call("MOD-11", "initialize", [&] { return device_->ops->initialize(device_, &checker_); });
}

const camera_metadata_t *TestedCamera::rawTemplate(int type, const char *rule)
{
    return judge_.call(rule, "construct_default_request_settings",
                       [&] { return device_->ops->construct_default_request_settings(device_, type); });
}

Metadata TestedCamera::defaults(int type)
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

int TestedCamera::tryConfigure(const char *rule, const std::vector<HostStreamSpec> &specs,
                               const EditList &edit)
{
    drain();
    std::vector<HostStream *> streams;
    std::vector<camera3_stream_t> before;
    listed_.clear();
    for (const HostStreamSpec &spec : specs) {
        streams.push_back(&checker_.allStreams.emplace_back(spec, probe_.traits));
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
    const auto lock = checker_.lock();
    for (HostStream *old : std::exchange(checker_.streams, streams))
        old->buffers.clear();
    return 0;
}

void TestedCamera::configure(const char *rule, const std::vector<HostStreamSpec> &specs, const EditList &edit)
{
    if (const int status = tryConfigure(rule, specs, edit))
        judge_.stop(rule, "configuring " + describe(specs) + " gave " + statusName(status) +
                              probe_.module.explanation());
}

void TestedCamera::checkConfigured(const camera3_stream_t &before, const HostStream &stream)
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

void TestedCamera::registerBuffers(HostStream &stream)
{
    if (!device_->ops->register_stream_buffers)
        judge_.stop("MOD-13", "register_stream_buffers is NULL, but API 3.1 and older need it");
    stream.allocateAll();
    std::vector<buffer_handle_t *> handles(stream.buffers.size());
    std::ranges::transform(stream.buffers, handles.begin(), &HostBuffer::handle);
    const camera3_stream_buffer_set_t set{&stream.raw, uint32_t(handles.size()), handles.data()};
    if (const int status = judge_.call("CFG-4", "register_stream_buffers",
                                       [&] { return device_->ops->register_stream_buffers(device_, &set); }))
        judge_.stop("CFG-4", "register_stream_buffers gave " + statusName(status));
}

void TestedCamera::wipeList()
{
    std::ranges::fill(listed_, nullptr);
    list_ = {};
}

size_t TestedCamera::depth() const
{
    size_t least = checker_.streams.empty() ? 1 : SIZE_MAX;
    for (const HostStream *stream : checker_.streams)
        least = std::min(least, stream->depth());
    return least;
}

void TestedCamera::retireFrames()
{
    const auto lock = checker_.lock();
    for (const auto &[number, frame] : checker_.frames) {
        if (!frame.missing() && !checker_.refused.contains(number))
            frame.audit(judge_);
    }
    checker_.frames.clear();
    for (HostStream *stream : checker_.streams) {
        for (HostBuffer &buffer : stream->buffers)
            checker_.checkSeal(buffer);
    }
}

void TestedCamera::close()
{
    hw_device_t *device = &std::exchange(device_, nullptr)->common;
    if (const int status = judge_.call("MOD-12", "close", [&] { return device->close(device); }))
        judge_.fail("MOD-12", "close gave " + statusName(status));
    retireFrames();
    const auto lock = checker_.lock();
    checker_.closed = true;
}

void TestedCamera::endAfterFatalError()
{
    probe_.waitForStrayActivity();
    {
        const auto lock = checker_.lock();
        const auto open = std::ranges::find_if(checker_.frames, [](const auto &entry) {
            return !entry.second.finished && entry.second.missing();
        });
        judge_.expect("ERR-1", open == checker_.frames.end(), "all captures end before ERROR_DEVICE",
                      open == checker_.frames.end() ? "" : open->second.name() + " did not");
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
