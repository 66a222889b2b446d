#include "hal/image/row_graph.h"

#include <algorithm>
#include <cstring>

namespace camera3 {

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
}

RowPlane RowGraph::addStage(RowPlane shape, std::initializer_list<RowPlane> inputs, Stage::Producer produce)
{
    shape.stage = &stages_.emplace_back(shape.rowBytes(), std::move(produce));
    shape.firstRow = 0;
    shape.firstByte = 0;
    for (const RowPlane &input : inputs) {
        shape.stage->inputs_.push_back(input.stage);
        shape.lookahead = std::max(shape.lookahead, input.lookahead);
    }
    return shape;
}

RowPlane RowGraph::addConstant(const RowPlane &shape, uint8_t value)
{
    auto *row = arena_.allocate<uint8_t>(shape.rowBytes() + kRowSlack);
    std::memset(row, value, shape.rowBytes());
    return addStage(shape, {}, [row](int, uint8_t *) { return row; });
}

void RowGraph::addOutput(const RowPlane &plane, Destination destination)
{
    addReader(*plane.stage);
    outputs_.push_back({plane, std::move(destination)});
}

void RowGraph::addReader(Stage &stage)
{
    if (stage.readers_++ > 0)
        return;
    for (Stage *input : stage.inputs_)
        addReader(*input);
}

void RowGraph::prepare(Stage &stage)
{
    if (!stage.slots_) {
        // Several readers are not quite in step.
        const int count = stage.readers_ > 1 ? 16 : 8;
        stage.slotMask_ = count - 1;
        stage.slots_ = arena_.allocate<Stage::Slot>(count);
        for (int i = 0; i < count; i++)
            stage.slots_[i].room =
                arena_.allocate<uint8_t>(Stage::kMargin + stage.rowBytes_ + kRowSlack) + Stage::kMargin;
    }
    for (int i = 0; i <= stage.slotMask_; i++)
        stage.slots_[i].y = -1;
}

// Returns whether rows are left.
bool RowGraph::writeRowsAbove(double sourceRow, Output &output)
{
    const RowPlane &plane = output.plane;
    const double ready =
        (sourceRow - plane.lookahead - plane.covers.y) * plane.size.height / plane.covers.height;
    for (int &y = output.nextRow; y < plane.size.height && y + 1 <= ready; y++)
        kernels_->writeOut(plane.row(y), output.destination(y), plane.rowBytes());
    return output.nextRow < plane.size.height;
}

void RowGraph::run()
{
    for (Stage &stage : stages_) {
        if (stage.readers_ > 0)
            prepare(stage);
    }
    for (Output &output : outputs_)
        output.nextRow = 0;

    constexpr int stripRows = 2;
    bool rowsLeft = true;
    for (int sourceRow = stripRows; rowsLeft; sourceRow += stripRows) {
        rowsLeft = false;
        for (Output &output : outputs_)
            rowsLeft |= writeRowsAbove(sourceRow, output);
    }
    kernels_->finishWrites();
}

} // namespace camera3
