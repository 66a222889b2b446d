#pragma once

#include "hal/image/jpeg/baseline_decoder.h"
#include "hal/image/rows/picture.h"

namespace camera3 {

// Decodes a JPEG to the planes that it holds, as far down as their rows are asked for. libjpeg reads the
// headers, and decodes what BaselineDecoder does not. Throws Damaged.
class JpegDecoder {
public:
    struct Demand {
        // In source pixels. The planes are decoded as far round it as filters read.
        Rect area;
        // The planes are smaller than the source by 1, 2, 4 or 8.
        int reduction = 1;
        bool color = true;
    };
    struct Component {
        Size size;
        // Source pixels to one of its own.
        double columnsPerPixel = 0;
        double rowsPerPixel = 0;

        bool operator==(const Component &) const = default;
    };
    // Stages can be kept for as long as this and the demand stay the same.
    struct Layout {
        int count = 0;
        bool rgb = false;
        std::array<Component, 3> components;
        Size mcuSize;
        ColorSpace color = kJpegColorSpace;

        bool operator==(const Layout &) const = default;
    };

    explicit JpegDecoder(const Kernels &kernels = bestKernels());
    JpegDecoder(const JpegDecoder &) = delete;
    JpegDecoder &operator=(const JpegDecoder &) = delete;
    ~JpegDecoder() { jpeg_destroy_decompress(&codec_); }

    // Returns how many of the demands, from the first on, this pass over the frame serves. That is all of
    // them or, where libjpeg decodes, one. What a demand gets does not depend on the others.
    size_t startSeveral(const ImageView &source, std::span<const Demand> demands);
    const Layout &start(const ImageView &source, const Demand &demand)
    {
        startSeveral(source, {&demand, 1});
        return layoutFor(0);
    }
    const Layout &layoutFor(size_t demand) const { return decodings_[demand].layout; }
    // The stages refer to this object.
    Picture addStages(RowGraph &graph, size_t demand = 0);
    // Before the first row: rows will be in use while others are asked for that many source rows further
    // down.
    void keepRows(int sourceRows);
    const uint8_t *row(int component, int y, size_t demand = 0);
    // Reads what is left, since damage anywhere spoils the frame.
    void finish();
    // For the frame that was started last.
    bool usesOwnDecoder() const { return engine_ == Engine::Baseline; }

private:
    enum class Engine { Baseline, Library };

    // The latest strips of a component. A strip is what one row of MCUs has of it.
    struct Ring {
        std::vector<uint8_t> bytes;
        uint8_t *first = nullptr;
        size_t stride = 0;
        // The component's pixels in an MCU.
        Size mcuSize;
    };

    // What one demand gets.
    struct Decoding {
        Layout layout;
        std::array<Ring, 3> rings;
    };

    void readHeader(const ImageView &source);
    bool isBaseline();
    Size blocksInMcu(const jpeg_component_info &component) const;
    void setReduction(int reduction);
    void layOut(const Demand &demand, Decoding &decoding);
    void startBaseline();
    void decodeStrip();
    void checkTrailer();

    const Kernels *kernels_;
    JpegErrors errors_{ErrorKind::Damaged, kDamagedJpeg};
    jpeg_decompress_struct codec_{};
    BaselineDecoder baseline_;
    Engine engine_ = Engine::Library;
    // What follows a scan that BaselineDecoder reads.
    std::span<const uint8_t> trailer_;

    Size mcus_;
    // One for each demand that is served.
    std::vector<BaselineDecoder::Output> outputs_;
    // The same, and then any that earlier frames needed, which keep their memory.
    std::vector<Decoding> decodings_;
    int stripsKept_ = 0;
    int stripsDone_ = 0;
};

} // namespace camera3
