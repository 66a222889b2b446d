// Kernels for 8-bit planes. Included once for each target.

#if CAMERA3_HAS_VBMI

// This target shuffles bytes across a whole vector.
constexpr int kOutputsPerWindow = 32;

HWY_INLINE Bytes pickFromWindows(const uint8_t *row, const int32_t *windows, Bytes picks)
{
    return Bytes{_mm512_maskz_permutexvar_epi8(~0ULL, picks.raw, hn::LoadU(d8, row + windows[0]).raw)};
}

// Stores a vector of each channel, as narrowByBlock() has ordered it, as pixels of three bytes.
HWY_INLINE void storeTriples(const Bytes (&channels)[3], uint8_t *out)
{
    // Bit 6 chooses the second of two vectors, and bit 7 marks the third channel.
    alignas(kBytes) static constexpr auto order = [] {
        std::array<uint8_t, size_t(3) * kBytes> places{};
        for (int i = 0; i < 3 * kBytes; i++) {
            const int x = i / 3;
            places[i] = uint8_t(i % 3 * kBytes + x % kWords / 8 * 16 + x / kWords * 8 + x % 8);
        }
        return places;
    }();
#pragma GCC unroll 3
    for (int at = 0; at < 3 * kBytes; at += kBytes) {
        const __m512i places = hn::Load(d8, &order[at]).raw;
        const __m512i two = _mm512_permutex2var_epi8(channels[0].raw, places, channels[1].raw);
        const __m512i all =
            _mm512_mask_permutexvar_epi8(two, _mm512_movepi8_mask(places), places, channels[2].raw);
        hn::StoreU(Bytes{all}, d8, out + at);
    }
}

#else

constexpr int kOutputsPerWindow = 8;

template <typename D>
HWY_INLINE hn::Vec<D> loadWindows(D d, const uint8_t *row, const int32_t *windows)
{
    if constexpr (hn::MaxLanes(D()) == 16) {
        return hn::LoadU(d, row + windows[0]);
    } else {
        const hn::Half<D> half;
        return hn::Combine(d, loadWindows(half, row, windows + hn::MaxLanes(half) / 16),
                           loadWindows(half, row, windows));
    }
}

HWY_INLINE Bytes pickFromWindows(const uint8_t *row, const int32_t *windows, Bytes picks)
{
    return hn::TableLookupBytes(loadWindows(d8, row, windows), picks);
}

HWY_INLINE void storeTriples(const Bytes (&channels)[3], uint8_t *out)
{
    hn::StoreInterleaved3(inOrder(channels[0]), inOrder(channels[1]), inOrder(channels[2]), d8, out);
}

#endif

HWY_INLINE Shorts removeWeightScale(Shorts sum)
{
    return MulFixedPoint15(sum, hn::Set(ds16, 1 << (15 - kWeightBits)));
}

template <int Pairs>
void filterRowsBy(const uint8_t *const *rows, const TapWeights &weights, uint8_t *out, int count)
{
    const uint8_t *in[2 * Pairs];
    std::copy_n(rows, 2 * Pairs, in);
    Bytes pairWeights[Pairs];
#pragma GCC unroll 6
    for (int i = 0; i < Pairs; i++)
        pairWeights[i] = asBytes(hn::Set(d16, uint8_t(weights[2 * i]) | uint8_t(weights[2 * i + 1]) << 8));

    for (int x = 0; x < count; x += kBytes) {
        Shorts low = hn::Set(ds16, kRowRoundingBias);
        Shorts high = low;
#pragma GCC unroll 6
        for (int i = 0; i < Pairs; i++) {
            const Bytes upper = loadOnce(in[2 * i] + x);
            const Bytes lower = loadOnce(in[2 * i + 1] + x);
            low += weighPairs(hn::InterleaveLower(d8, upper, lower), pairWeights[i]);
            high += weighPairs(hn::InterleaveUpper(d8, upper, lower), pairWeights[i]);
        }
        hn::StoreU(narrowByBlock(removeWeightScale(low), removeWeightScale(high)), d8, out + x);
    }
}

void filterRows(const uint8_t *const *rows, const TapWeights &weights, int taps, uint8_t *out, int count)
{
    constexpr std::array versions{filterRowsBy<1>, filterRowsBy<2>, filterRowsBy<3>,
                                  filterRowsBy<4>, filterRowsBy<5>, filterRowsBy<6>};
    versions[taps / 2 - 1](rows, weights, out, count);
}

