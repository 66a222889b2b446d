// Makes a frame of what a driver has put in a buffer.
#pragma once

#include "hal/sensor/frame_pool.h"
#include "hal/sensor/sensor.h"
#include "hal/sensor/v4l2/capture_format.h"
#include "hal/sensor/v4l2/library_converter.h"

namespace camera3::v4l2 {

class FrameReader {
public:
    FrameReader(const Driver &driver, const CaptureFormat &format);

    const CaptureFormat &format() const { return format_; }
    // With its image or damage. The frame keeps the blocks' owner, unless it had to be unpacked or repaired.
    SensorFrame read(std::span<const std::span<uint8_t>> blocks, std::shared_ptr<const void> owner);

private:
    std::optional<SensorFrame> readJpeg(std::span<const uint8_t> bytes,
                                        std::shared_ptr<const void> owner) const;
    std::optional<SensorFrame> convert(std::span<uint8_t> bytes);
    SensorFrame unpack(const ImageView &packed);

    CaptureFormat format_;
    std::optional<LibraryConverter> library_;
    FramePool pool_;
};

} // namespace camera3::v4l2
