#include "hal/image/rows/color_model.h"

#include <algorithm>

#include "hal/base/matrix.h"

namespace camera3 {
namespace {

// values = matrix * (red, green, blue) + black
struct Encoding {
    Matrix3 matrix;
    Vector3 black;
};

Encoding yuvEncoding(ColorSpace space)
{
    constexpr std::pair<float, float> redAndBlueShares[] = {
        {0.299F, 0.114F}, {0.2126F, 0.0722F}, {0.2627F, 0.0593F}};
    const auto [r, b] = redAndBlueShares[int(space.matrix)];
    const float g = 1 - r - b;
    const bool full = space.range == ColorRange::Full;
    const float luma = full ? 1 : 219.0F / 255;
    const float chroma = full ? 0.5F : 112.0F / 255;
    return {multiply(diagonal({luma, chroma / (1 - b), chroma / (1 - r)}),
                     Matrix3{r, g, b, -r, -g, 1 - b, 1 - r, -g, -b}),
            {full ? 0.0F : 16.0F, 128, 128}};
}

Encoding encodingOf(const ColorModel &model)
{
    Encoding encoding = model.rgb ? Encoding{{0, 1, 0, 1, 0, 0, 0, 0, 1}, {}} : yuvEncoding(model.space);
    if (model.swapped)
        std::swap_ranges(&encoding.matrix[3], &encoding.matrix[6], &encoding.matrix[6]);
    return encoding;
}

// The added half makes the final shift round.
int16_t offsetFor(float valueAt128)
{
    return int16_t(std::lround((valueAt128 + 0.5F) * (1 << ChannelMix::kOffsetBits)));
}

} // namespace

ColorModel ColorModel::of(PixelFormat format, ColorSpace space)
{
    const bool rgb = formatInfo(format).family == FormatFamily::Rgb || isBayer(format);
    return {rgb, formatInfo(format).swapsPair, rgb ? ColorSpace{} : space};
}

std::array<ChannelMix, 3> mixBetween(const ColorModel &from, const ColorModel &to)
{
    const Encoding source = encodingOf(from);
    const Encoding target = encodingOf(to);
    const Matrix3 matrix = multiply(target.matrix, inverse(source.matrix));
    const Vector3 middle =
        multiply(matrix, Vector3{128 - source.black[0], 128 - source.black[1], 128 - source.black[2]});

    std::array<ChannelMix, 3> mixes{};
    for (int out = 0; out < 3; out++) {
        for (int in = 0; in < 3; in++)
            mixes[out].factors[in] =
                int16_t(std::lround(matrix[3 * out + in] * (1 << ChannelMix::kFactorBits)));
        mixes[out].offset = offsetFor(middle[out] + target.black[out]);
    }
    return mixes;
}

bool passesThrough(const ChannelMix &mix, int input)
{
    std::array<int16_t, 3> only{};
    only[input] = 1 << ChannelMix::kFactorBits;
    return mix.factors == only && mix.offset == offsetFor(128);
}

} // namespace camera3
