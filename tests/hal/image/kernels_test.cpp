// Every vector kernel, on every instruction set of this machine, must give just what the plain one gives.
#include <algorithm>
#include <random>

#include <gtest/gtest.h>

#include "hal/image/rows/axis_filter.h"
#include "hal/image/rows/color_model.h"
#include "tests/hal/image/vector_kernels.h"

namespace camera3::test {
namespace {

class KernelTest : public testing::TestWithParam<const Kernels *> {
protected:
    // Random values up to the limit, a quarter of them extreme, with no more slack than kernels may use.
    template <typename T>
    T *noise(int count, int limit = 255)
    {
        constexpr int before = 2;
        auto &words = rows_.emplace_back((count * sizeof(T) + kRowSlack + 1) / 2 + before);
        T *row = reinterpret_cast<T *>(words.data());
        std::generate_n(row, words.size() * 2 / sizeof(T),
                        [&] { return random_() % 4 == 0 ? random_() % 2 * limit : random_() % (limit + 1); });
        return reinterpret_cast<T *>(words.data() + before);
    }

    template <typename T>
    ThreeRows<T> threeRows(int count, int limit)
    {
        return {noise<T>(count, limit), noise<T>(count, limit), noise<T>(count, limit)};
    }

    // run(kernels, count) gives the output. It sees the same noise for both sets of kernels.
    template <typename Run>
    void expectSame(Run run)
    {
        for (const int count : {1, 2, 7, 16, 31, 33, 64, 65, 127, 321}) {
            random_.seed(count);
            const std::vector<int> expected = run(plainKernels(), count);
            random_.seed(count);
            ASSERT_EQ(run(*GetParam(), count), expected) << count << " wide";
            rows_.clear();
        }
    }

    template <typename T>
    static std::vector<int> valuesOf(std::initializer_list<T *> rows, int count)
    {
        std::vector<int> values;
        for (const T *row : rows)
            values.insert(values.end(), row, row + count);
        return values;
    }