// The outputs of a group from the given one on.
template <int Pairs>
HWY_INLINE Shorts filterGroup(const uint8_t *in, const ColumnGroup &group, int first, int channels)
{
    const Bytes picks = hn::Load(d8, group.picks[first]);
    Shorts sum = hn::Zero(ds16);
#pragma GCC unroll 3
    for (int i = 0; i < Pairs; i++) {
        const Bytes pixels =
            pickFromWindows(in + 2 * i * channels, &group.windows[first / kOutputsPerWindow], picks);
        sum += weighPairs(pixels, hn::Load(d8, reinterpret_cast<const uint8_t *>(group.weights[i][first])));
    }
    return removeWeightScale(sum);
}

// With this the compiler loads a group once for all its repeats. In vectors of 16 bytes a group would
// overflow the registers.
#undef CAMERA3_RESTRICT_IF_WIDE
#if HWY_MAX_BYTES > 16
#define CAMERA3_RESTRICT_IF_WIDE HWY_RESTRICT
#else
#define CAMERA3_RESTRICT_IF_WIDE
#endif

template <int Pairs>
void filterColumnsBy(const uint8_t *in, const ColumnGroup *CAMERA3_RESTRICT_IF_WIDE group, int channels,
                     uint8_t *CAMERA3_RESTRICT_IF_WIDE out, int count)
{
    for (const uint8_t *end = out + count; out < end; group++) {
        const uint8_t *from = in;
        int left = group->repeats;
        do {
#pragma GCC unroll 4
            for (int i = 0; i < ColumnGroup::kOutputs; i += kBytes, out += kBytes)
                hn::StoreU(narrow(filterGroup<Pairs>(from, *group, i, channels),
                                  filterGroup<Pairs>(from, *group, i + kWords, channels)),
                           d8, out);
            from += group->advance;
        } while (--left > 0);
    }
}

void filterColumns(const uint8_t *in, const ColumnGroup *groups, int taps, int channels, uint8_t *out,
                   int count)
{
    constexpr std::array versions{filterColumnsBy<1>, filterColumnsBy<2>, filterColumnsBy<3>};
    versions[taps / 2 - 1](in, groups, channels, out, count);
}

void pickBytes(const uint8_t *upper, const uint8_t *lower, int parity, uint8_t *out, int count)
{
    const auto run = [&](auto load) HWY_ATTR {
        const auto pick = [&](int at) HWY_ATTR {
            return asShorts(hn::ShiftRightSame(asWords(load(at)), 8 * parity) & hn::Set(d16, 0xff));
        };
        for (int x = 0; x < count; x += kBytes)
            hn::StoreU(narrow(pick(2 * x), pick(2 * x + kBytes)), d8, out + x);
    };
    if (upper == lower)
        run([=](int at) HWY_ATTR { return hn::LoadU(d8, upper + at); });
    else
        run([=](int at)
                HWY_ATTR { return hn::AverageRound(hn::LoadU(d8, upper + at), hn::LoadU(d8, lower + at)); });
}

// The inputs of a colour conversion, less 128, in the high bytes.
struct MixInputs {
    HWY_INLINE MixInputs(const uint8_t *singles, const uint8_t *pairs, int x)
    {
        const Words both = asWords(hn::LoadU(d8, pairs + 2 * x)) ^ hn::Set(d16, 0x8080);
        single = asShorts(hn::ShiftLeft<8>(loadWidened(singles + x)) ^ hn::Set(d16, 0x8000));
        pair[0] = asShorts(hn::ShiftLeft<8>(both));
        pair[1] = asShorts(both & hn::Set(d16, 0xff00));
    }

    Shorts single;
    Shorts pair[2];
};

class ChannelMixer {
public:
    explicit ChannelMixer(const ChannelMix &mix)
        : single_(hn::Set(ds16, mix.factors[0])), pair_{hn::Set(ds16, mix.factors[1]),
                                                        hn::Set(ds16, mix.factors[2])},
          offset_(hn::Set(ds16, mix.offset))
    {
    }

