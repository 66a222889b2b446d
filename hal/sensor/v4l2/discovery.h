// Finding the machine's real cameras, and noticing when they come and go.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

namespace camera3 {

struct CameraNode {
    // As in /dev/video0.
    std::string path;
    std::string name;
    // Stays the same when the camera is plugged in again under another node number.
    std::string identity;
    // The usual device.* and v4l2.* properties of a GstDevice.
    std::map<std::string, std::string> properties;
    bool isKnownToUdev = false;
};

// The video capture nodes, in node order. Looking does not disturb a camera in use.
std::vector<CameraNode> listCameras();

// The camera at a node or a link to one. Throws if it is none.
CameraNode describeCamera(const std::string &path);

// Every /dev/videoN, camera or not, in node order.
std::vector<std::string> listVideoNodes();

// Reports changes against the cameras given, from a thread of its own and under no lock, until it is
// destroyed.
class CameraMonitor {
public:
    using Listener = std::function<void(const CameraNode &camera, bool present)>;

    CameraMonitor(std::vector<CameraNode> known, Listener listener);
    ~CameraMonitor();

private:
    class Impl;
    std::unique_ptr<Impl> impl_;
};

} // namespace camera3
