#pragma once

#include <functional>
#include <gst/gst.h>
#include <memory>
#include <mutex>
#include <set>
#include <string>

namespace camera3 {

// Names request pads, so that threads which request them at the same time each get their own.
class PadNames {
public:
    // Nobody else is given the name while this lives. By then the pad must have been added.
    using Reservation = std::unique_ptr<const std::string, std::function<void(const std::string *)>>;

    // Without a wanted name, it takes the first free one of PREFIX_0, PREFIX_1 and so on.
    // Null if the wanted name is taken, or, with a warning, if the element has all the pads that it can have.
    Reservation reserve(GstElement *element, const char *prefix, std::string wanted);

private:
    std::mutex mutex_;
    std::set<std::string> reserved_;
};

} // namespace camera3
