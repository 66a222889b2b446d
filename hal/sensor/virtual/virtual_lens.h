// The virtual camera's lens and its autofocus.
#pragma once

#include <optional>

#include "hal/sensor/controls.h"

namespace camera3 {

// In dioptres. The landscape is far away, so 0 is sharp.
inline constexpr Limits<float> kVirtualFocusDistances{0, 10, 0};

// The continuous autofocus is right at once. A search sweeps the lens past its subject and back.
class VirtualLens {
public:
    static constexpr int kSearchFrames = 10;

    // Moves on by one frame. The exposure is 1 where the chart has its stated colours.
    void step(const Controls &controls, float exposure);

    float position() const { return position_; }
    bool isSearching() const { return report_.search != 0 && report_.outcome == FocusOutcome::Unknown; }
    FocusReport report() const { return report_; }

private:
    enum class Subject { Nothing, Landscape, Chart };

    static Subject subjectIn(const std::vector<Rect> &regions);
    std::optional<float> distanceOfSubject(const FocusControls &focus, float exposure);
    void sweep(std::optional<float> target);

    float position_ = kVirtualFocusDistances.initial;
    FocusReport report_;
    // Of the search.
    float startPosition_ = 0;
    int framesSearched_ = 0;
    // Finding the subject takes time, so it is kept for as long as the regions stay.
    std::vector<Rect> regions_;
    Subject subject_ = Subject::Chart;
};

} // namespace camera3
