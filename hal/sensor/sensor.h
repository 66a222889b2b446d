// Where frames come from: a V4L2 driver, libcamera, the virtual camera or a file.
#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "hal/base/fence.h"
#include "hal/base/image_view.h"
#include "hal/base/raw_params.h"
#include "hal/base/sensor_mode.h"
#include "hal/base/transform.h"
#include "hal/sensor/controls.h"

namespace camera3 {

class Metadata;

// What is needed to develop a sensor's Bayer modes.
struct RawCalibration {
    // As a share of the largest sample value, so that it holds at every bit depth.
    float blackLevel = 0;
    // From white-balanced sensor RGB to linear sRGB.
    Matrix3 colorMatrix = kIdentityMatrix;
    // The gains that make daylight (D65) neutral.
    std::array<float, 3> daylightGains{1, 1, 1};
    // The user's, in the sample values of whichever mode is in use. It replaces the share.
    std::optional<int> statedBlackLevel;
    // Daylight gains of 1 mean that they are unknown, unless the user has stated them.
    bool hasStatedDaylightGains = false;

    // As a frame was developed.
    static RawCalibration of(const RawParams &raw, PixelFormat format)
    {
        const int largest = (1 << formatInfo(format).bitDepth) - 1;
        return {float(raw.blackLevel) / float(largest), raw.colorMatrix, raw.gains};
    }
};

// What the user knows of a raw sensor and its driver does not tell.
struct StatedCalibration {
    std::optional<int> blackLevel;
    // How many bits above their place the samples lie in their 16-bit words.
    int shift = 0;
    std::optional<Matrix3> colorMatrix;
    std::optional<std::array<float, 3>> daylightGains;

    bool operator==(const StatedCalibration &) const = default;
};

// Numbered as android.lens.facing.
enum class Facing { Front, Back, External };

// One that Controls::extra can set.
struct RawControl {
    std::string name;
    int64_t min = 0;
    int64_t max = 0;
    int64_t initial = 0;
    // By value; empty unless it is a menu.
    std::map<int64_t, std::string> menu;
    // An action holds no value: each write does something, as a relative pan does. A layout control may
    // change the modes, and so takes effect only through SensorOptions::layoutControls.
    enum class Kind { Value, Action, Layout } kind = Kind::Value;
    // What it takes, in words, where the members above cannot say that.
    std::string takes;
};

struct SensorInfo {
    std::string make;
    std::string model;
    // The node or file.
    std::string path;
    Facing facing = Facing::External;
    // Degrees clockwise by which its frames must be turned to be upright.
    int orientation = 0;
    // Never empty. A mode shows the largest centred part of the largest mode's view that has its aspect.
    std::vector<ModeRange> modes;
    ControlLimits limits;
    // Controls applied after frame n was returned first show on frame n + 1 + controlDelay. Unset: unknown.
    std::optional<int> controlDelay;
    // It measures its controls on each frame, so a value that it does not tell is not known.
    bool measuresControls = false;
    RawCalibration raw;
    // Whether frames go by when nobody takes them. A replay waits, even a paced one.
    bool freeRunning = true;
    bool exportsDmaBuf = false;
    // It may have nothing to give, so any other is a better default.
    bool mayBeIdle = false;
    // Its frames must be mirrored after the orientation, as some photographs must.
    bool isMirrored = false;
    std::vector<RawControl> rawControls;
    // Set if the camera keeps its controls from one program to the next: the automatic modes that it was
    // found with, where known. Its longest exposure may depend on the mode, so it clamps that itself.
    std::optional<Controls> ownModes;
    // Only a replay has one: its length in ns, or -1 unless SensorOptions::measure was set.
    std::optional<int64_t> duration;
    // Its modes are those of an input's signal, and change with it. So it takes any mode, and gives the
    // frames of the nearest one that it has at the time.
    bool followsSignal = false;
    // It is an analogue input, to which SensorOptions::norm applies.
    bool hasNorm = false;
    // In Bayer modes too, its image processor runs the exposure and the white balance, and makes pictures.
    bool processesBayerModes = false;
    // Of a recording whose frames say where they came from: the size of the sensor that made them, and the
    // first frame's PictureGeometry, packed.
    Size recordedArray;
    std::vector<double> recordedGeometry;

