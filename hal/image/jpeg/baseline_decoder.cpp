#include "hal/image/jpeg/baseline_decoder.h"

#include <algorithm>

namespace camera3 {

std::span<const uint8_t> BaselineDecoder::start(std::span<const uint8_t> bytes, const Frame &frame)
{
    std::array<ScanDecoder::Component, 3> codings{};
    planes_.clear();
    for (const auto &[plane, coding, quantization] : frame.components) {
        codings[planes_.size()] = coding;
        planes_.push_back({plane, coding.blocks, BlockScales::of(quantization->quantval)});
    }
    size_ = frame.size;
    row_ = 0;
    batch_ = {};
    mcusTaken_ = 0;
    return scan_.start(bytes, std::span(codings).first(planes_.size()), int(size_.area()),
                       frame.restartInterval);
}

void BaselineDecoder::decodeStrip(std::span<const Output> outputs)
{
    if (mcusTaken_ < batch_.mcus) {
        for (const Output &output : outputs)
            takeOverSpill(output);
    }
    for (int mcu = 0; mcu < size_.width;) {
        if (mcusTaken_ == batch_.mcus) {
            batch_ = scan_.next();
            mcusTaken_ = 0;
        }
        const int mcus = std::min(batch_.mcus - mcusTaken_, size_.width - mcu);
        for (int i = 0; i < std::ssize(planes_); i++)
            transform(i, mcu, mcus, outputs);
        mcusTaken_ += mcus;
        mcu += mcus;
    }
    row_++;
}

// Tiles are transformed whole, so the last one of a strip has left the start of the next beyond its end.
void BaselineDecoder::takeOverSpill(const Output &output) const
{
    for (const Plane &plane : planes_) {
        const ImageView::Plane &from = output.lastStrip[plane.index];
        const ImageView::Plane &to = output.strip[plane.index];
        const int side = output.sides[plane.index];
        const int width = size_.width * plane.blocks.width * side;
        for (int y = 0; y < plane.blocks.height * side; y++)
            std::memcpy(to.data + to.stride * y, from.data + from.stride * y + width, kSpillBytes);
    }
}

// Does the tiles that start within the next MCUs of the batch, which lie from firstMcu on in the strip.
void BaselineDecoder::transform(int component, int firstMcu, int mcus, std::span<const Output> outputs) const
{
    constexpr int tileBlocks = CoefficientTile::kBlocks;
    const Plane &plane = planes_[component];
    const int across = plane.blocks.width;
    const int first = (mcusTaken_ * across + tileBlocks - 1) / tileBlocks * tileBlocks;
    for (int inBatch = first; inBatch < (mcusTaken_ + mcus) * across; inBatch += tileBlocks) {
        const int column = inBatch + (firstMcu - mcusTaken_) * across;
        const auto wants = [&](const Output &output) { return isWanted(output, plane, column); };
        const auto firstWanting = std::ranges::find_if(outputs, wants);
        for (int row = 0; row < plane.blocks.height; row++) {
            const auto transformFor = [&](const Output &output, CoefficientTile &tile) {
                const ImageView::Plane &out = output.strip[plane.index];
                const int side = output.sides[plane.index];
                kernels_->inverseDct(tile, plane.scales, side, out.data + (out.stride * row + column) * side,
                                     out.stride);
            };
            CoefficientTile &tile = batch_.tiles[scan_.tileOf(component, row, inBatch)];
            if (firstWanting == outputs.end()) {
                std::memset(&tile.rows, 0, sizeof(tile.rows));
                continue;
            }
            // The transform leaves its tile zero, so all but one of the outputs take a copy.
            for (const Output &output : std::span(firstWanting + 1, outputs.end())) {
                if (wants(output)) {
                    CoefficientTile copy = tile;
                    transformFor(output, copy);
                }
            }
            transformFor(*firstWanting, tile);
        }
    }
}

// Whether the tile that starts at this column of blocks has a wanted one, in this strip or a later one.
bool BaselineDecoder::isWanted(const Output &output, const Plane &plane, int firstColumn) const
{
    if (output.sides[plane.index] == 0)
        return false;
    const Rect &wanted = output.wanted;
    int left = firstColumn / plane.blocks.width;
    int right = (firstColumn + CoefficientTile::kBlocks - 1) / plane.blocks.width;
    for (int row = row_; right >= 0; row++, left -= size_.width, right -= size_.width) {
        if (row >= wanted.y && row < wanted.y + wanted.height && right >= wanted.x &&
            left < wanted.x + wanted.width)
            return true;
    }
    return false;
}

} // namespace camera3
