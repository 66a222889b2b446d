// camera3src respects what a camera's controls hold, and what other programs do to them.
#include <atomic>
#include <linux/videodev2.h>

#include "tests/guest/driver_hook.h"
#include "tests/guest/programs.h"

namespace camera3::guest {
namespace {

constexpr const char *kExposureMode = "android.control.aeMode";
constexpr const char *kExposureTime = "android.sensor.exposureTime";
constexpr const char *kTinyWebcam = "--modes YUY2:160x120,320x240@15";

// A pipeline with one pad, whose source is named c.
struct Watched : test::Pipeline {
    explicit Watched(const std::string &source, const std::string &caps = "video/x-raw,width=160,height=120")
        : Pipeline(source + branch("src", caps, "out")), out(tap("out"))
    {
    }
    Watched(const Webcam &webcam, const std::string &properties)
        : Watched("camera3src name=c device=" + webcam.path() + " " + properties)
    {
    }

    // More than the requests that can be in flight.
    void playAWhile()
    {
        const size_t before = out.count();
        play();
        WAIT_UNTIL(out.count() >= before + 6);
    }
    void setExtra(const std::string &fields) const { set("c", "extra-controls", "c," + fields); }
    bool readsAutoExposure() const
    {
        gboolean enabled = false;
        g_object_get(element("c"), "ae-enable", &enabled, nullptr);
        return enabled;
    }
    std::string nickOf(const char *enumProperty) const
    {
        int value = 0;
        g_object_get(element("c"), enumProperty, &value, nullptr);
        GParamSpec *spec = g_object_class_find_property(G_OBJECT_GET_CLASS(element("c")), enumProperty);
        return g_enum_get_value(G_PARAM_SPEC_ENUM(spec)->enum_class, value)->value_nick;
    }
    bool tells(const char *tag, int64_t value) const
    {
        return out.count() > 0 && out.shots().back().has(tag) && out.shots().back().integer(tag) == value;
    }