    bool takes(const SensorMode &mode) const
    {
        constexpr Fraction kFastestSignal{1000, 1};
        if (followsSignal && mode.rate && mode.rate <= kFastestSignal && !mode.size.empty())
            return Size{kMaxFrameSide, kMaxFrameSide}.covers(mode.size);
        return std::ranges::any_of(modes, [&](const ModeRange &range) { return range.contains(mode); });
    }

    Transform mounting() const { return Transform::clockwise(orientation, isMirrored); }
    void setMounting(Transform transform)
    {
        orientation = transform.degrees();
        isMirrored = transform.mirrors;
    }

    // In Bayer modes the device runs our automatic exposure, unless that could not take the sensor's place.
    bool keepsItsAutoExposure() const { return limits.autoExposure && !limits.exposureTime; }
};

// What a replay knows of a frame. A plain video file gives only the position.
struct RecordedFrame {
    std::shared_ptr<const Metadata> result;
    std::string label;
    // The start of its exposure, in ns since 1970.
    std::optional<int64_t> unixTime;
    // In ns from the replay's first frame.
    std::optional<int64_t> position;
};

// A driver's buffer, valid for as long as its frame's owner lives.
struct DriverBuffer {
    int dmaBuf = -1;
    std::span<const uint8_t> bytes;
};

// All that a mode shows, in the units in which parts of that view are given.
inline constexpr Rect kWholeView{0, 0, kMaxFrameSide, kMaxFrameSide};

// How far the sensor's own automatic exposure and focus have got.
enum class Convergence { Unknown, Converged, ExposureSearching, FocusSearching, BothSearching };

inline bool isExposureSearching(Convergence state)
{
    return state == Convergence::ExposureSearching || state == Convergence::BothSearching;
}

inline bool isFocusSearching(Convergence state)
{
    return state == Convergence::FocusSearching || state == Convergence::BothSearching;
}

// A picture that an image processor has made of a frame, besides the frame's own image.
struct ProcessedImage {
    // These three are as in SensorFrame.
    ImageView image;
    std::shared_ptr<const void> owner;
    std::optional<DriverBuffer> lendable;
    // What fills it, where kWholeView is all that the largest mode shows.
    Rect area = kWholeView;
};

struct SensorFrame {
    // As the sensor really gave it, which a driver may have adjusted from the mode. Empty if damaged.
    ImageView image;
    // Keeps the pixels valid, even after the sensor has stopped or is gone. Any thread may drop it.
    std::shared_ptr<const void> owner;
    // Why the frame is unusable (cut, empty, flagged by the driver); empty for a good one.
    std::string damage;
    // The start of the exposure on CLOCK_MONOTONIC, as nearly as is known. Strictly rising.
    int64_t timestamp = 0;
    // Frames that the sensor made, and that nobody will see, since the one before.
    int lostBefore = 0;
    // The first frame after a reconnection. The camera may now make something else of the same controls.
    bool discontinuity = false;
    // What apply() returned for the controls that made these pixels. Unset while that cannot be known.
    std::optional<Controls> controls;
    // What the sensor's own automatic modes chose, where it tells. Its extra has whatever else it tells.
    Controls measured;
    Convergence convergence = Convergence::Unknown;
    // As in RawCalibration, from a sensor that tells it with each frame.
    std::optional<float> blackLevel;
    std::optional<Matrix3> colorMatrix;
    // What an image processor has added to the sensor's own gain.
    float digitalGain = 1;
    FocusReport focus;
    // The larger comes first. Only for a caller that takes them.
    std::vector<ProcessedImage> processed;
    // The part of the mode's view that fills the image.
    Rect view = kWholeView;
    std::optional<RecordedFrame> recorded;
    // Set if the sensor can spare this frame for any length of time, beyond the kMaxHeldFrames.
    std::optional<DriverBuffer> lendable;
    // The pixels of a JPEG image, if the sensor has them already. The owner keeps these too.
    ImageView decoded;
    // The camera or its driver gave the timestamp. Otherwise it is estimated from the frame's arrival or end.
    bool timestampMeasured = false;
};

enum class NoFrame { Interrupted, End };

// What the caller will use of the coming frames. A sensor may ignore any of it.
struct FrameNeeds {
    // They matter to a camera that cannot keep to its mode, and to a server that chooses one for all clients.
    std::vector<StreamNeed> streams;
    // A sensor that can crop fills later frames with this part of the view.
    Rect view = kWholeView;
    // If false, frames may come without an image.
    bool pixels = true;
    // A camera that encodes H.264 should make a key frame soon. Each call that says so asks once.
    bool keyFrame = false;
    // Whether the caller would use SensorFrame::processed for its streams.
    bool takesProcessed = false;
};

struct AppliedControls {
    // After clamping, and without those that do not apply.
    Controls controls;
    // The camera was not ready for some control, so the caller should apply the same ones again.
    bool isPending = false;
};

// All calls but info() come from one thread at a time. Failures are thrown as Error.
//
// While their interrupt is signalled, configure(), start() and apply() do not wait for another process. They
// still take effect, and a later call reports their failure.
class Sensor {
public:
    // How many frames a caller may keep at once without starving the sensor.
    static constexpr int kMaxHeldFrames = 3;
    // How many lendable frames there can be at once.
    static constexpr int kMaxLentFrames = 4;

