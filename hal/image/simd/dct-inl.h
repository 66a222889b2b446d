// The inverse DCT of JPEG, with a block in each lane. Included once for each target.

// cos(n * pi / 16)
constexpr double cosine(int n)
{
    constexpr double quadrant[] = {
        1, 0.980785280, 0.923879533, 0.831469612, 0.707106781, 0.555570233, 0.382683432, 0.195090322, 0};
    const int folded = n % 32 > 16 ? 32 - n % 32 : n % 32;
    return folded > 8 ? -quadrant[16 - folded] : quadrant[folded];
}

constexpr int16_t fixedPoint(double factor)
{
    return int16_t(factor * 32768 + (factor < 0 ? -0.5 : 0.5));
}

// Frequencies 0 and 4 have the weight 1/2 throughout, which BlockScales applies.
constexpr double weightOf(int angle)
{
    return cosine(angle) * cosine(4);
}

template <int16_t Factor>
HWY_INLINE Shorts times(Shorts values)
{
    return MulFixedPoint15(values, hn::Set(ds16, Factor));
}

template <int Angle>
HWY_INLINE void rotate(Shorts a, Shorts b, Shorts &first, Shorts &second)
{
    constexpr int16_t along = fixedPoint(weightOf(Angle));
    constexpr int16_t across = fixedPoint(weightOf(8 - Angle));
    first = times<along>(a) + times<across>(b);
    second = times<across>(a) - times<along>(b);
}

// What a frequency adds to the mean of the pixels that one of Side outputs stands for.
template <int Side>
constexpr int16_t meanWeight(int frequency, int output)
{
    constexpr int pixels = kBlockSide / Side;
    double sum = 0;
    for (int x = output * pixels; x < (output + 1) * pixels; x++)
        sum += weightOf((2 * x + 1) * frequency);
    return fixedPoint(sum / pixels);
}

template <int Side, int Output, int... Frequency>
HWY_INLINE Shorts sumOf(const Shorts *in)
{
    return (times<meanWeight<Side>(Frequency, Output)>(in[Frequency]) + ...);
}

// Eight frequencies to Side pixels. Even frequencies add the same to both halves, and odd ones the opposite.
// Rotations take more products than the shortest methods, but do not magnify what is lost in rounding.
template <int Side>
HWY_INLINE void transformLine(const Shorts *in, Shorts *out)
{
    Shorts even[4];
    Shorts odd[4];
    if constexpr (Side == 8) {
        Shorts a, b, c, d;
        rotate<2>(in[2], in[6], a, b);
        even[0] = in[0] + in[4] + a;
        even[1] = in[0] - in[4] + b;
        even[2] = in[0] - in[4] - b;
        even[3] = in[0] + in[4] - a;
        rotate<1>(in[1], in[7], a, b);
        rotate<3>(in[3], in[5], c, d);
        odd[0] = a + c;
        odd[1] = times<fixedPoint(cosine(4))>((a - c) + (b + d));
        odd[2] = times<fixedPoint(cosine(4))>((a - c) - (b + d));
        odd[3] = b - d;
    } else if constexpr (Side == 4) {
        const Shorts bend = sumOf<4, 0, 2, 6>(in);
        even[0] = in[0] + bend;
        even[1] = in[0] - bend;
        odd[0] = sumOf<4, 0, 1, 3, 5, 7>(in);
        odd[1] = sumOf<4, 1, 1, 3, 5, 7>(in);
    } else if constexpr (Side == 2) {
        even[0] = in[0];
        odd[0] = sumOf<2, 0, 1, 3, 5, 7>(in);
    } else {
        out[0] = in[0];
    }
#pragma GCC unroll 4
    for (int i = 0; i < Side / 2; i++) {
        out[i] = even[i] + odd[i];
        out[Side - 1 - i] = even[i] - odd[i];
    }
}

