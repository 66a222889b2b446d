// Takes over the one step of libjpeg's decoding that it does without vectors, and that costs the most.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "hal/image/jpeg/libjpeg.h"

namespace camera3 {

// One look-up gives the runs and values of up to two coefficients, where libjpeg needs several steps and
// branches for each.
class HuffmanTable {
public:
    static constexpr int kLookupBits = 11;
    // The run that ends a block.
    static constexpr uint8_t kEndOfBlock = 63;

    struct Entry {
        // Of the codes and their values, in bits. 0 for a bad code.
        uint8_t length;
        // The entry holds for places in the block below this one; later, its first coefficient would be the
        // block's last. 0 if the code is too long for a look-up.
        uint8_t placeLimit;
        uint8_t run;
        // From the first coefficient to the second. A lone one is its own second.
        uint8_t step;
        int16_t first;
        int16_t second;
    };

    // For a table that libjpeg has checked.
    void load(const JHUFF_TBL &source, bool isDc);
    // Both take the next bits of the stream from the top of the word. A search gives one coefficient.
    const Entry &lookUp(uint64_t bits) const { return entries_[bits >> (64 - kLookupBits)]; }
    Entry search(uint64_t bits) const;

private:
    Entry entryFor(uint64_t bits) const;

    static constexpr int kLongestCode = 16;

    JHUFF_TBL source_{};
    bool isDc_ = false;
    // For each length: the 16-bit prefixes of its codes end here, and a code plus this indexes its symbol.
    std::array<uint32_t, kLongestCode + 1> ends_{};
    std::array<int, kLongestCode + 1> toSymbol_{};
    std::array<Entry, 1 << kLookupBits> entries_{};
};

// It gives the same coefficients as libjpeg, and reports damage through libjpeg's error handler.
class HuffmanDecoder {
public:
    // After jpeg_start_decompress. Does nothing unless the image is one sequential Huffman scan, as every
    // camera's is, and libjpeg's header for its modules is installed.
    void attach(jpeg_decompress_struct &codec);

private:
    void decodeMcu(jpeg_decompress_struct &codec, JBLOCKROW *blocks);
    void readInterval(jpeg_decompress_struct &codec);
    void restart(jpeg_decompress_struct &codec);

    std::array<HuffmanTable, NUM_HUFF_TBLS> dcTables_;
    std::array<HuffmanTable, NUM_HUFF_TBLS> acTables_;
    // The coded data up to the next marker, without its stuffed bytes.
    std::vector<uint8_t> data_;
    size_t bitCount_ = 0;
    size_t position_ = 0;
    std::array<JCOEF, MAX_COMPS_IN_SCAN> lastDc_{};
    unsigned mcusInInterval_ = 0;
    int restarts_ = 0;
};

} // namespace camera3
