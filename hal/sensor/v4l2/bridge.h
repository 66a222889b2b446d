// An HDMI bridge behind a capture node that is run through its media graph, as on a Raspberry Pi 5.
#pragma once

#include <functional>
#include <linux/media.h>
#include <memory>
#include <optional>
#include <vector>

#include "hal/sensor/v4l2/driver.h"

namespace camera3::v4l2 {

// Such a node knows nothing of the signal, and takes formats that the bridge cannot send. This class answers
// as an ordinary HDMI input's node does, by passing each call to the device that knows.
class BridgedInput final : public Driver {
public:
    // One ioctl on a media device or a subdevice. Returns 0 or the errno.
    using Call = std::function<int(unsigned long request, void *argument)>;
    using OpenSubdevice = std::function<Call(dev_t number)>;

    // Null unless the node's enabled links lead up to a subdevice that has timings.
    static std::unique_ptr<BridgedInput> find(const Driver &node, dev_t nodeNumber);
    static std::unique_ptr<BridgedInput> find(const Driver &node, dev_t nodeNumber, const Call &media,
                                              const OpenSubdevice &open);

    int call(unsigned long request, void *argument) const override;
    v4l2_buf_type bufferType() const override { return node_.bufferType(); }
    bool isUvc() const override { return false; }
    int fd() const override { return node_.fd(); }

    // The kernel refuses to stream unless both ends of each link have the same format.
    void passFormatDown() const;

private:
    struct Subdevice {
        Call call;
        uint32_t sourcePad = 0;
        uint32_t sinkPad = 0;
    };

    BridgedInput(const Driver &node, std::vector<Subdevice> chain) : node_(node), chain_(std::move(chain)) {}

    const Driver &node_;
    // From the bridge down to the node.
    std::vector<Subdevice> chain_;
};

} // namespace camera3::v4l2
