// A driver whose answers a test writes, one ioctl at a time.
#pragma once

#include <functional>
#include <map>

#include "hal/sensor/v4l2/driver.h"

namespace camera3::v4l2 {

class FakeDriver : public Driver {
public:
    template <typename Argument, typename Handler>
    void on(unsigned long request, Handler handler)
    {
        handlers_[request] = [handler](void *argument) {
            return handler(*static_cast<Argument *>(argument));
        };
    }
    int call(unsigned long request, void *argument) const override
    {
        calls++;
        return handlers_.contains(request) ? handlers_.at(request)(argument) : ENOTTY;
    }
    v4l2_buf_type bufferType() const override { return V4L2_BUF_TYPE_VIDEO_CAPTURE; }
    bool isUvc() const override { return uvc; }

    bool uvc = false;
    mutable int calls = 0;

private:
    std::map<unsigned long, std::function<int(void *)>> handlers_;
};

} // namespace camera3::v4l2
