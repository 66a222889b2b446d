#include <gtest/gtest.h>

#include "hal/device/module.h"
#include "tests/hal/session/fake_stream.h"
#include "tests/modules/test_module.h"
#include "tests/support/stepped_clock.h"

namespace camera3::test {
namespace {

using namespace std::chrono_literals;

class SessionTest : public testing::Test {
protected:
    void openVirtual()
    {
        static Module &builtin = *new Module(HMI, camera3_add_camera);
        open(std::make_shared<Camera>(builtin, "virtual", Metadata()));
    }

    void openHosted(const std::string &switches)
    {
        setenv(test_module::kVariable, switches.c_str(), 1);
        open(std::make_shared<Camera>(Module::load(TEST_MODULE), "0"));
    }

    void open(std::shared_ptr<Camera> camera)
    {
        session.reset();
        client = std::make_unique<FakeClient>();
        client->streams = {std::make_shared<FakeStream>(Size{640, 480}),
                           std::make_shared<FakeStream>(Size{320, 240})};
        session = Session::open(std::move(camera), *client);
        settings = std::make_shared<RequestSettings>(
            RequestSettings{7, "test", session->defaultSettings(CAMERA3_TEMPLATE_PREVIEW)});
    }

    void configure(const std::shared_ptr<FakeStream> &input = nullptr)
    {
        std::vector<StreamSpec> specs;
        for (const std::shared_ptr<FakeStream> &stream : client->streams)
            specs.push_back(
                {stream, HAL_PIXEL_FORMAT_YCBCR_420_888, stream->size, HAL_DATASPACE_V0_JFIF, stream->bytes});
        if (input)
            specs.push_back({nullptr, HAL_PIXEL_FORMAT_YCBCR_420_888, input->size, HAL_DATASPACE_V0_JFIF,
                             input->bytes, false, input});
        session->configure(std::move(specs), {}, {});
        session->resume();
    }

    void captureFrames(int count)
    {
        client->limit = count;
        configure();
        session->requests().setRepeating({settings});
        ASSERT_TRUE(eventually([&] {
            return returned(0).size() == size_t(count) && returned(1).size() == size_t(count);
        })) << client->error();
        ASSERT_TRUE(session->drain(60s, true));
    }

    std::vector<FakeStream::Returned> returned(size_t stream) const
    {
        return client->streams[stream]->returned();
    }

    // A letter a buffer: filled, cancelled or withdrawn.
    std::string outcomes(size_t stream) const
    {
        std::string letters;
        for (const FakeStream::Returned &one : returned(stream))
            letters += one.frame ? 'f' : one.withdrawn ? 'w' : 'c';
        return letters;
    }

    void expectNothingOutstanding()
    {
        EXPECT_EQ(session->requests().outstanding(), 0U);
        EXPECT_EQ(session->frames().outstanding(), 0U);
        for (size_t i = 0; i < client->streams.size(); i++)
            EXPECT_EQ(returned(i).size(), client->streams[i]->dequeued);
    }

    void expectInputComesBack(const std::string &switches);

