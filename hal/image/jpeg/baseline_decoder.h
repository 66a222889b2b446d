// Our own decoder for the JPEG that cameras send: eight bits deep, in one sequential Huffman scan.
#pragma once

#include "hal/base/image_view.h"
#include "hal/image/jpeg/scan_decoder.h"

namespace camera3 {

class BaselineDecoder {
public:
    // Rows need this much room after their last block.
    static constexpr size_t kSpillBytes = CoefficientTile::kBlocks * kBlockSide;

    struct Component {
        // Its place in the strips.
        int plane;
        ScanDecoder::Component coding;
        const JQUANT_TBL *quantization;
    };
    struct Frame {
        // In the order of the scan.
        std::span<const Component> components;
        // In MCUs.
        Size size;
        int restartInterval;
    };
    // The rows that one row of MCUs has in each plane.
    using Strip = std::array<ImageView::Plane, 3>;
    // One scan can be decoded to several, each with its own area and scale.
    struct Output {
        // In MCUs. Pixels outside these are undefined.
        Rect wanted;
        // Of a decoded block in each plane: 8, 4, 2 or 1, or 0 if the plane is not wanted.
        std::array<int, 3> sides;
        // Where the next strip goes, and the one before it, which must still be as it was left.
        Strip strip;
        Strip lastStrip;
    };

    explicit BaselineDecoder(const Kernels &kernels) : kernels_(&kernels) {}

    // Takes the bytes after the scan's header, and returns those after the scan. Both throw Damaged.
    std::span<const uint8_t> start(std::span<const uint8_t> bytes, const Frame &frame);
    void decodeStrip(std::span<const Output> outputs);

private:
    struct Plane {
        int index;
        Size blocks;
        BlockScales scales;
    };

    void takeOverSpill(const Output &output) const;
    void transform(int component, int firstMcu, int mcus, std::span<const Output> outputs) const;
    bool isWanted(const Output &output, const Plane &plane, int firstColumn) const;

    const Kernels *kernels_;
    ScanDecoder scan_;
    std::vector<Plane> planes_;
    Size size_;

    int row_ = 0;
    ScanDecoder::Batch batch_;
    int mcusTaken_ = 0;
};

} // namespace camera3
