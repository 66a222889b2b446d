#pragma once

#include "gst/camera3src/caps/negotiation.h"
#include "gst/camera3src/run/frame_router.h"
#include "hal/session/session.h"

namespace camera3 {

// Works out the streams from what is linked to the element's pads, and applies them to the session and the
// pads.
class Configurator {
public:
    Configurator(GstElement *element, std::shared_ptr<const Camera> camera,
                 std::shared_ptr<const CameraCaps> cameraCaps, std::shared_ptr<const StreamContext> context,
                 size_t zslDepth);

    // Asks downstream, and changes nothing yet.
    std::shared_ptr<const Routing> plan(const Routing &current);
    static bool sameStreams(const Routing &a, const Routing &b);
    // The session must be paused and idle.
    void configureSession(Session &session, const Routing &routing);
    // Sends caps and the allocation query on the pads that need them.
    void configurePads(const Routing &routing);

private:
    std::shared_ptr<ZslRing> zslFor(const Routing &routing, const std::shared_ptr<ZslRing> &current);
    MemoryPool::Spec memoryFor(const PadFormat &format) const;
    StreamSpec specFor(const Routing::Route &route) const;
    void borrowDriverBuffers(const Routing::Route &route);

    GstElement *const element_;
    const std::shared_ptr<const Camera> camera_;
    const std::shared_ptr<const CameraCaps> cameraCaps_;
    const std::shared_ptr<const StreamContext> context_;
    size_t zslDepth_;
    // From one plan() to the configurePads() after it.
    std::vector<std::shared_ptr<PadQueue>> flagged_;
    std::map<const PadQueue *, std::shared_ptr<BufferSource>> driverPools_;
};

// The element's source pads at this moment.
std::vector<Ref<GstPad>> sourcePadsOf(GstElement *element);

} // namespace camera3
