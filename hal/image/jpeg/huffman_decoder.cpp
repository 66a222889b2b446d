#include "hal/image/jpeg/huffman_decoder.h"

#include <algorithm>
#include <cstring>
#include <endian.h>

#if defined(LIBJPEG_TURBO_VERSION) && __has_include(<jpegint.h>)
#include <jpegint.h>
#define CAMERA3_JPEG_MODULES
#endif

namespace camera3 {
namespace {

// An MCU is decoded before anybody asks whether the data had ended. A coefficient takes at most 31 bits.
constexpr size_t kOverrunBytes = D_MAX_BLOCKS_IN_MCU * DCTSIZE2 * 4 + 16;

// Where each coefficient of the zigzag lies in its block. A run beyond the end lands on the last.
constexpr auto kPlaceInBlock = [] {
    std::array<uint8_t, DCTSIZE2 + HuffmanTable::kEndOfBlock> places{};
    places.fill(DCTSIZE2 - 1);
    size_t next = 0;
    for (int diagonal = 0; diagonal < 2 * DCTSIZE - 1; diagonal++) {
        for (int step = 0; step <= diagonal; step++) {
            const int row = diagonal % 2 ? step : diagonal - step;
            if (row < DCTSIZE && diagonal - row < DCTSIZE)
                places[next++] = row * DCTSIZE + diagonal - row;
        }
    }
    return places;
}();

void failDecoding(jpeg_decompress_struct &codec, int message)
{
    codec.err->msg_code = message;
    codec.err->error_exit(reinterpret_cast<j_common_ptr>(&codec));
}

class CodeReader {
public:
    CodeReader(const uint8_t *data, size_t position) : data_(data), position_(position), bits_(fetch()) {}

    size_t position() const { return position_; }
    bool sawBadCode() const { return sawBadCode_; }

    [[gnu::always_inline]] HuffmanTable::Entry read(const HuffmanTable &table, size_t place)
    {
        // The bits left from the last code suffice for the look-up, so it need not wait for the fetch.
        const HuffmanTable::Entry &known = table.lookUp(bits_);
        bits_ = fetch();
        if (place < known.placeLimit) [[likely]]
            return consume(known);
        const HuffmanTable::Entry found = table.search(bits_);
        sawBadCode_ |= found.length == 0;
        return consume(found);
    }

private:
    // At least 57 bits.
    uint64_t fetch() const
    {
        uint64_t word = 0;
        std::memcpy(&word, data_ + position_ / 8, sizeof(word));
        return be64toh(word) << position_ % 8;
    }

    HuffmanTable::Entry consume(const HuffmanTable::Entry &entry)
    {
        bits_ <<= entry.length;
        position_ += entry.length;
        return entry;
    }

