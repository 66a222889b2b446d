// One pad of camera3src with a consumer that checks what arrives, and keeps some of it for a while.
#pragma once

#include <atomic>
#include <mutex>

#include "hal/base/memory.h"
#include "tests/stress/harness.h"
#include "tests/stress/rig.h"

namespace camera3::stress {

// A frame that a consumer still reads, through a reference or under a fence of its own.
class HeldFrame {
public:
    enum class Way { Reference, ShallowCopy, Part, Fence };

    HeldFrame(GstBuffer *buffer, Way way);
    // The pixels must be as they came.
    ~HeldFrame();

private:
    Ref<GstBuffer> buffer_;
    std::optional<Event> reading_;
    Mapping mapping_;
    std::vector<uint8_t> pixels_;
};

class Branch {
public:
    // Called on the pad's thread, with the capture meta and the mapped buffer.
    using Observer = std::function<void(const GstStructure *meta, std::span<const uint8_t> bytes)>;

    // Takes the pad "src", or requests one from a template.
    Branch(const Rig &rig, Dice &dice, const std::string &padName, const std::string &caps,
           Observer observer);
    Branch(const Branch &) = delete;
    Branch &operator=(const Branch &) = delete;
    // Takes the branch out of the pipeline, whatever its state.
    ~Branch();

    uint64_t received() const { return received_; }
    bool isBlocked() const { return probed_; }
    bool ended() const { return ends_ > 0; }

    void setCaps(const std::string &caps) const { setProperty(filter_, "caps", caps); }
    void changeLimits(Dice &dice) const;
    void freeAnyFrame();
    // Blocks the pad or the sink with a probe, or lifts that.
    void toggleProbe(Dice &dice);
    void unblock();
    // Has the sink keep to the clock, and hold each frame for a while.
    void delay(Dice &dice) const;
    void flushUpstream();
    // Lets go of everything, and from now on keeps nothing.
    void cooperate();
    // For when the pipeline has stopped: checks the element's count against ours, and starts afresh.
    void closeAccounts();

private:
    void consume(GstBuffer *buffer);
    GstPadProbeReturn observe(GstPadProbeInfo *info);

    const Rig &rig_;
    const Observer observer_;
    const bool takesFences_;
    GstElement *filter_ = gst_element_factory_make("capsfilter", nullptr);
    GstElement *sink_ = gst_element_factory_make("fakesink", nullptr);
    Ref<GstPad> pad_;
    GstPad *probed_ = nullptr;
    gulong probe_ = 0;
    std::atomic<uint64_t> received_ = 0;
    std::atomic<bool> isOffered_ = false;
    std::atomic<int> ends_ = 0;

    std::mutex mutex_;
    Dice dice_;
    int64_t lastNumber_ = -1;
    int64_t lastTime_ = -1;
    bool cooperates_ = false;
    std::vector<std::unique_ptr<HeldFrame>> held_;
};

} // namespace camera3::stress