    HWY_INLINE Shorts ofSingle(const MixInputs &in) const { return MulFixedPoint15(in.single, single_); }
    HWY_INLINE Shorts ofPair(const MixInputs &in, int i) const
    {
        return MulFixedPoint15(in.pair[i], pair_[i]);
    }
    HWY_INLINE Shorts finish(Shorts sum) const
    {
        static_assert(ChannelMix::kFactorBits + 8 - 15 == ChannelMix::kOffsetBits);
        return hn::ShiftRight<ChannelMix::kOffsetBits>(hn::SaturatedAdd(sum, offset_));
    }
    HWY_INLINE Shorts at(const uint8_t *singles, const uint8_t *pairs, int x) const
    {
        const MixInputs in(singles, pairs, x);
        return finish(ofSingle(in) + ofPair(in, 0) + ofPair(in, 1));
    }

private:
    Shorts single_;
    Shorts pair_[2];
    Shorts offset_;
};

void mixToSingles(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mix, uint8_t *out,
                  int count)
{
    const ChannelMixer mixer(*mix);
    for (int x = 0; x < count; x += kBytes)
        hn::StoreU(narrow(mixer.at(singles, pairs, x), mixer.at(singles, pairs, x + kWords)), d8, out + x);
}

void mixToPairs(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mixes, uint8_t *out,
                int count)
{
    alignas(16) static constexpr uint8_t zip[] = {0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15};
    const ChannelMixer first(mixes[0]);
    const ChannelMixer second(mixes[1]);
    for (int x = 0; x < count; x += kWords) {
        const Bytes halves = narrowByBlock(first.at(singles, pairs, x), second.at(singles, pairs, x));
        hn::StoreU(hn::TableLookupBytes(halves, hn::LoadDup128(d8, zip)), d8, out + 2 * x);
    }
}

// All colours take the same share of luma, and red and blue take only one byte of the pair each. The
// parameter says which of them a pixel's first byte takes.
template <int First>
void mixToTriplesBy(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mixes, uint8_t *out,
                    int count)
{
    const ChannelMixer green(mixes[0]);
    const ChannelMixer first(mixes[1]);
    const ChannelMixer last(mixes[2]);
    for (int x = 0; x < count; x += kBytes) {
        Shorts halves[2][3];
#pragma GCC unroll 2
        for (int half = 0; half < 2; half++) {
            const MixInputs in(singles, pairs, x + half * kWords);
            const Shorts luma = green.ofSingle(in);
            halves[half][0] = first.finish(luma + first.ofPair(in, First));
            halves[half][1] = green.finish(luma + green.ofPair(in, 0) + green.ofPair(in, 1));
            halves[half][2] = last.finish(luma + last.ofPair(in, 1 - First));
        }
        const Bytes channels[] = {narrowByBlock(halves[0][0], halves[1][0]),
                                  narrowByBlock(halves[0][1], halves[1][1]),
                                  narrowByBlock(halves[0][2], halves[1][2])};
        storeTriples(channels, out + 3 * x);
    }
}

void mixToTriples(const uint8_t *singles, const uint8_t *pairs, const ChannelMix *mixes, uint8_t *out,
                  int count)
{
    (mixes[1].factors[1] != 0 ? mixToTriplesBy<0> : mixToTriplesBy<1>)(singles, pairs, mixes, out, count);
}

void packFourBytes(const uint8_t *singles, const uint8_t *pairs, uint8_t *out, int count)
{
    for (int x = 0; x < count; x += kWords) {
        const Words withAlpha = loadWidened(singles + x) | hn::Set(d16, 0xff00);
        StoreInterleaved2(hn::LoadU(d8, pairs + 2 * x), asBytes(withAlpha), d8, out + 4 * x);
    }
}

// Streaming whole cache lines spares the processor from first reading what they replace.
void writeOut(const uint8_t *in, uint8_t *out, size_t count)
{
    constexpr size_t line = kCacheLine;
    size_t x = std::min(count, -reinterpret_cast<uintptr_t>(out) % line);
    if (x > 0)
        std::memcpy(out, in, x);
    for (const size_t end = x + (count - x) / line * line; x < end; x += kBytes)
        hn::Stream(hn::LoadU(d8, in + x), d8, out + x);
    if (x < count)
        std::memcpy(out + x, in + x, count - x);
}

void finishWrites()
{
    hwy::FlushStream();
}
