// What a sensor can be set to, and the choice of the cheapest mode that serves a set of streams.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "hal/base/pixel_format.h"

namespace camera3 {

// The most frames by which a sensor may lag behind its controls.
inline constexpr int kMaxControlDelay = 30;

struct SensorMode {
    PixelFormat format = PixelFormat::NV12;
    Size size;
    Fraction rate;
    ColorSpace color;
    Raster raster;

    bool operator==(const SensorMode &) const = default;
    std::string toString() const;
};

// A family of modes. A discrete mode has equal minima and maxima.
struct ModeRange {
    PixelFormat format = PixelFormat::NV12;
    Size minSize;
    Size maxSize;
    Size step{1, 1};
    Fraction minRate;
    Fraction maxRate;
    ColorSpace color;
    Raster raster;
    // The driver enlarges, stretches or cuts its input to get these sizes, or scales its fields.
    bool distorts = false;
    // An image processor makes any of these sizes at no cost to us, cutting its view to their aspect.
    bool fitsStreams = false;

    static ModeRange of(const SensorMode &mode);
    bool contains(Size size) const;
    bool contains(const SensorMode &mode) const;
    bool operator==(const ModeRange &) const = default;
};

// What the user said of a mode. It tells what a file without a header holds.
struct ModeHint {
    std::optional<PixelFormat> format;
    Size size;
    Fraction rate;
    std::optional<ColorSpace> color;
};

struct StreamNeed {
    PixelFormat format = PixelFormat::NV12;
    Size size;
    // No rate: any will do, as for stills.
    Fraction rate;
    // Any mode gives whole frames of square pixels. Others need a mode that has them, at this height.
    Raster raster;
    // The size is only the least that it wants. It will take the mode's aspect, and so be spared a crop.
    bool wantsWholePicture = false;

    bool operator==(const StreamNeed &) const = default;
};

// The one order in which modes, and the sizes that a stream could have, are preferred. The lower is the
// better, and an earlier member outweighs all later ones.
struct ModeRank {
    // What tells the choices for one stream apart.
    bool slowsSomeStream = false;
    bool needsLastResort = false;
    double belowSmoothRate = 0;
    bool restartsSensor = false;
    double offIdealSize = 0;
    // What tells modes apart that all serve the streams.
    bool losesColor = false;
    bool needsDeveloping = false;
    double offUsualRate = 0;
    // For streams that want the whole picture: a mode of their own aspect is best, and then the sensor's.
    bool needsBorders = false;
    bool narrowsWholePicture = false;
    bool leavesProcessorIdle = false;
    double cpuCost = 0;
    bool convertsEveryStream = false;

    static ModeRank ofStream(Size size, Fraction rate, Size ideal);
    static ModeRank ofMode(const SensorMode &mode, std::span<const StreamNeed> needs);
    auto operator<=>(const ModeRank &) const = default;
};

// Whether a picture of one size can be made from the other with no crop worth mentioning.
bool haveSameAspect(Size size, Raster raster, Size other, Raster otherRaster);

// Whether the range's pictures show as much of the sensor as those of the camera's largest range do.
bool showsWholeSensor(const ModeRange &range, const ModeRange &largest);
// Those that do, changed so that an image processor does not cut its picture to the streams' aspect.
std::vector<ModeRange> wholeSensorRanges(std::vector<ModeRange> ranges, const ModeRange &largest);

// Streams are never scaled up, unprocessed ones need a mode of their format, and unscalable ones of their
// size too. An H.264 mode serves only H.264 streams, at its own rate. Without a rate from any stream, the one
// nearest to 30 fps is chosen.
std::optional<SensorMode> chooseMode(std::span<const ModeRange> ranges, std::span<const StreamNeed> needs);

// The modes in a few lines, for error messages.
std::string describeModes(std::span<const ModeRange> ranges);

} // namespace camera3
