// Kernels for Bayer mosaics. Included once for each target.

HWY_INLINE Words alternate(std::array<uint16_t, 2> values)
{
    return hn::OddEven(hn::Set(d16, values[1]), hn::Set(d16, values[0]));
}

HWY_INLINE hn::Mask<D16> columnsOfParity(int parity)
{
    return alternate({0, 1}) == hn::Set(d16, parity);
}

HWY_INLINE Words mean(Words a, Words b)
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

struct Direction {
    Words green;
    Words roughness;
};

template <bool Upright>
HWY_INLINE Direction lookAlong(const uint16_t *const *rows, int x)
{
    const auto at = [&](int along, int across) HWY_ATTR {
        return hn::LoadU(d16, Upright ? rows[2 + along] + x + across : rows[2 + across] + x + along);
    };
    const auto step = [&](int across) HWY_ATTR { return distance(at(-1, across), at(1, across)); };
    const Shorts curve = asShorts(at(0, 0) - mean(at(-2, 0), at(2, 0)));
    const Words greenSteps = mean(step(0), mean(step(-1), step(1)));
    const Words ownSteps = mean(distance(at(0, 0), at(-2, 0)), distance(at(0, 0), at(2, 0)));
    return {addClamped(mean(at(-1, 0), at(1, 0)), hn::ShiftRight<1>(curve)),
            mean(mean(greenSteps, ownSteps), asWords(hn::Abs(curve)))};
}

HWY_INLINE Words favourSmoother(const Direction &a, const Direction &b)
{
    const Words green = hn::IfThenElse(a.roughness < b.roughness, a.green, b.green);
    const Words smooth = hn::Min(a.roughness, b.roughness);
    const Words rough = hn::Max(a.roughness, b.roughness);
    const Words quarter = hn::ShiftRight<2>(rough);
    const Words both = mean(a.green, b.green);
    return hn::IfThenElse(smooth < quarter, green,
                          hn::IfThenElse(smooth < rough - quarter, mean(green, both), both));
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
        hn::StoreU(hn::Set(d16, 32768) + sample - value, d16, difference + x);
    }
}

void demosaic(const DemosaicRow &row, uint16_t *const *linearRgb, int count)
{
    const auto [above, here, below] = row.rows;
    const uint16_t *finishedGreen = row.green;
    uint16_t *const out[] = {linearRgb[0], linearRgb[1], linearRgb[2]};
    const auto ownColumns = columnsOfParity(row.ownColumnParity);
    Shorts matrix[9];
    for (int i = 0; i < 9; i++)
        matrix[i] = hn::Set(ds16, row.matrix[i]);

    for (int x = 0; x < count; x += kWords) {
        const auto sides = [x](const uint16_t *line) HWY_ATTR {
            return mean(hn::LoadU(d16, line + x - 1), hn::LoadU(d16, line + x + 1));
        };
        const Words centre = hn::LoadU(d16, here + x);
        const Words beside = sides(here);
        const Words upright = mean(hn::LoadU(d16, above + x), hn::LoadU(d16, below + x));
        Words own = hn::IfThenElse(ownColumns, centre, beside);
        Words green = hn::IfThenElse(ownColumns, mean(beside, upright), centre);
        Words other = hn::IfThenElse(ownColumns, mean(sides(above), sides(below)), upright);
        if (finishedGreen) {
            green = hn::LoadU(d16, finishedGreen + x);
            own = addClamped(green, asShorts(own - hn::Set(d16, 32768)));
            other = addClamped(green, asShorts(other - hn::Set(d16, 32768)));
        }
#pragma GCC unroll 3
        for (int channel = 0; channel < 3; channel++) {
            const Shorts *factors = &matrix[3 * channel];
            Shorts sum = hn::MulFixedPoint15(asShorts(own), factors[0]);
            sum = hn::SaturatedAdd(sum, hn::MulFixedPoint15(asShorts(green), factors[1]));
            sum = hn::SaturatedAdd(sum, hn::MulFixedPoint15(asShorts(other), factors[2]));
            hn::StoreU(asWords(hn::Clamp(sum, hn::Zero(ds16), hn::Set(ds16, kLinearWhite))), d16,
                       out[channel] + x);
        }
    }
}

HWY_INLINE Shorts tone(const uint16_t *from, Bytes starts, Bytes rises)
{
    const Words linear = hn::LoadU(d16, from);
    Words warped = linear * hn::Set(d16, ToneCurve::kSlopes[3]);
#pragma GCC unroll 3
    for (int i = 0; i < 3; i++)
        warped += hn::Min(linear, hn::Set(d16, ToneCurve::kBends[i])) * hn::Set(d16, ToneCurve::kSlopes[i]);
    // The top bit makes the lookup clear each word's high byte.
    const Bytes piece = asBytes(hn::ShiftRight<12>(warped) | hn::Set(d16, 0x8000));
    const Shorts within = asShorts(hn::ShiftRight<1>(hn::ShiftLeft<4>(warped)));
    return asShorts(hn::TableLookupBytesOr0(starts, piece)) +
           hn::MulFixedPoint15(within, asShorts(hn::TableLookupBytesOr0(rises, piece)));
}

void applyTone(const uint16_t *const *linearRgb, const ToneCurve &curve, uint8_t *green, uint8_t *redBlue,
               int count)
{
    const uint16_t *const in[] = {linearRgb[0], linearRgb[1], linearRgb[2]};
    const Bytes starts = hn::LoadDup128(d8, curve.start.data());
    const Bytes rises = hn::LoadDup128(d8, curve.rise.data());
    for (int x = 0; x < count; x += kWords) {
        const Shorts red = tone(in[0] + x, starts, rises);
        const Shorts blue = tone(in[2] + x, starts, rises);
        storeNarrowed(tone(in[1] + x, starts, rises), green + x);
        hn::StoreU(asBytes(red | hn::ShiftLeft<8>(blue)), d8, redBlue + 2 * x);
    }
}
