// Kernels that move whole pixels. Included once for each target.

template <typename Pixel>
void reverseAs(const uint8_t *in, uint8_t *out, int count)
{
    const hn::Repartition<Pixel, D8> pixels;
    const int bytes = count * int(sizeof(Pixel));
    // Highway 1.0 cannot reverse single bytes.
    const auto reversed = [&](Bytes vector) HWY_ATTR {
        if constexpr (sizeof(Pixel) > 1) {
            return asBytes(hn::Reverse(pixels, hn::BitCast(pixels, vector)));
        } else {
            const Words pairs = hn::Reverse(d16, asWords(vector));
            return asBytes(hn::ShiftLeft<8>(pairs) | hn::ShiftRight<8>(pairs));
        }
    };
    if (bytes < kBytes)
        return plainKernels().reverse(in, sizeof(Pixel), out, count);
    for (int x = 0; x < bytes; x += kBytes) {
        const int at = std::min(x, bytes - kBytes);
        hn::StoreU(reversed(hn::LoadU(d8, in + bytes - kBytes - at)), d8, out + at);
    }
}

void reverse(const uint8_t *in, int bytesPerPixel, uint8_t *out, int count)
{
    constexpr std::array versions{reverseAs<uint8_t>, reverseAs<uint16_t>, reverseAs<uint32_t>};
    versions[bytesPerPixel / 2](in, out, count);
}

// A square with 16 bytes a side. Interleaving its upper half with its lower, once for each halving of the
// side, turns rows into columns.
template <typename Pixel>
HWY_INLINE void transposeSquare(const uint8_t *in, size_t inStride, uint8_t *out, ptrdiff_t outStride)
{
    constexpr int side = 16 / sizeof(Pixel);
    const hn::FixedTag<uint8_t, 16> block;
    const hn::FixedTag<Pixel, side> pixels;
    using Row = hn::Vec<decltype(pixels)>;
    Row rows[side];
#pragma GCC unroll 16
    for (int i = 0; i < side; i++)
        rows[i] = hn::BitCast(pixels, hn::LoadU(block, in + inStride * i));
#pragma GCC unroll 4
    for (int half = side / 2; half > 0; half /= 2) {
        Row mixed[side];
#pragma GCC unroll 8
        for (int i = 0; i < side / 2; i++) {
            mixed[2 * i] = hn::InterleaveLower(pixels, rows[i], rows[i + side / 2]);
            mixed[2 * i + 1] = hn::InterleaveUpper(pixels, rows[i], rows[i + side / 2]);
        }
#pragma GCC unroll 16
        for (int i = 0; i < side; i++)
            rows[i] = mixed[i];
    }
#pragma GCC unroll 16
    for (int i = 0; i < side; i++)
        hn::StoreU(hn::BitCast(block, rows[i]), block, out + outStride * i);
}

// Squares overlap at the edges.
template <typename Pixel>
void transposeAs(const uint8_t *in, size_t inStride, Size size, uint8_t *out, ptrdiff_t outStride)
{
    constexpr int bytes = sizeof(Pixel);
    constexpr int side = 16 / bytes;
    constexpr int rowsAhead = 32;
    if (!size.covers({side, side}))
        return plainKernels().transpose(in, inStride, size, bytes, out, outStride);
    for (int left = 0; left < size.width; left += side) {
        // No hardware foresees writes that are a whole row apart.
        for (int x = left + rowsAhead; x < std::min(left + rowsAhead + side, size.width); x++) {
            for (int at = 0; at < size.height * bytes + 63; at += 64)
                __builtin_prefetch(out + outStride * x + std::min(at, size.height * bytes - 1), 1);
        }
        const int x = std::min(left, size.width - side);
        for (int top = 0; top < size.height; top += side) {
            const int y = std::min(top, size.height - side);
            transposeSquare<Pixel>(in + inStride * y + x * bytes, inStride, out + outStride * x + y * bytes,
                                   outStride);
        }
    }
}

void transpose(const uint8_t *in, size_t inStride, Size size, int bytesPerPixel, uint8_t *out,
               ptrdiff_t outStride)
{
    constexpr std::array versions{transposeAs<uint8_t>, transposeAs<uint16_t>, transposeAs<uint32_t>};
    versions[bytesPerPixel / 2](in, inStride, size, out, outStride);
}
