// Finds an unplugged camera again, under whatever node it returns.
#pragma once

#include <deque>
#include <set>

#include "hal/base/error.h"
#include "hal/sensor/v4l2/discovery.h"
#include "hal/sensor/v4l2/driver.h"
#include "hal/sensor/v4l2/node_watch.h"

namespace camera3::v4l2 {

// Whether a call failed because the camera is being unplugged. Finding out may take a moment.
bool failedByUnplugging(const Driver &driver, const Error &error, const Event *interrupt);

class CameraFinder {
public:
    // While the camera is still there.
    explicit CameraFinder(CameraDescription camera);

    // Waits for a node that seems to be the camera. Nothing if interrupted. Until endSearch(), further calls
    // give the other such nodes, and the same ones again only after a pause.
    std::optional<std::string> nextNode(const Event &interrupt);
    void endSearch();
    bool isSearching() const { return watch_.has_value(); }

private:
    bool isOurCamera(const std::string &path);

    // As it was last seen.
    CameraDescription camera_;
    // Cheap cameras share a serial number or have none. Those that were there beside ours are not ours.
    std::set<std::string> portsOfTwins_;
    std::optional<NodeWatch> watch_;
    std::deque<std::string> nodesToTry_;
};

} // namespace camera3::v4l2
