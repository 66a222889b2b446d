#pragma once

#include <mutex>

#include "gst/camera3src/caps/camera_caps.h"

namespace camera3 {

// What a camera offers its pads now. An HDMI input's offer changes with its signal. Any thread may call it.
class CameraOffer {
public:
    struct Caps {
        CameraCaps own;
        // Of an input that follows a signal: also the sizes and rates beyond the signal's.
        std::optional<CameraCaps> extended;
    };

    // Throws as CameraCaps does.
    CameraOffer(std::shared_ptr<const Camera> camera, std::shared_ptr<GstCaps> sensorCaps,
                PixelAspectLabel pixelAspect);

    // The same pointer for as long as the offer stays the same.
    std::shared_ptr<const Caps> caps() const;
    // The offer stays if sensor-caps rule out all the new modes.
    void followSignal(const std::vector<ModeRange> &modes);

private:
    std::shared_ptr<const Caps> capsOf(const std::vector<ModeRange> &modes) const;

    const std::shared_ptr<const Camera> camera_;
    const std::shared_ptr<GstCaps> sensorCaps_;
    const PixelAspectLabel pixelAspect_;

    mutable std::mutex mutex_;
    std::vector<ModeRange> modes_;
    std::shared_ptr<const Caps> caps_;
};

} // namespace camera3
