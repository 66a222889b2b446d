// The forms that caps take, and what newer GStreamer makes of our buffers.
#include "gst/common/dmabuf_caps.h"
#include "hal/base/text.h"
#include "hal/sensor/virtual/chart.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

Ref<GstCaps> capsOf(const std::string &text)
{
    return Ref<GstCaps>(gst_caps_from_string(text.c_str()));
}

const std::string kDrm = "video/x-raw(memory:DMABuf),format=DMA_DRM,width=64,height=48";

CAMERA3_TEST(onlyLinearDrmFormatsAreTaken)
{
    const Ref<GstCaps> asked = capsOf(kDrm + ",drm-format={NV12:0x0100000000000002,XR24,AR30}");
    CHECK(gst_caps_is_equal(fromMemoryForm(asked.get(), MemoryForm::DmaDrm).get(),
                            capsOf("video/x-raw,format=BGRx,width=64,height=48").get()));
    CHECK(gst_caps_is_empty(fromMemoryForm(asked.get(), MemoryForm::DmaBuf).get()));
    CHECK(gst_caps_is_empty(fromMemoryForm(asked.get(), MemoryForm::System).get()));
    CHECK(formatFromCaps(capsOf(kDrm + ",drm-format=YU12").get()).value().format == PixelFormat::I420);
    CHECK(!formatFromCaps(capsOf(kDrm + ",drm-format=NV12:0x0100000000000002").get()));
}

CAMERA3_TEST(padTemplatesHaveTheDrmFormWhereGStreamerKnowsIt)
{
    for (const char *name : {"camera3src", "camera3reprocess"}) {
        const Ref<GstElementFactory> factory(gst_element_factory_find(name));
        const auto gives = [&](const std::string &caps) {
            return gst_element_factory_can_src_any_caps(factory.get(), capsOf(caps).get());
        };
        CHECK(gives("video/x-raw(memory:DMABuf),format=NV12"));
        CHECK_EQ(gives(kDrm + ",drm-format=NV12"), GST_CHECK_VERSION(1, 24, 0));
        CHECK(!gives(kDrm + ",drm-format=NV12:0x0100000000000002"));
    }
}

CAMERA3_TEST(formatsKeepTheirOrderOfPreference)
{
    CHECK_TEXT(padFormatList("video/x-raw"), "{ NV12, I420, YUY2, GRAY8, RGB, BGR, RGBx, BGRx }");
    CHECK(rawPadFormats() ==
          (std::vector{PixelFormat::NV12,   PixelFormat::I420, PixelFormat::YUYV, PixelFormat::RGB,
                       PixelFormat::BGR,    PixelFormat::RGBx, PixelFormat::BGRx, PixelFormat::Gray8,
                       PixelFormat::NV21,   PixelFormat::UYVY, PixelFormat::RGBA, PixelFormat::BGRA,
                       PixelFormat::YV12,   PixelFormat::I422, PixelFormat::I444, PixelFormat::YVYU,
                       PixelFormat::VYUY,   PixelFormat::NV16, PixelFormat::NV61, PixelFormat::NV24,
                       PixelFormat::RGB565, PixelFormat::RGBP, PixelFormat::BGRP}));
    for (const FormatInfo &info : allFormats())
        CHECK(info.streamFormats[0] != 0);
}

CAMERA3_TEST(defaultLayoutsAndColorsAreThoseOfGStreamer)
{
    for (const FormatInfo &info : allFormats()) {
        if (isCompressed(info.format) || info.family == FormatFamily::Bayer)
            continue;
        for (const int width : {1, 2, 3, 4, 5, 6, 7, 9, 641, 3841}) {
            for (const int height : {1, 2, 3, 363, 576, 577, 2161}) {
                GstVideoInfo theirs;
                CHECK(gst_video_info_set_format(&theirs, gstVideoFormat(info.format), width, height));
                const FrameLayout layout = defaultLayout(info.format, {width, height});
                CHECK_EQ(layout.bytes, theirs.size);
                CHECK_EQ(info.planeCount, GST_VIDEO_INFO_N_PLANES(&theirs));
                for (int i = 0; i < info.planeCount; i++) {
                    CHECK_EQ(layout.offsets[i], theirs.offset[i]);
                    CHECK_EQ(layout.strides[i], theirs.stride[i]);
                }
                CHECK_TEXT(colorimetryName(info.format, defaultColorSpace(info.format, {width, height})),
                           takeString(gst_video_colorimetry_to_string(&theirs.colorimetry)));
            }
        }
    }
}

