#include "tests/gst/pi/rig.h"

#include <gst/allocators/allocators.h>
#include <gst/video/video.h>

#include "hal/base/text.h"

namespace camera3::test::pi {

void useBoard(Isp isp, Module module)
{
    board.isp = isp;
    board.module = module;
    board.driver = isp == Isp::Vc4 ? "unicam" : "rp1-cfe";
}

std::string videoTo(const char *sink, Size size, int rate)
{
    return strprintf(
        " ! video/x-raw,format=I420,width=%d,height=%d,framerate=%d/1 ! fakesink async=false name=%s ",
        size.width, size.height, rate, sink);
}

std::vector<Shot> takeShots(Pipeline &pipeline, size_t count, const char *sink)
{
    const Tap &tap = pipeline.tap(sink);
    const size_t before = tap.count();
    pipeline.play();
    WAIT_UNTIL(tap.count() >= before + count || !pipeline.messages(GST_MESSAGE_ERROR).empty());
    if (tap.count() < before + count)
        fail_unless(false, "%s", pipeline.runToError().text.c_str());
    std::vector<Shot> shots = tap.shots();
    shots.erase(shots.begin(), shots.begin() + ptrdiff_t(before));
    return shots;
}

// At a share of the way from the first sample to the last.
static int sampleAt(const Shot &shot, int component, double across, double down)
{
    GstVideoInfo info;
    GstVideoFrame frame;
    CHECK(gst_video_info_from_caps(&info, shot.caps.get()));
    CHECK(gst_video_frame_map(&frame, &info, shot.buffer.get(), GST_MAP_READ));
    const auto x = ptrdiff_t(across * (GST_VIDEO_FRAME_COMP_WIDTH(&frame, component) - 1));
    const auto y = ptrdiff_t(down * (GST_VIDEO_FRAME_COMP_HEIGHT(&frame, component) - 1));
    const int sample =
        GST_VIDEO_FRAME_COMP_DATA(&frame, component)[y * GST_VIDEO_FRAME_COMP_STRIDE(&frame, component) +
                                                     x * GST_VIDEO_FRAME_COMP_PSTRIDE(&frame, component)];
    gst_video_frame_unmap(&frame);
    return sample;
}

void checkShows(const Shot &shot, Rect area)
{
    const auto [width, height] = sensorSize();
    CHECK_NEAR(sampleAt(shot, 1, 0, 0), 255.0 * area.x / width, 3);
    CHECK_NEAR(sampleAt(shot, 1, 1, 1), 255.0 * (area.x + area.width) / width, 3);
    CHECK_NEAR(sampleAt(shot, 2, 0, 0), 255.0 * area.y / height, 3);
    CHECK_NEAR(sampleAt(shot, 2, 1, 1), 255.0 * (area.y + area.height) / height, 3);
}

int exposureLuma(const Shot &shot)
{
    return sampleAt(shot, 0, 0.25, 0.5);
}

int focusLuma(const Shot &shot)
{
    return sampleAt(shot, 0, 0.75, 0.5);
}

static double numberOf(const GValue *value)
{
    GValue number = G_VALUE_INIT;
    CHECK(value && g_value_transform(value, g_value_init(&number, G_TYPE_DOUBLE)));
    return g_value_get_double(&number);
}

std::vector<double> numbersIn(const Shot &shot, const char *field)
{
    const GValue *value = gst_structure_get_value(shot.meta(), field);
    if (!value || !GST_VALUE_HOLDS_ARRAY(value))
        return {numberOf(value)};
    std::vector<double> numbers(gst_value_array_get_size(value));
    for (guint i = 0; i < numbers.size(); i++)
        numbers[i] = numberOf(gst_value_array_get_value(value, i));
    return numbers;
}

LoanCounter::LoanCounter(Tap &tap, bool takesVideoMeta)
{
    tap.onBuffer = [count = count](GstBuffer *buffer) {
        *count += gst_is_dmabuf_memory(gst_buffer_peek_memory(buffer, 0));
    };
    if (takesVideoMeta)
        tap.onAllocation = [](GstQuery *query) {
            gst_query_add_allocation_meta(query, GST_VIDEO_META_API_TYPE, nullptr);
        };
}

} // namespace camera3::test::pi
