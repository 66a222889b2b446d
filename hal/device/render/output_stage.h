// Decides where and when each output of a capture is made, and hands it to the reporter.
#pragma once

#include "hal/device/inflight/flush_gate.h"
#include "hal/device/inflight/reporter.h"
#include "hal/device/render/render_pool.h"
#include "hal/sensor/frame_pool.h"

namespace camera3::device {

// Video is converted on the capture thread, or on the codec threads if JPEG is decoded or encoded. Stills and
// reprocessing are done on one thread of their own. The calls come from the capture thread, for a capture
// that has its result; they see to all its parts and do not throw.
class OutputStage {
public:
    OutputStage(const Capabilities &capabilities, const EventSink &events, Reporter &reporter,
                const FlushGate &gate);

    // Returns once one more sensor frame may be held.
    void waitForRoom() { codecs_.waitUntilFewerThan(Sensor::kMaxHeldFrames); }
    void waitForCodecs() { codecs_.waitUntilFewerThan(1); }

    // The job's source is a sensor frame that began at the given time.
    void produce(RenderJob job, int64_t began, std::vector<RenderJob> processed = {});
    void reprocess(const CapturePtr &capture, const RawParams &raw);

private:
    void produceVideo(RenderJob job);
    void renderVideo(Renderer &renderer, RenderJob job);
    void produceStills(RenderJob job, Parts stills, int64_t began);
    bool releaseEarly(const RenderJob &job);
    void copySource(RenderJob &job);
    void renderAndReport(Renderer &renderer, RenderJob &job);
    void renderOffline(Renderer &renderer, RenderJob &job);
    void giveUp(InflightCapture &capture, Parts parts);

    const Capabilities &capabilities_;
    const EventSink &events_;
    Reporter &reporter_;
    const FlushGate &gate_;
    DecodeWatch decodeWatch_;
    Renderer renderer_;
    // One for each processed image, since a renderer keeps the plan for only its last source.
    std::deque<Renderer> processedRenderers_;
    FramePool copies_;
    RenderPool codecs_;
    RenderPool offline_;
};

} // namespace camera3::device