CAMERA3_TEST(colorimetryNamesAreReadAsGStreamerReadsThem)
{
    for (const char *name :
         {"bt601", "bt709", "smpte240m", "sRGB", "bt2020", "bt2020-10", "bt2100-pq", "bt2100-hlg"}) {
        GstVideoColorimetry theirs;
        CHECK(gst_video_colorimetry_from_string(&theirs, name));
        const Colorimetry named = parseColorimetry(name).value();
        const Colorimetry numbered = parseColorimetry(strprintf("%d:%d:%d:%d", theirs.range, theirs.matrix,
                                                                theirs.transfer, theirs.primaries))
                                         .value();
        CHECK(named.color == numbered.color && named.hasOurMatrix == numbered.hasOurMatrix);
        CHECK_EQ(named.transfer, theirs.transfer);
    }
}

CAMERA3_TEST(onlyTrueLabelsCanBeCarried)
{
    for (const char *label :
         {"bt601", "bt709", "bt2020", "bt2020-10", "sRGB", "1:4:0:0", "1:3:5:1", "0:0:0:0"})
        fail_unless(canCarryColorimetry(label), "%s is refused", label);
    for (const char *label : {"smpte240m", "2:5:5:1", "2:2:5:1", "2:9:5:1", "bt2100-pq", "bt2100-hlg",
                              "2:6:14:7", "2:6:15:7", "1:1:1:1", "2:3:9:1", "2:3:10:1", "2:3:5", "vivid", ""})
        fail_unless(!canCarryColorimetry(label), "%s is accepted", label);
    CHECK(canCarryColorimetry("smpte240m", "smpte240m"));
    CHECK(canCarryColorimetry("1:1:14:7", "bt2100-pq"));
    CHECK(!canCarryColorimetry("bt2100-hlg", "bt2100-pq"));
}

