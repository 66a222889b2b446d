#pragma once

#include "hal/abi/extension.h"
#include "hal/base/error.h"
#include "hal/base/fence.h"
#include "hal/base/log.h"

namespace camera3::device {

// The callback of the host that added a camera. Without one, events are only logged.
struct EventSink {
    void (*callback)(void *context, const camera3_event_t *event) = nullptr;
    void *context = nullptr;

    void send(int type, const std::string &message, uint32_t frameNumber = 0,
              ErrorKind kind = ErrorKind::Internal) const
    {
        CAMERA3_LOG(Info, "%s", message.c_str());
        const camera3_event_t event{type, int(kind), frameNumber, message.c_str()};
        if (callback)
            callback(context, &event);
    }
    void error(const Error &error) const { send(CAMERA3_EVENT_ERROR, error.what(), 0, error.kind()); }
    void damage(const std::string &reason, uint32_t frameNumber) const
    {
        send(CAMERA3_EVENT_DAMAGE, reason, frameNumber, ErrorKind::Damaged);
    }
    void warning(const Error &error, uint32_t frameNumber) const
    {
        send(CAMERA3_EVENT_WARNING, error.what(), frameNumber, error.kind());
    }
};

struct CameraOptions {
    EventSink events;
    Nanoseconds fenceTimeout = std::chrono::seconds(2);
    // Report a sensor that is external as facing back.
    bool builtIn = false;
};

} // namespace camera3::device
