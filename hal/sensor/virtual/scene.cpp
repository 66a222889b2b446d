#include "hal/sensor/virtual/scene.h"

#include <numbers>

namespace camera3 {
namespace {

using Shapes = std::vector<Shape>;

constexpr int kSkyBands = 96;
constexpr float kHorizon = 720;
constexpr float kRoadTop = 930;
constexpr ScenePoint kWindmillHub{1660, 440};
constexpr double kFullTurn = 2 * std::numbers::pi;

enum NamedInk : Ink {
    Sun,
    Halo,
    Cloud,
    FarRock,
    NearRock,
    ShadedRock,
    Snow,
    FarHill,
    NearHill,
    Meadow,
    Pine,
    ShadedPine,
    Wood,
    Asphalt,
    Chalk,
    Charcoal,
    Steel,
    Red,
    Gold,
    Glass,
    FirstPatch,
    FirstSkyBand = FirstPatch + kChartColors.size(),
};

constexpr std::array<Srgb, FirstPatch> kNamedColors{{
    {244, 226, 170}, {222, 178, 134}, {186, 172, 180}, {122, 114, 140}, {98, 96, 124},
    {78, 78, 106},   {206, 200, 210}, {96, 124, 98},   {88, 122, 76},   {104, 128, 70},
    {44, 92, 66},    {32, 72, 56},    {104, 76, 56},   {75, 75, 75},    {214, 210, 200},
    {30, 30, 30},    {142, 142, 142}, {196, 58, 48},   {232, 180, 60},  {150, 190, 210},
}};

Srgb skyColor(float height)
{
    constexpr Srgb kZenith{54, 102, 152};
    constexpr Srgb kGlow{208, 162, 120};
    const auto mix = [&](uint8_t top, uint8_t bottom) {
        return uint8_t(std::lround(std::lerp(float(top), float(bottom), height)));
    };
    return {mix(kZenith.red, kGlow.red), mix(kZenith.green, kGlow.green), mix(kZenith.blue, kGlow.blue)};
}

void addSky(Shapes &shapes)
{
    constexpr float kBand = kHorizon / kSkyBands;
    for (int band = 0; band < kSkyBands; band++)
        shapes.push_back(Shape::box(Ink(FirstSkyBand + band), 0, band * kBand, kSceneSize.width, 2 * kBand));
    shapes.push_back(Shape::ellipse(Halo, {400, 530}, 104, 104));
    shapes.push_back(Shape::ellipse(Sun, {400, 530}, 80, 80));
}

void addMountain(Shapes &shapes, Ink ink, ScenePoint peak, float slope)
{
    const auto flank = [&](float side, float drop) {
        return ScenePoint{peak.x + side * slope * drop, peak.y + drop};
    };
    const float height = kHorizon + 40 - peak.y;
    shapes.push_back(Shape::triangle(ink, peak, flank(1, height), flank(-1, height)));
    if (ink == FarRock)
        return;
    shapes.push_back(Shape::triangle(ShadedRock, peak, flank(1, height), flank(0.25f, height)));
    shapes.push_back(Shape::quad(Snow, peak, flank(1, 44), flank(0.1f, 66), flank(-1, 52)));
}

void addPine(Shapes &shapes, ScenePoint foot, float height)
{
    shapes.push_back(Shape::box(Wood, foot.x - height / 24, foot.y - height / 4, height / 12, height / 4));
    for (int tier = 0; tier < 3; tier++) {
        const float base = foot.y - height * (0.15f + 0.22f * tier);
        const float half = height * (0.28f - 0.06f * tier);
        const ScenePoint tip{foot.x, base - height * 0.42f};
        shapes.push_back(Shape::triangle(Pine, tip, {foot.x + half, base}, {foot.x - half, base}));
        shapes.push_back(Shape::triangle(ShadedPine, tip, {foot.x + half, base}, {foot.x, base}));
    }
}

void addLand(Shapes &shapes)
{
    for (const ScenePoint peak : {ScenePoint{540, 560}, {1000, 520}, {1560, 540}, {1900, 500}})
        addMountain(shapes, FarRock, peak, 1.7f);
    for (const ScenePoint peak : {ScenePoint{150, 430}, {1420, 470}})
        addMountain(shapes, NearRock, peak, 1.15f);
    shapes.push_back(Shape::ellipse(FarHill, {380, 860}, 760, 170));
    shapes.push_back(Shape::ellipse(NearHill, {1560, 880}, 820, 190));
    shapes.push_back(Shape::ellipse(Meadow, {760, 1000}, 1600, 200));
    addPine(shapes, {90, 860}, 250);
    addPine(shapes, {250, 830}, 170);
    addPine(shapes, {450, 850}, 210);
    addPine(shapes, {1470, 840}, 160);
    addPine(shapes, {1850, 870}, 220);
    const auto [x, y] = kWindmillHub;
    shapes.push_back(Shape::quad(Steel, {x - 6, y}, {x + 6, y}, {x + 22, 800}, {x - 22, 800}));
}

void addRoad(Shapes &shapes)
{
    shapes.push_back(Shape::box(Wood, 0, kRoadTop - 34, kSceneSize.width, 8));
    for (int x = 10; x < kSceneSize.width; x += 60)
        shapes.push_back(Shape::box(Chalk, x, kRoadTop - 50, 10, 50));
    shapes.push_back(Shape::box(Asphalt, 0, kRoadTop, kSceneSize.width, kSceneSize.height - kRoadTop));
    for (int x = 30; x < kSceneSize.width; x += 240)
        shapes.push_back(Shape::box(Chalk, x, 1010, 120, 8));
}

void addBillboard(Shapes &shapes)
{
    for (const float x : {660.0f, 1236.0f})
        shapes.push_back(Shape::box(Wood, x, 730, 24, 140));
    shapes.push_back(Shape::antialiasedBox(Steel, kChartBoard));
    shapes.push_back(Shape::antialiasedBox(Charcoal, {590, 234, 740, 500}));
    shapes.push_back(Shape::box(Steel, 762, 742, 396, 112));
    shapes.push_back(Shape::box(Charcoal, 770, 742, 380, 104));
    for (int i = 0; i < int(kChartColors.size()); i++)
        shapes.push_back(Shape::antialiasedBox(Ink(FirstPatch + i), chartPatch(i)));
}

// Where something is that crosses the scene again and again, out of sight for a margin on each side.
float crossingAt(double distance, float margin)
{
    return float(std::fmod(distance + margin, kSceneSize.width + 2 * margin)) - margin;
}

void addCloud(Shapes &shapes, double distance, float y)
{
    const float x = crossingAt(distance, 130);
    shapes.push_back(Shape::ellipse(Cloud, {x, y}, 130, 22));
    shapes.push_back(Shape::ellipse(Cloud, {x - 36, y - 20}, 52, 30));
    shapes.push_back(Shape::ellipse(Cloud, {x + 30, y - 26}, 58, 38));
}

void addBalloon(Shapes &shapes, double seconds)
{
    const float x = 370 + 90 * float(std::sin(seconds * 0.5));
    const float y = 220 + 50 * float(std::sin(seconds * 0.8));
    shapes.push_back(
        Shape::quad(Red, {x - 56, y + 56}, {x + 56, y + 56}, {x + 14, y + 108}, {x - 14, y + 108}));
    shapes.push_back(Shape::ellipse(Red, {x, y}, 76, 82));
    shapes.push_back(Shape::ellipse(Gold, {x, y + 6}, 50, 88));
    shapes.push_back(Shape::ellipse(Red, {x, y + 8}, 20, 90));
    shapes.push_back(Shape::box(Wood, x - 14, y + 118, 28, 22));
}

void addWindmillSails(Shapes &shapes, double seconds)
{
    constexpr int kSails = 8;
    const auto rim = [](float angle) {
        return ScenePoint{kWindmillHub.x + 140 * std::cos(angle), kWindmillHub.y + 140 * std::sin(angle)};
    };
    const auto turned = float(std::fmod(seconds, kFullTurn));
    for (int sail = 0; sail < kSails; sail++) {
        const float angle = turned + float(kFullTurn) * sail / kSails;
        shapes.push_back(Shape::triangle(Chalk, kWindmillHub, rim(angle), rim(angle + 0.3f)));
    }
    shapes.push_back(Shape::ellipse(Red, kWindmillHub, 16, 16));
}

void addCar(Shapes &shapes, double seconds)
{
    const float x = crossingAt(700 + seconds * 360, 130);
    shapes.push_back(Shape::quad(Red, {x - 66, 936}, {x + 34, 936}, {x + 76, 982}, {x - 100, 982}));
    shapes.push_back(Shape::quad(Glass, {x - 60, 944}, {x + 30, 944}, {x + 60, 978}, {x - 84, 978}));
    shapes.push_back(Shape::box(Red, x - 20, 940, 8, 42));
    shapes.push_back(Shape::quad(Red, {x - 122, 980}, {x + 116, 982}, {x + 128, 1028}, {x - 128, 1028}));
    for (const float axle : {x - 74, x + 74}) {
        shapes.push_back(Shape::ellipse(Charcoal, {axle, 1028}, 27, 27));
        shapes.push_back(Shape::ellipse(Steel, {axle, 1028}, 12, 12));
    }
}

void addCounter(Shapes &shapes, int64_t count)
{
    constexpr int kDigits = 6;
    // Seven segments: clockwise from the top, then the middle one.
    constexpr Rect kSegments[] = {{0, 0, 44, 10},  {34, 0, 10, 44}, {34, 34, 10, 44}, {0, 68, 44, 10},
                                  {0, 34, 10, 44}, {0, 0, 10, 44},  {0, 34, 44, 10}};
    constexpr uint8_t kLit[] = {0x3f, 0x06, 0x5b, 0x4f, 0x66, 0x6d, 0x7d, 0x07, 0x7f, 0x6f};
    for (int place = kDigits - 1; place >= 0; place--, count /= 10) {
        unsigned lit = kLit[count % 10];
        for (const Rect &bar : kSegments) {
            if (lit & 1)
                shapes.push_back(
                    Shape::box(Gold, 788 + 60 * place + bar.x, 755 + bar.y, bar.width, bar.height));
            lit >>= 1;
        }
    }
}

} // namespace

std::vector<Srgb> sceneColors()
{
    std::vector<Srgb> colors(FirstSkyBand + kSkyBands);
    std::ranges::copy(kNamedColors, colors.begin());
    std::ranges::copy(kChartColors, colors.begin() + FirstPatch);
    for (int band = 0; band < kSkyBands; band++)
        colors[FirstSkyBand + band] = skyColor(float(band) / (kSkyBands - 1));
    return colors;
}

std::vector<Shape> stillShapes()
{
    Shapes shapes;
    addSky(shapes);
    addLand(shapes);
    addBillboard(shapes);
    addRoad(shapes);
    return shapes;
}

void addMovingShapes(std::vector<Shape> &shapes, double seconds, int64_t frameCount)
{
    addCloud(shapes, 820 + seconds * 40, 110);
    addCloud(shapes, 1500 + seconds * 64, 186);
    addBalloon(shapes, seconds);
    addWindmillSails(shapes, seconds);
    addCar(shapes, seconds);
    addCounter(shapes, frameCount);
}

} // namespace camera3
