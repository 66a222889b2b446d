// What comes at an awkward moment: errors and seeks at the end, refused crops, and calls from other threads.
#include "gst/common/closures.h"
#include "tests/gst/src/common.h"
#include "tests/modules/test_module.h"

namespace camera3::test {
namespace {

// A Y4M file of grey frames, with this text after them.
std::string clipOf(int frames, const std::string &tail = "")
{
    std::string content = "YUV4MPEG2 W64 H48 F30:1 Ip A1:1 C420jpeg\n";
    for (int i = 0; i < frames; i++)
        content += "FRAME\n" + std::string(4608, '\x80');
    writeFile(scratchPath("clip.y4m"), content + tail);
    return scratchPath("clip.y4m");
}

std::string hostedWith(const char *switches)
{
    g_setenv(test_module::kVariable, switches, true);
    return "camera3src name=c module=" TEST_MODULE " ";
}

CAMERA3_TEST(anErrorInTheLastFrameOfNumBuffersIsPostedWithItsSourceFile)
{
    const std::string clip = clipOf(7, std::string(10000, 'x'));
    for (int round = 0; round < 20; round++) {
        Pipeline pipeline("camera3src is-live=false num-buffers=8 device=" + clip + " ! fakesink");
        CHECK_CONTAINS(pipeline.runToError().text, "FRAME");
        gchar *debug = nullptr;
        gst_message_parse_error(pipeline.messages(GST_MESSAGE_ERROR).at(0).get(), nullptr, &debug);
        CHECK_CONTAINS(takeString(debug), "hal/sensor/replay/");
    }
}

CAMERA3_TEST(aHostedModuleThatFailsTheLastRequestDoesNotEndInSilence)
{
    Pipeline(hostedWith("error=device,frame=3") + "num-buffers=4 ! fakesink").runToError();
    Pipeline pipeline(hostedWith("error=request,frame=3") + "num-buffers=4 ! fakesink");
    pipeline.run();
    CHECK_CONTAINS(pipeline.warnings(), "failed its last request");
}

CAMERA3_TEST(aSeekWorksWhileTheLastStillsWaitForBuffers)
{
    for (const auto &[limit, frames] : {std::pair("num-buffers=12", 30), {"", 12}}) {
        Pipeline pipeline(concat(
            "camera3src name=c is-live=false device=", clipOf(frames), " ", limit,
            " still_0::max-buffers=2 c.src ! fakesink name=a c.still_0 ! image/jpeg ! fakesink name=s"));
        const Tap &stills = pipeline.tap("s");
        pipeline.setState(GST_STATE_PAUSED);
        CHECK(captureBurst(pipeline, "a;a;a;a;a;a;a;a;a;a"));
        advance(2s);
        CHECK(gst_element_seek_simple(pipeline.get(), GST_FORMAT_TIME, GST_SEEK_FLAG_FLUSH, 0));
        pipeline.run();
        CHECK_EQ(stills.count() + pipeline.elementMessages("camera3-still-failed").size(), 10);
    }
}

CAMERA3_TEST(aCropThatTheCapsRuleOutKeepsItsOldValueAndCostsNoFrame)
{
    for (const char *caps : {"video/x-raw,width=200,height=200", "image/jpeg,width=200,height=200"}) {
        Pipeline pipeline(concat("camera3src name=c device=virtual c.src ! ", kSmall,
                                 " ! fakesink name=a c.src_0 ! ", caps, " ! fakesink name=b"));
        const Tap &other = pipeline.tap("a");
        const Tap &cropped = pipeline.tap("b");
        pipeline.play();
        waitForMore(cropped, 3);
        gst_util_set_object_arg(G_OBJECT(padOf(pipeline, "src_0")), "crop", "<4000,1030,4000,1030>");
        waitForMore(cropped, 10);
        CHECK_CONTAINS(pipeline.warnings(), "src_0::crop keeps its old value");
        CHECK_EQ(pipeline.messages(GST_MESSAGE_WARNING).size(), 1);
        CHECK(pipeline.messages(GST_MESSAGE_ERROR).empty());
        Value crop(GST_TYPE_ARRAY);
        g_object_get_property(G_OBJECT(padOf(pipeline, "src_0")), "crop", crop.get());
        CHECK_TEXT(takeString(gst_value_serialize(crop.get())), "< (int)0, (int)0, (int)0, (int)0 >");
        checkUnbroken(other.shots());
        checkUnbroken(cropped.shots());
    }
}

CAMERA3_TEST(aPadWhoseNewCapsCannotBeServedEndsAlone)
{
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall +
                      " ! fakesink name=a c.src_0 ! capsfilter name=f caps=" + kSmall + " ! fakesink name=b");
    const Tap &other = pipeline.tap("a");
    const Tap &refused = pipeline.tap("b");
    pipeline.play();
    waitForMore(refused, 3);
    pipeline.set("f", "caps", "video/x-raw,width=9000");
    CHECK_CONTAINS(pipeline.runToError().text, "Pad src_0 cannot give");
    waitForMore(other, 10);
    CHECK_EQ(pipeline.messages(GST_MESSAGE_ERROR).size(), 1);
    CHECK_EQ(refused.events(GST_EVENT_EOS).size(), 1);
    checkUnbroken(other.shots());
}

CAMERA3_TEST(theErrorOfARefusedPadNamesThatPadWhileADirectionWaits)
{
    Pipeline pipeline(
        "camera3src name=c device=virtual sensor-caps=video/x-bayer,width=320,height=240 c.src ! "
        "video/x-bayer,width=320,height=240 ! fakesink name=a c.src_0 ! capsfilter name=f caps=" +
        kSmall + " ! fakesink name=b");
    const Tap &other = pipeline.tap("a");
    pipeline.play();
    waitForMore(other, 1);
    pipeline.set("c", "video-direction", "90r");
    WAIT_UNTIL(!pipeline.warnings().empty());
    CHECK_CONTAINS(pipeline.warnings(), "Pad src cannot give");
    pipeline.set("f", "caps", "video/x-raw,width=9000");
    CHECK_CONTAINS(pipeline.runToError().text, "Pad src_0 cannot give");
    waitForMore(other, 2);
}

void failBuffersOf(GstPad *pad)
{
    const auto fail = [](GstPad *, GstPadProbeInfo *info, gpointer) {
        gst_buffer_unref(gst_pad_probe_info_get_buffer(info));
        GST_PAD_PROBE_INFO_FLOW_RETURN(info) = GST_FLOW_ERROR;
        return GST_PAD_PROBE_HANDLED;
    };
    gst_pad_add_probe(pad, GST_PAD_PROBE_TYPE_BUFFER, fail, nullptr, nullptr);
}

// Replaces the pipeline's own sync handler.
void onMessage(const Pipeline &pipeline, GstMessageType type, const std::function<void()> &action)
{
    using Handler = std::function<void(GstMessage *)>;
    const Ref<GstBus> bus(gst_element_get_bus(pipeline.get()));
    gst_bus_set_sync_handler(bus.get(), nullptr, nullptr, nullptr);
    gst_bus_set_sync_handler(
        bus.get(),
        [](GstBus *, GstMessage *message, gpointer handler) {
            (*static_cast<Handler *>(handler))(Ref<GstMessage>(message).get());
            return GST_BUS_DROP;
        },
        new Handler([=](GstMessage *message) {
            if (message->type == type)
                action();
        }),
        deleteAs<Handler>);
}

void checkThatBothHandlersCanStop(const Pipeline &pipeline, GstMessageType type)
{
    std::atomic<int> stops = 0;
    onMessage(pipeline, type, [&] {
        // By then both handlers have begun.
        sleepFor(1ms);
        gst_element_set_state(pipeline.get(), GST_STATE_NULL);
        stops++;
    });
    gst_element_set_state(pipeline.get(), GST_STATE_PLAYING);
    WAIT_UNTIL(stops == 2);
    waitUntilIdle();
    CHECK_EQ(GST_STATE(pipeline.element("c")), GST_STATE_NULL);
}

CAMERA3_TEST(twoPadsThatFailTogetherCanBothStopThePipelineFromTheirHandlers)
{
    const Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall +
                            " ! fakesink async=false c.src_0 ! " + kSmall + " ! fakesink async=false");
    for (const char *pad : {"src", "src_0"})
        failBuffersOf(padOf(pipeline, pad));
    checkThatBothHandlersCanStop(pipeline, GST_MESSAGE_ERROR);
}

