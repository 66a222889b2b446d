// on-disconnect=reconnect for every kind of camera: waits for a lost one, and sets it up as it was.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "hal/base/error.h"
#include "hal/sensor/sensor.h"

namespace camera3 {

// A failure that opening the camera again may cure: it was unplugged or fell silent, or its server has gone.
class CameraLost : public Error {
public:
    // The advice is for users who do not reconnect, so only what() has it.
    CameraLost(ErrorKind kind, const std::string &cause, const std::string &advice = {},
               SourceLocation where = SourceLocation::current())
        : Error(kind, advice.empty() ? cause : cause + ". " + advice, where), causeLength_(cause.size())
    {
    }
    static CameraLost unplugged(const std::string &camera, SourceLocation where = SourceLocation::current());

    std::string cause() const { return {what(), causeLength_}; }

private:
    size_t causeLength_;
};

// A sensor that can open its camera again. Any of its calls but stop() may throw CameraLost. If it stays
// connected while frames are missing, it sends SensorEvent::CameraLost instead. Its timestamps go on rising
// from one connection to the next.
class ReopenableSensor : public Sensor {
public:
    virtual bool isConnected() const = 0;
    // Stops, and lets go of the camera. Never throws.
    virtual void disconnect() = 0;
    // Looks for the same camera and opens it, unconfigured. False if interrupted. If the camera is not there,
    // it either waits for it or throws CameraLost. It pauses between attempts, so the caller need not.
    virtual bool reopen(const Event &interrupt) = 0;
    // Whether a call was interrupted before the camera answered, so that a later call may throw its failure.
    virtual bool awaitsAnswer() const { return false; }
};

using OpenReopenable = std::function<std::unique_ptr<ReopenableSensor>(const SensorOptions &options)>;

// Opens a sensor and, if options.reconnect is set, wraps it in one that never throws CameraLost. While the
// camera is away, that one remembers what it is told, and nextFrame() waits. Null if open() gives null.
std::unique_ptr<Sensor> openReconnecting(const SensorOptions &options, const OpenReopenable &open);

} // namespace camera3
