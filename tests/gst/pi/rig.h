// Pipelines on the stand-in for a Raspberry Pi, and what their frames show.
#pragma once

#include "tests/gst/pi/board.h"
#include "tests/gst/src/common.h"

namespace camera3::test::pi {

inline const std::string kCamera = "camera3src name=c device=libcamera shared=never ";
inline constexpr char kExtraMetadata[] = "gstcamera3.frame.extraMetadata";

void useBoard(Isp isp, Module module);

// The rest of a branch that gives I420 to a sink of this name.
std::string videoTo(const char *sink, Size size = {320, 180}, int rate = 30);

// Plays, and returns the frames of the sink once it has that many more.
std::vector<Shot> takeShots(Pipeline &pipeline, size_t count, const char *sink = "a");

// The part of the sensor that the pixels show is this one, as nearly as 8 bits can tell.
void checkShows(const Shot &shot, Rect area);
int exposureLuma(const Shot &shot);
int focusLuma(const Shot &shot);

// The elements of an array in the result.
std::vector<double> numbersIn(const Shot &shot, const char *field);

// Counts the camera's own buffers among those that reach a sink.
struct LoanCounter {
    LoanCounter(Tap &tap, bool takesVideoMeta);

    size_t lent() const { return *count; }

    // The tap outlives this object.
    const std::shared_ptr<std::atomic<size_t>> count = std::make_shared<std::atomic<size_t>>(0);
};

} // namespace camera3::test::pi
