#pragma once

#include <vector>

#include "gst/camera3src/caps/pad_format.h"
#include "hal/session/camera.h"

namespace camera3 {

// What a camera can give its pads, going by its static metadata.
class CameraCaps {
public:
    static constexpr Fraction kResponsiveRate{10, 1};

    // Throws Unsupported if the sensor caps, which may be null, match none of its modes. A hosted module
    // has no modes.
    CameraCaps(const Camera &camera, std::vector<ModeRange> modes, const GstCaps *sensorCaps);

    // As if the sensor itself were turned.
    CameraCaps transformed(Transform transform) const;

    // In system memory.
    Ref<GstCaps> caps(Margins margins = {}) const;
    // Whether we could allocate dma-bufs ourselves.
    bool hasDmaBufs() const { return hasDmaBufs_; }
    // A camera without sensor modes gets one made up of the largest size and a rate that it lists.
    std::optional<SensorMode> modeFor(std::span<const StreamNeed> needs) const;
    // Whether they need a mode that distorts, or deep grey from a camera that has other modes.
    bool needsLastResort(std::span<const StreamNeed> needs) const;
    // A very slow mode at a multiple of its rate, if the sensor has one.
    SensorMode responsiveMode(const SensorMode &mode) const;
    // For open caps: about 720p, at a full frame rate.
    Size usualSize(PixelFormat padFormat = PixelFormat::NV12) const;
    // The fastest that this size can be had without a last resort, or else any rate.
    Fraction preferredRateLimit(Size size, PixelFormat padFormat) const;
    Size largestSize() const;
    bool isOwnModule() const { return isOwnModule_; }
    std::string describe() const;

private:
    void readStreamConfigurations(const Metadata &characteristics);
    void pin(const GstCaps *sensorCaps);
    void appendNativeRasters(GstCaps *caps, PixelFormat format) const;
    std::vector<ModeRange> preferredRanges(PixelFormat padFormat = PixelFormat::NV12) const;

    bool isOwnModule_;
    bool hasDmaBufs_;
    bool pinned_ = false;
    Transform transform_;
    // The sensor's modes, or else the streams that the camera lists.
    std::vector<ModeRange> ranges_;
    std::vector<Fraction> listedRates_;
};

SensorMode transformedMode(SensorMode mode, Transform transform);

// The AE range of a camera that runs at this rate; the narrowest, if several do.
std::optional<std::array<int32_t, 2>> fpsRangeFor(const Metadata &characteristics, Fraction rate);

} // namespace camera3
