// An open capture node, and the words for what can go wrong with it.
#pragma once

#include <sys/types.h>

#include "hal/base/error.h"
#include "hal/base/unique_fd.h"
#include "hal/sensor/reconnecting_sensor.h"
#include "hal/sensor/v4l2/driver.h"
#include "hal/sensor/v4l2/media_device.h"

namespace camera3::v4l2 {

// The bus has no room for the stream.
struct BandwidthError : Error {
    explicit BandwidthError(const Error &error) : Error(error) {}
};

// A transfer on the bus went wrong, and the next one may well work.
struct TransferError : Error {
    explicit TransferError(const Error &error) : Error(error) {}
};

bool isTransferError(int number);

class VideoNode final : public Driver {
public:
    VideoNode() = default;
    explicit VideoNode(const std::string &path) { open(path); }
    VideoNode(const VideoNode &) = delete;
    VideoNode &operator=(const VideoNode &) = delete;
    ~VideoNode() override { close(); }

    // Throws unless the path leads to a node that streams video. Other users of the node notice nothing.
    void open(const std::string &path);
    // Sends further calls through libv4l2, and so through the plugins that some vendors' drivers need.
    void useLibv4l2();
    // Calls fail with ENODEV from here on, as after unplugging.
    void close();
    // Call it before another node of the same device is closed.
    void waitUntilSafeToClose() const;

    int call(unsigned long request, void *argument) const override;
    v4l2_buf_type bufferType() const override;
    bool isUvc() const override { return textOf(capability_.driver) == "uvcvideo"; }
    bool isLoopback() const override { return textOf(capability_.driver) == "v4l2 loopback"; }
    int fd() const override { return fd_.get(); }

    // As call(), but a failure goes to fail(). The action continues "Cannot ".
    void require(unsigned long request, void *argument, const char *action) const;
    // Throws failure(), as one of the two classes above where that fits.
    [[noreturn]] void fail(int number, const char *action) const;
    Error failure(int number, const char *action) const;
    CameraLost unplugged(SourceLocation where = SourceLocation::current()) const;

    const std::string &path() const { return path_; }
    dev_t deviceNumber() const { return deviceNumber_; }
    const v4l2_capability &capability() const { return capability_; }
    // What this node can do, as opposed to the whole device.
    uint32_t nodeCapabilities() const;
    // Whether it gives nothing until somebody feeds it or sets up its media graph.
    bool belongsToImageProcessor() const;
    std::string name() const;
    // As in "Test Webcam (/dev/video0)".
    std::string label() const { return name() + " (" + path_ + ")"; }

private:
    void checkIsCamera() const;

    UniqueFd fd_;
    std::string path_;
    dev_t deviceNumber_ = 0;
    MediaDevice media_;
    v4l2_capability capability_{};
    bool inLibv4l2_ = false;
};

} // namespace camera3::v4l2
