// Our decoder of baseline JPEG against libjpeg, on every instruction set of this machine.
#include <random>

#include "tests/hal/image/jpeg_planes.h"
#include "tests/hal/image/test_images.h"
#include "tests/hal/image/vector_kernels.h"

namespace camera3::test {
namespace {

struct Recipe {
    Size size;
    Size sampling{2, 1};
    int quality = 85;
    unsigned restartInterval = 0;
    bool optimized = false;
    int components = 3;
};

// Bands that are flat, smooth, noisy and harsh, so that the bits of an MCU vary as much as they can.
uint8_t bandedSample(int x, int y, int channel, Size size, std::minstd_rand &random)
{
    const int ramp = (x * (channel + 1) + y) % 200;
    switch (y * 5 / size.height) {
    case 0: return ramp + random() % 12;
    case 1: return 40 * channel;
    case 2: return random() % 2 * 255;
    case 3: return ramp;
    default: return ramp + random() % 56;
    }
}

class BandedJpeg {
public:
    explicit BandedJpeg(const Recipe &recipe) : size_(recipe.size)
    {
        jpeg_error_mgr errors{};
        jpeg_compress_struct codec{.err = jpeg_std_error(&errors)};
        jpeg_create_compress(&codec);
        unsigned char *out = nullptr;
        unsigned long length = 0;
        jpeg_mem_dest(&codec, &out, &length);
        codec.image_width = size_.width;
        codec.image_height = size_.height;
        codec.input_components = recipe.components;
        codec.in_color_space = recipe.components == 1 ? JCS_GRAYSCALE : JCS_YCbCr;
        jpeg_set_defaults(&codec);
        jpeg_set_quality(&codec, recipe.quality, TRUE);
        codec.comp_info[0].h_samp_factor = recipe.sampling.width;
        codec.comp_info[0].v_samp_factor = recipe.sampling.height;
        codec.restart_interval = recipe.restartInterval;
        codec.optimize_coding = recipe.optimized;
        jpeg_start_compress(&codec, TRUE);
        std::minstd_rand random(1);
        std::vector<uint8_t> row(size_t(size_.width) * recipe.components);
        for (int y = 0; y < size_.height; y++) {
            for (int i = 0; i < std::ssize(row); i++)
                row[i] = bandedSample(i / recipe.components, y, i % recipe.components, size_, random);
            JSAMPROW rows[] = {row.data()};
            jpeg_write_scanlines(&codec, rows, 1);
        }
        jpeg_finish_compress(&codec);
        bytes.assign(out, out + length);
        jpeg_destroy_compress(&codec);
        std::free(out);
    }

    ImageView view() const
    {
        return {.format = PixelFormat::Jpeg, .size = size_, .color = kJpegColorSpace, .jpeg = bytes};
    }

    std::vector<uint8_t> bytes;

private:
    Size size_;
};

class BaselineTest : public testing::TestWithParam<const Kernels *> {
protected:
    int differenceIn(const BandedJpeg &jpeg, const JpegDecoder::Demand &demand)
    {
        const int difference = largestDifference(decodePlanes(ours_, jpeg.view(), demand),
                                                 decodePlanes(library_, jpeg.view(), demand));
        EXPECT_TRUE(ours_.usesOwnDecoder() && !library_.usesOwnDecoder());
        return difference;
    }

    std::string complaintAbout(const BandedJpeg &jpeg)
    {
        try {
            ours_.start(jpeg.view(), {});
            ours_.finish();
            return "";
        } catch (const Error &error) {
            EXPECT_EQ(error.kind(), ErrorKind::Damaged);
            return error.what();
        }
    }

