// The limits of docs/limits.md that no other test meets, each from both sides where that is cheap.
#include "gst/common/settings.h"
#include "hal/base/error.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

// Empty if it is accepted.
std::string refusalOfBurst(const std::string &text)
{
    try {
        splitBurst(text);
        return "";
    } catch (const Error &error) {
        return error.what();
    }
}

CAMERA3_TEST(aBurstIsLimitedInFramesTextAndNesting)
{
    std::string frames;
    for (size_t i = 0; i < kMaxBurstLength; i++)
        frames += "a;";
    CHECK_TEXT(refusalOfBurst(frames), "");
    CHECK_CONTAINS(refusalOfBurst(frames + "a"), "256 frames");

    const std::string longest = "a" + std::string(kMaxSettingsText - 1, ' ');
    CHECK_TEXT(refusalOfBurst(longest), "");
    CHECK_CONTAINS(refusalOfBurst(longest + " "), "1 MiB");

    CHECK_CONTAINS(refusalOfBurst("a,jpeg.quality=" + std::string(500'000, '<')), "nested too deeply");
    CHECK_CONTAINS(refusalOfBurst("a,label=(structure)[b;=]"), "the type (structure)");
    CHECK_CONTAINS(refusalOfBurst("a,control.aeTargetFpsRange=[30,15]"), "<1,2,3>");
}

CAMERA3_TEST(aFrameSizeBeyondTheCameraOrTheLimitIsRefused)
{
    CHECK_CONTAINS(Pipeline("camera3src device=virtual ! video/x-raw,width=16384,height=16384 ! fakesink")
                       .runToError()
                       .text,
                   "3840");

    const std::string clip = scratchPath("wide.y4m");
    writeFile(clip, "YUV4MPEG2 W16385 H1 Cmono\nFRAME\n" + std::string(16385, 'x'));
    CHECK_CONTAINS(Pipeline("camera3src device=" + clip + " ! fakesink").runToError().text, "16384");

    writeFile(clip, "YUV4MPEG2 W16384 H1 Cmono\nFRAME\n" + std::string(16384, 'x'));
    Pipeline widest("camera3src is-live=false device=" + clip +
                    " ! video/x-raw,format=GRAY8,width=16384 ! fakesink name=a");
    const Tap &tap = widest.tap("a");
    widest.run();
    CHECK(tap.shots().at(0).bytes() == std::string(16384, 'x'));
}

CAMERA3_TEST(aClipThatShrinksWhilePlayingIsAnError)
{
    const std::string clip = scratchPath("clip.y4m");
    const std::string frame = "FRAME\n" + std::string(64 * 48, 'x');
    writeFile(clip, "YUV4MPEG2 W64 H48 F100:1 Cmono\n" + frame + frame);
    Pipeline pipeline("camera3src loop=true device=" + clip + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 3);
    CHECK_EQ(truncate(clip.c_str(), 40), 0);
    const BusError error = pipeline.runToError();
    CHECK_CONTAINS(error.text, "shrank");
    CHECK_CONTAINS(error.text, "clip.y4m");
}

} // namespace
} // namespace camera3::test
