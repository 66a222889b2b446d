// A pad's fit, fill-color and region, and scaling up.

#include <set>

#include "tests/gst/src/ramps.h"

namespace camera3::test {
namespace {

const std::string kOnce = "is-live=false num-buffers=1 ";
constexpr Rect kAll{0, 0, 240, 180};
// GStreamer's way back from YUV to RGB is off by up to 7.
constexpr double kLossy = 7;

std::string rgb(int width, int height)
{
    return strprintf(" ! video/x-raw,format=RGB,width=%d,height=%d", width, height);
}

Shot rampShot(const std::string &properties, const std::string &caps)
{
    return firstShotOf(rampCamera(kOnce + properties) + caps);
}

void checkColour(const Shot &shot, int x, int y, uint32_t colour, int tolerance = 0)
{
    const std::vector<uint8_t> pixels = shot.rgb();
    for (int i = 0; i < 3; i++) {
        const int found = pixels.at(3 * size_t(y * shot.format().size.width + x) + i);
        CHECK(std::abs(found - int(colour >> (16 - 8 * i) & 0xff)) <= tolerance);
    }
}

std::string readFromPad(const Pipeline &pipeline, const char *pad, const char *property)
{
    GObject *object = G_OBJECT(padOf(pipeline, pad));
    Value value(g_object_class_find_property(G_OBJECT_GET_CLASS(object), property)->value_type);
    g_object_get_property(object, property, value.get());
    std::string text = takeString(g_strdup_value_contents(value.get()));
    std::erase(text, ' ');
    return text;
}

CAMERA3_TEST(eachFitShowsWhatItsNameSays)
{
    checkShows(rampShot("", rgb(120, 120)), {30, 0, 180, 180});
    checkShows(rampShot("src::fit=stretch", rgb(120, 120) + ",pixel-aspect-ratio=1/1"), kAll);

    const Shot black = rampShot("src::fit=letterbox", rgb(120, 120));
    checkShows(black, kAll, {0, 15, 120, 90});
    checkColour(black, 0, 14, 0);
    checkColour(black, 119, 105, 0);
    const Shot pillars = rampShot("src::fit=letterbox src::fill-color=0xff204060", rgb(200, 90));
    checkShows(pillars, kAll, {40, 0, 120, 90});
    checkColour(pillars, 39, 0, 0x204060);
    checkColour(pillars, 160, 89, 0x204060);
}

CAMERA3_TEST(aLetterboxComesInEveryKindOfFormat)
{
    for (const std::string caps :
         {"video/x-raw,format=NV12", "video/x-raw,format=YUY2", "video/x-raw,format=BGRx", "image/jpeg"}) {
        const Shot shot =
            rampShot("src::fit=letterbox src::fill-color=0xff727272", " ! " + caps + ",width=160,height=160");
        checkShows(shot, kAll, {0, 20, 160, 120}, kLossy);
        checkColour(shot, 80, 4, 0x727272, 3);
    }
}

CAMERA3_TEST(onlyAStretchedPictureTakesAnyPixelAspect)
{
    const std::string wide = rgb(120, 120) + ",pixel-aspect-ratio=4/3";
    const Shot shot = rampShot("src::fit=stretch", wide);
    CHECK(shot.format().raster.pixelAspect == (Fraction{4, 3}));
    checkShows(shot, kAll);
    CHECK_CONTAINS(describeCaps(rampShot("src::fit=stretch", rgb(120, 120)).caps.get()),
                   "pixel-aspect-ratio=1/1");
    CHECK_CONTAINS(
        Pipeline(rampCamera(kOnce + "src::fit=letterbox") + wide + " ! fakesink").runToError().text,
        "pixel-aspect-ratio=4/3");
}

CAMERA3_TEST(aRegionMayBeOddAndOfAnyAspect)
{
    const std::string region = "src::region=<33,21,51,17> ";
    checkShows(rampShot(region, rgb(68, 68)), {50, 21, 17, 17});
    checkShows(rampShot(region + "src::fit=stretch", rgb(68, 68)), {33, 21, 51, 17});
    checkShows(rampShot(region + "src::fit=letterbox", rgb(102, 68)), {33, 21, 51, 17}, {0, 17, 102, 34});
    checkShows(rampShot("src::region=<239,179,1,1>", rgb(16, 16)), {239, 179, 1, 1});
}

CAMERA3_TEST(aRegionOfFloatsIsRounded)
{
    checkShows(rampShot("src::fit=stretch src::region=<32.6,(float)21.2,(gint64)51,17>", rgb(68, 68)),
               {33, 21, 51, 17});
}

CAMERA3_TEST(aRegionReplacesZoomAndComesBeforeDirectionAndCrop)
{
    checkShows(rampShot("zoom=2 src::fit=letterbox", rgb(120, 120)), {60, 45, 120, 90}, {0, 15, 120, 90});
    const std::string region = "zoom=2 src::region=<11,7,80,40> src::fit=letterbox ";
    checkShows(rampShot(region, rgb(160, 160)), {11, 7, 80, 40}, {0, 40, 160, 80});
    for (const std::string direction : {"90r", "90l", "ul-lr", "ur-ll"})
        checkShows(rampShot(concat(region, "video-direction=", direction), rgb(160, 160)), {11, 7, 80, 40},
                   {40, 0, 80, 160});
    checkShows(rampShot(region + "src::crop=<20,10,0,0>", rgb(140, 150)), {21, 7, 70, 40}, {0, 30, 140, 80});
}

CAMERA3_TEST(aRegionMovesOnEveryFrameAndTheOtherPadKeepsItsBytes)
{
    Pipeline pipeline(concat(rampCamera("src_0::region=<0,0,41,31> src_0::fit=stretch"), "c.src",
                             rgb(100, 75), " ! fakesink name=a c.src_0", rgb(64, 64), " ! fakesink name=b"));
    const Tap &whole = pipeline.tap("a");
    Tap &close = pipeline.tap("b");
    int step = 0;
    close.onBuffer = [&](GstBuffer *) {
        step = std::min(step + 1, 50);
        setOnPad(pipeline, "src_0", "region", textOf({3 * step, step, 41, 31}));
    };
    pipeline.play();
    WAIT_UNTIL(close.count() >= 40);
    pipeline.setState(GST_STATE_NULL);

    const std::vector<Shot> shots = close.shots();
    checkUnbroken(shots);
    checkUnbroken(whole.shots());
    CHECK_EQ(close.events(GST_EVENT_CAPS).size(), 1U);
    std::set<int> places;
    for (const Shot &shot : shots) {
        const int top = sensorPartOf(shot).y;
        places.insert(top);
        checkShows(shot, {3 * top, top, 41, 31});
    }
    CHECK(places.size() >= 20);
    checkShows(whole.shots()[0], kAll);
    for (const Shot &shot : whole.shots())
        CHECK(shot.bytes() == whole.shots()[0].bytes());
}

CAMERA3_TEST(aViewChangesAndIsUnsetWhilePlaying)
{
    Pipeline pipeline(rampCamera("") + rgb(120, 120) + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    const auto after = [&](const char *property, const std::string &value) {
        setOnPad(pipeline, "src", property, value);
        waitForMore(tap, 6);
        return tap.shots().back();
    };
    CHECK_TEXT(readFromPad(pipeline, "src", "region"), "<>");
    checkShows(after("fit", "letterbox"), kAll, {0, 15, 120, 90});
    checkColour(after("fill-color", "0xffff8000"), 0, 0, 0xff8000);
    checkShows(after("region", "<5,6,30,60>"), {5, 6, 30, 60}, {30, 0, 60, 120});
    CHECK_TEXT(readFromPad(pipeline, "src", "region"), "<5,6,30,60>");
    checkShows(after("region", "<>"), kAll, {0, 15, 120, 90});
    checkShows(after("fit", "crop"), {30, 0, 180, 180});
    checkUnbroken(tap.shots());
    CHECK_EQ(tap.events(GST_EVENT_CAPS).size(), 1U);
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(aBadRegionIsNamedAndTheOldOneStays)
{
    Pipeline pipeline(rampCamera("src::region=<10,10,40,40>") + rgb(80, 80) + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    for (const auto &[region, cause] :
         {std::pair("<10,10,0,40>", "0x40 is empty"),
          {"<10,10,40,-1>", "40x-1 is empty"},
          {"<1,2,3>", "four numbers"},
          {"<240,0,40,40>", "<240,0,40,40> lies outside the sensor, which has 240x180"},
          {"<0,-40,40,40>", "<0,-40,40,40> lies outside the sensor, which has 240x180"},
          {"<230,170,40,40>", "<230,170,40,40> lies outside the sensor, which has 240x180"},
          {"<0,0,1920,1080>", "<0,0,1920,1080> lies outside the sensor, which has 240x180"},
          {"<1,top,3,4>", "Its y is \"top\", which is no number"},
          {"<1,2,(double)nan,4>", "Its width is nan"},
          {"<1,2,3,1e12>", "Its height is 1000000000000"},
          {"<1,2,0.4,4>", "0x4 is empty"},
          {"<99999,0,9,9>", "<99999,0,9,9> lies outside the sensor, which has 240x180"},
          {"<2147483647,0,2147483647,9>", "2147483647,9> lies outside the sensor"}}) {
        setOnPad(pipeline, "src", "region", region);
        waitForMore(tap, 6);
        CHECK_CONTAINS(pipeline.warnings(), cause);
        CHECK_TEXT(readFromPad(pipeline, "src", "region"), "<10,10,40,40>");
        checkShows(tap.shots().back(), {10, 10, 40, 40});
    }
    checkUnbroken(tap.shots());
    CHECK_CONTAINS(Pipeline(rampCamera("src::region=<300,0,9,9>") + "! fakesink").runToError().text,
                   "region <300,0,9,9> lies outside the sensor, which has 240x180 pixels");
}

CAMERA3_TEST(aRegionOverTheEdgeIsMovedInsideWithOneWarning)
{
    Pipeline pipeline(rampCamera("src::fit=stretch") + rgb(80, 80) + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    for (const auto &[asked, shown] : {std::pair<Rect, Rect>({-10, -5, 40, 40}, {0, 0, 40, 40}),
                                       {{219, 159, 40, 40}, {200, 140, 40, 40}},
                                       {{-50000, 20, 100100, 40}, {0, 20, 240, 40}}}) {
        setOnPad(pipeline, "src", "region", textOf(asked));
        waitForMore(tap, 6);
        checkShows(tap.shots().back(), shown);
    }
    CHECK_CONTAINS(pipeline.warnings(), "partly outside the sensor, which has 240x180");
    CHECK_EQ(pipeline.messages(GST_MESSAGE_WARNING).size(), 1U);
}

CAMERA3_TEST(fixedCapsBeyondTheCameraAreScaledUp)
{
    checkShows(rampShot("", rgb(360, 360)), {30, 0, 180, 180});
    checkShows(rampShot("src::fit=letterbox", rgb(320, 320)), kAll, {0, 40, 320, 240});
    checkShows(rampShot("", " ! image/jpeg,width=480,height=360"), kAll, {0, 0, 480, 360}, kLossy);
    for (const auto &[fields, size] : {std::pair("width=480", "480x360"),
                                       {"height=360", "480x360"},
                                       {"width=[400,900]", "400x300"},
                                       {"width={800,400},height={600,300}", "400x300"},
                                       {"width=[100,900]", "240x180"},
                                       {"width={800,120}", "120x90"},
                                       {"width=480;video/x-raw,format=RGB", "240x180"}}) {
        const Shot shot = rampShot("", concat(" ! video/x-raw,format=RGB,", fields));
        CHECK_TEXT(shot.format().size.toString(), size);
        checkShows(shot, kAll);
    }
    const std::string text = Pipeline(rampCamera("") + rgb(8194, 100) + " ! fakesink").runToError().text;
    CHECK_CONTAINS(text, "What fails is width=8194");
    CHECK_CONTAINS(text, "up to 8192x8192");
}

CAMERA3_TEST(aTurnWhilePlayingIsScaledUpToFixedCaps)
{
    Pipeline pipeline(rampCamera("") + rgb(240, 180) + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 1);
    pipeline.set("c", "video-direction", "90r");
    waitForMore(tap, 10);
    checkShows(tap.shots().back(), {52, 0, 135, 180});
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(aLargerPadLinksWhilePlayingButCapsListOnlyTheCamerasSizes)
{
    Pipeline pipeline(rampCamera("") + "! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    const auto listsLargerSizes = [](GstElement *camera) {
        const Ref<GstPad> pad(gst_element_get_static_pad(camera, "src"));
        return gst_caps_can_intersect(Ref<GstCaps>(gst_pad_query_caps(pad.get(), nullptr)).get(),
                                      Ref<GstCaps>(gst_caps_from_string("video/x-raw,width=3842")).get());
    };
    const Ref<GstElement> alone(
        GST_ELEMENT(gst_object_ref_sink(gst_parse_launch("camera3src device=virtual", nullptr))));
    for (const GstState state : {GST_STATE_READY, GST_STATE_PAUSED}) {
        gst_element_set_state(alone.get(), state);
        CHECK(!listsLargerSizes(alone.get()));
    }
    gst_element_set_state(alone.get(), GST_STATE_NULL);
    pipeline.setState(GST_STATE_READY);
    CHECK(!listsLargerSizes(pipeline.element("c")));
    pipeline.play();
    waitForMore(tap, 2);
    CHECK(!listsLargerSizes(pipeline.element("c")));

    GstElement *branch = gst_parse_bin_from_description(
        "capsfilter caps=video/x-raw,format=RGB,width=480,height=360 ! fakesink name=b async=false", true,
        nullptr);
    gst_bin_add(GST_BIN(pipeline.get()), branch);
    const Tap &large = pipeline.tap("b");
    gst_element_sync_state_with_parent(branch);
    CHECK(gst_element_link_pads(pipeline.element("c"), "src_%u", branch, "sink"));
    waitForMore(large, 1);
    checkShows(large.shots()[0], kAll);
}

CAMERA3_TEST(aLetterboxShowsAllOfTheVirtualCamera)
{
    Pipeline pipeline(concat("camera3src name=c device=virtual src::fit=letterbox ", kOnce, "c.src",
                             rgb(128, 128), " ! fakesink name=a c.src_0", rgb(128, 72),
                             " ! fakesink name=b"));
    const Tap &boxed = pipeline.tap("a");
    const Tap &plain = pipeline.tap("b");
    pipeline.run();
    const Rect shown = matrixOf(boxed.shots().at(0)).inverse()(Rect{0, 28, 128, 72});
    CHECK_NEAR(shown.width, 3840, 10);
    CHECK_NEAR(shown.height, 2160, 10);
    const std::vector<uint8_t> pixels = boxed.shots()[0].rgb();
    const std::vector<uint8_t> expected = plain.shots().at(0).rgb();
    CHECK(psnr(std::span(pixels).subspan(size_t(28) * 128 * 3, expected.size()), expected) > 25);
}

CAMERA3_TEST(aJpegThatWasPassedThroughTakesARegionAndIsPassedThroughAgain)
{
    const std::string jpeg = rampShot("", " ! image/jpeg").bytes();
    const std::string clip = scratchPath("ramps.mjpeg");
    writeFile(clip, jpeg + jpeg);
    Pipeline pipeline("camera3src name=c loop=true device=" + clip + " ! image/jpeg ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    for (const Rect region : {Rect{41, 33, 120, 90}, kAll}) {
        setOnPad(pipeline, "src", "region", region == kAll ? "<>" : textOf(region));
        waitForMore(tap, 6);
        checkShows(tap.shots().back(), region, kAll, kLossy);
        CHECK_EQ(tap.shots().back().bytes() == jpeg, region == kAll);
    }
    checkUnbroken(tap.shots());
}

CAMERA3_TEST(eachStillHasTheViewOfItsCaptureCallAndSoHasItsThumbnail)
{
    Pipeline pipeline(
        rampCamera("zsl-depth=4 still_0::fit=letterbox still_0::fill-color=0xffffffff") +
        "c.src ! fakesink name=a c.still_0 ! image/jpeg,width=320,height=320 ! fakesink name=b");
    const Tap &video = pipeline.tap("a");
    const Tap &stills = pipeline.tap("b");
    pipeline.play();
    waitForMore(video, 6);
    const std::string kept =
        strprintf("kept,timestamp=(gint64)%jd", intmax_t(video.shots().back().integer(kSensorTime)));
    const std::pair<Rect, std::string> captures[] = {{{101, 3, 80, 40}, kept},
                                                     {{7, 9, 80, 40}, "first,jpeg.thumbnailSize=<160,160>"},
                                                     {{150, 131, 80, 40}, "second"}};
    for (const auto &[region, settings] : captures) {
        setOnPad(pipeline, "still_0", "region", textOf(region));
        CHECK(capture(pipeline, settings) != 0);
    }
    setOnPad(pipeline, "still_0", "region", "<>");
    WAIT_UNTIL(stills.count() == 3);
    for (size_t i = 0; i < 3; i++)
        checkShows(stills.shots()[i], captures[i].first, {0, 80, 320, 160}, kLossy);

    const std::string file = stills.shots()[1].bytes();
    const size_t start = file.find("\xff\xd8\xff", 2);
    const std::string path = scratchPath("thumbnail.mjpeg");
    writeFile(path, file.substr(start, file.find("\xff\xd9", start) + 2 - start));
    const Shot thumbnail =
        firstShotOf("camera3src num-buffers=1 device=" + path + " ! video/x-raw,format=RGB");
    CHECK_TEXT(thumbnail.format().size.toString(), "160x160");
    checkColour(thumbnail, 80, 30, 0xffffff, 6);
    checkColour(thumbnail, 80, 80, (47 << 16) + (29 << 8) + kRampBlue, 6);
}

CAMERA3_TEST(aKeptFrameKnowsTheZoomThatItWasTakenWith)
{
    Pipeline pipeline(concat(rampCamera("zsl-depth=4 zoom=2"), "c.src ! fakesink name=a c.still_0",
                             rgb(120, 90), " ! fakesink name=b"));
    const Tap &video = pipeline.tap("a");
    const Tap &stills = pipeline.tap("b");
    pipeline.play();
    waitForMore(video, 6);
    for (const std::string region : {"<>", "<70,50,40,30>"}) {
        setOnPad(pipeline, "still_0", "region", region);
        capture(pipeline,
                strprintf("kept,timestamp=(gint64)%jd", intmax_t(video.shots().back().integer(kSensorTime))));
        waitForMore(stills, 1);
    }
    checkShows(stills.shots()[0], {60, 45, 120, 90});
    checkShows(stills.shots()[1], {70, 50, 40, 30});
}

CAMERA3_TEST(aMosaicHasAMatrixAndRefusesAView)
{
    const std::string camera =
        "camera3src name=c device=virtual sensor-caps=video/x-bayer,format=grbg,width=128,height=72 ";
    CHECK_CONTAINS(Pipeline(camera + "src::fit=letterbox ! video/x-bayer ! fakesink").runToError().text,
                   "A Bayer mosaic is passed on whole, so it can have no fit or region");
    Pipeline pipeline(camera + "zoom=2 ! video/x-bayer ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 1);
    setOnPad(pipeline, "src", "region", "<0,0,100,100>");
    waitForMore(tap, 6);
    CHECK_CONTAINS(pipeline.warnings(), "src::region keeps its old value. A Bayer mosaic");
    CHECK_TEXT(textOf(sensorPartOf(tap.shots().back())), "<0,0,3840,2160>");
}

CAMERA3_TEST(aHostedModuleRefusesAViewAndHasTheMatrixOfItsCrop)
{
    const std::string camera = "camera3src name=c module=" TEST_MODULE " ";
    for (const std::string view : {"src::fit=letterbox", "src::region=<0,0,64,64>"})
        CHECK_CONTAINS(Pipeline(camera + view + " ! fakesink").runToError().text,
                       "fit and region cannot be used with module");
    Pipeline pipeline(camera + "controls=\"c,scaler.cropRegion=<40,20,320,320>\" ! "
                               "video/x-raw,width=320,height=240 ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    setOnPad(pipeline, "src", "fit", "stretch");
    waitForMore(tap, 6);
    CHECK_CONTAINS(pipeline.warnings(),
                   "src::fit keeps its old value. fit and region cannot be used with module");
    CHECK_TEXT(textOf(sensorPartOf(tap.shots().back())), "<40,60,320,240>");
}

CAMERA3_TEST(resultsHaveNoTagsOfTheViews)
{
    const std::string fields =
        takeString(gst_structure_to_string(rampShot("src::region=<1,1,9,9>", rgb(16, 16)).meta()));
    CHECK(fields.find("Views") == std::string::npos);
}

} // namespace
} // namespace camera3::test