CAMERA3_TEST(twoPadsThatWarnTogetherCanBothStopThePipelineFromTheirHandlers)
{
    const Pipeline pipeline("camera3src name=c device=virtual num-buffers=3 c.src ! " + kSmall +
                            " ! fakesink c.still_0 ! fakesink c.still_1 ! fakesink");
    checkThatBothHandlersCanStop(pipeline, GST_MESSAGE_WARNING);
}

CAMERA3_TEST(theHandlerOfAPadsErrorCanReleaseThatPad)
{
    std::atomic<bool> isReleased = false;
    Pipeline pipeline("camera3src name=c device=virtual c.src ! " + kSmall + " ! fakesink name=a c.src_0 ! " +
                      kSmall + " ! fakesink async=false");
    const Tap &other = pipeline.tap("a");
    // An error during the change of state would abort it, and leave the other sink in its preroll.
    pipeline.setState(GST_STATE_PLAYING);
    onMessage(pipeline, GST_MESSAGE_ERROR, [&] {
        gst_element_release_request_pad(pipeline.element("c"), padOf(pipeline, "src_0"));
        isReleased = true;
    });
    failBuffersOf(padOf(pipeline, "src_0"));
    WAIT_UNTIL(isReleased);
    waitForMore(other, 10);
    checkUnbroken(other.shots());
}

