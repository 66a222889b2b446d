// Draws the scene straight into a sensor's pixel format.
//
// The scene has few colours and no texture, so a row is a few runs of one repeated byte pattern. Light and
// exposure change only the patterns, and a frame costs little more than clearing its memory.
#pragma once

#include "hal/sensor/virtual/optics.h"
#include "hal/sensor/virtual/shape.h"

namespace camera3 {

class SceneRenderer {
public:
    // How many bytes after the end of each row and plane draw() may scribble on before it gets there.
    static constexpr size_t kOvershoot = 64;

    // NV12, YUYV or Bayer, of an even size.
    SceneRenderer(PixelFormat format, Size size);

    // The image is tightly packed, with kOvershoot spare bytes after it.
    void draw(const ImageView &image, const Lighting &lighting, double seconds, int64_t frameCount);

private:
    // The bytes that repeat along a row of one colour, from a multiple of four bytes on.
    using Pattern = std::array<uint8_t, 4>;
    // For NV12, luma and chroma. For the other formats, even and odd rows.
    using Paint = std::array<Pattern, 2>;

    struct Run {
        uint16_t end;
        Ink ink;
    };

    // The colour of a pixel that a shape covers only in part.
    struct Blend {
        Ink behind;
        Ink front;
        // The front's share, in kBlendSteps.
        int steps;

        bool operator==(const Blend &) const = default;
    };
    static constexpr int kBlendSteps = 32;

    void flattenStillShapes();
    void addAntialiasedRow(std::vector<Ink> &inks, const Shape &shape, int y);
    Ink inkOf(Blend blend);
    Paint paintFor(const Blend &blend) const;
    void mixPaints(const Lighting &lighting);
    Paint paintFor(const Optics &optics, const LinearRgb &response) const;
    void drawStillShapes(const ImageView &image) const;
    void drawShape(const ImageView &image, const Shape &shape) const;
    int patternOfRow(int y) const { return hasChromaPlane_ ? 0 : y & 1; }

    const FormatInfo &format_;
    Size size_;
    bool hasChromaPlane_;
    int bytesPerPixel_;
    std::vector<LinearRgb> responses_;
    // Their inks follow those of the scene's colours. Each is made of earlier inks.
    std::vector<Blend> blends_;
    std::vector<Paint> paints_;
    std::optional<Lighting> paintedFor_;
    // The runs of row y are those from rowStarts_[y] up to rowStarts_[y + 1].
    std::vector<Run> runs_;
    std::vector<size_t> rowStarts_;
    std::vector<Shape> moving_;
};

} // namespace camera3
