// Finds the frames in Motion JPEG bytes. What lies between them (padding, multipart headers) is skipped.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace camera3 {

struct MjpegPiece {
    enum class Kind {
        // No frame starts before end.
        Filler,
        // The frame at begin goes on beyond the bytes.
        Unfinished,
        // The next frame starts at end, before this one is complete.
        Cut,
        // An image without a picture, as some cameras send in front of each frame. It is no frame.
        Empty,
        Frame,
    };

    Kind kind;
    size_t begin;
    size_t end;
};

// The size of the bytes if no image starts in them.
size_t findJpegStart(std::span<const uint8_t> bytes);

// The first frame. A thumbnail inside a frame is part of that frame.
MjpegPiece splitMjpeg(std::span<const uint8_t> bytes);

} // namespace camera3