    SteppedClock clock;
    std::unique_ptr<FakeClient> client;
    std::shared_ptr<const RequestSettings> settings;
    Session::Ptr session;
};

TEST_F(SessionTest, RQ_3_KeepsDequeuingAfterOneNotification)
{
    openVirtual();
    captureFrames(12);
    EXPECT_EQ(outcomes(0), "ffffffffffff");
    EXPECT_EQ(returned(0)[11].frame->request->id, 7U);
    EXPECT_EQ(returned(0)[11].frame->number, 11U);
}

TEST_F(SessionTest, SO_1_NoQueueIsCalledBeforeItsStreamExists)
{
    openVirtual();
    session->requests().setRepeating({settings});
    advance(1s);
    EXPECT_EQ(client->streams[0]->dequeued, 0U);
    configure();
    EXPECT_TRUE(eventually([&] { return client->streams[0]->dequeued > 0; }));
}

TEST_F(SessionTest, SO_2_SB_1_EachStreamGetsItsOwnSizeAndFormat)
{
    openHosted("");
    captureFrames(3);
    for (size_t stream = 0; stream < 2; stream++) {
        const Size size = client->streams[stream]->size;
        const std::span<uint8_t> pixels = returned(stream)[2].pixels();
        EXPECT_EQ(pixels[0], test_module::frameLuma(2));
        EXPECT_EQ(pixels[size.area() - 1], test_module::kBottomRight.y);
        EXPECT_EQ(pixels.back(), test_module::kBottomRight.cr);
    }
}

TEST_F(SessionTest, SO_3_SO_4_SO_5_AllBuffersOfACaptureHaveItsMonotonicTimestamp)
{
    openVirtual();
    const int64_t start = monotonicNow();
    captureFrames(5);
    for (size_t i = 0; i < 5; i++) {
        const Frame &frame = *returned(0)[i].frame;
        EXPECT_EQ(frame.timestamp, start + (Fraction{30, 1}).timeOf(int64_t(i)));
        EXPECT_EQ(returned(1)[i].frame->timestamp, frame.timestamp);
        EXPECT_EQ(frame.result.get(tags::sensor::timestamp), frame.timestamp);
    }
}

TEST_F(SessionTest, SO_6_FQ_6_RQ_9_EveryKindOfErrorIsAccountedFor)
{
    const struct {
        const char *switches, *first, *second;
        int frames;
    } cases[] = {{"error=buffer", "fffcf", "fffff", 5},
                 {"error=request", "fffcf", "fffcf", 4},
                 {"error=result,partials=2", "fffff", "fffff", 5}};
    for (const auto &[switches, first, second, frames] : cases) {
        SCOPED_TRACE(switches);
        openHosted(switches);
        captureFrames(5);
        EXPECT_EQ(outcomes(0), first);
        EXPECT_EQ(outcomes(1), second);
        EXPECT_EQ(client->frames, frames);
        EXPECT_EQ(returned(1)[4].frame->number, 4U);
        expectNothingOutstanding();
    }
    // With its metadata lost, a frame still has its time, and nothing that might be untrue.
    EXPECT_EQ(returned(0)[3].frame->result.size(), 1U);
}

TEST_F(SessionTest, SO_7_ACropHoldsFromTheNextBuffer)
{
    openVirtual();
    client->cropOf = [](int index) { return index == 2 ? std::optional(Rect{8, 8, 64, 48}) : std::nullopt; };
    captureFrames(4);
    EXPECT_EQ(returned(0)[1].crop, Rect{});
    EXPECT_EQ(returned(0)[2].crop, (Rect{8, 8, 64, 48}));
    EXPECT_EQ(returned(0)[3].crop, (Rect{8, 8, 64, 48}));
}

TEST_F(SessionTest, SB_5_RQ_9_FlushHandsBackTheFencesThatWereNotWaitedFor)
{
    openVirtual();
    const Event &event = client->streams[0]->acquireFence.emplace();
    configure();
    session->requests().setRepeating({settings});
    ASSERT_TRUE(eventually([&] { return client->streams[1]->dequeued == session->depth(); }));
    session->flush();

    EXPECT_EQ(outcomes(0), std::string(session->depth(), 'w'));
    expectNothingOutstanding();
    EXPECT_TRUE(returned(0)[0].buffer->fence.pending());
    EXPECT_EQ(returned(0)[0].pixels()[1000], 0);
    event.signal();
    EXPECT_FALSE(returned(0)[0].buffer->fence.pending());
}

TEST_F(SessionTest, RQ_9_ClosingReturnsEveryBuffer)
{
    for (const char *switches : {"", "api=3.0", "error=device", "no-answer"}) {
        SCOPED_TRACE(switches);
        openHosted(switches);
        for (const std::shared_ptr<FakeStream> &stream : client->streams)
            stream->fixBuffers(200);
        client->limit = 200;
        configure();
        session->requests().setRepeating({settings});
        ASSERT_TRUE(eventually([&] { return client->named > 4 || !client->error().empty(); }));
        session.reset();
        EXPECT_EQ(returned(0).size(), client->streams[0]->dequeued);
    }
}

TEST_F(SessionTest, ERR_2_ADeadDeviceIsNotSaidToRefuseTheStreams)
{
    openHosted("error=device,frame=0");
    configure();
    session->requests().setRepeating({settings});
    ASSERT_TRUE(eventually([&] { return !client->error().empty(); }));
    session->flush();
    try {
        configure();
        FAIL() << "A dead device took streams";
    } catch (const Error &error) {
        EXPECT_NE(std::string(error.what()).find("fatal device error"), std::string::npos) << error.what();
    }
}

TEST_F(SessionTest, RES_2_RES_7_BuffersWaitForTheShutterAndTheWholeResult)
{
    for (const char *switches : {"result-first", "split,partials=3", "inline", "api=3.6,managed"}) {
        SCOPED_TRACE(switches);
        openHosted(switches);
        captureFrames(4);
        const FakeStream::Returned last = returned(1)[3];
        EXPECT_EQ(last.pixels()[0], test_module::frameLuma(3));
        EXPECT_GT(last.frame->timestamp, 0);
        EXPECT_TRUE(last.frame->result.has(tags::control::aeState) &&
                    last.frame->result.has(tags::scaler::cropRegion));
    }
}

void SessionTest::expectInputComesBack(const std::string &switches)
{
    openHosted(switches);
    client->streams.pop_back();
    client->streams[0]->fixBuffers(4);
    const auto source = std::make_shared<FakeStream>(client->streams[0]->size);
    source->fixBuffers(1);
    configure(source);

    constexpr uint8_t kGrey = 77;
    std::unique_ptr<MappedPlainBuffer> input(
        static_cast<MappedPlainBuffer *>(source->dequeueBuffer().release()));
    std::fill(input->mapping.bytes().begin(), input->mapping.bytes().end(), kGrey);
    const Event filled;
    input->fence = Fence(filled);
    std::atomic<int> returns = 0;
    Fence releaseFence;
    input->onReturn = [&](Fence &fence) {
        releaseFence = std::move(fence);
        returns++;
    };
    RequestSettings taken = *settings;
    taken.metadata.set(tags::sensor::timestamp, 1234);
    std::vector<std::unique_ptr<Request>> requests;
    requests.push_back(std::make_unique<Request>(
        Request{Request::Kind::Reprocess, std::make_shared<RequestSettings>(taken), std::move(input)}));
    session->requests().enqueue(std::move(requests));
    filled.signal();

    ASSERT_TRUE(session->drain(60s, true)) << client->error();
    EXPECT_EQ(returns, 1);
    EXPECT_EQ(releaseFence.wait(60s, nullptr), WaitResult::Ready);
    ASSERT_EQ(outcomes(0), "f");
    EXPECT_EQ(returned(0)[0].pixels()[0], kGrey);
    EXPECT_EQ(returned(0)[0].frame->timestamp, 1234);
    // Only the older API gives a fence that is still to fire.
    EXPECT_EQ(bool(releaseFence), switches == "api=3.1");
}

TEST_F(SessionTest, SB_8_AnOldModuleGivesTheInputsFenceInTheSubmit)
{
    expectInputComesBack("api=3.1");
}

TEST_F(SessionTest, SB_9_ANewModuleReturnsTheInputInAResult)
{
    expectInputComesBack("api=3.2");
}

} // namespace
} // namespace camera3::test
