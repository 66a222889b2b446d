// Our JPEG decoder takes just the frames that libjpeg takes, and gives the same pixels to within one level.
// The length of the input chooses the instruction set, the reduction and the crop. The row graph then gets
// the same from the decoder's few kept rows as from all of them.
#include <cmath>
#include <map>
#include <numbers>
#include <optional>

#include "tests/fuzz/target.h"
#include "tests/hal/image/jpeg_planes.h"
#include "tests/hal/image/vector_kernels.h"

using namespace camera3;
using namespace camera3::test;

namespace {

using Block = std::array<double, DCTSIZE2>;

// libjpeg-turbo overlooks bad codes while it has much data at hand, so this gives it a few bytes at a time.
class StrictReader {
public:
    explicit StrictReader(std::span<const uint8_t> bytes) : rest_(bytes)
    {
        codec_.err = &errors_;
        codec_.client_data = this;
        jpeg_create_decompress(&codec_);
    }
    ~StrictReader() { jpeg_destroy_decompress(&codec_); }

    Size readHeader()
    {
        errors_.guard([&] {
            jpeg_mem_src(&codec_, rest_.data(), rest_.size());
            codec_.src->bytes_in_buffer = 0;
            codec_.src->fill_input_buffer = refill;
            jpeg_read_header(&codec_, TRUE);
        });
        return {int(codec_.image_width), int(codec_.image_height)};
    }

    void readBlocks()
    {
        errors_.guard([&] { blocks_ = jpeg_read_coefficients(&codec_); });
    }

    // By the standard's formula, about mid-grey. Nothing for a block beyond what BlockScales allows, where
    // 16-bit arithmetic overflows in both decoders.
    std::optional<Block> exactBlock(int component, int column, int row)
    {
        const JCOEF *block = codec_.mem->access_virt_barray(reinterpret_cast<j_common_ptr>(&codec_),
                                                            blocks_[component], row, 1, FALSE)[0][column];
        const auto wave = [](int frequency, int at) {
            return frequency ? std::cos((2 * at + 1) * frequency * std::numbers::pi / 16) / 2
                             : std::sqrt(0.125);
        };
        Block pixels{};
        for (int i = 0; i < DCTSIZE2; i++) {
            const double value = double(block[i]) * codec_.comp_info[component].quant_table->quantval[i];
            if (std::abs(value) >= 2048)
                return std::nullopt;
            for (int at = 0; value != 0 && at < DCTSIZE2; at++)
                pixels[at] += value * wave(i / 8, at / 8) * wave(i % 8, at % 8);
        }
        const auto [least, most] = std::ranges::minmax(pixels);
        return least >= -360 && most <= 360 ? std::optional(pixels) : std::nullopt;
    }

    // Of a decoded block, which libjpeg reduces less in planes that are subsampled both ways.
    int sideOf(int component, const JpegPlane &plane) const
    {
        return int(std::lround(DCTSIZE * codec_.max_h_samp_factor /
                               (codec_.comp_info[component].h_samp_factor * plane.shape.columnsPerPixel)));
    }

private:
    static boolean refill(j_decompress_ptr codec)
    {
        std::span<const uint8_t> &rest = static_cast<StrictReader *>(codec->client_data)->rest_;
        if (rest.empty())
            ERREXIT(codec, JERR_INPUT_EOF);
        codec->src->next_input_byte = rest.data();
        codec->src->bytes_in_buffer = std::min<size_t>(rest.size(), 256);
        rest = rest.subspan(codec->src->bytes_in_buffer);
        return TRUE;
    }

