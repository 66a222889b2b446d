#include "hal/device/render/decode_watch.h"

#include <utility>

namespace camera3::device {

constexpr int64_t kFailingUntilWarning = 3 * kNanosecondsPerSecond;
// Two bad frames with a pause between them are no pattern.
constexpr int kFailuresUntilWarning = 3;

void DecodeWatch::decoded()
{
    const std::lock_guard lock(mutex_);
    failuresInARow_ = 0;
}

void DecodeWatch::failed(const Error &error, uint32_t frameNumber, int64_t timestamp)
{
    {
        const std::lock_guard lock(mutex_);
        if (failuresInARow_++ == 0)
            failingSince_ = timestamp;
        if (failuresInARow_ < kFailuresUntilWarning || timestamp - failingSince_ < kFailingUntilWarning ||
            std::exchange(warned_, true))
            return;
    }
    events_.send(CAMERA3_EVENT_WARNING,
                 std::string("No frame could be decoded for 3 s. ") + error.what() +
                     ". If the camera has uncompressed video, try sensor-caps=video/x-raw,format=YUY2",
                 frameNumber, error.kind());
}

} // namespace camera3::device