    const uint8_t *data_;
    size_t position_;
    uint64_t bits_;
    bool sawBadCode_ = false;
};

} // namespace

void HuffmanTable::load(const JHUFF_TBL &source, bool isDc)
{
    if (std::ranges::equal(source.bits, source_.bits) && std::ranges::equal(source.huffval, source_.huffval))
        return;
    source_ = source;
    isDc_ = isDc;
    int code = 0;
    int symbol = 0;
    for (int length = 1; length <= kLongestCode; length++, code *= 2) {
        toSymbol_[length] = symbol - code;
        symbol += source.bits[length];
        code += source.bits[length];
        ends_[length] = code << (kLongestCode - length);
    }
    for (uint64_t prefix = 0; prefix < entries_.size(); prefix++)
        entries_[prefix] = entryFor(prefix << (64 - kLookupBits));
}

HuffmanTable::Entry HuffmanTable::entryFor(uint64_t bits) const
{
    const Entry one = search(bits);
    if (one.length > kLookupBits)
        return {};
    if (isDc_ || one.run == kEndOfBlock)
        return one;
    const Entry two = search(bits << one.length);
    if (two.length == 0 || one.length + two.length > kLookupBits)
        return one;
    return {uint8_t(one.length + two.length),
            uint8_t(DCTSIZE2 - 1 - one.run),
            one.run,
            uint8_t(two.run + 1),
            one.first,
            two.first};
}

HuffmanTable::Entry HuffmanTable::search(uint64_t bits) const
{
    const auto prefix = uint32_t(bits >> (64 - kLongestCode));
    int length = 1;
    for (int shorter = 1; shorter <= kLongestCode; shorter++)
        length += prefix >= ends_[shorter];
    if (length > kLongestCode)
        return {.run = kEndOfBlock};

    const uint8_t symbol = source_.huffval[int(prefix >> (kLongestCode - length)) + toSymbol_[length]];
    const int size = symbol & 15;
    const auto run = uint8_t(symbol >> 4);
    if (size == 0)
        return {uint8_t(length), DCTSIZE2, isDc_ || run == 15 ? run : kEndOfBlock};
    // A value that starts with a zero bit is negative.
    const auto coded = int(bits << length >> (64 - size));
    const auto value = int16_t(coded >> (size - 1) ? coded : coded + 1 - (1 << size));
    return {uint8_t(length + size), DCTSIZE2, run, 0, value, value};
}

void HuffmanDecoder::attach([[maybe_unused]] jpeg_decompress_struct &codec)
{
#ifdef CAMERA3_JPEG_MODULES
    // A lossless scan, which libjpeg-turbo 3 reads, has no coefficients and so ends at 0.
    if (codec.progressive_mode || codec.arith_code || codec.data_precision != 8 || codec.Se != DCTSIZE2 - 1 ||
        codec.comps_in_scan != codec.num_components || codec.inputctl->has_multiple_scans)
        return;
    for (int i = 0; i < codec.comps_in_scan; i++) {
        const jpeg_component_info &component = *codec.cur_comp_info[i];
        dcTables_[component.dc_tbl_no].load(*codec.dc_huff_tbl_ptrs[component.dc_tbl_no], true);
        acTables_[component.ac_tbl_no].load(*codec.ac_huff_tbl_ptrs[component.ac_tbl_no], false);
    }
    // Frames vary, so leave room for the next ones.
    if (const size_t bytes = codec.src->bytes_in_buffer + kOverrunBytes; data_.size() < bytes)
        data_.resize(bytes + bytes / 4);
    restarts_ = 0;
    readInterval(codec);

    codec.client_data = this;
    codec.entropy->decode_mcu = [](j_decompress_ptr self, JBLOCKROW *blocks) -> boolean {
        static_cast<HuffmanDecoder *>(self->client_data)->decodeMcu(*self, blocks);
        return TRUE;
    };
#endif
}

// Leaves libjpeg's source at the marker that ends the interval.
void HuffmanDecoder::readInterval(jpeg_decompress_struct &codec)
{
    const uint8_t *in = codec.src->next_input_byte;
    const uint8_t *const end = in + codec.src->bytes_in_buffer;
    uint8_t *out = data_.data();
    while (in < end) {
        const auto *prefix = static_cast<const uint8_t *>(std::memchr(in, 0xff, end - in));
        out = std::copy(in, prefix ? prefix : end, out);
        const uint8_t *code =
            std::find_if(prefix ? prefix : end, end, [](uint8_t byte) { return byte != 0xff; });
        if (code == end || *code != 0) {
            in = code == end ? end : code - 1;
            break;
        }
        *out++ = 0xff;
        in = code + 1;
    }
    codec.src->next_input_byte = in;
    codec.src->bytes_in_buffer = end - in;
    bitCount_ = 8 * size_t(out - data_.data());
    position_ = 0;
    lastDc_ = {};
    mcusInInterval_ = 0;
}

void HuffmanDecoder::restart(jpeg_decompress_struct &codec)
{
    jpeg_source_mgr &source = *codec.src;
    if (source.bytes_in_buffer < 2 || source.next_input_byte[1] != JPEG_RST0 + restarts_++ % 8)
        failDecoding(codec, JWRN_HIT_MARKER);
    source.next_input_byte += 2;
    source.bytes_in_buffer -= 2;
    readInterval(codec);
}

// The blocks come zeroed. Errors leave by longjmp, so nothing here may own anything.
void HuffmanDecoder::decodeMcu(jpeg_decompress_struct &codec, JBLOCKROW *blocks)
{
    if (codec.restart_interval != 0 && mcusInInterval_ == codec.restart_interval)
        restart(codec);
    mcusInInterval_++;

    CodeReader reader(data_.data(), position_);
    for (int i = 0; i < codec.blocks_in_MCU; i++) {
        const int index = codec.MCU_membership[i];
        const jpeg_component_info &component = *codec.cur_comp_info[index];
        JCOEF *block = *blocks[i];
        block[0] = lastDc_[index] =
            JCOEF(lastDc_[index] + reader.read(dcTables_[component.dc_tbl_no], 0).first);

        const HuffmanTable &table = acTables_[component.ac_tbl_no];
        for (size_t next = 1; next < DCTSIZE2; next++) {
            const HuffmanTable::Entry entry = reader.read(table, next);
            next += entry.run;
            block[kPlaceInBlock[next]] = entry.first;
            next += entry.step;
            block[kPlaceInBlock[next]] = entry.second;
        }
    }
    position_ = reader.position();
    if (position_ > bitCount_)
        failDecoding(codec, JWRN_HIT_MARKER);
    if (reader.sawBadCode())
        failDecoding(codec, JWRN_HUFF_BAD_CODE);
}

} // namespace camera3
