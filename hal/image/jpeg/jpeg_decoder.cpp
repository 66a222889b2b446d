#include "hal/image/jpeg/jpeg_decoder.h"

#include <algorithm>

#include "hal/base/text.h"
#include "hal/image/jpeg/jpeg.h"

namespace camera3 {
namespace {

// The cells of a grid that an area touches, with a margin round it.
Rect cellsUnder(Rect area, int margin, Size cell, Size cells)
{
    if (area.size().empty())
        return {};
    const int left = std::max(area.x - margin, 0) / cell.width;
    const int top = std::max(area.y - margin, 0) / cell.height;
    return {left, top, std::min((area.x + area.width + margin - 1) / cell.width + 1, cells.width) - left,
            std::min((area.y + area.height + margin - 1) / cell.height + 1, cells.height) - top};
}

} // namespace

JpegDecoder::JpegDecoder(const Kernels &kernels) : kernels_(&kernels), baseline_(kernels)
{
    codec_.err = &errors_;
}

void JpegDecoder::readHeader(const ImageView &source)
{
    // A used decoder would lend its Huffman tables to a frame that has none and means the standard ones.
    jpeg_destroy_decompress(&codec_);
    errors_.guard([&] {
        jpeg_create_decompress(&codec_);
        jpeg_mem_src(&codec_, source.jpeg.data(), source.jpeg.size());
        jpeg_read_header(&codec_, TRUE);
    });
    const Size size{int(codec_.image_width), int(codec_.image_height)};
    if (size != source.size)
        throw Error(ErrorKind::Damaged, strprintf("The JPEG frame is %s in a stream of %s",
                                                  size.toString().c_str(), source.size.toString().c_str()));
    if (codec_.num_components != 1 && codec_.num_components != 3)
        throw Error(ErrorKind::Unsupported,
                    strprintf("The JPEG has %d colour components; save it as RGB or grey, not CMYK",
                              codec_.num_components));
}

size_t JpegDecoder::startSeveral(const ImageView &source, std::span<const Demand> demands)
{
    readHeader(source);
    codec_.raw_data_out = TRUE;
    engine_ = kernels_->inverseDct && isBaseline() ? Engine::Baseline : Engine::Library;
    const size_t served = engine_ == Engine::Baseline ? demands.size() : 1;
    decodings_.resize(std::max(decodings_.size(), served));
    outputs_.clear();
    const ColorRange range = jpegRangeOf(source.jpeg);
    for (size_t i = 0; i < served; i++) {
        setReduction(demands[i].reduction);
        layOut(demands[i], decodings_[i]);
        decodings_[i].layout.color.range = range;
    }
    // This also checks the tables and fills in missing ones. It decodes nothing of a single scan.
    errors_.guard([&] { jpeg_start_decompress(&codec_); });

    keepRows(0);
    stripsDone_ = 0;
    if (engine_ == Engine::Baseline)
        startBaseline();
    return served;
}

// libjpeg works out the size of each component, and of its blocks.
void JpegDecoder::setReduction(int reduction)
{
    codec_.scale_num = 1;
    codec_.scale_denom = reduction;
    errors_.guard([&] { jpeg_calc_output_dimensions(&codec_); });
}

bool JpegDecoder::isBaseline()
{
    // libjpeg-turbo 3 also reads lossless scans. It has refused one by now unless Se, which is a scan's last
    // coefficient, is 0; and a sequential scan with a wrong Se is as well left to it.
    return !jpeg_has_multiple_scans(&codec_) && !codec_.arith_code && codec_.data_precision == 8 &&
           codec_.Se == DCTSIZE2 - 1;
}

// A scan of one component has one block in an MCU, though libjpeg gives its rows as if it had more.
Size JpegDecoder::blocksInMcu(const jpeg_component_info &component) const
{
    if (engine_ == Engine::Baseline && codec_.num_components == 1)
        return {1, 1};
    return {component.h_samp_factor, component.v_samp_factor};
}

void JpegDecoder::layOut(const Demand &demand, Decoding &decoding)
{
    auto &[layout, rings] = decoding;
    BaselineDecoder::Output &output = outputs_.emplace_back();
    const bool rgb = codec_.jpeg_color_space == JCS_RGB;
    layout = {demand.color || rgb ? codec_.num_components : 1, rgb};
    Size &mcu = layout.mcuSize;
    for (int i = 0; i < codec_.num_components; i++) {
        const Size blocks = blocksInMcu(codec_.comp_info[i]);
        const int side = blockSide(codec_.comp_info[i]);
        output.sides[i] = i < layout.count ? side : 0;
        rings[i].mcuSize = {blocks.width * side, blocks.height * side};
        mcu = {std::max(mcu.width, blocks.width * DCTSIZE), std::max(mcu.height, blocks.height * DCTSIZE)};
    }
    // The largest pixel that a filter takes, in source pixels.
    double coarsest = 0;
    for (int i = 0; i < layout.count; i++) {
        const jpeg_component_info &info = codec_.comp_info[i];
        layout.components[i] = {{int(info.downsampled_width), int(info.downsampled_height)},
                                double(mcu.width) / rings[i].mcuSize.width,
                                double(mcu.height) / rings[i].mcuSize.height};
        coarsest =
            std::max({coarsest, layout.components[i].columnsPerPixel, layout.components[i].rowsPerPixel});
    }
    mcus_ = {(int(codec_.image_width) - 1) / mcu.width + 1, (int(codec_.image_height) - 1) / mcu.height + 1};
    output.wanted = cellsUnder(demand.area, int(kMaxRowTaps / 2.0 * coarsest), mcu, mcus_);
}

void JpegDecoder::startBaseline()
{
    std::array<BaselineDecoder::Component, 3> components{};
    for (int i = 0; i < codec_.num_components; i++) {
        const jpeg_component_info &info = *codec_.cur_comp_info[i];
        components[i] = {info.component_index,
                         {blocksInMcu(info), codec_.dc_huff_tbl_ptrs[info.dc_tbl_no],
                          codec_.ac_huff_tbl_ptrs[info.ac_tbl_no]},
                         codec_.quant_tbl_ptrs[info.quant_tbl_no]};
    }
    trailer_ = baseline_.start(
        {codec_.src->next_input_byte, codec_.src->bytes_in_buffer},
        {std::span(components).first(codec_.num_components), mcus_, int(codec_.restart_interval)});
}

void JpegDecoder::keepRows(int sourceRows)
{
    constexpr size_t line = kCacheLine;
    static_assert(BaselineDecoder::kSpillBytes >= kRowSlack);
    // The first and the last of the rows may each lie in a strip of their own.
    stripsKept_ = std::min(sourceRows / layoutFor(0).mcuSize.height + 2, mcus_.height);
    for (Decoding &decoding : std::span(decodings_).first(outputs_.size())) {
        for (Ring &ring : std::span(decoding.rings).first(codec_.num_components)) {
            // An odd number of lines spreads a block's rows over the sets of the cache.
            const size_t rowBytes = size_t(mcus_.width) * ring.mcuSize.width + BaselineDecoder::kSpillBytes;
            ring.stride = ((rowBytes + line - 1) / line | 1) * line;
            const size_t bytes = ring.stride * ring.mcuSize.height * stripsKept_ + line;
            if (ring.bytes.size() < bytes)
                ring.bytes.resize(bytes);
            ring.first = ring.bytes.data() + -reinterpret_cast<uintptr_t>(ring.bytes.data()) % line;
        }
    }
}

void JpegDecoder::decodeStrip()
{
    for (size_t demand = 0; demand < outputs_.size(); demand++) {
        BaselineDecoder::Output &output = outputs_[demand];
        output.lastStrip = output.strip;
        for (int i = 0; i < codec_.num_components; i++) {
            const Ring &ring = decodings_[demand].rings[i];
            output.strip[i] = {ring.first + ring.stride * ring.mcuSize.height * (stripsDone_ % stripsKept_),
                               ring.stride};
        }
    }
    stripsDone_++;
    if (engine_ == Engine::Baseline)
        return baseline_.decodeStrip(outputs_);

    constexpr int maxRows = MAX_SAMP_FACTOR * DCTSIZE;
    const BaselineDecoder::Strip &strip = outputs_[0].strip;
    JSAMPROW rows[3][maxRows];
    for (int i = 0; i < codec_.num_components; i++) {
        for (int y = 0; y < decodings_[0].rings[i].mcuSize.height; y++)
            rows[i][y] = strip[i].data + strip[i].stride * y;
    }
    JSAMPARRAY planes[] = {rows[0], rows[1], rows[2]};
    errors_.guard([&] { jpeg_read_raw_data(&codec_, planes, maxRows); });
}

const uint8_t *JpegDecoder::row(int component, int y, size_t demand)
{
    const Ring &ring = decodings_[demand].rings[component];
    while (y >= stripsDone_ * ring.mcuSize.height)
        decodeStrip();
    if (y < (stripsDone_ - stripsKept_) * ring.mcuSize.height)
        throw Error(ErrorKind::Internal, strprintf("Row %d of a JPEG frame is no longer kept", y));
    return ring.first + ring.stride * (y % (stripsKept_ * ring.mcuSize.height));
}

void JpegDecoder::finish()
{
    while (stripsDone_ < mcus_.height)
        decodeStrip();
    if (engine_ == Engine::Baseline)
        checkTrailer();
    else
        errors_.guard([&] { jpeg_finish_decompress(&codec_); });
}

// What may stand between the last scan and the end marker is just what a file of tables alone may hold.
void JpegDecoder::checkTrailer()
{
    if (!trailer_.empty() && trailer_[1] == JPEG_EOI)
        return;
    constexpr uint8_t kStartOfImage[] = {0xff, 0xd8};
    std::vector<uint8_t> file(sizeof(kStartOfImage) + trailer_.size());
    std::ranges::copy(trailer_, std::ranges::copy(kStartOfImage, file.begin()).out);
    errors_.guard([&] {
        jpeg_abort_decompress(&codec_);
        jpeg_mem_src(&codec_, file.data(), file.size());
        if (jpeg_read_header(&codec_, FALSE) != JPEG_HEADER_TABLES_ONLY)
            ERREXIT(&codec_, JERR_EOI_EXPECTED);
    });
}

Picture JpegDecoder::addStages(RowGraph &graph, size_t demand)
{
    const auto &[layout, rings] = decodings_[demand];
    const Rect wanted = outputs_[demand].wanted;
    std::array<RowPlane, 3> planes;
    for (int i = 0; i < layout.count; i++) {
        const auto &[whole, columns, rows] = layout.components[i];
        const Size mcu = rings[i].mcuSize;
        const int left = wanted.x * mcu.width;
        const int top = wanted.y * mcu.height;
        const Size size{std::min(wanted.width * mcu.width, whole.width - left),
                        std::min(wanted.height * mcu.height, whole.height - top)};
        planes[i] =
            graph.addStage({size, 1, {left * columns, top * rows, size.width * columns, size.height * rows}},
                           {}, [=, this](int y, uint8_t *) { return row(i, top + y, demand) + left; });
    }
    if (layout.rgb)
        std::swap(planes[0], planes[1]);
    const ColorModel model = ColorModel::of(layout.rgb ? PixelFormat::RGB : PixelFormat::I444, layout.color);
    return joinPlanes(graph, model, std::span(planes).first(layout.count));
}

} // namespace camera3