// Each of these messages arises on another of the camera's threads.
CAMERA3_TEST(aSyncHandlerCanGoToNullOnAnyMessageOfTheElement)
{
    struct Case {
        const char *switches;
        std::string pipeline;
        GstMessageType type;
    };
    const std::string hosted = hostedWith("");
    const std::vector<Case> cases{
        {"", "camera3src name=c device=virtual fakesink async=false", GST_MESSAGE_ERROR},
        {"", "camera3src name=c device=" + clipOf(7, std::string(10000, 'x')) + " ! fakesink",
         GST_MESSAGE_ERROR},
        {"", "camera3src name=c device=virtual ! " + kSmall + " ! identity error-after=5 ! fakesink",
         GST_MESSAGE_ERROR},
        {"", "camera3src name=c device=virtual ! " + kSmall + ",framerate=15/1 ! fakesink",
         GST_MESSAGE_LATENCY},
        {"", "camera3src name=c device=virtual src::max-buffers=1 ! " + kSmall + " ! fakesink",
         GST_MESSAGE_WARNING},
        {"error=buffer,frame=5", hosted + "! fakesink", GST_MESSAGE_QOS},
    };
    for (const Case &test : cases) {
        hostedWith(test.switches);
        struct Handler {
            GstElement *pipeline;
            GstElement *camera;
            GstMessageType type;
            std::atomic<bool> hasBegun = false;
            std::atomic<bool> hasStopped = false;
        } handler{};
        Pipeline pipeline(test.pipeline);
        handler.pipeline = pipeline.get();
        handler.camera = pipeline.element("c");
        handler.type = test.type;
        const auto stop = [](GstBus *, GstMessage *message, gpointer data) {
            Handler &self = *static_cast<Handler *>(data);
            if (message->type == self.type && message->src == GST_OBJECT(self.camera) &&
                !self.hasBegun.exchange(true)) {
                // By then the test's own change of state has returned.
                sleepFor(1ms);
                CHECK_EQ(gst_element_set_state(self.pipeline, GST_STATE_NULL), GST_STATE_CHANGE_SUCCESS);
                self.hasStopped = true;
            }
            gst_message_unref(message);
            return GST_BUS_DROP;
        };
        const Ref<GstBus> bus(gst_element_get_bus(pipeline.get()));
        gst_bus_set_sync_handler(bus.get(), nullptr, nullptr, nullptr);
        gst_bus_set_sync_handler(bus.get(), stop, &handler, nullptr);
        gst_element_set_state(pipeline.get(), GST_STATE_PLAYING);
        waitUntil([&] { return handler.hasStopped.load(); }, test.pipeline.c_str());
        waitUntilIdle();
        CHECK_EQ(GST_STATE(handler.camera), GST_STATE_NULL);
    }
}

CAMERA3_TEST(threadsThatRequestPadsAtOnceEachGetTheirOwn)
{
    const Ref<GstElement> element(
        GST_ELEMENT(gst_object_ref_sink(gst_element_factory_make("camera3src", nullptr))));
    const auto request = [&] {
        for (int i = 0; i < 2000; i++) {
            const Ref<GstPad> pad(gst_element_request_pad_simple(element.get(), "src_%u"));
            if (!pad)
                return false;
            gst_element_release_request_pad(element.get(), pad.get());
        }
        return true;
    };
    std::atomic<int> served = 0;
    std::vector<std::jthread> threads(4);
    for (std::jthread &thread : threads)
        thread = std::jthread([&] { served += request(); });
    threads.clear();
    CHECK_EQ(served, 4);
    CHECK_EQ(element->numsrcpads, 1);
}

} // namespace
} // namespace camera3::test
