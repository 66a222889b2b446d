// Checks a host's request and copies what the device needs of it (REQ-4 to REQ-7).
#pragma once

#include "hal/device/inflight/capture.h"

namespace camera3::device {

class RequestReader {
public:
    explicit RequestReader(const Capabilities &capabilities) : capabilities_(capabilities) {}

    // After a configure, the next request must bring settings.
    void restart();
    // Throws for a malformed request, and then is as if it had never seen it. The fences stay the host's.
    CapturePtr read(const camera3_capture_request_t &request, const StreamSet &streams);

private:
    Buffer readBuffer(const camera3_stream_buffer_t &record, const StreamSet &streams, Access access);
    std::shared_ptr<const Settings> readSettings(const camera3_capture_request_t &request,
                                                 const StreamSet &streams) const;

    const Capabilities &capabilities_;
    BufferMapper mapper_;
    std::shared_ptr<const Settings> last_;
    // Of the last request to the sensor, even from before a configure.
    std::shared_ptr<const Settings> lastExposed_;
};

} // namespace camera3::device
