// The pixel work of a capture: from one source frame into its output buffers.
#pragma once

#include "hal/device/render/decode_watch.h"
#include "hal/device/render/metering_image.h"
#include "hal/device/render/photo.h"
#include "hal/image/converter.h"
#include "hal/image/jpeg/jpeg.h"

namespace camera3::device {

struct RenderJob {
    CapturePtr capture;
    // The outputs to fill.
    Parts parts = 0;
    ImageView source;
    // Keeps the source's pixels valid.
    std::shared_ptr<const void> owner;
    RawParams raw;
    // For stills.
    std::shared_ptr<const Photo> photo;
    // Set for a sensor's JPEG frame.
    DecodeWatch *watch = nullptr;
    // The pixels of a JPEG source, if they came with it.
    ImageView decoded;
    // Set if our loops meter a JPEG source.
    std::shared_ptr<MeteringImage> meteringImage;

    const ImageView &toConvert() const { return decoded.size.empty() ? source : decoded; }
    // Whether the output gets the source's own JPEG or H.264.
    bool passesThrough(const Buffer &output) const;
    // Whether JPEG is decoded or encoded.
    bool runsCodec() const;
};

// It keeps scratch memory between frames, so each thread has its own.
class Renderer {
public:
    explicit Renderer(const EventSink &events) : events_(events) {}

    // The acquire fences have been waited for. Never throws: an output that cannot be filled is failed.
    void render(const RenderJob &job);

private:
    // A JPEG output, as pixels that have yet to be encoded.
    struct Staged {
        Buffer *output;
        ImageView picture;
        ImageView thumbnail;
    };

    void convert(const RenderJob &job, Parts parts);
    ImageView stage(Size size, const Buffer &output);
    size_t encode(const RenderJob &job, const Staged &staged, std::span<uint8_t> out);
    template <typename Work>
    void attempt(const RenderJob &job, Parts parts, Work &&work);

    const EventSink &events_;
    Converter converter_;
    JpegEncoder encoder_;
    std::vector<ConvertTarget> targets_;
    std::vector<Staged> staged_;
    std::vector<std::vector<uint8_t>> scratch_;
    size_t scratchUsed_ = 0;
    bool ignoredCrop_ = false;
};

} // namespace camera3::device
