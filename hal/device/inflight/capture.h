// One request, from its submission until its last buffer is back with the host.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "hal/base/view.h"
#include "hal/device/inflight/buffer_mapper.h"
#include "hal/device/tags/settings.h"

namespace camera3::device {

// What an output gets of the image that it is made from.
struct Rendering {
    // In that image's pixels.
    Rect crop;
    AppliedView applied;
};

struct Buffer {
    Stream stream;
    buffer_handle_t *handle = nullptr;
    BufferMemory memory;
    View askedView;
    // Set once the capture has its frame.
    Rendering rendering;
    // Emptied once it has fired. One that is still here at the end goes back as the release fence (SB-5).
    Fence acquire;
    // Set only for an early release.
    Fence release;
    bool failed = false;
    // The host has got the driver's buffer instead, so there is nothing to write.
    bool lent = false;

    // Whether it gets all of an image of its own size, with no border.
    bool showsAsItIs(Size image) const
    {
        return !stream.transform && stream.size == image && rendering.crop == Rect::of(image) &&
               rendering.applied.placement == Rect::of(image);
    }

    ImageView view() const
    {
        ImageView image =
            ImageView::over(memory.bytes.data(), memory.layout, stream.format, stream.size, stream.color);
        image.raster = stream.raster;
        return image;
    }
};

// A set of the things that a capture returns to the host: a bit for each output, and those below.
using Parts = uint32_t;

inline constexpr Parts kOutputParts = (1U << kMaxOutputStreams) - 1;
inline constexpr Parts kInputPart = 1U << 16;
// The shutter, with the first partial result.
inline constexpr Parts kShutterPart = 1U << 17;
inline constexpr Parts kResultPart = 1U << 18;
// Nothing to send: after an early release, it keeps the capture in flight until the pixels are written.
inline constexpr Parts kWritingPart = 1U << 19;

// One thread at a time works on each part. Once that is handed to the Reporter, only the Reporter touches it.
struct InflightCapture {
    uint32_t frameNumber = 0;
    std::shared_ptr<const Settings> settings;
    std::vector<Buffer> outputs;
    std::optional<Buffer> input;
    // Since when it could take a frame.
    int64_t readySince = 0;
    // It yields nothing and ends in ERROR_REQUEST.
    bool abandoned = false;

    int64_t timestamp = 0;
    // The two partial results. An empty result is a lost one.
    Metadata states;
    Metadata result;

    Parts outputParts() const { return (1U << outputs.size()) - 1; }
    Parts allParts() const
    {
        return outputParts() | (input ? kInputPart : 0) | kShutterPart | kResultPart | kWritingPart;
    }

    template <typename Visitor>
    void forOutputs(Parts parts, Visitor &&visitor)
    {
        for (size_t i = 0; i < outputs.size(); i++) {
            if (parts & 1U << i)
                visitor(outputs[i]);
        }
    }

    template <typename Predicate>
    Parts outputsWhere(Parts parts, Predicate &&predicate) const
    {
        Parts found = 0;
        for (size_t i = 0; i < outputs.size(); i++) {
            if (parts & 1U << i && predicate(outputs[i]))
                found |= 1U << i;
        }
        return found;
    }

    Parts stillParts() const
    {
        return outputsWhere(kOutputParts, [](const Buffer &output) { return output.stream.isStill; });
    }
    bool awaitsSettling() const
    {
        return !settings->unwanted &&
               outputsWhere(kOutputParts, [](const Buffer &output) { return output.stream.awaitsSettling; });
    }
    // It is a still that takes no frame while its focus search goes on.
    bool awaitsFocus() const
    {
        return settings->focus.search != 0 && settings->awaitsControls && awaitsSettling();
    }
    Parts videoParts() const { return outputParts() & ~stillParts(); }

    void fail(Parts parts)
    {
        forOutputs(parts, [](Buffer &buffer) { buffer.failed = true; });
    }
};

using CapturePtr = std::shared_ptr<InflightCapture>;

} // namespace camera3::device
