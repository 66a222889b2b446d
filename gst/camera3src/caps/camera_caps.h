#pragma once

#include <vector>

#include "gst/camera3src/caps/pad_format.h"
#include "gst/camera3src/caps/pixel_aspect.h"
#include "hal/session/camera.h"

namespace camera3 {

// What a camera can give its pads, going by its static metadata.
class CameraCaps {
public:
    static constexpr Fraction kResponsiveRate{10, 1};
    static constexpr Size kLargestEnlarged{8192, 8192};

    // Throws Unsupported if the sensor caps, which may be null, match none of its modes. A hosted module
    // has no modes.
    CameraCaps(const Camera &camera, std::vector<ModeRange> modes, const GstCaps *sensorCaps,
               PixelAspectLabel pixelAspect);

    // As if the sensor itself were turned.
    CameraCaps transformed(Transform transform) const;

    // In system memory, and with the pixels' true aspect.
    Ref<GstCaps> caps(Margins margins = {}) const;
    // What pads give by scaling up, which may be nothing.
    Ref<GstCaps> enlargedCaps(Margins margins) const;
    // Whether some mode has enough pixels for a pad of this size and format.
    bool covers(Size size, PixelFormat padFormat) const;
    // For each mode that a pad of this size could be scaled up from, the size that it would use of that mode.
    std::vector<Size> sourceSizesFor(Size size, PixelFormat padFormat) const;
    PixelAspectLabel pixelAspect() const { return pixelAspect_.after(transform_); }
    // Whether we could allocate dma-bufs ourselves.
    bool hasDmaBufs() const { return hasDmaBufs_; }
    // A camera without sensor modes gets one made up of the largest size and a rate that it lists.
    std::optional<SensorMode> modeFor(std::span<const StreamNeed> needs) const;
    // The same among the modes that show all of the sensor.
    std::optional<SensorMode> wholeSensorModeFor(std::span<const StreamNeed> needs) const;
    bool showsWholeSensor(Size size, Raster raster) const;
    // Whether they need a mode that distorts, deep grey from a camera that has other modes, or a mosaic that
    // is only a few pixels larger than the camera's processed picture.
    bool needsLastResort(std::span<const StreamNeed> needs) const;
    // A very slow mode at a multiple of its rate, if the sensor has one.
    SensorMode responsiveMode(const SensorMode &mode) const;
    // For open caps: about 720p, at a full frame rate.
    Size usualSize(PixelFormat padFormat = PixelFormat::NV12) const;
    // The fastest that this size can be had without a last resort, or else any rate.
    Fraction preferredRateLimit(Size size, PixelFormat padFormat) const;
    Size largestSize() const { return largestRange().maxSize; }
    bool isOwnModule() const { return isOwnModule_; }
    bool hasH264() const { return pixelRanges().size() < ranges_.size(); }
    bool hasOnlyH264() const { return pixelRanges().empty(); }
    bool isTransformed() const { return bool(transform_); }
    std::string describe() const;

private:
    void readStreamConfigurations(const Metadata &characteristics);
    void pin(const GstCaps *sensorCaps);
    void appendNativeRasters(GstCaps *caps, PixelFormat format) const;
    // Those that can be converted and scaled, which are all but H.264.
    std::vector<ModeRange> pixelRanges() const;
    ModeRange largestRange() const;
    std::vector<ModeRange> preferredRanges(PixelFormat padFormat = PixelFormat::NV12) const;

    bool isOwnModule_;
    bool hasDmaBufs_;
    // An input that follows a signal is scaled up through modes that CameraOffer adds.
    bool canEnlarge_;
    bool pinned_ = false;
    Transform transform_;
    PixelAspectLabel pixelAspect_;
    // The sensor's modes, or else the streams that the camera lists.
    std::vector<ModeRange> ranges_;
    // For each range, whether it is a mosaic that the camera also gives processed. Negotiation asks often.
    std::vector<bool> hasProcessedForm_;
    std::vector<Fraction> listedRates_;
};

SensorMode transformedMode(SensorMode mode, Transform transform);

// The AE range of a camera that runs at this rate; the narrowest, if several do.
std::optional<std::array<int32_t, 2>> fpsRangeFor(const Metadata &characteristics, Fraction rate);

} // namespace camera3
