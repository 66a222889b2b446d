// Gets statistics from frames of any format, for our exposure and white balance loops.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>

#include "hal/device/render/crop.h"
#include "hal/device/render/metering_image.h"
#include "hal/image/raw/statistics.h"
#include "hal/sensor/sensor.h"

namespace camera3::device {

// Pixels that show a request's crop region.
struct MeteredPicture {
    ImageView image;
    RawParams raw;
    // The crop region in the active array, and the same in the image.
    Framing framing;

    // The regions are in the active array. Where none lies in the crop region, all of that is measured.
    FrameStatistics measure(std::span<const MeteringRegion> regions) const;
};

class FrameMeter {
public:
    using Use = std::function<void(const MeteredPicture &picture)>;
    enum class Decoding { Here, ByRenderer };

    // Calls use with the frame's picture, unless it turns out to be damaged. For a JPEG frame that is left to
    // the renderer, that happens in a later call, and the renderer must be given the image that is returned.
    std::shared_ptr<MeteringImage> meter(const SensorFrame &frame, const RawParams &raw,
                                         const Framing &framing, bool needsColor, Decoding decoding, Use use);
    // Uses the images that the renderer has filled since, in the order of their frames.
    void collect();
    void forget() { waiting_.clear(); }

private:
    struct Waiting {
        std::shared_ptr<MeteringImage> image;
        Rect region;
        Use use;
    };

    std::deque<Waiting> waiting_;
    std::optional<Converter> converter_;
};

} // namespace camera3::device
