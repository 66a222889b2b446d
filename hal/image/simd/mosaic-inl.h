// Kernels for Bayer mosaics. Included once for each target.

HWY_INLINE Words alternate(std::array<uint16_t, 2> values)
{
    return hn::OddEven(hn::Set(d16, values[1]), hn::Set(d16, values[0]));
}

HWY_INLINE hn::Mask<D16> columnsOfParity(int parity)
{
    return alternate({0, 1}) == hn::Set(d16, parity);
}

template <typename V>
HWY_INLINE V mean(V a, V b)
{
    return hn::AverageRound(a, b);
}

HWY_INLINE Words distance(Words a, Words b)
{
    return asWords(hn::Abs(asShorts(a - b)));
}

// The sum, kept between 0 and kMosaicWhite.
HWY_INLINE Words addClamped(Words sample, Shorts change)
{
    return asWords(hn::Max(hn::SaturatedAdd(asShorts(sample), change), hn::Zero(ds16)));
}

void balanceMosaic(const uint8_t *in, int bytesPerSample, const MosaicLevels &levels, uint16_t *out,
                   int count)
{
    const Words black = hn::Set(d16, levels.black);
    const Words range = hn::Set(d16, levels.range);
    const Words white = hn::Set(d16, kMosaicWhite);
    const Words limit = alternate(levels.limit);
    const Words boost = alternate(levels.boost);
    const Words fraction = alternate(levels.fraction);
    for (int x = 0; x < count; x += kWords) {
        const Words sample = bytesPerSample == 1 ? loadWidened(in + x) : asWords(hn::LoadU(d8, in + 2 * x));
        const Words value = hn::Min(hn::SaturatedSub(sample, black), range);
        const Words scaled = hn::Min(hn::MulHigh(value * boost, fraction), white);
        hn::StoreU(hn::IfThenElse(value > limit, white, scaled), d16, out + x);
    }
}

struct GreenEstimates {
    Words green;
    Words roughness;
};

template <bool Upright>
HWY_INLINE GreenEstimates lookAlong(const uint16_t *const *rows, int x)
{
    const auto at = [&](int along, int across) HWY_ATTR {
        return hn::LoadU(d16, Upright ? rows[2 + along] + x + across : rows[2 + across] + x + along);
    };
    const auto step = [&](int across) HWY_ATTR { return distance(at(-1, across), at(1, across)); };
    const Shorts curve = asShorts(at(0, 0) - mean(at(-2, 0), at(2, 0)));
    const Words greenSteps = mean(step(0), mean(step(-1), step(1)));
    const Words ownSteps = mean(distance(at(0, 0), at(-2, 0)), distance(at(0, 0), at(2, 0)));
    return {addClamped(mean(at(-1, 0), at(1, 0)), hn::ShiftRight<1>(curve) - hn::ShiftRight<3>(curve)),
            mean(mean(greenSteps, ownSteps), asWords(hn::Abs(curve)))};
}

HWY_INLINE Words favourSmoother(const GreenEstimates &a, const GreenEstimates &b)
{
    const Words green = hn::IfThenElse(a.roughness < b.roughness, a.green, b.green);
    const Words smooth = hn::Min(a.roughness, b.roughness);
    const Words rough = hn::Max(a.roughness, b.roughness);
    const Words quarter = hn::ShiftRight<2>(rough);
    const Words both = mean(a.green, b.green);
    return hn::IfThenElse(smooth < quarter, green,
                          hn::IfThenElse(smooth < rough - quarter, mean(green, both), both));
}

HWY_INLINE Words sharedPart(Words green)
{
    return green - hn::ShiftRight<3>(green);
}

void interpolateGreen(const uint16_t *const *rows, int ownColumnParity, uint16_t *green, uint16_t *difference,
                      int count)
{
    const auto own = columnsOfParity(ownColumnParity);
    for (int x = 0; x < count; x += kWords) {
        const Words sample = hn::LoadU(d16, rows[2] + x);
        const Words value =
            hn::IfThenElse(own, favourSmoother(lookAlong<false>(rows, x), lookAlong<true>(rows, x)), sample);
        hn::StoreU(value, d16, green + x);
        hn::StoreU(hn::Set(d16, 32768) + sample - sharedPart(value), d16, difference + x);
    }
}

template <typename V>
struct Neighbourhood {
    V centre, beside, upright, diagonal;
};

template <typename Sample>
HWY_INLINE auto neighbourhood(ThreeRows<Sample> rows, int x)
{
    const auto at = [&](int row, int dx)
                        HWY_ATTR { return hn::LoadU(hn::Repartition<Sample, D8>(), rows[row] + x + dx); };
    const auto sides = [&](int row) HWY_ATTR { return mean(at(row, -1), at(row, 1)); };
    return Neighbourhood<decltype(at(0, 0))>{at(1, 0), sides(1), mean(at(0, 0), at(2, 0)),
                                             mean(sides(0), sides(2))};
}

