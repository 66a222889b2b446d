// An open device, driven as a correct host would drive it unless a check says otherwise.
#pragma once

#include "hal/tools/compliance/probe.h"

namespace camera3::compliance {

struct Order {
    // Null repeats the last settings.
    const Metadata *settings = nullptr;
    // Indices into the configuration; empty for all outputs.
    std::vector<size_t> streams;
    // Each buffer gets an acquire fence, which fires on Camera::signal or when the frame has ended.
    bool fenced = false;
    // Makes it a reprocessing request, and fills its input.
    std::function<void(std::span<uint8_t>)> fillInput;
    // Has the last word on the request.
    std::function<void(Frame &)> tamper;
    // Fails if the call does.
    const char *rule = "REQ-3";
};

// A call that must succeed and does not fails its rule and ends the check.
class Camera {
public:
    enum class Start { Opened, Initialized };

    explicit Camera(Probe &probe, Start start = Start::Initialized);
    Camera(const Camera &) = delete;
    Camera &operator=(const Camera &) = delete;
    ~Camera();

    const camera3_device_t *device() const { return device_; }
    Ledger &ledger() const { return ledger_; }

    int initialize();
    const camera_metadata_t *rawTemplate(int type, const char *rule = "REQ-1");
    Metadata defaults(int type = CAMERA3_TEMPLATE_PREVIEW);

    using EditList = std::function<void(camera3_stream_configuration_t &)>;
    int tryConfigure(const char *rule, const std::vector<StreamSpec> &specs, const EditList &edit = {});
    void configure(const char *rule, const std::vector<StreamSpec> &specs, const EditList &edit = {});
    // Wipes the list of the last call to configure_streams, as a host may once it has returned.
    void wipeList();
    // How many requests may be in flight.
    size_t depth() const;

    // Both first wait for room in the streams. Frames last until the next configuration.
    std::pair<Frame &, int> trySubmit(const Order &order);
    Frame &submit(const Order &order);
    void signal(Frame &frame);
    // Until the frame has ended and its release fences have fired.
    const Frame &await(Frame &frame);
    void drain();
    // A frame with no error; a few that have one are passed over.
    const Frame &capture(const Metadata &settings, const char *rule = "REQ-3");

    bool canFlush() const;
    int flush(const char *rule = "FL-1");
    void close();

private:
    void checkConfigured(const camera3_stream_t &before, const Stream &stream);
    void registerBuffers(Stream &stream);
    void makeRoom();
    Frame &prepare(const Order &order);
    void takeLegacyInput(Frame &frame);
    void withdraw(Frame &frame);
    void settle(Frame &frame, Slot &slot, const char *rule);
    void retireFrames();
    [[noreturn]] void endAfterFatalError();

    Probe &probe_;
    Judge &judge_;
    Ledger &ledger_;
    camera3_device_t *device_ = nullptr;
    std::vector<camera3_stream_t *> listed_;
    camera3_stream_configuration_t list_{};
    uint32_t nextFrame_ = 0;
    bool flushing_ = false;
};

std::string describe(const std::vector<StreamSpec> &specs);

} // namespace camera3::compliance
