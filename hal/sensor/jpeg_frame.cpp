#include "hal/sensor/jpeg_frame.h"

#include "hal/image/jpeg/jpeg.h"

namespace camera3 {

std::optional<SensorFrame> jpegFrame(std::span<const uint8_t> bytes, std::shared_ptr<const void> owner)
{
    std::optional<JpegInfo> info = inspectJpeg(bytes);
    if (!info) {
        const auto repaired = std::make_shared<const std::vector<uint8_t>>(repairJpeg(bytes));
        bytes = *repaired;
        owner = repaired;
        info = inspectJpeg(bytes);
    }
    if (!info)
        return std::nullopt;
    return SensorFrame{{PixelFormat::Jpeg, info->size, kJpegColorSpace, {}, bytes.first(info->length)},
                       std::move(owner)};
}

} // namespace camera3
