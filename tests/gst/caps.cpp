// The forms that caps take, and what newer GStreamer makes of our buffers.
#include "gst/common/dmabuf_caps.h"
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

#if GST_CHECK_VERSION(1, 24, 0)

CAMERA3_TEST(drmNamesAreThoseOfGStreamer)
{
    for (const FormatInfo &info : allFormats()) {
        const guint32 fourcc = info.drmName ? gst_video_dma_drm_fourcc_from_string(info.drmName, nullptr) : 0;
        CHECK_EQ(gst_video_dma_drm_fourcc_to_format(fourcc), gstVideoFormat(info.format));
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
