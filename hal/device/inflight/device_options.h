#pragma once

#include "hal/base/error_event.h"
#include "hal/base/fence.h"
#include "hal/base/log.h"

namespace camera3::device {

// The callback of the host that added a camera. Without one, events are only logged.
struct EventSink {
    void (*callback)(void *context, const camera3_event_t *event) = nullptr;
    void *context = nullptr;

    void send(int type, const Error &error, uint32_t frameNumber = 0) const
    {
        CAMERA3_LOG(Info, "%s", error.what());
        const camera3_event_t event = eventOf(type, error, frameNumber);
        if (callback)
            callback(context, &event);
    }
    void send(int type, const std::string &message, uint32_t frameNumber = 0,
              ErrorKind kind = ErrorKind::Internal, SourceLocation where = SourceLocation::current()) const
    {
        send(type, Error(kind, message, where), frameNumber);
    }
    void error(const Error &error) const { send(CAMERA3_EVENT_ERROR, error); }
    void damage(const std::string &reason, uint32_t frameNumber) const
    {
        send(CAMERA3_EVENT_DAMAGE, reason, frameNumber, ErrorKind::Damaged);
    }
    void warning(const Error &error, uint32_t frameNumber) const
    {
        send(CAMERA3_EVENT_WARNING, error, frameNumber);
    }
};

struct DeviceOptions {
    EventSink events;
    Nanoseconds fenceTimeout = std::chrono::seconds(2);
    // Report a sensor that is external as facing back.
    bool builtIn = false;
};

} // namespace camera3::device
