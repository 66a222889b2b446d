#pragma once

#include <libudev.h>
#include <memory>

namespace camera3::v4l2 {

struct UdevUnref {
    void operator()(udev *context) const { udev_unref(context); }
    void operator()(udev_device *device) const { udev_device_unref(device); }
    void operator()(udev_monitor *monitor) const { udev_monitor_unref(monitor); }
};

// The one owner of a reference to a libudev object.
template <typename T>
using UdevRef = std::unique_ptr<T, UdevUnref>;

} // namespace camera3::v4l2
