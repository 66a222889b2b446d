// The single autofocus of the stand-in for a Raspberry Pi.
#include "hal/metadata/metadata.h"
#include "tests/gst/pi/rig.h"

namespace camera3::test::pi {
namespace {

namespace AfState = tags::control::AfState;

// The first frame after a trigger's search.
Shot searchOnce(Pipeline &pipeline)
{
    pipeline.set("c", "af-trigger", "start");
    const auto isScanning = [](const Shot &shot) {
        return shot.integer("android.control.afState") == AfState::kActiveScan;
    };
    const std::vector<Shot> shots = takeShots(pipeline, 35);
    const auto scan = std::find_if(shots.begin(), shots.end(), isScanning);
    const auto end = std::find_if_not(scan, shots.end(), isScanning);
    CHECK(end != shots.end());
    return *end;
}

CAMERA3_TEST(eachTriggerScansOnceAndIsLockedOnlyWhenTheLensHasArrived)
{
    Pipeline pipeline(kCamera + "af-mode=auto" + videoTo("a"));
    const Shot idle = takeShots(pipeline, 8).back();
    CHECK_EQ(idle.integer("android.control.afState"), AfState::kInactive);
    CHECK_EQ(focusLuma(idle), lumaAtFocus(1));

    const Shot focused = searchOnce(pipeline);
    CHECK_EQ(focused.integer("android.control.afState"), AfState::kFocusedLocked);
    CHECK_EQ(focusLuma(focused), lumaAtFocus(kSubjectDistance));
    board.focusFails = true;
    CHECK_EQ(searchOnce(pipeline).integer("android.control.afState"), AfState::kNotFocusedLocked);
    CHECK_EQ(board.focusScans, 2);

    pipeline.set("c", "af-trigger", "cancel");
    const Shot cancelled = takeShots(pipeline, 12).back();
    CHECK_EQ(cancelled.integer("android.control.afState"), AfState::kInactive);
    CHECK_CONTAINS(cancelled.text(kExtraMetadata), "AfState=AfStateIdle");
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(focusWindowsReachTheCameraInItsSensorsPixels)
{
    Pipeline pipeline(kCamera + "af-mode=auto af-windows=<<1152,648,576,324>>" + videoTo("a"));
    takeShots(pipeline, 1);
    CHECK_EQ(focusLuma(searchOnce(pipeline)), lumaAtFocus(distanceAtColumn(1152 + 576 / 2)));
    pipeline.set("c", "af-windows", "<>");
    CHECK_EQ(focusLuma(searchOnce(pipeline)), lumaAtFocus(kSubjectDistance));
}

CAMERA3_TEST(aSearchThatARestartCutShortIsMadeAgain)
{
    Pipeline pipeline(kCamera + "af-mode=auto af-trigger=start" + videoTo("a"));
    takeShots(pipeline, 1);
    WAIT_UNTIL(board.focusScans == 1);
    board.isCableLoose = true;
    advance(500ms);
    board.isCableLoose = false;
    const Shot shot = takeShots(pipeline, 30).back();
    CHECK_EQ(board.starts, 2);
    CHECK_EQ(shot.integer("android.control.afState"), AfState::kFocusedLocked);
    CHECK_EQ(focusLuma(shot), lumaAtFocus(kSubjectDistance));
}

} // namespace
} // namespace camera3::test::pi
