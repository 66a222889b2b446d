// Pads that get the driver's own buffers.
#include <atomic>
#include <fstream>
#include <gst/allocators/allocators.h>
#include <linux/videodev2.h>

#include "gst/common/geometry_meta.h"
#include "hal/sensor/sensor.h"
#include "tests/guest/driver_hook.h"
#include "tests/guest/elements.h"

namespace camera3::guest {

using test::Pipeline;
using test::Shot;
using test::Tap;

static const std::string kSensorYuy2 = "video/x-raw,format=YUY2,width=320";

// Asks the kernel whether the pixels that a consumer reads lie in a mapping of a video node.
static bool liesInDriver(GstBuffer *buffer)
{
    GstMapInfo mapped;
    CHECK(gst_buffer_map(buffer, &mapped, GST_MAP_READ));
    const auto address = reinterpret_cast<uintptr_t>(mapped.data);
    gst_buffer_unmap(buffer, &mapped);
    std::ifstream maps("/proc/self/maps");
    for (std::string line; std::getline(maps, line);) {
        size_t dash = 0;
        if (address >= std::stoull(line, &dash, 16) &&
            address < std::stoull(line.substr(dash + 1), nullptr, 16))
            return line.find("/dev/video") != std::string::npos;
    }
    return false;
}

// Counts a sink's buffers that were not copied. It must outlive the pipeline.
struct Uncopied {
    Tap &watch(Tap &tap)
    {
        tap.onBuffer = [this](GstBuffer *buffer) {
            if (!liesInDriver(buffer))
                return;
            CHECK(gst_is_dmabuf_memory(gst_buffer_peek_memory(buffer, 0)));
            count++;
        };
        return tap;
    }

