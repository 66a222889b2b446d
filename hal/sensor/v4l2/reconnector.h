// Finds an unplugged camera again, under whatever node it returns.
#pragma once

#include <set>

#include "hal/base/error.h"
#include "hal/sensor/v4l2/discovery.h"
#include "hal/sensor/v4l2/driver.h"
#include "hal/sensor/v4l2/node_watch.h"

namespace camera3::v4l2 {

// Whether a call failed because the camera is being unplugged. Finding out may take a moment.
bool failedByUnplugging(const Driver &driver, const Error &error, const Event *interrupt);

class Reconnector {
public:
    // While the camera is still there.
    explicit Reconnector(CameraDescription camera);

    // Offers each node that seems to be the camera to resume(), which throws if it cannot use it, until one
    // works. False if interrupted.
    bool wait(const Event &interrupt, const std::function<void(const std::string &path)> &resume);

private:
    bool attempt(const std::string &path, const std::function<void(const std::string &path)> &resume);

    CameraDescription camera_;
    // Cheap cameras share a serial number or have none. Those that were there beside ours are not ours.
    std::set<std::string> portsOfTwins_;
    std::optional<NodeWatch> watch_;
    // The camera is back but could not be used yet.
    std::string refusedAt_;
};

} // namespace camera3::v4l2
