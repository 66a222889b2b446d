#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace camera3 {

// Asks for the source's next rows a few cache lines at a time, between the stages' work. Otherwise waiting
// for memory and computing would take turns, and each is about half of a conversion.
class Prefetcher {
public:
    struct Rows {
        const uint8_t *first = nullptr;
        size_t stride = 0;
        size_t bytes = 0;
        int count = 0;
    };

    void onRead(const Rows &rows, int y)
    {
        rows_ = rows;
        end_ = std::min(std::max(end_, y + 1 + kRowsAhead), rows.count);
        if (row_ <= y) {
            row_ = y + 1;
            offset_ = 0;
        }
    }

    // The further it is behind, the more it asks for.
    void step()
    {
        if (row_ >= end_)
            return;
        const uint8_t *row = rows_.first + rows_.stride * row_;
        const size_t end = std::min(offset_ + rows_.bytes * (end_ - row_) / kStepsToCatchUp + 1, rows_.bytes);
        size_t offset = offset_;
        for (; offset < end; offset += 64)
            __builtin_prefetch(row + offset, 0, 2);
        offset_ = offset < rows_.bytes ? offset : 0;
        row_ += offset >= rows_.bytes;
    }

private:
    static constexpr int kRowsAhead = 12;
    static constexpr int kStepsToCatchUp = 16;

    Rows rows_;
    int row_ = 0;
    int end_ = 0;
    size_t offset_ = 0;
};

} // namespace camera3