    std::atomic<size_t> count = 0;
};

// No more than can be lent at once, so that the emulator's pace cannot force a copy.
static const std::string kFewFrames =
    "src::on-full=block num-buffers=" + std::to_string(Sensor::kMaxLentFrames);

CAMERA3_TEST(zeroCopyServesTheMatchingPadBesideAConvertedOne)
{
    for (const char *path : {kVivid, kVividMultiPlanar}) {
        const ScopedControl red = showRed(path);
        Uncopied same;
        Uncopied other;

        Pipeline pipeline(vividSource(kFewFrames, path) + branch("src", kSensorYuy2, "same") +
                          branch("src_0", "video/x-raw,format=NV12", "other"));
        Tap &sameTap = same.watch(pipeline.tap("same"));
        // As videoconvert and most encoders do.
        sameTap.onAllocation = [](GstQuery *query) {
            gst_query_add_allocation_pool(query, Ref<GstBufferPool>(gst_video_buffer_pool_new()).get(), 0, 0,
                                          0);
        };
        const Tap &otherTap = other.watch(pipeline.tap("other"));
        pipeline.run();
        CHECK_EQ(same.count, Sensor::kMaxLentFrames);
        CHECK_EQ(other.count, 0);
        checkRed(sameTap.shots().back());
        checkRed(otherTap.shots().back());
    }
}

CAMERA3_TEST(zeroCopyOfPaddedRowsNeedsAConsumerThatTakesVideoMeta)
{
    const ScopedControl red = showRed(kVivid);
    const DriverHook padding([](unsigned long request, void *argument, const std::function<int()> &driver) {
        if (request == VIDIOC_S_FMT)
            static_cast<v4l2_format *>(argument)->fmt.pix.bytesperline = 768;
        return driver();
    });
    for (const bool takesVideoMeta : {true, false}) {
        Uncopied uncopied;
        Pipeline pipeline(vividSource(kFewFrames, kVivid) + branch("src", kSensorYuy2, "out"));
        Tap &out = uncopied.watch(pipeline.tap("out"));
        out.onAllocation = [&](GstQuery *query) {
            if (takesVideoMeta)
                gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
        };
        pipeline.run();
        const Shot last = out.shots().back();
        CHECK_EQ(uncopied.count, takesVideoMeta ? Sensor::kMaxLentFrames : 0);
        CHECK_EQ(gst_buffer_get_video_meta(last.buffer.get())->stride[0], takesVideoMeta ? 768 : 640);
        checkRed(last);
    }
}

CAMERA3_TEST(zeroCopyIsLeftForACopyWhenTheBytesWouldDiffer)
{
    const auto uncopiedFrames = [](const std::string &webcamOptions, const std::string &caps,
                                   const std::string &properties = "") {
        const Webcam webcam(webcamOptions);
        Uncopied uncopied;
        Pipeline pipeline(webcamSource(webcam, caps, kFewFrames + properties) + branch("src", caps, "out"));
        const Tap &out = uncopied.watch(pipeline.tap("out"));
        pipeline.run();
        CHECK_EQ(out.count(), Sensor::kMaxLentFrames);
        const Shot last = out.shots().back();
        const std::vector<uint8_t> rgb = last.rgb();
        CHECK(rgb.back() > rgb.front() + 4);
        CHECK(caps != "image/jpeg" || last.bytes().ends_with("\xff\xd9"));
        return size_t(uncopied.count);
    };
    CHECK_EQ(uncopiedFrames("", "video/x-raw,format=YUY2"), Sensor::kMaxLentFrames);
    CHECK_EQ(uncopiedFrames("", "video/x-raw,format=YUY2", " zoom=1.2"), 0);
    CHECK_EQ(uncopiedFrames("--padding 100", "image/jpeg"), Sensor::kMaxLentFrames);
    CHECK_EQ(uncopiedFrames("--no-huffman-tables", "image/jpeg"), 0);
}

CAMERA3_TEST(zeroCopyGivesWayToARegionAndComesBack)
{
    const Webcam webcam("--modes MJPG:320x240@15/YUY2:320x240@15");
    for (const std::string caps : {"video/x-raw,format=YUY2", "image/jpeg"}) {
        Uncopied uncopied;
        Pipeline pipeline(webcamSource(webcam, caps, "src::on-full=block") + branch("src", caps, "out"));
        const Tap &out = uncopied.watch(pipeline.tap("out"));
        const Ref<GstPad> pad(gst_element_get_static_pad(pipeline.element("c"), "src"));
        const auto pixelsWith = [&](const char *region, const Affine &matrix) {
            gst_util_set_object_arg(G_OBJECT(pad.get()), "region", region);
            WAIT_UNTIL(out.count() > 0 && geometryMatrixOf(out.shots().back().buffer.get()) == matrix);
            return out.shots().back().rgb();
        };
        pipeline.play();
        const std::vector<uint8_t> bars = pixelsWith("<>", {});
        // It lies within the last of the eight bars.
        const std::vector<uint8_t> close =
            pixelsWith("<291,5,20,15>", Affine::between({291, 5, 20, 15}, {0, 0, 320, 240}));
        CHECK(bars.back() > bars.front() + 4);
        CHECK_NEAR(close.front(), bars.back(), 2);
        const size_t lent = uncopied.count;
        CHECK_EQ(pixelsWith("<>", {}).front(), bars.front());
        WAIT_UNTIL(uncopied.count > lent);
    }
}

CAMERA3_TEST(zeroCopyFramesThatAreHoardedStallNobodyAndStayWhole)
{
    constexpr size_t kHoard = 14;
    std::vector<Ref<GstBuffer>> hoard;
    std::vector<Shot> asReceived;
    std::atomic<size_t> lentAgain = 0;
    std::atomic<bool> hoarding = true;
    const auto checkHoard = [&] {
        size_t lent = 0;
        for (size_t i = 0; i < hoard.size(); i++) {
            const std::string bytes = asReceived[i].bytes();
            CHECK_EQ(gst_buffer_memcmp(hoard[i].get(), 0, bytes.data(), bytes.size()), 0);
            lent += liesInDriver(hoard[i].get());
        }
        return lent;
    };
    {
        // Each of vivid's frames has its number written in it.
        Pipeline pipeline(vividSource("src::max-buffers=" + std::to_string(kHoard)) +
                          branch("src", kSensorYuy2, "hoarder") +
                          branch("src_0", "video/x-raw,format=GRAY8", "other"));
        Tap &hoarder = pipeline.tap("hoarder");
        hoarder.onBuffer = [&](GstBuffer *buffer) {
            if (hoarding)
                hoard.emplace_back(gst_buffer_ref(buffer));
            else
                lentAgain += liesInDriver(buffer);
        };
        const Tap &other = pipeline.tap("other");
        pipeline.play();
        WAIT_UNTIL(hoarder.count() == kHoard);
        const size_t before = other.count();
        WAIT_UNTIL(other.count() > before + 12);
        CHECK_EQ(hoarder.count(), kHoard);
        asReceived = hoarder.shots();
        CHECK_EQ(checkHoard(), Sensor::kMaxLentFrames);

        hoarding = false;
        hoard.resize(1);
        WAIT_UNTIL(lentAgain > Sensor::kMaxLentFrames);
    }
    // The frame outlives the camera, and does not keep the next user from it.
    Pipeline(vividSource("num-buffers=2") + branch("src", kSensorYuy2, "out")).run();
    CHECK_EQ(checkHoard(), 1);

    GstMapInfo mapped;
    CHECK(gst_buffer_map(hoard[0].get(), &mapped, GST_MAP_READWRITE));
    gst_buffer_unmap(hoard[0].get(), &mapped);
    CHECK_EQ(checkHoard(), 0);
}

} // namespace camera3::guest
