#pragma once

#include "hal/abi/extension.h"
#include "hal/base/error.h"
#include "hal/session/frame_queue.h"

namespace camera3 {

// What a session asks of the application. Here and in ResultClient, no call is made under a lock, and none
// may block or call the session, except for its request queue.
class RequestClient {
public:
    virtual ~RequestClient() = default;

    // The dispatcher is about to take the request for the sensor frame after this many more.
    virtual void beforeRequest(size_t /*framesAhead*/) {}
    // The streams without which a one-shot request must not go. It waits until all of them have a buffer,
    // or for half a second while some have.
    virtual std::vector<Request::Output> requiredStreams(const Request &request) = 0;
    // Adds the other streams that want the next sensor frame. False if no frames are wanted any more.
    virtual bool nameStreams(Request &request) = 0;
    // The frame that nameStreams() was asked about will not be taken after all.
    virtual void onWithdrawn(const Request & /*request*/) {}
    // A one-shot request ends without having reached the camera.
    virtual void onDiscarded(const Request & /*request*/) {}
};

// What a session tells the application.
class ResultClient {
public:
    virtual ~ResultClient() = default;

    // Sensor frames come in order.
    virtual void onFrame(Frame & /*frame*/) {}
    // Anything but an error.
    virtual void onEvent(const camera3_event_t & /*event*/) {}
    // Called once. The session can then only be closed.
    virtual void onError(const Error &error) = 0;
};

class SessionClient : public RequestClient, public ResultClient {};

} // namespace camera3
