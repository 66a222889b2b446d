// A conversion is a graph of stages. Each makes rows on demand from rows of others and keeps the latest few,
// so that pixels stay in the processor's cache from the source to every target.
#pragma once

#include <deque>
#include <functional>
#include <initializer_list>
#include <span>
#include <vector>

#include "hal/base/area.h"
#include "hal/image/rows/prefetcher.h"
#include "hal/image/simd/kernels.h"

namespace camera3 {

class RowGraph;

class Stage {
public:
    // Returns row y, which it has written to room or found in memory that lasts for the frame. The room has
    // kMargin bytes before it, and every row has kRowSlack after it.
    using Producer = std::function<const uint8_t *(int y, uint8_t *room)>;
    static constexpr int kMargin = 64;

    Stage(RowGraph &graph, size_t rowBytes, Producer produce)
        : graph_(graph), rowBytes_(rowBytes), produce_(std::move(produce))
    {
    }

    // A reader may hold as many neighbouring rows as it has said. One that is no longer kept is made again.
    const uint8_t *row(int y)
    {
        Slot &slot = slots_[y & (slots_.size() - 1)];
        if (slot.y != y)
            fill(slot, y);
        return slot.pixels;
    }

private:
    friend class RowGraph;

    struct Slot {
        int y;
        const uint8_t *pixels;
        uint8_t *room;
    };

    void fill(Slot &slot, int y);
    // How many source rows it may draw on during one strip.
    double ownSpan() const;

    RowGraph &graph_;
    size_t rowBytes_;
    Producer produce_;
    std::vector<Stage *> inputs_;
    int rowsPerInput_ = 1;
    // In source rows, as is readerSpan_.
    double rowHeight_ = 1;
    double lookahead_ = 0;

    bool isOutput_ = false;
    int readers_ = 0;
    int rowsHeld_ = 1;
    // How much of the source its readers may draw on during one strip.
    double readerSpan_ = 0;
    // A power of two of them.
    std::span<Slot> slots_;
};

// A rectangle in the rows of a stage.
struct RowPlane {
    Size size;
    int bytesPerPixel = 1;
    // In the pixels of the source frame.
    Area covers;
    // How many source rows below those that it covers go into a row.
    double lookahead = 0;
    Stage *stage = nullptr;
    int firstRow = 0;
    size_t firstByte = 0;

    const uint8_t *row(int y) const { return stage->row(firstRow + y) + firstByte; }
    int rowBytes() const { return size.width * bytesPerPixel; }
    RowPlane withBytesPerPixel(int bytes) const
    {
        RowPlane plane = *this;
        plane.bytesPerPixel = bytes;
        return plane;
    }
};

// Memory that is handed out piece by piece and taken back all at once, to be used again.
class Arena {
public:
    template <typename T>
    T *allocate(size_t count)
    {
        return static_cast<T *>(allocateBytes(count * sizeof(T)));
    }
    void reset();

private:
    struct alignas(kCacheLine) Line {
        uint8_t bytes[kCacheLine];
    };

    void *allocateBytes(size_t bytes);

    std::vector<std::vector<Line>> chunks_;
    size_t chunk_ = 0;
    size_t usedLines_ = 0;
};

class RowGraph {
public:
    // Gets the rows of an output, from the top.
    using Writer = std::function<void(int y, const uint8_t *row)>;

    const Kernels &kernels() const { return *kernels_; }
    Arena &arena() { return arena_; }
    // Room for a row, until another row is asked for. Stages share it, so that it stays in the cache.
    uint8_t *scratchRow(size_t bytes);

    // Forgets all stages, but keeps their memory for the next.
    void clear();
    // Gives a plane with the size, pixels and region of the shape. Each of its rows takes that many rows of
    // an input.
    RowPlane addStage(RowPlane shape, std::initializer_list<RowPlane> inputs, Stage::Producer produce,
                      int rowsPerInput = 1);
    RowPlane addConstant(const RowPlane &shape, uint8_t value);
    void addOutput(const RowPlane &plane, Writer write);

    // One for each plane of the source.
    Prefetcher &prefetcher(int plane) { return prefetchers_[plane]; }
    void prefetch();

    // No row of the source is read once another has been that lies this many further down.
    int sourceRowsInUse() const;

    // Writes all outputs of one frame, going down the source once.
    void run() { runTogether(std::array{this}); }
    // The same for graphs that have the same source.
    static void runTogether(std::span<RowGraph *const> graphs);

private:
    struct Output {
        RowPlane plane;
        Writer write;
        double rowsPerSourceRow;
        int nextRow = 0;
    };

    void allocateRows();
    void startFrame();
    static bool writeRowsAbove(double sourceRow, Output &output);

    const Kernels *kernels_ = &bestKernels();
    Arena arena_;
    std::span<uint8_t> scratchRow_;
    std::deque<Stage> stages_;
    bool allocated_ = false;
    std::vector<Output> outputs_;
    std::array<Prefetcher, 3> prefetchers_;
};

} // namespace camera3
