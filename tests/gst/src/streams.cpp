// Caps, pixels, timestamps and events of camera3src.
#include "gst/common/mapped_buffer.h"
#include "hal/sensor/virtual/chart.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

// The chart must be where a centred crop puts it, in the colours that the caps say.
void checkChart(const Shot &shot)
{
    const Size size = shot.format().size;
    const std::vector<uint8_t> rgb = shot.rgb();
    for (int index = 0; index < int(kChartColors.size()); index++) {
        const Rect patch = chartPatch(index, size);
        const uint8_t *pixel =
            &rgb[(size_t(patch.y + patch.height / 2) * size.width + patch.x + patch.width / 2) * 3];
        const Srgb &color = kChartColors[index];
        const bool isGrey = shot.format().format == PixelFormat::Gray8;
        if (isGrey && color.red != color.blue)
            continue;
        // Red and blue of five bits go in steps of eight.
        const int step = shot.format().format == PixelFormat::RGB565 ? 8 : 1;
        CHECK_NEAR(pixel[0], color.red, 5 + step);
        CHECK_NEAR(pixel[1], color.green, 6);
        CHECK_NEAR(pixel[2], color.blue, 5 + step);
    }
}

Shot firstShot(const std::string &properties, const std::string &downstream)
{
    Pipeline pipeline("camera3src device=virtual is-live=false num-buffers=1 " + properties + " ! " +
                      downstream + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    return tap.shots().at(0);
}

BusError errorOfPipeline(const std::string &description)
{
    return Pipeline(description).runToError();
}

CAMERA3_TEST(threePadsGetEveryCaptureWithOneTimestamp)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=10 "
                      "c.src ! video/x-raw,format=NV12,width=1280,height=720 ! fakesink name=a "
                      "c.src_0 ! video/x-raw,format=RGB,width=322,height=242 ! videoconvert ! "
                      "video/x-raw,format=BGRx ! fakesink name=b "
                      "c.src_1 ! image/jpeg,width=640,height=360 ! fakesink name=j");
    const Tap *taps[] = {&pipeline.tap("a"), &pipeline.tap("b"), &pipeline.tap("j")};
    pipeline.run();

    const std::vector<Shot> first = taps[0]->shots();
    guint firstGroup = 0;
    CHECK(gst_event_parse_group_id(taps[0]->events(GST_EVENT_STREAM_START).at(0).get(), &firstGroup));
    for (const Tap *tap : taps) {
        const std::vector<Shot> shots = tap->shots();
        CHECK_EQ(shots.size(), 10);
        checkChart(shots.back());
        for (size_t i = 0; i < shots.size(); i++) {
            CHECK_EQ(shots[i].offset(), i);
            CHECK_EQ(shots[i].integer("frame-number"), i);
            CHECK_EQ(shots[i].pts(), first[i].pts());
            CHECK_EQ(shots[i].integer(kSensorTime), first[i].integer(kSensorTime));
            CHECK_EQ(gst_buffer_get_reference_timestamp_meta(shots[i].buffer.get(), nullptr)->timestamp,
                     first[i].integer(kSensorTime));
            CHECK_EQ(GST_BUFFER_DURATION(shots[i].buffer.get()), GST_SECOND / 30);
        }
        guint group = 0;
        CHECK(gst_event_parse_group_id(tap->events(GST_EVENT_STREAM_START).at(0).get(), &group));
        CHECK_EQ(group, firstGroup);
        CHECK_EQ(tap->events(GST_EVENT_EOS).size(), 1);
    }
    const int64_t runningTime =
        first[9].integer(kSensorTime) - int64_t(gst_element_get_base_time(pipeline.element("c")));
    CHECK_EQ(first[9].pts(), runningTime);
    CHECK_EQ(stat(pipeline, "src_1/delivered"), 10);
}

CAMERA3_TEST(everyFormatIsRightAtOddSizes)
{
    for (const PixelFormat format : rawPadFormats()) {
        const Shot shot =
            firstShot("", std::string("video/x-raw,width=641,height=363,format=") + formatInfo(format).name);
        CHECK(layoutOf(shot.buffer.get(), shot.format()) == defaultLayout(format, {641, 363}));
        checkChart(shot);
    }
}

CAMERA3_TEST(theColorimetryThatDownstreamAsksForIsTrue)
{
    for (const char *colorimetry : {"bt601", "bt709", "1:4:0:0", "bt2020", "sRGB"}) {
        const Shot shot = firstShot(
            "", std::string("video/x-raw,format=I420,width=640,height=360,colorimetry=") + colorimetry);
        CHECK_CONTAINS(describeCaps(shot.caps.get()), colorimetry);
        checkChart(shot);
    }
}