HWY_INLINE Shorts addProduct(Shorts sum, Words sample, Shorts factor)
{
    return hn::SaturatedAdd(sum, MulFixedPoint15(asShorts(sample), factor));
}

HWY_INLINE Words clampLinear(Shorts value)
{
    return asWords(hn::Clamp(value, hn::Zero(ds16), hn::Set(ds16, kLinearWhite)));
}

void interpolateColors(const ThreeRows<uint16_t> &differences, const uint16_t *green, int ownColumnParity,
                       const RowMatrix &matrix, uint16_t *const *linearRgb, int count)
{
    const auto ownColumns = columnsOfParity(ownColumnParity);
    const Words bias = hn::Set(d16, 32768);
    for (int x = 0; x < count; x += kWords) {
        const auto near = neighbourhood(differences, x);
        const auto restore = [&](Words difference) HWY_ATTR {
            return addClamped(sharedPart(hn::LoadU(d16, green + x)), asShorts(difference - bias));
        };
        const Words color[] = {restore(hn::IfThenElse(ownColumns, near.centre, near.beside)),
                               hn::LoadU(d16, green + x),
                               restore(hn::IfThenElse(ownColumns, near.diagonal, near.upright))};
#pragma GCC unroll 3
        for (int channel = 0; channel < 3; channel++) {
            Shorts sum = hn::Zero(ds16);
#pragma GCC unroll 3
            for (int i = 0; i < 3; i++)
                sum = addProduct(sum, color[i], hn::Set(ds16, matrix[3 * channel + i]));
            hn::StoreU(clampLinear(sum), d16, linearRgb[channel] + x);
        }
    }
}

HWY_INLINE Shorts tone(Words linear, Bytes starts, Bytes rises)
{
    Words warped = linear * hn::Set(d16, ToneCurve::kSlopes[3]);
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++)
        warped += hn::Min(linear, hn::Set(d16, ToneCurve::kBends[i])) * hn::Set(d16, ToneCurve::kSlopes[i]);
    // The top bit makes the lookup clear each word's high byte.
    const Bytes piece = asBytes(hn::ShiftRight<12>(warped) | hn::Set(d16, 0x8000));
    const Shorts within = asShorts(hn::ShiftRight<1>(hn::ShiftLeft<4>(warped)));
    return asShorts(hn::TableLookupBytesOr0(starts, piece)) +
           MulFixedPoint15(within, asShorts(hn::TableLookupBytesOr0(rises, piece)));
}

void correctMosaic(const ThreeRows<uint16_t> &rows, const NeighbourFactors &factors, const ToneCurve &curve,
                   uint8_t *out, int count)
{
    const Bytes starts = hn::LoadDup128(d8, curve.start.data());
    const Bytes rises = hn::LoadDup128(d8, curve.rise.data());
    Shorts factor[4];
    for (int i = 0; i < 4; i++)
        factor[i] = asShorts(alternate({uint16_t(factors[i][0]), uint16_t(factors[i][1])}));

    const ThreeRows<uint16_t> in = rows;
    for (int x = 0; x < count; x += kWords) {
        const auto near = neighbourhood(in, x);
        Shorts sum = MulFixedPoint15(asShorts(near.centre), factor[0]);
        sum = addProduct(sum, near.beside, factor[1]);
        sum = addProduct(sum, near.upright, factor[2]);
        sum = addProduct(sum, near.diagonal, factor[3]);
        storeNarrowed(tone(clampLinear(sum), starts, rises), out + x);
    }
}

void interpolateBytes(const ThreeRows<uint8_t> &rows, int ownColumnParity, bool ownIsBlue, uint8_t *green,
                      uint8_t *redBlue, int count)
{
    const auto ownColumns = hn::MaskFromVec(asBytes(hn::Set(d16, ownColumnParity == 0 ? 0x00ff : 0xff00)));
    const ThreeRows<uint8_t> in = rows;
    for (int x = 0; x < count; x += kBytes) {
        const auto near = neighbourhood(in, x);
        const Bytes own = hn::IfThenElse(ownColumns, near.centre, near.beside);
        const Bytes other = hn::IfThenElse(ownColumns, near.diagonal, near.upright);
        hn::StoreU(hn::IfThenElse(ownColumns, mean(near.beside, near.upright), near.centre), d8, green + x);
        if (ownIsBlue)
            StoreInterleaved2(other, own, d8, redBlue + 2 * x);
        else
            StoreInterleaved2(own, other, d8, redBlue + 2 * x);
    }
}
