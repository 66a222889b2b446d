#include "hal/image/rows/row_graph.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <utility>

namespace camera3 {
namespace {

// How far down the source all outputs go together, in rows.
constexpr int kStripRows = 2;
constexpr int kMaxKeptRows = 64;

} // namespace

void Stage::fill(Slot &slot, int y)
{
    slot.pixels = produce_(y, slot.room);
    slot.y = y;
    graph_.prefetch();
}

double Stage::ownSpan() const
{
    return kStripRows + rowHeight_ + 2 * lookahead_;
}

void Arena::reset()
{
    chunk_ = 0;
    usedLines_ = 0;
}

void *Arena::allocateBytes(size_t bytes)
{
    constexpr size_t linesPerChunk = 1024;
    const size_t lines = (bytes + sizeof(Line) - 1) / sizeof(Line);
    for (; chunk_ < chunks_.size() && usedLines_ + lines > chunks_[chunk_].size(); chunk_++)
        usedLines_ = 0;
    if (chunk_ == chunks_.size())
        chunks_.emplace_back(std::max(lines, linesPerChunk));
    usedLines_ += lines;
    return &chunks_[chunk_][usedLines_ - lines];
}

void RowGraph::clear()
{
    outputs_.clear();
    stages_.clear();
    arena_.reset();
    scratchRow_ = {};
    allocated_ = false;
}

uint8_t *RowGraph::scratchRow(size_t bytes)
{
    if (scratchRow_.size() < bytes)
        scratchRow_ = {arena_.allocate<uint8_t>(bytes + kRowSlack), bytes};
    return scratchRow_.data();
}

RowPlane RowGraph::addStage(RowPlane shape, std::initializer_list<RowPlane> inputs, Stage::Producer produce,
                            int rowsPerInput)
{
    Stage &stage = stages_.emplace_back(*this, shape.rowBytes(), std::move(produce));
    for (const RowPlane &input : inputs) {
        stage.inputs_.push_back(input.stage);
        shape.lookahead = std::max(shape.lookahead, input.lookahead);
    }
    stage.rowsPerInput_ = rowsPerInput;
    stage.rowHeight_ = shape.covers.height / shape.size.height;
    stage.lookahead_ = shape.lookahead;
    shape.stage = &stage;
    shape.firstRow = 0;
    shape.firstByte = 0;
    return shape;
}

RowPlane RowGraph::addConstant(const RowPlane &shape, uint8_t value)
{
    auto *row = arena_.allocate<uint8_t>(shape.rowBytes() + kRowSlack);
    std::memset(row, value, shape.rowBytes());
    return addStage(shape, {}, [row](int, uint8_t *) { return row; });
}

void RowGraph::addOutput(const RowPlane &plane, Writer write)
{
    plane.stage->readers_++;
    plane.stage->isOutput_ = true;
    outputs_.push_back({plane, std::move(write), plane.size.height / plane.covers.height});
}

// The fewer rows a stage keeps, the likelier they all stay in the nearest cache.
void RowGraph::allocateRows()
{
    for (auto stage = stages_.rbegin(); stage != stages_.rend(); ++stage) {
        if (stage->readers_ == 0)
            continue;
        const double ownSpan = stage->ownSpan();
        stage->readerSpan_ = std::max(stage->readerSpan_, ownSpan);
        for (Stage *input : stage->inputs_) {
            input->readers_++;
            input->rowsHeld_ = std::max(input->rowsHeld_, stage->rowsPerInput_);
            input->readerSpan_ =
                std::max(input->readerSpan_, stage->isOutput_ ? ownSpan : stage->readerSpan_);
        }

        // Several readers are not quite in step.
        const double spread =
            stage->readers_ > 1 ? (stage->readerSpan_ - 2 * stage->lookahead_) / stage->rowHeight_ : 0;
        const unsigned count =
            std::bit_ceil(unsigned(std::ceil(std::clamp<double>(spread, stage->rowsHeld_, kMaxKeptRows))));
        stage->slots_ = {arena_.allocate<Stage::Slot>(count), count};
        for (Stage::Slot &slot : stage->slots_)
            slot.room =
                arena_.allocate<uint8_t>(Stage::kMargin + stage->rowBytes_ + kRowSlack) + Stage::kMargin;
    }
}

int RowGraph::sourceRowsInUse() const
{
    double most = 0;
    for (const Output &output : outputs_)
        most = std::max(most, output.plane.stage->ownSpan());
    // At the edges of a plane filters lean inwards, by as much as they reach out elsewhere.
    return int(std::ceil(2 * most));
}

// Returns whether rows are left.
bool RowGraph::writeRowsAbove(double sourceRow, Output &output)
{
    const RowPlane &plane = output.plane;
    const double ready = (sourceRow - plane.lookahead - plane.covers.y) * output.rowsPerSourceRow;
    for (int &y = output.nextRow; y < plane.size.height && y + 1 <= ready; y++)
        output.write(y, plane.row(y));
    return output.nextRow < plane.size.height;
}

void RowGraph::prefetch()
{
    for (Prefetcher &prefetcher : prefetchers_)
        prefetcher.step();
}

void RowGraph::startFrame()
{
    if (!std::exchange(allocated_, true))
        allocateRows();
    for (Stage &stage : stages_) {
        for (Stage::Slot &slot : stage.slots_)
            slot.y = -1;
    }
    for (Output &output : outputs_)
        output.nextRow = 0;
    prefetchers_ = {};
}

void RowGraph::runTogether(std::span<RowGraph *const> graphs)
{
    for (RowGraph *graph : graphs)
        graph->startFrame();
    bool rowsLeft = true;
    for (int sourceRow = kStripRows; rowsLeft; sourceRow += kStripRows) {
        rowsLeft = false;
        for (RowGraph *graph : graphs) {
            for (Output &output : graph->outputs_)
                rowsLeft |= writeRowsAbove(sourceRow, output);
        }
    }
    bestKernels().finishWrites();
}

} // namespace camera3
