// What differs between the versions of Highway from 0.16 on. Included once for each target.

// On 32-bit ARM, Highway 1.0.3 compiles for NEON and then fails to detect it.
#if HWY_TARGET == HWY_NEON && !HWY_ARCH_ARM_A64 && HWY_MAJOR == 1 && HWY_MINOR == 0 && HWY_PATCH <= 3
#define CAMERA3_HIGHWAY_OVERLOOKS_NEON
#endif

// Highway 0.16 does not enable the VBMI instructions for this target.
#define CAMERA3_HAS_VBMI (HWY_TARGET == HWY_AVX3_DL && (HWY_MAJOR > 0 || HWY_MINOR > 16))

#if HWY_MAJOR > 0 || HWY_MINOR > 16

using hn::MulFixedPoint15;
using hn::StoreInterleaved2;

#else

// On Linux, the only vectors of a fixed size that Highway 0.16 has are those of x86 and NEON.
HWY_INLINE Shorts MulFixedPoint15(Shorts a, Shorts b)
{
#ifdef CAMERA3_X86
    return Shorts{CAMERA3_X86(mulhrs_epi16)(a.raw, b.raw)};
#else
    return Shorts{vqrdmulhq_s16(a.raw, b.raw)};
#endif
}

HWY_INLINE void StoreInterleaved2(Bytes first, Bytes second, D8 d, uint8_t *out)
{
    storeApart(d, hn::InterleaveLower(d, first, second), out, 32);
    storeApart(d, hn::InterleaveUpper(d, first, second), out + 16, 32);
}

#endif