    std::span<const uint8_t> rest_;
    JpegErrors errors_{ErrorKind::Damaged, kDamagedJpeg};
    jpeg_decompress_struct codec_{};
    jvirt_barray_ptr *blocks_ = nullptr;
};

const Kernels &kernelsFor(size_t choice)
{
    static const std::vector<const Kernels *> kernels = vectorKernels();
    return kernels.empty() ? plainKernels() : *kernels[choice % kernels.size()];
}

// They last, so that what one frame leaves behind would show in the next.
JpegDecoder &decoderFor(size_t choice)
{
    static std::map<const Kernels *, JpegDecoder> decoders;
    const Kernels &kernels = kernelsFor(choice);
    return decoders.try_emplace(&kernels, kernels).first->second;
}

JpegDecoder::Demand demandFor(size_t choice, Size size)
{
    constexpr int reductions[] = {1, 1, 1, 1, 2, 4, 8};
    const Rect middle{size.width / 2, size.height / 3, (size.width + 3) / 4, (size.height + 2) / 3};
    return {choice % 3 ? Rect::of(size) : middle, reductions[choice % 7], choice % 11 != 0};
}

double levelAt(const Block &block, int side, int x, int y)
{
    const int step = DCTSIZE / side;
    double sum = 0;
    for (int i = 0; i < step * step; i++)
        sum += block[(y * step + i / step) * DCTSIZE + x * step + i % step];
    return std::clamp(128 + sum / (step * step), 0.0, 255.0);
}

// libjpeg-turbo itself can decode an MCU wrongly that has these bytes in it.
bool misleadsLibrary(std::span<const uint8_t> jpeg)
{
    using namespace std::string_view_literals;
    return fuzz::textOf(jpeg.data(), jpeg.size()).find("\xff\xff\x00"sv) != std::string_view::npos;
}

// Where the two are more than a level apart, ours must be right by the formula. At full size there must also
// be a reason for theirs to be wrong.
void compare(const JpegPlane &ours, const JpegPlane &theirs, int component, StrictReader &reader,
             bool isMisled)
{
    FUZZ_CHECK(ours.shape == theirs.shape);
    const int side = reader.sideOf(component, ours);
    const auto [width, height] = ours.shape.size;
    for (int top = 0; top < height; top += side) {
        for (int left = 0; left < width; left += side) {
            std::optional<Block> exact;
            for (int i = 0; i < side * side; i++) {
                const int x = std::min(left + i % side, width - 1);
                const int y = std::min(top + i / side, height - 1);
                if (std::abs(ours.at(x, y) - theirs.at(x, y)) <= 1)
                    continue;
                if (!exact)
                    exact = reader.exactBlock(component, left / side, top / side);
                if (!exact)
                    break;
                FUZZ_CHECK(std::abs(ours.at(x, y) - levelAt(*exact, side, x - left, y - top)) < 1);
                FUZZ_CHECK(side < DCTSIZE || isMisled);
            }
        }
    }
}

enum class Kept { RowsInUse, AllRows };

// The area at its own size and at two smaller ones, which read the planes at different paces.
std::vector<uint8_t> scaledPictures(JpegDecoder &decoder, const ImageView &frame,
                                    const JpegDecoder::Demand &demand, Kept kept)
{
    const PixelFormat format = demand.color ? PixelFormat::NV12 : PixelFormat::Gray8;
    const size_t slot = FrameLayout::packed(format, demand.area.size()).bytes;
    constexpr std::array kDivisors{1.0, 1.5, 7.0};
    std::vector<uint8_t> bytes(kDivisors.size() * slot);
    std::array<PictureTarget, kDivisors.size()> targets;

    decoder.start(frame, demand);
    RowGraph graph;
    Picture picture = decoder.addStages(graph);
    for (size_t i = 0; i < targets.size(); i++) {
        const auto reduced = [&](int side) { return int(std::ceil(side / kDivisors[i] / demand.reduction)); };
        const Size size{reduced(demand.area.width), reduced(demand.area.height)};
        targets[i] = {ImageView::over(&bytes[i * slot], FrameLayout::packed(format, size), format, size, {}),
                      Area::of(demand.area)};
        writePicture(graph, picture, targets[i]);
    }
    decoder.keepRows(kept == Kept::AllRows ? frame.size.height : graph.sourceRowsInUse());
    graph.run();
    decoder.finish();
    return bytes;
}

} // namespace

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    constexpr int64_t kMostPixels = 1 << 18;
    StrictReader reader({data, size});
    ImageView frame{.format = PixelFormat::Jpeg, .jpeg = {data, size}};
    if (!fuzz::accepts([&] { frame.size = reader.readHeader(); }) || frame.size.area() > kMostPixels)
        return 0;

    const JpegDecoder::Demand demand = demandFor(size, frame.size);
    static JpegDecoder library(plainKernels());
    std::vector<JpegPlane> ours;
    std::vector<JpegPlane> theirs;
    const bool weAccept = fuzz::accepts([&] { ours = decodePlanes(decoderFor(size), frame, demand); });
    const bool theyAccept = fuzz::accepts([&] { theirs = decodePlanes(library, frame, demand); });
    FUZZ_CHECK(theyAccept || !weAccept);
    if (!theyAccept)
        return 0;
    if (!fuzz::accepts([&] { reader.readBlocks(); })) {
        FUZZ_CHECK(!weAccept || !decoderFor(size).usesOwnDecoder());
        return 0;
    }
    FUZZ_CHECK(weAccept && ours.size() == theirs.size());
    for (int i = 0; i < std::ssize(ours); i++)
        compare(ours[i], theirs[i], i, reader, misleadsLibrary(frame.jpeg));
    // A new decoder holds nothing that the used one might wrongly show from an earlier frame.
    JpegDecoder unused(kernelsFor(size));
    FUZZ_CHECK(scaledPictures(decoderFor(size), frame, demand, Kept::RowsInUse) ==
               scaledPictures(unused, frame, demand, Kept::AllRows));
    return 0;
}
