// The splitter stays inside the bytes and always moves on, and a clip of them ends.
#include "hal/sensor/replay/mjpeg.h"

#include "hal/sensor/replay/clip.h"
#include "tests/fuzz/target.h"

using namespace camera3;

static size_t countPieces(std::span<const uint8_t> bytes)
{
    for (size_t count = 0;; count++) {
        const MjpegPiece piece = splitMjpeg(bytes);
        FUZZ_CHECK(piece.begin <= piece.end && piece.end <= bytes.size());
        if (piece.kind == MjpegPiece::Kind::Filler)
            return count;
        FUZZ_CHECK(piece.begin < piece.end && bytes[piece.begin + 1] == 0xd8);
        FUZZ_CHECK(piece.kind != MjpegPiece::Kind::Frame || bytes[piece.end - 1] == 0xd9);
        bytes = bytes.subspan(piece.end);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const size_t pieces = countPieces({data, size});
    for (const JpegFileKind kind : {JpegFileKind::Video, JpegFileKind::Photo}) {
        fuzz::accepts([&] {
            const std::unique_ptr<Clip> clip = openMjpegClip(fuzz::fileOf(data, size), kind);
            size_t frames = 0;
            while (const std::optional<ClipFrame> next = clip->next()) {
                const ImageView &image = next->frame.image;
                FUZZ_CHECK(++frames <= pieces);
                FUZZ_CHECK(!next->frame.damage.empty() || (!image.size.empty() && image.jpeg.back() == 0xd9));
            }
            FUZZ_CHECK(frames > 0);
        });
    }
    return 0;
}
