#pragma once

#include "gst/camera3src/caps/negotiation.h"
#include "gst/camera3src/run/routing.h"
#include "gst/camera3src/settings/request_composer.h"

namespace camera3 {

// Works out the streams from what is linked to the element's pads, and applies them to the session and the
// pads.
class Configurator {
public:
    Configurator(GstElement *element, std::shared_ptr<const Camera> camera,
                 std::shared_ptr<const CameraOffer> offer, std::shared_ptr<StreamContext> context,
                 RequestComposer &composer, size_t zslDepth, bool wantsDmaBufs);

    // From what the pads' tasks have found downstream; null if that is as it was. It changes no stream yet.
    // A new crop or video-direction that the caps rule out is left out, with a warning. A pad whose new caps
    // cannot be served ends with an error, as long as another pad can go on.
    std::shared_ptr<const Routing> plan(const Routing &current);
    static bool sameStreams(const Routing &a, const Routing &b);
    // The session must be paused and idle.
    void configureSession(Session &session, const Routing &routing);
    // A replay is to seek when the session is next configured.
    void seek(const Segment &segment) { seek_ = segment; }
    // Has the pads that need it send caps and the allocation query.
    void configurePads(const Routing &routing, const Routing &before);

private:
    std::shared_ptr<const Routing> planWith(const Routing &current, Routing routing,
                                            const std::vector<PadConstraints> &pads);
    void checkView(const PadConstraints &pad, PadState &state);
    std::vector<PadConstraints> freedForSignal(const Routing &routing,
                                               const std::vector<PadConstraints> &pads);
    StreamPlan negotiateWith(const Routing &routing, const std::vector<PadConstraints> &pads,
                             const std::optional<SensorMode> &running);
    std::shared_ptr<ZslRing> zslFor(const Routing &routing, const std::shared_ptr<ZslRing> &current);
    MemoryPool::Spec memoryFor(const PadFormat &format) const;
    StreamSpec specFor(const Routing::Route &route) const;
    void borrowDriverBuffers(const Routing::Route &route);

    GstElement *const element_;
    const std::shared_ptr<const Camera> camera_;
    const std::shared_ptr<const CameraOffer> offer_;
    const std::shared_ptr<StreamContext> context_;
    RequestComposer &composer_;
    size_t zslDepth_;
    // For raw video, even under plain caps.
    const bool wantsDmaBufs_;
    std::optional<Segment> seek_;
    // From configureSession() to the configurePads() after it.
    std::map<const PadQueue *, std::shared_ptr<BufferSource>> driverPools_;
};

} // namespace camera3
