#include "hal/sensor/virtual/virtual_lens.h"

#include <algorithm>
#include <cmath>

#include "hal/sensor/sensor.h"
#include "hal/sensor/virtual/scene.h"

namespace camera3 {
namespace {

// Outside these exposures, the picture is too dark or too washed out to focus on.
constexpr float kDarkestToFocus = 1.0F / 16;
constexpr float kBrightestToFocus = 64;
// How far a search sweeps past its subject, in dioptres.
constexpr float kSearchOvershoot = 4;
// The scene is examined at this size, which keeps its thinnest lines.
constexpr Size kFocusGrid{480, 270};

// The steps between the sky's bands are far smaller.
bool isEdge(Srgb a, Srgb b)
{
    constexpr int kLeastStep = 12;
    return std::max({std::abs(a.red - b.red), std::abs(a.green - b.green), std::abs(a.blue - b.blue)}) >=
           kLeastStep;
}

std::vector<Ink> inksOnFocusGrid()
{
    std::vector<Ink> inks(kFocusGrid.area());
    for (const Shape &inScene : stillShapes()) {
        const Shape shape = inScene.seenIn(SceneView(kFocusGrid));
        const auto [top, bottom] = shape.rows(kFocusGrid.height);
        for (int y = top; y < bottom; y++) {
            const auto [left, right] = shape.columns(y, kFocusGrid.width);
            std::fill_n(inks.begin() + ptrdiff_t(y) * kFocusGrid.width + left, right - left, shape.ink());
        }
    }
    return inks;
}

bool holdsGridPoint(Rect part, Size whole, int x, int y)
{
    const int across = (2 * x + 1) * whole.width / (2 * kFocusGrid.width) - part.x;
    const int down = (2 * y + 1) * whole.height / (2 * kFocusGrid.height) - part.y;
    return across >= 0 && across < part.width && down >= 0 && down < part.height;
}

} // namespace

// The one that has more edges in the regions. Things that move do not count.
VirtualLens::Subject VirtualLens::subjectIn(const std::vector<Rect> &regions)
{
    if (regions.empty())
        return Subject::Chart;
    const std::vector<Srgb> colors = sceneColors();
    const std::vector<Ink> inks = inksOnFocusGrid();
    const auto colorAt = [&](int x, int y) { return colors[inks[size_t(y) * kFocusGrid.width + x]]; };
    int chartEdges = 0;
    int landscapeEdges = 0;
    for (int y = 1; y < kFocusGrid.height; y++) {
        for (int x = 1; x < kFocusGrid.width; x++) {
            const auto holds = [&](Rect region) { return holdsGridPoint(region, kWholeView.size(), x, y); };
            if (std::ranges::any_of(regions, holds) &&
                (isEdge(colorAt(x, y), colorAt(x - 1, y)) || isEdge(colorAt(x, y), colorAt(x, y - 1))))
                ++(holdsGridPoint(kChartBoard, kSceneSize, x, y) ? chartEdges : landscapeEdges);
        }
    }
    if (chartEdges + landscapeEdges == 0)
        return Subject::Nothing;
    return chartEdges >= landscapeEdges ? Subject::Chart : Subject::Landscape;
}

std::optional<float> VirtualLens::distanceOfSubject(const FocusControls &focus, float exposure)
{
    if (focus.regions != regions_) {
        regions_ = focus.regions;
        subject_ = subjectIn(regions_);
    }
    if (subject_ == Subject::Nothing || exposure < kDarkestToFocus || exposure > kBrightestToFocus)
        return std::nullopt;
    return subject_ == Subject::Chart ? focus.chartDistance : 0;
}

// A search that finds nothing ends at the far end.
void VirtualLens::sweep(std::optional<float> target)
{
    const float end = target.value_or(kVirtualFocusDistances.min);
    const float turn =
        end + (end + kSearchOvershoot <= kVirtualFocusDistances.max ? kSearchOvershoot : -kSearchOvershoot);
    const float progress = 2 * float(++framesSearched_) / kSearchFrames;
    position_ = progress < 1 ? std::lerp(startPosition_, turn, progress) : std::lerp(turn, end, progress - 1);
    if (framesSearched_ == kSearchFrames)
        report_.outcome = target ? FocusOutcome::Focused : FocusOutcome::Failed;
}

void VirtualLens::step(const Controls &controls, float exposure)
{
    const FocusControls &focus = controls.focus;
    if (focus.search == 0 || focus.search != report_.search) {
        report_ = {FocusOutcome::Unknown, focus.search};
        startPosition_ = position_;
        framesSearched_ = 0;
    }
    if (isSearching()) {
        sweep(distanceOfSubject(focus, exposure));
    } else if (controls.autoFocus == true) {
        const std::optional<float> target = distanceOfSubject(focus, exposure);
        position_ = target.value_or(kVirtualFocusDistances.min);
        report_.outcome = target ? FocusOutcome::Focused : FocusOutcome::Failed;
    } else {
        position_ = controls.focusDistance.value_or(position_);
    }
}

} // namespace camera3