    JpegDecoder ours_{*GetParam()};
    JpegDecoder library_{plainKernels()};
};

TEST_P(BaselineTest, IsWithinOneLevelOfLibjpegAtEveryReduction)
{
    static const BandedJpeg jpegs[] = {
        BandedJpeg(Recipe{{1000, 250}}),
        BandedJpeg({{650, 330}, {2, 2}, 30, 0, true}),
        BandedJpeg({{203, 117}, {1, 1}, 100}),
        BandedJpeg({{203, 117}, {2, 1}, 1}),
        BandedJpeg({{330, 200}, {2, 1}, 90, 1}),
        BandedJpeg({{330, 200}, {4, 2}, 90, 11}),
        BandedJpeg({{640, 300}, {2, 1}, 75, 700}),
        BandedJpeg({{150, 99}, {3, 2}, 75, 7, true}),
        BandedJpeg({{333, 217}, {2, 2}, 95, 0, false, 1}),
        BandedJpeg(Recipe{{9, 700}}),
        BandedJpeg(Recipe{{1, 1}}),
    };
    for (const BandedJpeg &jpeg : jpegs) {
        for (const int reduction : {1, 2, 4, 8})
            EXPECT_LE(differenceIn(jpeg, {Rect::of(jpeg.view().size), reduction}), 1)
                << "picture " << &jpeg - jpegs << " at 1/" << reduction;
    }
}

TEST_P(BaselineTest, GivesTheSameSamplesWhenItLeavesOthersOut)
{
    const BandedJpeg wide({{1200, 100}, {2, 2}});
    for (const Rect area : {Rect{0, 0, 9, 9}, {600, 40, 30, 20}, {1190, 90, 10, 10}, {0, 70, 1200, 1}}) {
        EXPECT_LE(differenceIn(wide, {area}), 1) << area.x << "," << area.y;
        EXPECT_LE(differenceIn(wide, {area, 2, false}), 1) << area.x << "," << area.y;
    }
    EXPECT_LE(differenceIn(BandedJpeg(Recipe{{40, 400}}), {{3, 200, 5, 9}}), 1);
    EXPECT_EQ(decodePlanes(ours_, wide.view(), {{0, 0, 8, 8}, 1, false}).size(), 1U);
}

TEST_P(BaselineTest, FindsDamageInEveryRunAndLeavesNoTraceOfIt)
{
    for (const unsigned interval : {0, 20}) {
        const BandedJpeg whole({{320, 240}, {2, 1}, 85, interval});
        const Rect all = Rect::of(whole.view().size);
        for (size_t at = 700; at < whole.bytes.size() - 100; at += whole.bytes.size() / 9) {
            // No code is all ones, and these are more than any code and its value.
            BandedJpeg bad = whole;
            bad.bytes.insert(bad.bytes.begin() + ptrdiff_t(at),
                             {1, 255, 0, 255, 0, 255, 0, 255, 0, 255, 0, 255, 0});
            EXPECT_NE(complaintAbout(bad), "") << at;
            BandedJpeg cut = whole;
            cut.bytes.erase(cut.bytes.begin() + ptrdiff_t(at), cut.bytes.end() - 2);
            EXPECT_EQ(complaintAbout(cut), interval
                                               ? "The JPEG frame is damaged: a restart marker is missing"
                                               : "The JPEG frame is damaged: its coded data ends too soon")
                << at;
            EXPECT_LE(differenceIn(whole, {all}), 1);
        }
    }
}

TEST_P(BaselineTest, TakesPaddingAndSegmentsAfterTheScanButNoSecondScan)
{
    const BandedJpeg whole(Recipe{{320, 240}});
    const auto endingIn = [&](const std::vector<uint8_t> &trailer) {
        BandedJpeg jpeg = whole;
        jpeg.bytes.insert(jpeg.bytes.end() - 2, trailer.begin(), trailer.end());
        return jpeg;
    };
    for (const std::vector<uint8_t> &trailer : {std::vector<uint8_t>(30000),
                                                {255, 0, 255, 0, 255, 0, 255, 0},
                                                {255, JPEG_RST0},
                                                {255, JPEG_COM, 0, 3, 'x'}})
        EXPECT_LE(differenceIn(endingIn(trailer), {Rect::of(whole.view().size)}), 1);
    EXPECT_NE(complaintAbout(endingIn({255, 0xda, 0, 8, 1, 1, 0, 0, 63, 0})), "");
    EXPECT_NE(complaintAbout(endingIn({255, JPEG_COM, 0, 9})), "");
}

// libjpeg-turbo 3 reads such headers, but its scan has no blocks.
TEST_P(BaselineTest, RefusesALosslessJpeg)
{
    for (const uint8_t lastCoefficient : {0, 63}) {
        std::vector<uint8_t> bytes;
        const auto addSegment = [&](uint8_t marker, const std::vector<uint8_t> &body) {
            bytes.insert(bytes.end(), {255, marker, 0, uint8_t(body.size() + 2)});
            bytes.insert(bytes.end(), body.begin(), body.end());
        };
        bytes = {255, 0xd8};
        // A grey picture of 8x8, whose one code is a 0 bit and says "as predicted".
        addSegment(0xc3, {8, 0, 8, 0, 8, 1, 1, 0x11, 0});
        addSegment(0xc4, {0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0});
        addSegment(0xda, {1, 1, 0, 1, lastCoefficient, 0});
        bytes.insert(bytes.end(), {0, 0, 0, 0, 0, 0, 0, 0, 255, JPEG_EOI});
        const ImageView jpeg{.format = PixelFormat::Jpeg, .size = {8, 8}, .jpeg = bytes};
        EXPECT_THROW(decodePlanes(ours_, jpeg, {Rect::of(jpeg.size)}), Error);
        EXPECT_FALSE(ours_.usesOwnDecoder());
    }
}

INSTANTIATE_TEST_SUITE_P(Targets, BaselineTest, testing::ValuesIn(vectorKernels()),
                         [](const auto &info) { return info.param->name; });
GTEST_ALLOW_UNINSTANTIATED_PARAMETERIZED_TEST(BaselineTest);

// The decoder keeps only a few strips and decodes only round the crops, which must not show.
TEST(JpegDecoding, GivesTargetsWhatItsWholePlanesWould)
{
    const Size size{256, 640};
    const BandedJpeg jpeg({size});
    const TestImage planes = converted(jpeg.view(), PixelFormat::I422, size, kJpegColorSpace);
    Converter converter;
    std::minstd_rand random(1);
    const auto upTo = [&](int most) { return 1 + int(random() % most); };
    for (int round = 0; round < 40; round++) {
        std::vector<TestImage> images;
        std::array<std::vector<ConvertTarget>, 2> targets;
        for (int i = 0; i <= round % 3; i++) {
            Rect crop{upTo(100) - 1, upTo(300) - 1};
            crop.width = upTo(size.width - crop.x);
            crop.height = upTo(size.height - crop.y);
            // A large first target keeps the decoder at full size. The last chroma of an odd side would reach
            // beyond the crop, to where sources differ in how much they read.
            const Size scaled = i == 0 ? Size{crop.width / 3 * 2 + 2, 2 * upTo(200)}
                                       : Size{2 * upTo(45), 2 * upTo(10 * i * i)};
            const PixelFormat format =
                std::array{PixelFormat::NV12, PixelFormat::RGB, PixelFormat::Gray8}[upTo(3) - 1];
            const Transform transform{upTo(4) - 1};
            for (std::vector<ConvertTarget> &side : targets)
                side.push_back({images.emplace_back(format, transform.of(scaled)).view, crop, transform});
        }
        converter.convert(jpeg.view(), targets[0]);
        converter.convert(planes.view, targets[1]);
        for (size_t i = 0; i < images.size(); i += 2)
            EXPECT_EQ(largestDifference(images[i], images[i + 1]), 0)
                << "round " << round << ", target " << i / 2;
    }
}

} // namespace
} // namespace camera3::test