    const test::Tap &out;
};

// vivid's "Button" control.
constexpr uint32_t kVividButton = V4L2_CID_USER_BASE | 0xf000;

std::optional<v4l2_ext_control> writtenControl(unsigned long request, void *argument)
{
    return request == VIDIOC_S_EXT_CTRLS
               ? std::optional(*static_cast<v4l2_ext_controls *>(argument)->controls)
               : std::nullopt;
}

} // namespace

CAMERA3_TEST(aCameraKeepsWhatNobodyNamesAndTheResultTellsIt)
{
    const Webcam webcam(kTinyWebcam);
    setControl(webcam.path(), "auto_exposure", V4L2_EXPOSURE_MANUAL);
    setControl(webcam.path(), "exposure_time_absolute", 400);
    setControl(webcam.path(), "white_balance_automatic", 0);
    const int writes = webcam.controlWrites();
    Watched camera(webcam, "");
    camera.setState(GST_STATE_READY);
    CHECK(!camera.readsAutoExposure());
    camera.playAWhile();
    CHECK_EQ(webcam.controlWrites(), writes);
    CHECK(camera.tells(kExposureMode, 0) && camera.tells(kExposureTime, 40'000'000));
    CHECK(camera.tells("android.control.awbMode", 0));
    CHECK_NEAR(uint8_t(camera.out.shots().back().rgb()[0]),
               (Webcam::firstBarAt(40'000'000) - 16) * 255.0 / 219, 3);

    setControl(webcam.path(), "exposure_time_absolute", 200);
    setControl(webcam.path(), "focus_automatic_continuous", 0);
    WAIT_UNTIL(camera.tells(kExposureTime, 20'000'000) && camera.tells("android.control.afMode", 0));

    CHECK(!camera.readsAutoExposure());
    camera.set("c", "ae-enable", "true");
    WAIT_UNTIL(camera.tells(kExposureMode, 1));
    camera.setState(GST_STATE_NULL);
    CHECK_EQ(getControl(webcam.path(), "auto_exposure"), V4L2_EXPOSURE_APERTURE_PRIORITY);
    CHECK_EQ(getControl(webcam.path(), "white_balance_automatic"), 0);
    CHECK_TEXT(camera.warnings(), "");
}

CAMERA3_TEST(whatAnotherProgramSetsWhileTheCameraStartsIsKept)
{
    const Webcam webcam(kTinyWebcam);
    const DriverHook otherProgram([&](unsigned long request, void *, const auto &driver) {
        const int number = driver();
        if (request == VIDIOC_STREAMON)
            setControl(webcam.path(), "auto_exposure", V4L2_EXPOSURE_MANUAL);
        return number;
    });
    Watched camera(webcam, "");
    camera.playAWhile();
    CHECK_EQ(getControl(webcam.path(), "auto_exposure"), V4L2_EXPOSURE_MANUAL);
    WAIT_UNTIL(camera.tells(kExposureMode, 0));
}

#ifdef CAMERA3_PHOTOGRAPHY
CAMERA3_TEST(photographysModesReadAsTheCameraHasThemAndSwitchItsAutomaticModesOn)
{
    const Webcam webcam(kTinyWebcam);
    setControl(webcam.path(), "auto_exposure", V4L2_EXPOSURE_MANUAL);
    setControl(webcam.path(), "white_balance_automatic", 0);
    setControl(webcam.path(), "focus_automatic_continuous", 0);
    Watched camera(webcam, "");
    camera.playAWhile();
    for (const auto &[property, automatic, tag] :
         {std::tuple("exposure-mode", "auto", kExposureMode),
          std::tuple("white-balance-mode", "auto", "android.control.awbMode"),
          std::tuple("focus-mode", "continuous-normal", "android.control.afMode")}) {
        CHECK_TEXT(camera.nickOf(property), "manual");
        CHECK(camera.tells(tag, 0));
        camera.set("c", property, automatic);
        const char *const mode = tag;
        WAIT_UNTIL(camera.out.shots().back().integer(mode) != 0);
        CHECK_TEXT(camera.nickOf(property), automatic);
    }
    CHECK(camera.readsAutoExposure());
    CHECK_TEXT(camera.warnings(), "");
}
#endif

CAMERA3_TEST(extraControlsAddUpAndStayWhileOurOwnModesAreRestored)
{
    Webcam webcam(kTinyWebcam);
    const auto holds = [&](const char *name, int value) { return getControl(webcam.path(), name) == value; };
    Watched camera(webcam, "on-disconnect=reconnect exposure-time=1000 colour-temperature=3000 "
                           "extra-controls=c,focus_absolute=50,brightness=5 brightness=9");
    camera.setExtra("focus_auto=0");
    camera.playAWhile();
    CHECK(holds("focus_absolute", 50) && holds("brightness", 5));
    camera.setExtra("focus_absolute=100");
    camera.set("c", "brightness", "20");
    WAIT_UNTIL(holds("focus_absolute", 100) && holds("brightness", 20));

    webcam.unplug();
    webcam.plug();
    WAIT_UNTIL(!camera.elementMessages("camera3-reconnected").empty());
    CHECK(holds("auto_exposure", V4L2_EXPOSURE_MANUAL));
    camera.setState(GST_STATE_READY);
    CHECK(holds("auto_exposure", V4L2_EXPOSURE_APERTURE_PRIORITY) && holds("white_balance_automatic", 1));
    CHECK(holds("focus_automatic_continuous", 0) && holds("focus_absolute", 100) && holds("brightness", 20));
    CHECK_TEXT(camera.warnings(), "");
}

CAMERA3_TEST(anActionHappensOnceForEachWrite)
{
    std::atomic<int> presses = 0;
    std::atomic<bool> isStreaming = false;
    const DriverHook counter([&](unsigned long request, void *argument, const auto &driver) {
        presses += writtenControl(request, argument).value_or(v4l2_ext_control{}).id == kVividButton;
        if (request == VIDIOC_STREAMON || request == VIDIOC_STREAMOFF)
            isStreaming = request == VIDIOC_STREAMON;
        return driver();
    });
    const ScopedControl kept(kVivid, "hue", 0);
    Watched camera(vividSource("extra-controls=c,button=1"));
    camera.playAWhile();
    CHECK_EQ(presses.load(), 1);
    for (int i = 0; i < 3; i++) {
        CHECK(!gst_structure_has_field(camera.structure("c", "extra-controls").get(), "button"));
        camera.setExtra("button=1");
    }
    WAIT_UNTIL(presses == 4);

    camera.setState(GST_STATE_PAUSED);
    WAIT_UNTIL(!isStreaming);
    camera.playAWhile();
    camera.setState(GST_STATE_READY);
    camera.setExtra("button=1");
    camera.playAWhile();
    camera.setExtra("hue=3");
    camera.set("c", "controls", "c,control.aeMode=off,sensor.frameDuration=100ms");
    WAIT_UNTIL(getControl(kVivid, "hue") == 3);
    camera.playAWhile();
    CHECK_EQ(presses.load(), 5);
}

CAMERA3_TEST(anActionIsNeitherLostNorRepeatedByABurstAStillAFlushOrNewCaps)
{
    std::atomic<int> presses = 0;
    const DriverHook counter([&](unsigned long request, void *argument, const auto &driver) {
        presses += writtenControl(request, argument).value_or(v4l2_ext_control{}).id == kVividButton;
        return driver();
    });
    Watched camera(vividSource() + branch("still_0", "image/jpeg,width=160,height=120", "photos"),
                   "capsfilter name=size caps=video/x-raw,width=160,height=120");
    const std::function<void()> changes[] = {
        [&] { camera.set("c", "burst", "a,control.aeMode=off; b,control.aeMode=on"); },
        [&] { camera.set("c", "burst", ""); },
        [&] { takeStill(camera, "s,control.aeMode=off"); },
        [&] {
            CHECK(gst_element_send_event(camera.element("c"), gst_event_new_flush_start()));
            CHECK(gst_element_send_event(camera.element("c"), gst_event_new_flush_stop(false)));
        },
        [&] {
            camera.set("size", "caps", "video/x-raw,width=80,height=60");
            WAIT_UNTIL(camera.out.shots().back().format().size.width == 80);
        },
    };
    camera.playAWhile();
    for (int writes = 1; const std::function<void()> &change : changes) {
        camera.setExtra("button=1");
        change();
        WAIT_UNTIL(presses >= writes);
        camera.playAWhile();
        CHECK_EQ(presses.load(), writes);
        writes++;
    }
}

CAMERA3_TEST(aCameraThatIsGoneIsClosedQuietlyThoughItsModesCannotBeRestored)
{
    Webcam webcam(kTinyWebcam);
    Watched camera(webcam, "on-disconnect=eos exposure-time=1000");
    camera.playAWhile();
    webcam.unplug();
    camera.waitForEos();
    const std::string warnings = camera.warnings();
    camera.setState(GST_STATE_NULL);
    CHECK_TEXT(camera.warnings(), warnings);
}

CAMERA3_TEST(theLongestExposureIsThatOfTheModeThatStreams)
{
    const Webcam webcam(kTinyWebcam);
    uint32_t width = 0;
    const DriverHook shortExposure([&](unsigned long request, void *argument, const auto &driver) {
        const int number = driver();
        auto *query = static_cast<v4l2_query_ext_ctrl *>(argument);
        if (request == VIDIOC_S_FMT)
            width = static_cast<v4l2_format *>(argument)->fmt.pix.width;
        if (request == VIDIOC_QUERY_EXT_CTRL && query->id == V4L2_CID_EXPOSURE_ABSOLUTE && width < 320)
            query->maximum = query->default_value = 100;
        return number;
    });
    Watched camera("camera3src name=c exposure-time=40000 device=" + webcam.path(),
                   "video/x-raw,width=320,height=240");
    camera.play();
    WAIT_UNTIL(camera.tells(kExposureTime, 40'000'000));
    CHECK_TEXT(camera.warnings(), "");
}

CAMERA3_TEST(theCapsNameTheBayerOrderThatAFlipGives)
{
    const ScopedControl unflipped(kVivid, "horizontal_flip", 0);
    std::atomic<uint32_t> order = V4L2_PIX_FMT_SRGGB8;
    const DriverHook rawSensor([&](unsigned long request, void *argument, const auto &driver) {
        if (request == VIDIOC_ENUM_FMT) {
            auto &entry = *static_cast<v4l2_fmtdesc *>(argument);
            entry.pixelformat = order;
            return entry.index == 0 ? 0 : EINVAL;
        }
        if (const auto written = writtenControl(request, argument); written && written->id == V4L2_CID_HFLIP)
            order = written->value ? V4L2_PIX_FMT_SGRBG8 : V4L2_PIX_FMT_SRGGB8;
        const int number = driver();
        if (request == VIDIOC_G_FMT)
            static_cast<v4l2_format *>(argument)->fmt.pix.pixelformat = order;
        return number;
    });
    Watched camera(std::string("camera3src name=c extra-controls=c,horizontal_flip=1 device=") + kVivid,
                   "video/x-bayer,width=320,height=180");
    camera.playAWhile();
    CHECK(camera.out.shots().front().format().format == PixelFormat::GRBG8);
    CHECK_TEXT(camera.warnings(), "");

    camera.setExtra("horizontal_flip=0");
    WAIT_UNTIL(!camera.warnings().empty());
    CHECK_CONTAINS(camera.warnings(), "changes the camera's format");
    CHECK_EQ(getControl(kVivid, "horizontal_flip"), 1);
}

CAMERA3_TEST(aSharedCameraKeepsItsControlsAndTakesActions)
{
    const ScopedControl manual(kVivid, "gain_automatic", 0);
    // Each press of this button damages one frame.
    const std::string press = "inject_v4l2_buf_flag_error=1";
    const RunningServer server(kVivid);
    Watched camera(vividSource("shared=always"));
    camera.playAWhile();
    CHECK(camera.tells(kExposureMode, 0) && !camera.readsAutoExposure());
    camera.set("c", "ae-enable", "true");
    WAIT_UNTIL(getControl(kVivid, "gain_automatic") == 1);

    const auto damaged = [&] {
        return test::integerField(camera.structure("c", "stats").get(), "src/dropped");
    };
    for (int i = 0; i < 2; i++) {
        const int64_t before = damaged();
        camera.setExtra(press);
        WAIT_UNTIL(damaged() > before);
    }
}

} // namespace camera3::guest