// From a vector for each column of the blocks to a row of pixels.
template <int Side>
HWY_INLINE void storeBlockRow(const Shorts *columns, uint8_t *out)
{
    Shorts levels[Side];
#pragma GCC unroll 8
    for (int x = 0; x < Side; x++)
        levels[x] = hn::ShiftRight<BlockScales::kFractionBits>(columns[x]);

    if constexpr (Side == 1) {
        storeNarrowed(levels[0], out);
    } else if constexpr (Side == 2) {
        hn::StoreU(narrowByBlock(hn::InterleaveLower(ds16, levels[0], levels[1]),
                                 hn::InterleaveUpper(ds16, levels[0], levels[1])),
                   d8, out);
    } else {
        constexpr int count = Side / 2;
        Bytes bytes[count];
#pragma GCC unroll 4
        for (int i = 0; i < count; i++)
            bytes[i] = narrowByBlock(levels[2 * i], levels[2 * i + 1]);
#pragma GCC unroll 3
        for (int together = 1; together < Side; together *= 2) {
            Bytes mixed[count];
#pragma GCC unroll 2
            for (int i = 0; i < count / 2; i++) {
                mixed[2 * i] = hn::InterleaveLower(d8, bytes[i], bytes[i + count / 2]);
                mixed[2 * i + 1] = hn::InterleaveUpper(d8, bytes[i], bytes[i + count / 2]);
            }
#pragma GCC unroll 4
            for (int i = 0; i < count; i++)
                bytes[i] = mixed[i];
        }
#pragma GCC unroll 4
        for (int i = 0; i < count; i++)
            storeApart(d8, bytes[i], out + 16 * i, 16 * count);
    }
}

// Takes one column of coefficients out of the blocks from the first on. Most high ones are empty in all.
template <int Side>
HWY_INLINE void transformColumn(CoefficientTile &tile, int first, int column, const BlockScales &scales,
                                Shorts *out)
{
    Shorts in[kBlockSide];
    Shorts any = hn::Zero(ds16);
#pragma GCC unroll 8
    for (int row = 0; row < kBlockSide; row++) {
        in[row] = hn::Load(ds16, &tile.rows[kZigzagPlaces[row][column]][first]);
        any = any | in[row];
    }
    if (hn::AllTrue(ds16, any == hn::Zero(ds16))) {
#pragma GCC unroll 8
        for (int y = 0; y < Side; y++)
            out[y] = hn::Zero(ds16);
        return;
    }
#pragma GCC unroll 8
    for (int row = 0; row < kBlockSide; row++) {
        hn::Store(hn::Zero(ds16), ds16, &tile.rows[kZigzagPlaces[row][column]][first]);
        in[row] = in[row] * hn::Set(ds16, scales.factors[column][row]);
    }
    transformLine<Side>(in, out);
}

template <int Side>
void inverseDctTo(CoefficientTile &tile, const BlockScales &scales, uint8_t *out, size_t stride)
{
    // Mid-grey, and a half that makes the last shift round.
    const Shorts offset = hn::Set(ds16, 257 << (BlockScales::kFractionBits - 1));
    for (int first = 0; first < CoefficientTile::kBlocks; first += kWords) {
        Shorts columns[kBlockSide][Side];
        for (int column = 0; column < kBlockSide; column++)
            transformColumn<Side>(tile, first, column, scales, columns[column]);
        for (int y = 0; y < Side; y++) {
            Shorts line[kBlockSide];
#pragma GCC unroll 8
            for (int column = 0; column < kBlockSide; column++)
                line[column] = columns[column][y];
            line[0] += offset;
            Shorts pixels[Side];
            transformLine<Side>(line, pixels);
            storeBlockRow<Side>(pixels, out + stride * y + first * Side);
        }
    }
}

void inverseDct(CoefficientTile &tile, const BlockScales &scales, int side, uint8_t *out, size_t stride)
{
    constexpr std::array versions{inverseDctTo<1>, inverseDctTo<2>, inverseDctTo<4>, inverseDctTo<8>};
    versions[std::countr_zero(unsigned(side))](tile, scales, out, stride);
}
