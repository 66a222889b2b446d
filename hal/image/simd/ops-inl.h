// Vector types, and the few operations that Highway 1.0 lacks. Included once for each target.

#undef CAMERA3_X86
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX3_DL
#define CAMERA3_X86(name) _mm512_##name
#elif HWY_TARGET == HWY_AVX2
#define CAMERA3_X86(name) _mm256_##name
#elif HWY_TARGET == HWY_SSE4
#define CAMERA3_X86(name) _mm_##name
#endif

// Any other target gets Highway's portable operations, on one block of 16 bytes.
#ifdef CAMERA3_X86
using D8 = hn::ScalableTag<uint8_t>;
#else
using D8 = hn::FixedTag<uint8_t, 16>;
#endif
using D16 = hn::Repartition<uint16_t, D8>;
using DS16 = hn::Repartition<int16_t, D8>;
using Bytes = hn::Vec<D8>;
using Words = hn::Vec<D16>;
using Shorts = hn::Vec<DS16>;

constexpr D8 d8;
constexpr D16 d16;
constexpr DS16 ds16;
constexpr int kBytes = hn::MaxLanes(d8);
constexpr int kWords = kBytes / 2;

template <typename V>
HWY_INLINE Shorts asShorts(V vector)
{
    return hn::BitCast(ds16, vector);
}

template <typename V>
HWY_INLINE Words asWords(V vector)
{
    return hn::BitCast(d16, vector);
}

template <typename V>
HWY_INLINE Bytes asBytes(V vector)
{
    return hn::BitCast(d8, vector);
}

// On x86, g++ would read the bytes from memory again for each instruction that uses them.
HWY_INLINE Bytes loadOnce(const uint8_t *from)
{
    Bytes bytes = hn::LoadU(d8, from);
#if defined(CAMERA3_X86) && !defined(__clang__)
    asm("" : "+v"(bytes.raw));
#endif
    return bytes;
}

HWY_INLINE Words loadWidened(const uint8_t *from)
{
    return hn::PromoteTo(d16, hn::LoadU(hn::Rebind<uint8_t, D16>(), from));
}

HWY_INLINE void storeNarrowed(Shorts values, uint8_t *to)
{
    const hn::Rebind<uint8_t, D16> half;
    hn::StoreU(hn::DemoteTo(half, values), half, to);
}

// Each 16 bytes of the vector go a step further on.
template <typename D>
HWY_INLINE void storeApart(D d, hn::Vec<D> bytes, uint8_t *out, size_t step)
{
    if constexpr (hn::MaxLanes(D()) == 16) {
        hn::StoreU(bytes, d, out);
    } else {
        const hn::Half<D> half;
        storeApart(half, hn::LowerHalf(half, bytes), out, step);
        storeApart(half, hn::UpperHalf(half, bytes), out + hn::MaxLanes(half) / 16 * step, step);
    }
}

// The sum of each two neighbouring bytes, times their signed weights.
HWY_INLINE Shorts weighPairs(Bytes pixels, Bytes weights)
{
#ifdef CAMERA3_X86
    return Shorts{CAMERA3_X86(maddubs_epi16)(pixels.raw, weights.raw)};
#else
    const Shorts even = asShorts(asWords(pixels) & hn::Set(d16, 0xff));
    const Shorts odd = asShorts(hn::ShiftRight<8>(asWords(pixels)));
    return even * hn::ShiftRight<8>(hn::ShiftLeft<8>(asShorts(weights))) +
           odd * hn::ShiftRight<8>(asShorts(weights));
#endif
}

// Clamps to bytes. Each block of 16 holds 8 of the first and 8 of the second, which undoes InterleaveLower
// and InterleaveUpper.
HWY_INLINE Bytes narrowByBlock(Shorts first, Shorts second)
{
#ifdef CAMERA3_X86
    return Bytes{CAMERA3_X86(packus_epi16)(first.raw, second.raw)};
#else
    const hn::Half<D8> half;
    return hn::Combine(d8, hn::DemoteTo(half, second), hn::DemoteTo(half, first));
#endif
}

// Orders what narrowByBlock() gives as all of the first, then all of the second.
HWY_INLINE Bytes inOrder(Bytes blocks)
{
    if constexpr (kBytes == 16)
        return blocks;
    static constexpr int32_t order256[] = {0, 1, 4, 5, 2, 3, 6, 7};
    static constexpr int32_t order512[] = {0, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15};
    const hn::Repartition<int32_t, D8> d32;
    const auto order = hn::SetTableIndices(d32, kBytes == 32 ? order256 : order512);
    return asBytes(hn::TableLookupLanes(hn::BitCast(d32, blocks), order));
}

HWY_INLINE Bytes narrow(Shorts first, Shorts second)
{
    return inOrder(narrowByBlock(first, second));
}
