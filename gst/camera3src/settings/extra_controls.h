// The property extra-controls, whose writes add up.
#pragma once

#include <set>
#include <vector>

#include "gst/common/ref.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

// Most controls hold a value, and every request carries the sum of those. An action, such as a relative pan,
// must happen once for each write. So each written field also gets a number, and rides in the requests until
// the device reports that the camera has had it.
class ExtraControls {
public:
    // How many actions may wait for the camera.
    static constexpr size_t kMostWaiting = 256;

    // Null, or a structure without fields, forgets the sum. Throws InvalidArgument if too many actions wait.
    void add(const GstStructure *written);
    // Takes a control out of the sum.
    void release(const std::string &name);
    // The latest value of each control but the actions, in the order of their writes. It may be null.
    const GstStructure *sum() const { return sum_.get(); }

    // Learns which controls are actions.
    void useCamera(const Metadata &characteristics);
    void forgetWritesUpTo(uint32_t number);
    // Whether the sum has a control that may change this camera's formats.
    bool mayChangeLayout(const Metadata &characteristics) const;

    // One name=value a line. Throws InvalidArgument for a value of several lines.
    std::string lines() const;
    // As gstcamera3.request.extraWrites takes them.
    std::string waitingLines() const;

    bool operator==(const ExtraControls &) const = default;

private:
    struct Write {
        uint32_t number;
        std::string name;
        std::string value;

        bool operator==(const Write &) const = default;
    };

    void removeFromSum(const std::set<std::string> &names);

    // Copies of this object share it, so it is replaced and never changed.
    std::shared_ptr<const GstStructure> sum_;
    std::vector<Write> waiting_;
    uint32_t lastNumber_ = 0;
    std::set<std::string> actions_;
};

} // namespace camera3
