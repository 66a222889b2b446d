// A host's stream list, checked and turned into the device's own terms.
#pragma once

#include <vector>

#include "hal/abi/camera3.h"
#include "hal/device/tags/capabilities.h"
#include "hal/metadata/vendor.h"

namespace camera3::device {

struct Stream {
    camera3_stream_t *host = nullptr;
    // Its place in the configuration.
    int index = 0;
    PixelFormat format = PixelFormat::NV12;
    Size size;
    ColorSpace color;
    bool isInput = false;
    bool isOutput = false;
    // A BLOB with EXIF, made off the capture path. Any other JPEG stream is video.
    bool isStill = false;
    Raster raster;
    // The size is that after the transform.
    Transform transform;
    // Its frames wait until the camera has settled after its start.
    bool awaitsSettling = false;
    bool hasOwnView = false;

    Size untransformedSize() const { return transform.of(size); }
    // The size of a picture within the mode from which the stream is best made.
    Size sourceSizeIn(const SensorMode &mode) const;
};

class StreamSet {
public:
    // Throws InvalidArgument or Unsupported. It leaves the host's streams as they are.
    StreamSet(const Capabilities &capabilities, const camera3_stream_configuration_t &configuration);

    // Writes our usage and max_buffers into the host's streams (CFG-4).
    void accept() const;

    std::span<const Stream> all() const { return streams_; }
    const Stream *find(const camera3_stream_t *host) const;

    const SensorMode &mode() const { return mode_; }
    // Whether the host set the mode, which requests then cannot change.
    bool pinned() const { return pinned_; }
    // Where a replay is to go on from and to end, if the host has said.
    const std::optional<std::array<int64_t, 2>> &seek() const { return seek_; }
    // The mode for a request that wants this rate, or the configured one if no mode is nearer to it.
    SensorMode modeAt(Fraction rate) const;

private:
    Stream describe(camera3_stream_t *host, const StreamExtras &extras) const;
    PixelFormat pixelFormatOf(const camera3_stream_t &host) const;
    void checkSize(const Stream &stream) const;
    std::optional<SensorMode> choose(Fraction rate) const;

    const Capabilities &capabilities_;
    std::vector<Stream> streams_;
    SensorMode mode_;
    bool pinned_ = false;
    std::optional<std::array<int64_t, 2>> seek_;
};

// The upper end of android.control.aeTargetFpsRange; no rate if there is none.
Fraction targetRateIn(const Metadata &settings);

} // namespace camera3::device
