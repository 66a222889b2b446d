// What a camera's streams can be, and setting them up.
#pragma once

#include "hal/sensor/libcamera/backend/camera_handle.h"
#include "hal/sensor/libcamera/backend/extra_streams.h"
#include "hal/sensor/libcamera/backend/field_of_view.h"
#include "hal/sensor/libcamera/backend/readouts.h"

namespace camera3::libcam {

// Sizes in one format that libcamera has been seen to accept.
struct Offer {
    ModeRange range;
    libcamera::PixelFormat format;
    libcamera::StreamRole role = libcamera::StreamRole::VideoRecording;
};

// The software ISP, which gives only RGB, accepts any size too, but cuts it out of the middle of the picture.
bool hasScaler(const libcamera::StreamFormats &formats);

struct ConfiguredCamera {
    CameraClaim claim;
    // As libcamera has set them up. The mode's own is the first.
    std::vector<libcamera::StreamConfiguration> streams;
    // Unset if the pipeline does not tell it.
    std::optional<FieldOfView> field;
};

class CameraModeList {
public:
    // Rates show only in a configured camera, so it takes one that nobody uses for a moment.
    explicit CameraModeList(const CameraHandle &camera);

    std::vector<ModeRange> ranges() const;
    const ControlLimits &limits() const { return limits_; }
    const std::vector<RawControl> &extraControls() const { return extraControls_; }
    bool setsFrameDuration() const { return setsFrameDuration_; }
    // What is left of the mounting, once libcamera has flipped what it can; as in SensorInfo.
    int orientation() const { return orientation_; }

    // Whether the image processor can give a picture beside the raw stream.
    bool processesMosaics() const { return processesMosaics_; }

    std::vector<ExtraStream> extraStreamsFor(const SensorMode &mode,
                                             const std::vector<StreamNeed> &needs) const;
    // It leaves out extra streams, from the last on, until libcamera accepts the rest.
    ConfiguredCamera configure(const CameraHandle &camera, const SensorMode &mode,
                               std::span<const ExtraStream> extras) const;

private:
    void markNarrowMosaics();
    void markUnexposedMosaics();
    void findExtraOutputs(const CameraHandle &camera);
    const Offer *offerOf(PixelFormat format, Size size) const;
    std::unique_ptr<libcamera::CameraConfiguration>
    attempt(const CameraHandle &camera, const SensorMode &mode, std::span<const ExtraStream> extras) const;

    std::vector<Offer> offers_;
    std::vector<Readout> readouts_;
    libcamera::Rectangle widestView_;
    // What an extra stream can be.
    std::vector<ModeRange> scaled_;
    bool processesMosaics_ = false;
    ControlLimits limits_;
    std::vector<RawControl> extraControls_;
    bool setsFrameDuration_ = false;
    int orientation_ = 0;
};

} // namespace camera3::libcam
