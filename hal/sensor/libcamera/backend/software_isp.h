// Keeps libcamera's software ISP from aborting the process, and from showing frames that it has not
// developed.
#pragma once

#include <libcamera/request.h>

#include "hal/sensor/libcamera/backend/camera_handle.h"

namespace camera3::libcam {

// It follows one run of a camera. For a stream that is not the software ISP's, it objects to nothing.
class SoftwareIspGuard {
public:
    enum class Picture {
        Developed,
        // It was developed before the ISP's algorithms gave a black level.
        Early,
        // The sensor's frame was damaged, and the buffer keeps its old picture and status.
        Unwritten,
    };

    explicit SoftwareIspGuard(const libcamera::StreamConfiguration &stream);

    // Whether the camera may get a request beside those that it has.
    bool allowsRequest(size_t queued) const;
    // To be called for each completed request. Throws if the camera must get no further one.
    Picture inspect(libcamera::Request &request, const CameraHandle &camera);
    // Whether the ISP has the frame for a request that is not complete. Only libcamera's thread may ask.
    bool isDeveloping(libcamera::Request &request) const;

private:
    bool isStarting() const;

    const bool applies_;
    int developed_ = 0;
    int damaged_ = 0;
};

} // namespace camera3::libcam
