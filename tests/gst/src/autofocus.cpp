// The virtual camera's autofocus: its trigger, regions and states, and the stills that wait for it.
#include <set>

#include "hal/metadata/metadata.h"
#include "hal/sensor/virtual/chart.h"
#include "tests/gst/src/photos.h"

namespace camera3::test {
namespace {

namespace AfState = tags::control::AfState;

constexpr char kAfState[] = "android.control.afState";
constexpr char kFocusDone[] = "camera3-focus-done";
const std::string kNearChart = "controls=c,gstcamera3.scene.chartDistance=8 ";
// In the sensor's pixels.
constexpr Rect kChartWindow{1400, 600, 800, 600};
constexpr Rect kFenceWindow{100, 1700, 1000, 200};
constexpr char kSkyWindow[] = "<2800,20,800,300>";

std::string textOfWindow(Rect window)
{
    return concat("<", std::to_string(window.x), ",", std::to_string(window.y), ",",
                  std::to_string(window.width), ",", std::to_string(window.height), ">");
}

// Whether the window has a steep step between two neighbouring pixels.
bool isSharp(const Shot &shot, Rect window)
{
    const std::vector<uint8_t> rgb = shot.rgb();
    const int width = shot.format().size.width;
    const int scale = 2 * kSceneSize.width / width;
    int steepest = 0;
    for (int y = window.y / scale; y < (window.y + window.height) / scale; y++) {
        for (int x = window.x / scale; x < (window.x + window.width) / scale; x++) {
            const size_t green = 3 * (size_t(y) * width + x) + 1;
            steepest = std::max(steepest, std::abs(rgb[green] - rgb[green + 3]));
        }
    }
    return steepest > 60;
}

// Returns what the message says.
bool focusOnce(const PhotoCamera &camera)
{
    const size_t before = camera.pipeline.elementMessages(kFocusDone).size();
    camera.set("af-trigger", "start");
    WAIT_UNTIL(camera.pipeline.elementMessages(kFocusDone).size() > before);
    gboolean isFocused = false;
    CHECK(
        gst_structure_get_boolean(camera.pipeline.elementMessages(kFocusDone).back(), "focused", &isFocused));
    CHECK_EQ(camera.laterFrame().integer(kAfState),
             isFocused ? AfState::kFocusedLocked : AfState::kNotFocusedLocked);
    return isFocused;
}

// One digit for each run of frames that have the same state.
std::string focusStatesOf(const Tap &tap)
{
    std::string states;
    for (const Shot &shot : tap.shots()) {
        if (const char digit = char('0' + shot.integer(kAfState)); !states.ends_with(digit))
            states += digit;
    }
    return states;
}

CAMERA3_TEST(inAutoModeTheLensMovesOnlyForATriggerAndThenHolds)
{
    PhotoCamera camera("lens-position=9");
    camera.play();
    camera.set("af-mode", "auto");
    CHECK(!isSharp(camera.laterFrame(), kChartWindow));
    CHECK(focusOnce(camera));
    CHECK(isSharp(camera.laterFrame(), kChartWindow));

    std::set<std::string> positions;
    int sharpFrames = 0;
    for (const Shot &shot : camera.video.shots()) {
        if (shot.integer(kAfState) == AfState::kActiveScan) {
            positions.insert(shot.text("android.lens.focusDistance"));
            sharpFrames += isSharp(shot, kChartWindow);
        }
    }
    CHECK(positions.size() >= 5 && sharpFrames <= 2);

    camera.set("controls", "c,gstcamera3.scene.chartDistance=8");
    CHECK(!isSharp(camera.laterFrame(), kChartWindow));
    CHECK(focusOnce(camera));
    CHECK(isSharp(camera.laterFrame(), kChartWindow));
    camera.set("af-trigger", "cancel");
    CHECK(isSharp(camera.laterFrame(), kChartWindow));
    CHECK_TEXT(focusStatesOf(camera.video), "034340");
    checkUnbroken(camera.video.shots());
}

CAMERA3_TEST(aCancelEndsASearch)
{
    PhotoCamera camera("af-mode=auto");
    camera.play();
    camera.set("af-trigger", "start");
    camera.set("af-trigger", "cancel");
    waitForMore(camera.video, 20);
    CHECK_TEXT(focusStatesOf(camera.video), "030");
}

CAMERA3_TEST(aTriggerInControlsIsSentOnceForEachWrite)
{
    PhotoCamera camera("controls=c,control.afMode=auto,control.afTrigger=start");
    camera.play();
    for (int step = 0; step < 20; step++) {
        camera.set("zoom", std::to_string(1 + step % 2));
        waitForMore(camera.video, 1);
    }
    camera.take();
    CHECK_TEXT(focusStatesOf(camera.video), "34");
    camera.set("controls", "c,control.afMode=auto,control.afTrigger=start");
    waitForMore(camera.video, 20);
    CHECK_TEXT(focusStatesOf(camera.video), "3434");
    CHECK_EQ(
        std::ranges::count_if(camera.video.shots(),
                              [](const Shot &shot) { return shot.integer("android.control.afTrigger"); }),
        2);
}

CAMERA3_TEST(aPrecaptureTriggerInControlsIsSentOnceForEachWrite)
{
    const std::string controls = "c,control.aePrecaptureTrigger=start";
    PhotoCamera camera("controls=" + controls);
    const auto triggersSent = [&] {
        CHECK_EQ(camera.laterFrame().integer("android.control.aeState"), tags::control::AeState::kConverged);
        return std::ranges::count_if(camera.video.shots(), [](const Shot &shot) {
            return shot.integer("android.control.aePrecaptureTrigger");
        });
    };
    camera.play();
    camera.set("af-trigger", "start");
    CHECK_EQ(triggersSent(), 1);
    camera.set("controls", controls);
    CHECK_EQ(triggersSent(), 2);
}

CAMERA3_TEST(aTriggerAddsNoOtherLabelToABurst)
{
    std::string frames;
    for (const Shot &shot : shotsOf("camera3src device=virtual is-live=false num-buffers=4 "
                                    "controls=c,control.afTrigger=start burst=a,exposure-time=1000;"
                                    "b,exposure-time=2000 ! " +
                                    kSmall))
        frames += concat(shot.text("request"), std::to_string(shot.integer(kExposureTime) / 1'000'000),
                         shot.integer("android.control.afTrigger") ? "* " : " ");
    CHECK_TEXT(frames, "b2* a1 b2 a1 ");
}

CAMERA3_TEST(regionsChooseWhatIsSharp)
{
    for (const char *settings : {"af-mode=auto", "af-mode=continuous",
                                 "af-mode=auto sensor-caps=video/x-bayer,width=320,height=180"}) {
        PhotoCamera camera(kNearChart + settings);
        camera.play();
        for (const auto &[inFocus, blurred] :
             {std::pair(kFenceWindow, kChartWindow), {kChartWindow, kFenceWindow}}) {
            camera.set("af-windows", "<" + textOfWindow(inFocus) + ">");
            CHECK(focusOnce(camera));
            const Shot shot = camera.laterFrame();
            CHECK(isSharp(shot, inFocus) && !isSharp(shot, blurred));
        }
        CHECK_TEXT(camera.laterFrame().text("android.control.afRegions"),
                   "< (int)1400, (int)600, (int)2200, (int)1200, (int)1 >");
        CHECK_TEXT(camera.pipeline.warnings(), "");
    }
}

CAMERA3_TEST(theContinuousAutofocusFollowsItsRegionsUntilItIsLocked)
{
    PhotoCamera camera(kNearChart + "af-windows=" + textOfWindow(kFenceWindow));
    camera.play();
    CHECK(isSharp(camera.laterFrame(), kFenceWindow));
    camera.set("af-metering", "auto");
    CHECK(isSharp(camera.laterFrame(), kChartWindow));
    CHECK(focusOnce(camera));
    camera.set("af-metering", "windows");
    CHECK(isSharp(camera.laterFrame(), kChartWindow));
    camera.set("af-trigger", "cancel");
    CHECK(isSharp(camera.laterFrame(), kFenceWindow));
    camera.set("af-windows", kSkyWindow);
    camera.laterFrame();
    CHECK(!focusOnce(camera));
    CHECK_TEXT(focusStatesOf(camera.video), "24265");
}

CAMERA3_TEST(aSearchFailsInTheDarkAndOnTheSky)
{
    PhotoCamera camera("af-mode=auto controls=c,gstcamera3.scene.light=0");
    camera.play();
    CHECK(!focusOnce(camera));
    camera.set("controls", "c,gstcamera3.scene.light=1");
    CHECK(focusOnce(camera));
    camera.set("af-windows", kSkyWindow);
    CHECK(!focusOnce(camera));
    CHECK_TEXT(focusStatesOf(camera.video), "0353435");
}

CAMERA3_TEST(aStillWaitsForTheSearchWhileTheVideoGoesOn)
{
    PhotoCamera camera(kNearChart + "af-mode=auto");
    camera.play();
    CHECK(!isSharp(camera.take(), kChartWindow));
    camera.set("af-trigger", "start");
    const Shot afterTrigger = camera.take();
    CHECK(isSharp(afterTrigger, kChartWindow));
    CHECK_EQ(afterTrigger.integer(kAfState), AfState::kFocusedLocked);

    CHECK(
        isSharp(camera.take("tap,af-trigger=start,af-windows=" + textOfWindow(kFenceWindow)), kFenceWindow));
    CHECK_EQ(camera.take(concat("sky,af-trigger=start,af-windows=", kSkyWindow)).integer(kAfState),
             AfState::kNotFocusedLocked);
    camera.laterFrame();
    CHECK_TEXT(focusStatesOf(camera.video), "0343435");
    CHECK_EQ(stat(camera.pipeline, "lost"), 0);
}

CAMERA3_TEST(aStillWaitsForTheSearchWhereNoVideoCarriesItOn)
{
    for (const char *live : {"is-live=true", "is-live=false"}) {
        const Shot shot =
            firstShotOf(concat("camera3src device=virtual snapshot=true af-mode=auto af-trigger=start ",
                               kNearChart, live, " ! image/jpeg,width=320,height=180"));
        CHECK(isSharp(shot, kChartWindow));
        CHECK_EQ(shot.integer(kAfState), AfState::kFocusedLocked);
    }
    PhotoCamera camera(kNearChart + "lens-position=0");
    camera.play();
    CHECK(isSharp(camera.take("own,af-mode=auto,af-trigger=start"), kChartWindow));
    CHECK(!isSharp(camera.laterFrame(), kChartWindow));
}

CAMERA3_TEST(focusSettingsThatComeToNothingGetAWarning)
{
    for (const auto &[settings, words] : {
             std::pair("lens-position=1 af-trigger=start",
                       "(af-trigger) has no effect while the focus is manual"),
             {"af-windows=<5000,0,10,10>", "3840x2160"},
             {"af-windows=<0,0,0,10>", "no box empty"},
         }) {
        PhotoCamera camera(settings);
        camera.play();
        CHECK_CONTAINS(camera.pipeline.warnings(), words);
    }
}

} // namespace
} // namespace camera3::test
