// A conversion is a graph of stages. Each makes rows on demand from rows of others and keeps the latest few,
// so that pixels stay in the processor's cache from the source to every target.
#pragma once

#include <deque>
#include <functional>
#include <initializer_list>
#include <vector>

#include "hal/base/geometry.h"
#include "hal/image/kernels.h"

namespace camera3 {

// A part of the source frame, in its pixels.
struct Region {
    double x = 0;
    double y = 0;
    double width = 0;
    double height = 0;

    static Region of(Rect rect)
    {
        return {double(rect.x), double(rect.y), double(rect.width), double(rect.height)};
    }
};

class Stage {
public:
    // Returns row y, which it has written to room or found in memory that lasts for the frame. The room has
    // kMargin bytes before it, and every row has kRowSlack after it.
    using Producer = std::function<const uint8_t *(int y, uint8_t *room)>;
    static constexpr int kMargin = 64;

    Stage(size_t rowBytes, Producer produce) : rowBytes_(rowBytes), produce_(std::move(produce)) {}

    // Valid until a row that is 8 or more away is asked for. One that is no longer kept is made again.
    const uint8_t *row(int y)
    {
        Slot &slot = slots_[y & slotMask_];
        if (slot.y != y) {
            slot.pixels = produce_(y, slot.room);
            slot.y = y;
        }
        return slot.pixels;
    }

private:
    friend class RowGraph;

    struct Slot {
        int y;
        const uint8_t *pixels;
        uint8_t *room;
    };

    size_t rowBytes_;
    Producer produce_;
    std::vector<Stage *> inputs_;
    int readers_ = 0;
    Slot *slots_ = nullptr;
    int slotMask_ = -1;
};

// A rectangle in the rows of a stage.
struct RowPlane {
    Size size;
    int bytesPerPixel = 1;
    Region covers;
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
    struct alignas(64) Line {
        uint8_t bytes[64];
    };

    void *allocateBytes(size_t bytes);

    std::vector<std::vector<Line>> chunks_;
    size_t chunk_ = 0;
    size_t usedLines_ = 0;
};

class RowGraph {
public:
    // Where a row of an output goes in this frame.
    using Destination = std::function<uint8_t *(int y)>;

    const Kernels &kernels() const { return *kernels_; }
    Arena &arena() { return arena_; }

    // Forgets all stages, but keeps their memory for the next.
    void clear();
    // A plane of the given size, pixels and region.
    RowPlane addStage(RowPlane shape, std::initializer_list<RowPlane> inputs, Stage::Producer produce);
    RowPlane addConstant(const RowPlane &shape, uint8_t value);
    void addOutput(const RowPlane &plane, Destination destination);

    // Writes all outputs of one frame, going down the source once.
    void run();

private:
    struct Output {
        RowPlane plane;
        Destination destination;
        int nextRow = 0;
    };

    static void addReader(Stage &stage);
    void prepare(Stage &stage);
    bool writeRowsAbove(double sourceRow, Output &output);

    const Kernels *kernels_ = &bestKernels();
    Arena arena_;
    std::deque<Stage> stages_;
    std::vector<Output> outputs_;
};

} // namespace camera3
