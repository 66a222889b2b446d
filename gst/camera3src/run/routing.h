#pragma once

#include "gst/camera3src/output/pad_queue.h"
#include "gst/camera3src/run/camera_offer.h"
#include "gst/camera3src/run/zsl_ring.h"

namespace camera3 {

// Which pads are streaming, and at what rates. A change makes a new one.
struct Routing {
    struct Route {
        std::shared_ptr<PadQueue> queue;
        // The answer that the format was chosen by.
        std::shared_ptr<const Peer> peer;
        PadFormat format;
        // The pad's view when the mode was chosen. Each request takes the pad's latest view instead.
        View view;
    };

    std::vector<Route> routes;
    // The mode that the pads need, and the one in use, which may be a multiple of it.
    SensorMode neededMode;
    SensorMode mode;
    Transform transform;
    std::shared_ptr<ZslRing> zsl;
    // What the camera offered when the formats were chosen.
    std::shared_ptr<const CameraOffer::Caps> offered;
};

} // namespace camera3
