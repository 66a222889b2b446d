// An open device, driven as a correct host would drive it unless a check says otherwise.
#pragma once

#include "hal/tools/compliance/probe.h"

namespace camera3::compliance {

struct Order {
    // Null repeats the last settings.
    const Metadata *settings = nullptr;
    // Indices into the configuration; empty for all outputs.
    std::vector<size_t> streams;
    // Each buffer gets an acquire fence, which fires on TestedCamera::signal or when the frame has ended.
    bool fenced = false;
    // Makes it a reprocessing request, and fills its input.
    std::function<void(std::span<uint8_t>)> fillInput;
    // Changes the request just before it is submitted.
    std::function<void(TrackedFrame &)> tamper;
    // The rule that fails if process_capture_request does.
    const char *rule = "REQ-3";
};

// If a call into the module that must succeed fails, its rule fails and the check ends.
class TestedCamera {
public:
    enum class Start { Opened, Initialized };

    explicit TestedCamera(Probe &probe, Start start = Start::Initialized);
    TestedCamera(const TestedCamera &) = delete;
    TestedCamera &operator=(const TestedCamera &) = delete;
    ~TestedCamera();

    const camera3_device_t *device() const { return device_; }
    CallbackChecker &checker() const { return checker_; }

    int initialize();
    const camera_metadata_t *rawTemplate(int type, const char *rule = "REQ-1");
    Metadata defaults(int type = CAMERA3_TEMPLATE_PREVIEW);

    using EditList = std::function<void(camera3_stream_configuration_t &)>;
    int tryConfigure(const char *rule, const std::vector<HostStreamSpec> &specs, const EditList &edit = {});
    void configure(const char *rule, const std::vector<HostStreamSpec> &specs, const EditList &edit = {});
    // Wipes the list of the last call to configure_streams, as a host may once it has returned.
    void wipeList();
    // How many requests may be in flight.
    size_t depth() const;

    // Both first wait for room in the streams. Frames last until the next configuration.
    std::pair<TrackedFrame &, int> trySubmit(const Order &order);
    TrackedFrame &submit(const Order &order);
    void signal(TrackedFrame &frame);
    // Until the frame has ended and its release fences have fired.
    const TrackedFrame &await(TrackedFrame &frame);
    void drain();
    // Captures until a frame has no error, and gives up after a few.
    const TrackedFrame &capture(const Metadata &settings, const char *rule = "REQ-3");

    bool canFlush() const;
    int flush(const char *rule = "FL-1");
    void close();

private:
    void checkConfigured(const camera3_stream_t &before, const HostStream &stream);
    void registerBuffers(HostStream &stream);
    void makeRoom();
    TrackedFrame &prepare(const Order &order);
    void takeLegacyInput(TrackedFrame &frame);
    void withdraw(TrackedFrame &frame);
    void awaitRelease(TrackedFrame &frame, TrackedBuffer &slot, const char *rule);
    void retireFrames();
    [[noreturn]] void endAfterFatalError();

    Probe &probe_;
    Judge &judge_;
    CallbackChecker &checker_;
    camera3_device_t *device_ = nullptr;
    std::vector<camera3_stream_t *> listed_;
    camera3_stream_configuration_t list_{};
    uint32_t nextFrame_ = 0;
    bool flushing_ = false;
};

std::string describe(const std::vector<HostStreamSpec> &specs);

} // namespace camera3::compliance