CAMERA3_TEST(openCapsGetSensibleValues)
{
    CHECK_TEXT(firstShot("", "identity").format().toString(), "NV12 1280x720 at 30/1 fps");
    CHECK_TEXT(firstShot("", "video/x-raw,height=360").format().toString(), "NV12 640x360 at 30/1 fps");
    CHECK_TEXT(firstShot("", "video/x-raw,width=[2,320],framerate={5/1,25/1}").format().toString(),
               "NV12 320x180 at 25/1 fps");
    CHECK_TEXT(firstShot("", "videoconvert ! videoscale ! video/x-raw,format=RGB,width=320,height=240")
                   .format()
                   .toString(),
               "RGB 320x240 at 30/1 fps");
    CHECK_TEXT(
        firstShot("sensor-caps=video/x-raw,format=YUY2,width=640,height=480,framerate=15/2", "identity")
            .format()
            .toString(),
        "YUY2 640x480 at 15/2 fps");
    CHECK_TEXT(firstShot("", "video/x-bayer").format().toString(), "rggb 1280x720 at 30/1 fps");
}

CAMERA3_TEST(slowerPadsTakeEvenlySpacedFramesAtExactFractions)
{
    Pipeline pipeline("camera3src name=c device=virtual is-live=false num-buffers=24 c.src ! " + kSmall +
                      ",framerate=30000/1001 ! fakesink name=a c.src_0 ! " + kSmall +
                      ",framerate=7500/1001 ! fakesink name=b");
    const Tap &fast = pipeline.tap("a");
    const Tap &slow = pipeline.tap("b");
    pipeline.run();
    CHECK_EQ(fast.count(), 24);
    CHECK_EQ(slow.count(), 6);
    for (int64_t i = 0; i < 6; i++) {
        const Shot shot = slow.shots()[i];
        CHECK_EQ(shot.offset(), 4 * i);
        CHECK_NEAR(shot.pts(), (Fraction{7500, 1001}.timeOf(i)), 1);
        CHECK_EQ(GST_BUFFER_DURATION(shot.buffer.get()), 133466666);
        CHECK_EQ(shot.discont(), i == 0);
    }
}

