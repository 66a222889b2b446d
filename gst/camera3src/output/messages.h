// What camera3src tells the application on the bus, besides errors.
#pragma once

#include <gst/gst.h>

#include "hal/session/request_queue.h"

namespace camera3 {

struct QosReport {
    bool live;
    GstClockTime time;
    GstClockTime duration;
    uint64_t delivered;
    uint64_t dropped;
};

// The element may be null, as it is for a pad that was released.
void postQos(GstElement *element, const QosReport &report);
void postStillFailed(GstElement *element, const RequestSettings &request, const char *reason);
void postCameraPresence(GstElement *element, bool present, const std::string &device, const char *reason);

} // namespace camera3