std::string labelAfter(const std::string &description)
{
    Pipeline pipeline(description + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    return gst_structure_get_string(gst_caps_get_structure(tap.shots().at(0).caps.get(), 0), "colorimetry");
}

std::string refusalOf(const std::string &description)
{
    return Pipeline(description + " ! fakesink").runToError().text;
}

CAMERA3_TEST(theSourceDoesNotLabelItsPixelsHdr)
{
    const std::string camera = "camera3src device=virtual num-buffers=1 ! ";
    CHECK_CONTAINS(refusalOf(camera + kSmall + ",colorimetry=bt2100-pq"), "colorimetry bt2100-pq");
    CHECK_CONTAINS(refusalOf(camera + "image/jpeg,colorimetry=2:6:15:7"), "colorimetry 2:6:15:7");
    CHECK_CONTAINS(refusalOf(camera + "video/x-bayer,colorimetry=bt2100-pq"), "colorimetry bt2100-pq");
    CHECK_TEXT(labelAfter(camera + kSmall + ",colorimetry={bt2100-pq,bt2020}"), "bt2020");
    CHECK_TEXT(labelAfter(camera + "image/jpeg,width=160,height=90,colorimetry=1:4:0:0"), "1:4:0:0");
}

CAMERA3_TEST(reprocessingLabelsHdrOnlyWhatCameSo)
{
    const auto from = [](const char *label) {
        return "videotestsrc num-buffers=1 ! " + kSmall + ",colorimetry=" + label + " ! camera3reprocess";
    };
    CHECK_CONTAINS(refusalOf(from("bt709") + " ! video/x-raw,colorimetry=bt2100-pq"),
                   "colorimetry bt2100-pq");
    CHECK_CONTAINS(refusalOf(from("bt709") + " ! video/x-raw,colorimetry=smpte240m"),
                   "colorimetry smpte240m");
    CHECK_TEXT(labelAfter(from("bt709") + " ! video/x-raw,colorimetry={bt2100-hlg,bt601}"), "bt601");
    CHECK_TEXT(labelAfter(from("bt2100-pq") + " ! video/x-raw,width=80,colorimetry=bt2100-pq"), "bt2100-pq");
    CHECK_TEXT(labelAfter(from("bt2100-hlg")), "bt2100-hlg");
    CHECK_TEXT(labelAfter(from("bt2100-pq") + " ! video/x-raw,format=RGB"), "1:1:14:7");
    CHECK_CONTAINS(refusalOf(from("bt2100-pq") + " ! video/x-raw,format=NV12,colorimetry=bt709"),
                   "colorimetry bt709");
}

CAMERA3_TEST(recordingsWithOtherLabelsReplayWithTheNearestMatrix)
{
    for (const auto &[recorded, replayed] : {std::pair("smpte240m", "bt709"), {"bt2100-pq", "bt2020"}}) {
        const std::string folder = scratchPath(recorded);
        Pipeline(strprintf("videotestsrc num-buffers=1 ! %s,colorimetry=%s ! camera3sink location=%s",
                           kSmall.c_str(), recorded, folder.c_str()))
            .run();
        CHECK_TEXT(labelAfter("camera3src is-live=false device=" + folder), replayed);
    }
}

#if GST_CHECK_VERSION(1, 24, 0)

CAMERA3_TEST(drmNamesAreThoseOfGStreamer)
{
    for (const FormatInfo &info : allFormats()) {
        const GstVideoFormat format = gstVideoFormat(info.format);
        if (info.drmName) {
            const uint32_t fourcc = gst_video_dma_drm_fourcc_from_string(info.drmName, nullptr);
            CHECK_EQ(gst_video_dma_drm_fourcc_to_format(fourcc), format);
        } else if (format != GST_VIDEO_FORMAT_UNKNOWN) {
            // Only a format that DRM lacks, such as planar RGB, may go without a name.
            CHECK_EQ(gst_video_dma_drm_fourcc_from_format(format), 0U);
        }
    }
}

CAMERA3_TEST(theMetaAndThePixelsCrossAUnixSocket)
{
    const std::string socket = scratchPath("s");
    Pipeline sender("camera3src name=c device=virtual burst=\"a,label=\\\"one, two\\\"\" ! " + kSmall +
                    " ! unixfdsink name=a sync=false socket-path=" + socket);
    const Tap &sent = sender.tap("a");
    sender.setState(GST_STATE_PLAYING);
    Pipeline receiver("unixfdsrc num-buffers=5 socket-path=" + socket + " ! fakesink name=b");
    const Tap &received = receiver.tap("b");
    receiver.run();

    CHECK_EQ(received.count(), 5);
    for (const Shot &copy : received.shots()) {
        const std::vector<Shot> originals = sent.shots();
        const auto original = std::ranges::find(originals, copy.offset(), &Shot::offset);
        CHECK(original != originals.end() && original->bytes() == copy.bytes());
        CHECK_TEXT(takeString(gst_structure_to_string(copy.meta())),
                   takeString(gst_structure_to_string(original->meta())));
        CHECK_TEXT(copy.label(), "one, two");
        CHECK(copy.integer(kExposureTime) > 0);
    }
}

// In 1.26.2 bayer2rgb makes its own output buffers too small, so it needs the pool of videoconvert.
CAMERA3_TEST(theStockBayer2rgbReadsDeepMosaics)
{
    const auto developed = [](const std::string &format) {
        Pipeline pipeline(
            "camera3src device=virtual num-buffers=1 exposure-time=10000 ! video/x-bayer,format=" + format +
            ",width=640,height=360 ! bayer2rgb ! videoconvert ! video/x-raw,format=RGB ! fakesink name=a");
        const Tap &tap = pipeline.tap("a");
        pipeline.run();
        return tap.shots().at(0).rgb();
    };
    const std::vector<uint8_t> shallow = developed("grbg");
    const Rect red = chartPatch(14, {640, 360});
    const size_t at = (size_t(red.y + red.height / 2) * 640 + red.x + red.width / 2) * 3;
    CHECK(shallow[at] > shallow[at + 2]);
    for (const char *format : {"grbg10le", "grbg12le"})
        CHECK(psnr(developed(format), shallow) > 40);
}

#endif

} // namespace
} // namespace camera3::test
