// Our exposure and white balance loops on uvcvideo, with a webcam whose picture follows its controls.

#include "tests/guest/elements.h"
#include "tests/guest/programs.h"

namespace camera3::guest {
namespace {

using test::Pipeline;
using test::Shot;
using test::Tap;

constexpr char kTimeTag[] = "android.sensor.exposureTime";
constexpr int kManualExposure = 1;
constexpr int kAperturePriority = 3;
// The brightness of the webcam's bars once they average to middle grey.
constexpr double kWellExposed = 112;

struct MeteredWebcam {
    MeteredWebcam(const Webcam &webcam, const std::string &type, const std::string &properties)
        : pipeline("camera3src name=c device=" + webcam.path() + " sensor-caps=" + type + " " + properties +
                   branch("src", "video/x-raw,format=RGB,width=32,height=24", "out")),
          out(pipeline.tap("out"))
    {
        pipeline.play();
    }

    std::vector<Shot> next(size_t count) const
    {
        const size_t first = out.count();
        WAIT_UNTIL(out.count() >= first + count);
        const std::vector<Shot> all = out.shots();
        return {all.begin() + ptrdiff_t(first), all.end()};
    }
    // Results have the exposure once no write is on its way.
    Shot settled() const
    {
        const auto isSettled = [](const Shot &shot) {
            return shot.has(kTimeTag) && shot.integer("android.control.aeState") == 2 &&
                   shot.integer("android.control.awbState") == 2;
        };
        next(6);
        WAIT_UNTIL(isSettled(out.shots().back()));
        return out.shots().back();
    }

    Pipeline pipeline;
    const Tap &out;
};

std::string sceneWith(const std::string &options)
{
    return "--scene --modes MJPG:160x120@30/YUY2:160x120@30 " + options;
}

void checkSettlesAfter(const Webcam &webcam, const MeteredWebcam &camera, double light, int64_t longest)
{
    const size_t before = camera.out.count();
    webcam.setLight(light);
    const auto hasChanged = [](const Shot &shot) {
        return std::abs(shot.brightness() / kWellExposed - 1) > 0.3;
    };
    const auto sinceChange = [&] {
        const std::vector<Shot> all = camera.out.shots();
        return std::vector(std::find_if(all.begin() + ptrdiff_t(before), all.end(), hasChanged), all.end());
    };
    WAIT_UNTIL(sinceChange().size() >= 28);
    const std::vector<Shot> shots = sinceChange();
    for (size_t i = 0; i < shots.size(); i++) {
        CHECK(!shots[i].has(kTimeTag) || shots[i].integer(kTimeTag) <= longest);
        if (i >= 15)
            CHECK_NEAR(shots[i].brightness(), kWellExposed, 10);
    }
    CHECK_EQ(camera.settled().integer("android.control.aeMode"), 1);
}

CAMERA3_TEST(aCappedWebcamThatRoundsSettlesAndGetsItsOwnExposureBack)
{
    const Webcam webcam(sceneWith("--round-exposure --control-delay 2"));
    const MeteredWebcam camera(webcam, "video/x-raw", "max-exposure-time=15000");
    CHECK_NEAR(camera.settled().brightness(), kWellExposed, 10);
    for (const double light : {0.25, 1.0})
        checkSettlesAfter(webcam, camera, light, 7'800'000);
    CHECK_EQ(getControl(webcam.path(), "auto_exposure"), kManualExposure);
    camera.pipeline.set("c", "max-exposure-time", "0");
    WAIT_UNTIL(getControl(webcam.path(), "auto_exposure") == kAperturePriority);
    CHECK_TEXT(camera.pipeline.warnings(), "");
}

CAMERA3_TEST(anMjpegWebcamWithAFixedTimeSettlesThroughTheServer)
{
    const Webcam webcam(sceneWith("--control-delay 1"));
    const RunningServer server;
    const MeteredWebcam camera(webcam, "image/jpeg", "shared=always exposure-time=8000 ae-enable=true");
    CHECK_EQ(camera.settled().integer(kTimeTag), 8'000'000);
    for (const double light : {0.25, 1.0})
        checkSettlesAfter(webcam, camera, light, 8'000'000);
    CHECK_TEXT(camera.pipeline.warnings(), "");
}

CAMERA3_TEST(aWebcamMetersOnABoxAndIsBracketedUnderOurLoop)
{
    const Webcam webcam(sceneWith("--control-delay 3"));
    // The second of the eight bars.
    const MeteredWebcam camera(
        webcam, "image/jpeg",
        "controls=\"c,control.aeRegions=<24,0,36,120,1>,control.awbRegions=<24,0,36,120,1>\"");
    const auto inBox = [](const Shot &shot, int channel) {
        return double(shot.rgb().at(3 * 6 + size_t(channel)));
    };
    const Shot settled = camera.settled();
    CHECK_NEAR(inBox(settled, 1), 118, 8);
    CHECK_NEAR(inBox(settled, 0), inBox(settled, 2), 6);
    CHECK_NEAR(double(getControl(webcam.path(), "white_balance_temperature")), 3000, 150);

    camera.pipeline.set("c", "burst",
                        "under,control.aeExposureCompensation=-6;over,control.aeExposureCompensation=3");
    WAIT_UNTIL(camera.out.shots().back().label() == "over");
    camera.pipeline.set("c", "burst", "");
    WAIT_UNTIL(camera.out.shots().back().label() == "c");
    // The webcam's tone curve is a square root.
    const std::map<std::string, double> factors{{"under", 0.5}, {"c", 1}, {"over", std::sqrt(2)}};
    for (const Shot &shot : camera.out.shots()) {
        if (shot.pts() > settled.pts())
            CHECK_NEAR(inBox(shot, 1) / inBox(settled, 1), factors.at(shot.label()), 0.08);
    }
    CHECK_TEXT(camera.pipeline.warnings(), "");
}

} // namespace
} // namespace camera3::guest