    virtual ~Sensor() = default;

    // Known from construction on, which does not disturb a camera that somebody else uses.
    virtual const SensorInfo &info() const = 0;

    // They hold until the next call. Give the streams before configure().
    virtual void setNeeds(const FrameNeeds & /*needs*/) {}
    // Takes the camera and sets one of its modes, while stopped. Throws Busy if somebody else has it.
    virtual void configure(const SensorMode &mode, const Event *interrupt = nullptr) = 0;
    virtual void start(const Event *interrupt = nullptr) = 0;
    // Never throws. A replay keeps its place for the next start.
    virtual void stop() = 0;

    // Writes what has changed. Controls applied while stopped hold from the first frame.
    virtual AppliedControls apply(const Controls &controls, const Event *interrupt = nullptr) = 0;

    // Raw controls that the user has just written, as in Controls::extra. The next apply() does each action
    // among them once, and writes the others even if its Controls::extra is unchanged.
    virtual void queueExtra(const std::string & /*lines*/) {}

    // The oldest frame not yet taken. Waits for one, until the interrupt is signalled.
    virtual std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) = 0;

    // For a replay: the next frame is the one that shows at the start, and it ends at the stop.
    virtual void seek(int64_t /*start*/, int64_t /*stop*/) {}
    // Up to count dma-bufs from the driver, while stopped. They outlive the sensor.
    virtual std::vector<UniqueFd> allocateDmaBufs(size_t /*size*/, int /*count*/) { return {}; }
};

enum class SensorEvent { Warning, CameraLost, CameraBack };

// Whether to go through a camera3-server that has the camera. The numbers travel in a vendor tag.
enum class Sharing { Auto, Always, Never };

struct SensorOptions {
    // False: a virtual or replayed sensor gives each frame at once, stamped as if it had been paced.
    bool live = true;
    bool loop = false;
    // Wait for an unplugged camera to return instead of throwing Disconnected.
    bool reconnect = false;
    std::optional<int> controlDelay;
    ModeHint hint;
    // How long a camera may be silent; 0 is for ever.
    std::optional<Nanoseconds> frameTimeout;
    // No compressed mode may stand in for one that the bus has no room for.
    bool keepMode = false;
    StatedCalibration calibration;
    // Read a replay through, for its duration.
    bool measure = false;
    Sharing sharing = Sharing::Auto;
    // As Controls::extra. Those of the kind Layout are written before the modes are listed.
    std::string layoutControls;
    // Called inside the sensor's own calls, under no lock; may be empty.
    std::function<void(SensorEvent event, const std::string &message)> onEvent;
    // The same, with the modes of each signal that a sensor has found since it was opened. info() stays as it
    // is.
    std::function<void(std::span<const ModeRange> modes)> onModes;
    // The television standard of an analogue input, as V4L2 numbers it. 0 leaves it as it is.
    uint64_t norm = 0;
};

// The description is a V4L2 node or a link to one, "libcamera", "libcamera:ID", "virtual", a file, a
// recording folder, or empty for the first real camera.
std::unique_ptr<Sensor> openSensor(const std::string &description, const SensorOptions &options);

} // namespace camera3