CAMERA3_TEST(aLonePadBelowThePinnedRateGetsItsNumBuffers)
{
    Pipeline pipeline(
        "camera3src device=virtual is-live=false num-buffers=4 sensor-caps=video/x-raw,framerate=30/1 ! " +
        kSmall + ",framerate=10/1 ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    CHECK_EQ(tap.count(), 4);
    CHECK_EQ(tap.shots()[3].pts(), 300 * GST_MSECOND);
}

CAMERA3_TEST(theMetaSurvivesCommonElements)
{
    const char *chain = " ! queue ! tee ! videoconvert ! videoscale ! video/x-raw,format=RGB,width=64";
    CHECK_EQ(firstShot("", kSmall + chain).integer(kExposureTime), kSceneExposureTime);
}

CAMERA3_TEST(theMetaSurvivesEncoders)
{
    for (const char *encoder : {"x264enc tune=zerolatency", "jpegenc"})
        CHECK_EQ(firstShot("", kSmall + " ! " + encoder).integer(kExposureTime), kSceneExposureTime);
}

CAMERA3_TEST(cropTravelsAsMetaOrCutsThePixels)
{
    const std::vector<uint8_t> whole = firstShot("", "video/x-raw,format=RGB,width=320,height=180").rgb();
    for (const bool takesMeta : {false, true}) {
        Pipeline pipeline("camera3src device=virtual is-live=false num-buffers=1 src::crop=<100,40,20,10> ! "
                          "video/x-raw,format=RGB,width=200,height=130 ! fakesink name=a");
        Tap &tap = pipeline.tap("a");
        tap.onAllocation = [&](GstQuery *query) {
            gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
            if (takesMeta)
                gst_query_add_allocation_meta(query, GST_VIDEO_CROP_META_API_TYPE, nullptr);
        };
        pipeline.run();
        const Shot shot = tap.shots().at(0);
        CHECK_EQ(gst_buffer_get_video_crop_meta(shot.buffer.get()) != nullptr, takesMeta);
        CHECK_EQ(shot.bytes().size(), takesMeta ? 320 * 180 * 3 : 200 * 130 * 3);
        // A consumer that goes by the video meta alone, as one does that copies the frame, sees the same.
        const std::vector<uint8_t> seen = shot.rgb();
        CHECK_EQ(memcmp(seen.data(), &whole[(40 * 320 + 100) * 3], 600), 0);
        const MappedBuffer mapped(shot.buffer.get(), GST_MAP_READ);
        for (int y = 0; y < 130; y++)
            CHECK_EQ(memcmp(mapped.image(shot.format()).row(0, y), &whole[((y + 40) * 320 + 100) * 3], 600),
                     0);
    }
}

CAMERA3_TEST(theLatencyAnswerCoversAFrameAndTheQueue)
{
    Pipeline pipeline("camera3src name=c device=virtual src::max-queued=3 ! " + kSmall +
                      ",framerate=10/1 ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 5);
    const Ref<GstQuery> query(gst_query_new_latency());
    CHECK(gst_pad_query(padOf(pipeline, "src"), query.get()));
    gboolean live = false;
    GstClockTime least = 0;
    GstClockTime most = 0;
    gst_query_parse_latency(query.get(), &live, &least, &most);
    CHECK(live);
    CHECK_EQ(most - least, 300 * GST_MSECOND);

    CHECK_EQ(least, 120 * GST_MSECOND);
    for (const Shot &shot : tap.shots())
        CHECK_EQ(shot.arrival - shot.integer(kSensorTime), 100 * GST_MSECOND);
}

CAMERA3_TEST(aSteadilyLateCameraRaisesItsLatency)
{
    Pipeline pipeline("camera3src name=c device=virtual ae-enable=false exposure-time=100000 ! " + kSmall +
                      " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.play();
    waitForMore(tap, 10);
    const Ref<GstQuery> query(gst_query_new_latency());
    CHECK(gst_pad_query(padOf(pipeline, "src"), query.get()));
    GstClockTime least = 0;
    gst_query_parse_latency(query.get(), nullptr, &least, nullptr);
    CHECK(least >= 100 * GST_MSECOND);
    CHECK(!pipeline.messages(GST_MESSAGE_LATENCY).empty());
    CHECK_EQ(GST_BUFFER_DURATION(tap.shots().back().buffer.get()), 100 * GST_MSECOND);
}

CAMERA3_TEST(theMountingIsSentAsATag)
{
    Pipeline pipeline("camera3src name=c device=virtual num-buffers=1 ! " + kSmall + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    GstTagList *tags = nullptr;
    gst_event_parse_tag(tap.events(GST_EVENT_TAG).at(0).get(), &tags);
    CHECK_CONTAINS(takeString(gst_tag_list_to_string(tags)), "image-orientation=(string)rotate-0");
    CHECK_EQ(integerField(pipeline.structure("c", "characteristics").get(), "android.sensor.orientation"), 0);
}

CAMERA3_TEST(impossibleCapsSayWhatWasAskedAndWhatIsOnOffer)
{
    const BusError tooLarge =
        errorOfPipeline("camera3src device=virtual ! video/x-raw,width=9000,height=6000 ! fakesink");
    CHECK(tooLarge.domain == GST_STREAM_ERROR && tooLarge.code == GST_STREAM_ERROR_FORMAT);
    CHECK_CONTAINS(tooLarge.text, "width=9000");
    CHECK_CONTAINS(tooLarge.text, "3840x2160");
    CHECK_CONTAINS(
        errorOfPipeline("camera3src device=virtual sensor-caps=video/x-raw,format=UYVY ! fakesink").text,
        "no mode that matches sensor-caps");
    CHECK_CONTAINS(
        errorOfPipeline("camera3src name=c device=virtual c.src ! video/x-bayer,width=640,height=480 ! "
                        "fakesink c.src_0 ! video/x-raw,width=1280 ! fakesink")
            .text,
        "together with src (rggb 640x480)");
    CHECK_CONTAINS(
        errorOfPipeline("camera3src device=virtual ! video/x-raw,colorimetry=smpte240m ! fakesink").text,
        "colorimetry smpte240m");
    CHECK_CONTAINS(errorOfPipeline("camera3src device=virtual").text, "not-linked");
    CHECK_CONTAINS(errorOfPipeline("camera3src device=virtual ! identity").text, "not-linked");
}

CAMERA3_TEST(aFileOfWhichNoFrameDecodesIsAnError)
{
    runCommand("/usr/bin/python3 -c \"from PIL import Image; Image.new('CMYK', (64, 48)).save('" +
               scratchPath("cmyk.jpg") + "')\"");
    for (const char *loop : {"false", "true"}) {
        Pipeline pipeline("camera3src is-live=false device=" + scratchPath("cmyk.jpg") + " loop=" + loop +
                          " ! fakesink");
        CHECK_CONTAINS(pipeline.runToError().text, "could not be decoded");
        CHECK_EQ(pipeline.messages(GST_MESSAGE_WARNING).size(), 1);
    }
}

CAMERA3_TEST(whatIsNoCameraSaysSo)
{
    const BusError missing = errorOfPipeline("camera3src device=/dev/video-none ! fakesink");
    CHECK(missing.domain == GST_RESOURCE_ERROR && missing.code == GST_RESOURCE_ERROR_NOT_FOUND);
    CHECK_CONTAINS(missing.text, "/dev/video-none");

    writeFile(scratchPath("notes.mjpeg"), "not a picture");
    const BusError text = errorOfPipeline("camera3src device=" + scratchPath("notes.mjpeg") + " ! fakesink");
    CHECK(text.domain == GST_STREAM_ERROR);
    CHECK_CONTAINS(text.text, "notes.mjpeg");
}

} // namespace
} // namespace camera3::test