    std::minstd_rand random_;
    std::vector<std::vector<uint16_t>> rows_;
};

TEST_P(KernelTest, FilterRows)
{
    for (const int taps : {2, 4, 6, 8, 10, 12}) {
        expectSame([&](const Kernels &kernels, int count) {
            std::array<const uint8_t *, kMaxRowTaps> rows{};
            std::ranges::generate(rows, [&] { return noise<uint8_t>(count); });
            auto *out = noise<uint8_t>(count);
            kernels.filterRows(
                rows.data(), AxisFilter(0, taps > kMaxTaps ? taps / 3.3 : 1.37, 1500, taps).at(count).weights,
                taps, out, count);
            return valuesOf({out}, count);
        });
    }
}

TEST_P(KernelTest, FilterColumns)
{
    for (const double step : {0.13, 0.5, 1.0, 1.5, 1.77, 1.999, 2.0}) {
        for (const auto &[taps, channels] : {std::pair{2, 1}, {2, 2}, {4, 1}, {4, 2}, {6, 1}, {6, 2}}) {
            expectSame([&, taps = taps, channels = channels](const Kernels &kernels, int count) {
                const int inputs = int(count * step) + 1;
                std::vector<ColumnGroup> groups(AxisFilter::groupsFor(count * channels));
                AxisFilter(0.3, step, inputs, taps)
                    .fillGroups(groups.data(), count, channels, kernels.outputsPerWindow);
                auto *out = noise<uint8_t>(count * channels);
                kernels.filterColumns(noise<uint8_t>(inputs * channels), groups.data(), taps, channels, out,
                                      count * channels);
                return valuesOf({out}, count * channels);
            });
        }
    }
}

// Plain and vector kernels read the same groups, so these are checked against the taps themselves.
TEST_P(KernelTest, RepeatedColumnGroupsFilterEachOutputByItsOwnTaps)
{
    constexpr int outputs = 1000;
    for (const auto &[step, repeats] : {std::pair{1.5, true}, {2.0, true}, {0.25, true}, {1.77, false}}) {
        for (const int channels : {1, 2}) {
            AxisFilter filter(0, step, int(outputs * step), kMaxTaps);
            std::vector<ColumnGroup> groups(AxisFilter::groupsFor(outputs * channels));
            filter.fillGroups(groups.data(), outputs, channels, GetParam()->outputsPerWindow);
            EXPECT_EQ(groups[1].repeats > 10, repeats) << step;

            const auto *in = noise<uint8_t>(int(outputs * step) * channels);
            auto *out = noise<uint8_t>(outputs * channels);
            GetParam()->filterColumns(in, groups.data(), kMaxTaps, channels, out, outputs * channels);
            for (int i = 0; i < outputs * channels; i++) {
                const auto [first, weights] = filter.at(i / channels);
                int sum = 1 << (kWeightBits - 1);
                for (int tap = 0; tap < kMaxTaps; tap++)
                    sum += weights[tap] * in[(first + tap) * channels + i % channels];
                ASSERT_EQ(out[i], std::clamp(sum >> kWeightBits, 0, 255)) << step << " at " << i;
            }
        }
    }
}

TEST_P(KernelTest, ReverseAndTranspose)
{
    for (const int bytes : {1, 2, 4}) {
        expectSame([&](const Kernels &kernels, int count) {
            const int rows = count % 37 + 3;
            const int total = count * rows * bytes;
            auto *reversed = noise<uint8_t>(total);
            auto *transposed = noise<uint8_t>(total);
            kernels.reverse(noise<uint8_t>(total), bytes, reversed, count);
            kernels.transpose(noise<uint8_t>(total), size_t(count) * bytes, {count, rows}, bytes,
                              transposed + total - rows * bytes, -ptrdiff_t(rows) * bytes);
            return valuesOf({reversed, transposed}, total + 16);
        });
    }
}

TEST_P(KernelTest, PickBytes)
{
    expectSame([&](const Kernels &kernels, int count) {
        const auto *upper = noise<uint8_t>(2 * count);
        const auto *lower = noise<uint8_t>(2 * count);
        std::array<uint8_t *, 4> out{};
        for (int i = 0; i < 4; i++)
            kernels.pickBytes(upper, i < 2 ? upper : lower, i % 2, out[i] = noise<uint8_t>(count), count);
        return valuesOf({out[0], out[1], out[2], out[3]}, count);
    });
}

TEST_P(KernelTest, MixChannels)
{
    const ColorModel models[] = {
        {true}, {false, true, {ColorMatrix::Bt2020}}, {false, false, kJpegColorSpace}};
    for (int i = 0; i < 9; i++) {
        const auto mixes = mixBetween(models[i / 3], models[i % 3]);
        expectSame([&](const Kernels &kernels, int count) {
            const auto *singles = noise<uint8_t>(count);
            const auto *pairs = noise<uint8_t>(2 * count);
            auto *single = noise<uint8_t>(count);
            auto *pair = noise<uint8_t>(2 * count);
            kernels.mixToSingles(singles, pairs, &mixes[0], single, count);
            kernels.mixToPairs(singles, pairs, &mixes[1], pair, count);
            return valuesOf({single, pair, pair + count}, count);
        });
    }
}

TEST_P(KernelTest, MixYuvToTriples)
{
    for (int i = 0; i < 24; i++) {
        const ColorSpace space{ColorMatrix(i / 8), i % 8 < 4 ? ColorRange::Limited : ColorRange::Full};
        const auto mixes = mixBetween({false, i % 2 == 0, space}, {true, i % 4 < 2});
        expectSame([&](const Kernels &kernels, int count) {
            const auto *singles = noise<uint8_t>(count);
            const auto *pairs = noise<uint8_t>(2 * count);
            auto *out = noise<uint8_t>(3 * count);
            kernels.mixToTriples(singles, pairs, mixes.data(), out, count);
            return valuesOf({out, out + count, out + 2 * count}, count);
        });
    }
}

TEST_P(KernelTest, PackFourBytes)
{
    expectSame([&](const Kernels &kernels, int count) {
        const auto *singles = noise<uint8_t>(count);
        auto *out = noise<uint8_t>(4 * count);
        kernels.packFourBytes(singles, noise<uint8_t>(2 * count), out, count);
        return valuesOf({out}, 4 * count);
    });
}

TEST_P(KernelTest, BalanceMosaic)
{
    for (const auto &[bytes, levels] :
         {std::pair{1, MosaicLevels{16, 239, {255, 127}, {256, 512}, {35098, 40000}}},
          {2, MosaicLevels{4096, 60000, {65535, 32767}, {1, 2}, {35790, 65535}}}}) {
        expectSame([&, bytes = bytes, levels = levels](const Kernels &kernels, int count) {
            auto *out = noise<uint16_t>(count);
            kernels.balanceMosaic(noise<uint8_t>(bytes * count), bytes, levels, out, count);
            return valuesOf({out}, count);
        });
    }
}

TEST_P(KernelTest, InterpolateGreen)
{
    expectSame([&](const Kernels &kernels, int count) {
        std::array<const uint16_t *, 5> rows{};
        std::ranges::generate(rows, [&] { return noise<uint16_t>(count, kMosaicWhite); });
        auto *green = noise<uint16_t>(count);
        auto *difference = noise<uint16_t>(count);
        kernels.interpolateGreen(rows.data(), count / 2 % 2, green, difference, count);
        return valuesOf({green, difference}, count);
    });
}

TEST_P(KernelTest, InterpolateColors)
{
    expectSame([&](const Kernels &kernels, int count) {
        const auto differences = threeRows<uint16_t>(count, UINT16_MAX);
        uint16_t *out[] = {noise<uint16_t>(count), noise<uint16_t>(count), noise<uint16_t>(count)};
        kernels.interpolateColors(differences, noise<uint16_t>(count, kMosaicWhite), count / 2 % 2,
                                  {7000, -2000, -904, -1000, 6000, -904, 32000, 32000, -32000}, out, count);
        return valuesOf({out[0], out[1], out[2]}, count);
    });
}

TEST_P(KernelTest, CorrectMosaic)
{
    ToneCurve curve{};
    for (int i = 0, start = 0; i < 16; start += curve.rise[i++]) {
        curve.start[i] = start;
        curve.rise[i] = 23 - i;
    }
    for (const int brightest : {1000, kMosaicWhite}) {
        expectSame([&](const Kernels &kernels, int count) {
            auto *out = noise<uint8_t>(count);
            kernels.correctMosaic(threeRows<uint16_t>(count, brightest),
                                  {{{7000, 32000}, {-1000, 32000}, {-1000, -32000}, {-904, -30000}}}, curve,
                                  out, count);
            return valuesOf({out}, count);
        });
    }
}

TEST_P(KernelTest, InterpolateBytes)
{
    for (int kind = 0; kind < 4; kind++) {
        expectSame([&](const Kernels &kernels, int count) {
            auto *green = noise<uint8_t>(count);
            auto *redBlue = noise<uint8_t>(2 * count);
            kernels.interpolateBytes(threeRows<uint8_t>(count, 255), kind % 2, kind >= 2, green, redBlue,
                                     count);
            return valuesOf({green, redBlue, redBlue + count}, count);
        });
    }
}

TEST_P(KernelTest, WriteOutTouchesNothingElse)
{
    for (int offset = 0; offset < 64; offset += 7) {
        expectSame([&](const Kernels &kernels, int count) {
            auto *out = noise<uint8_t>(count);
            kernels.writeOut(noise<uint8_t>(count), out + offset, count);
            kernels.finishWrites();
            return valuesOf({out}, count + kRowSlack);
        });
    }
}

INSTANTIATE_TEST_SUITE_P(Targets, KernelTest, testing::ValuesIn(vectorKernels()),
                         [](const auto &info) { return info.param->name; });
GTEST_ALLOW_UNINSTANTIATED_PARAMETERIZED_TEST(KernelTest);

} // namespace
} // namespace camera3::test
