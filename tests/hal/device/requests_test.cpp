// Buffers, fences, errors and flush.
#include <fcntl.h>
#include <filesystem>
#include <thread>
#include <unistd.h>

#include "tests/hal/device/host.h"

namespace camera3::device::test {
namespace {

using Errors = std::vector<int>;

struct Requests : ::testing::Test {
    FakeScript script;
    Host host{script};
    camera3_stream_t *stream = host.only();
    Metadata settings = host.defaults();
    Event fence;
};

ptrdiff_t openDescriptors()
{
    return std::distance(std::filesystem::directory_iterator("/proc/self/fd"), {});
}

TEST_F(Requests, SB_1_SB_4_SB_6_SB_10_EachRequestGetsTheNextFrameAndItsBufferBack)
{
    std::vector<int> atReturn;
    host.onBuffer = [&](TestBuffer &buffer) { atReturn.push_back(buffer.bytes()[320 * 240 - 1]); };
    for (const TestFrame *frame : host.stream(stream, 4, [&](int) { return settings; })) {
        EXPECT_TRUE(frame->buffers[0]->ok);
        EXPECT_EQ(frame->buffers[0]->releaseNumber, -1);
    }
    EXPECT_EQ(atReturn, (std::vector{16, 17, 18, 19}));
}

TEST_F(Requests, RES_1_RES_6_RES_7_TwoPartialResultsMakeTheWhole)
{
    const TestFrame &frame = host.capture(settings, stream);
    EXPECT_EQ(frame.partials, (std::vector<uint32_t>{1, 2}));
    EXPECT_TRUE(frame.result.has(tags::control::aeState));
    EXPECT_EQ(frame.result.get(tags::sensor::frameDuration), 33'333'333);
    EXPECT_EQ(frame.result.values(tags::scaler::cropRegion)[2], 320);
    EXPECT_FALSE(frame.result.has(tags::sensor::exposureTime));
    EXPECT_FALSE(frame.result.has(tags::vendor::frame::lost));
}

TEST_F(Requests, SB_3_SB_11_NothingIsWrittenBeforeTheFenceWhichIsThenClosed)
{
    TestBuffer *buffer = host.buffer(stream);
    const ptrdiff_t before = openDescriptors();
    buffer->waitFor(fence);
    const uint32_t number = host.submit(settings, {buffer});
    camera3::test::advance(std::chrono::milliseconds(30));
    EXPECT_TRUE(buffer->unwritten());
    EXPECT_EQ(script.given, 0);
    fence.signal();
    host.wait(number);
    EXPECT_EQ(buffer->bytes()[0], 16);
    EXPECT_EQ(openDescriptors(), before);
}

TEST(Fences, SB_2_SB_5_ERR_5_ADeadFenceFailsJustItsBufferAndComesBack)
{
    FakeScript script;
    Host host(script, std::chrono::milliseconds(20));
    camera3_stream_t *large = host.addStream(kYuv, {320, 240});
    camera3_stream_t *small = host.addStream(kYuv, {160, 120});
    ASSERT_EQ(host.configure({large, small}), 0);
    const Event never;
    TestBuffer *stuck = host.buffer(large);
    stuck->waitFor(never);

    const TestFrame &frame = host.wait(host.submit(host.defaults(), {stuck, host.buffer(small)}));
    EXPECT_EQ(frame.errors, Errors{CAMERA3_MSG_ERROR_BUFFER});
    EXPECT_FALSE(stuck->ok);
    EXPECT_TRUE(stuck->unwritten());
    EXPECT_EQ(stuck->releaseNumber, stuck->fence);
    EXPECT_TRUE(stuck->release.pending());
    EXPECT_EQ(frame.buffers[1]->bytes()[0], 16);
    EXPECT_EQ(host.events(CAMERA3_EVENT_WARNING).at(0).kind, ErrorKind::Timeout);
}

TEST_F(Requests, SB_6_SB_10_AnEarlyReleaseFenceFiresOnceThePixelsAreThere)
{
    bool early = false;
    host.onBuffer = [&](TestBuffer &buffer) { early = buffer.release.pending() && buffer.unwritten(); };
    settings.set(tags::vendor::request::earlyRelease, 1);
    const TestBuffer &buffer = *host.capture(settings, stream).buffers[0];
    EXPECT_TRUE(early);
    ASSERT_EQ(buffer.release.wait(std::chrono::seconds(20), nullptr), WaitResult::Ready);
    EXPECT_EQ(buffer.bytes()[320 * 240 - 1], 16);
}

TEST_F(Requests, AnUnwantedFrameTakesItsTurnUnwritten)
{
    Metadata unwanted = settings;
    unwanted.set(tags::vendor::request::unwanted, 1);
    EXPECT_TRUE(host.capture(unwanted, stream).buffers[0]->unwritten());
    EXPECT_EQ(host.capture(settings, stream).buffers[0]->bytes()[0], 17);
}

TEST_F(Requests, SB_12_AHandleMayStateItsLayoutAndAddress)
{
    for (const bool byAddress : {false, true}) {
        TestBuffer *buffer = host.buffer(stream, 200'000);
        const auto address = byAddress ? uint64_t(uintptr_t(buffer->bytes().data())) : 0;
        buffer->native.header.numInts = sizeof(camera3_handle_ints_t) / sizeof(int);
        buffer->native.fd = byAddress ? -1 : buffer->fd.get();
        buffer->native.ints = {CAMERA3_HANDLE_MAGIC,
                               0,
                               200'000,
                               {100, 100'000},
                               {384, 400},
                               {uint32_t(address), uint32_t(address >> 32)},
                               getpid()};
        host.wait(host.submit(settings, {buffer}));
        EXPECT_EQ(buffer->bytes()[99], TestBuffer::kUnwritten);
        EXPECT_EQ(buffer->bytes()[100 + 384], 16 + byAddress);
        EXPECT_EQ(buffer->bytes()[100 + 320], TestBuffer::kUnwritten);
        EXPECT_EQ(buffer->bytes()[100'000 + 400], 128);
    }
}

TEST_F(Requests, REQ_4_AnotherFileUnderTheSameDescriptorIsNotTakenForTheOld)
{
    TestBuffer *first = host.buffer(stream);
    TestBuffer *second = host.buffer(stream);
    host.wait(host.submit(settings, {first}));
    ASSERT_GE(dup2(second->fd.get(), first->fd.get()), 0);
    host.wait(host.submit(settings, {first}));
    EXPECT_EQ(first->bytes()[0], 16);
    EXPECT_EQ(second->bytes()[0], 17);
}

TEST_F(Requests, REQ_7_AMalformedRequestCountsAsUnsent)
{
    const auto describe = [](TestBuffer &buffer, uint32_t size, uint32_t stride) {
        buffer.native.header.numInts = sizeof(camera3_handle_ints_t) / sizeof(int);
        buffer.native.ints = {CAMERA3_HANDLE_MAGIC, 0, size, {0, 320 * 240}, {stride, stride}};
    };
    const std::function<void(TestBuffer &)> faults[] = {
        [](TestBuffer &buffer) { buffer.handle = nullptr; },
        [](TestBuffer &buffer) { buffer.native.header.version = 16; },
        [](TestBuffer &buffer) { buffer.native.header.numFds = 0; },
        [](TestBuffer &buffer) { buffer.native.header.numFds = -1; },
        [](TestBuffer &buffer) { buffer.native.header.numInts = 3; },
        [](TestBuffer &buffer) { buffer.native.fd = 9999; },
        [&](TestBuffer &buffer) { buffer.native.fd = fence.fd(); },
        [&](TestBuffer &buffer) { buffer.native.fd = host.buffer(stream, 1000)->fd.get(); },
        [&](TestBuffer &buffer) { describe(buffer, 1 << 20, 320); },
        [&](TestBuffer &buffer) { describe(buffer, 115'200, 322); },
        [&](TestBuffer &buffer) { describe(buffer, 115'200, 318); },
        [](TestBuffer &buffer) { buffer.fence = 9999; },
        [](TestBuffer &buffer) { buffer.fence = -2; },
        [](TestBuffer &buffer) { buffer.stream = nullptr; },
        [&](TestBuffer &buffer) {
            buffer.stream = host.addStream(kYuv, {320, 240});
        },
    };
    for (const auto &spoil : faults) {
        TestBuffer *buffer = host.buffer(stream);
        buffer->fence = fence.fd();
        spoil(*buffer);
        EXPECT_EQ(host.trySubmit(&settings, {buffer}), -EINVAL) << &spoil - faults;
    }
    EXPECT_EQ(host.events(CAMERA3_EVENT_ERROR).size(), std::size(faults));
    EXPECT_GE(fcntl(fence.fd(), F_GETFD), 0);

    EXPECT_EQ(host.trySubmit(&settings, {}), -EINVAL);
    EXPECT_EQ(host.trySubmit(&settings, {host.buffer(stream), host.buffer(stream)}), -EINVAL);
    EXPECT_EQ(host.trySubmit(&settings, {host.buffer(stream)}, host.buffer(stream)), -EINVAL);
    EXPECT_EQ(host.device->ops->process_capture_request(host.device, nullptr), -EINVAL);
    Metadata shortCrop = settings;
    shortCrop.set(tags::scaler::cropRegion, {1, 2});
    EXPECT_EQ(host.trySubmit(&shortCrop, {host.buffer(stream)}), -EINVAL);
    EXPECT_EQ(host.events(CAMERA3_EVENT_ERROR).back().message,
              "android.scaler.cropRegion takes 4 values, not 2");
    EXPECT_EQ(host.capture(settings, stream).buffers[0]->bytes()[0], 16);
}

TEST_F(Requests, REQ_5_REQ_6_NullSettingsRepeatTheLastButNotAcrossAConfigure)
{
    EXPECT_EQ(host.trySubmit(nullptr, {host.buffer(stream)}), -EINVAL);
    settings.set(tags::control::zoomRatio, 2);
    host.capture(settings, stream);
    settings.set(tags::control::zoomRatio, 3);
    ASSERT_EQ(host.trySubmit(nullptr, {host.buffer(stream)}), 0);
    EXPECT_EQ(host.wait(1).result.get(tags::control::zoomRatio), 2);
    EXPECT_EQ(host.capture(settings, stream).result.get(tags::control::zoomRatio), 3);
    ASSERT_EQ(host.configure({stream}), 0);
    EXPECT_EQ(host.trySubmit(nullptr, {host.buffer(stream)}), -EINVAL);
}

TEST_F(Requests, ERR_5_ERR_6_ADamagedFrameHasMetadataButNoPixels)
{
    script.onFrame = [](int count, SensorFrame &frame) {
        if (count == 0) {
            frame.image = {};
            frame.damage = "cut";
        }
    };
    const TestFrame &frame = host.capture(settings, stream);
    EXPECT_EQ(frame.errors, Errors{CAMERA3_MSG_ERROR_BUFFER});
    EXPECT_TRUE(frame.result.has(tags::sensor::timestamp));
    EXPECT_FALSE(frame.buffers[0]->ok);
    EXPECT_TRUE(host.capture(settings, stream).buffers[0]->ok);
}

TEST_F(Requests, ERR_4_AResultOverTheLimitIsLostButItsPixelsAreNot)
{
    script.onFrame = [](int, SensorFrame &frame) {
        const std::vector<float> curve((kMaxMetadataBytes - 128) / sizeof(float));
        const auto huge = std::make_shared<Metadata>(1, curve.size() * sizeof(float));
        huge->set(tags::tonemap::curveRed, curve);
        frame.recorded = {huge};
    };
    const TestFrame &frame = host.capture(settings, stream);
    EXPECT_EQ(frame.errors, Errors{CAMERA3_MSG_ERROR_RESULT});
    EXPECT_TRUE(frame.partials.empty());
    EXPECT_EQ(frame.buffers[0]->bytes()[0], 16);
}

TEST_F(Requests, ERR_1_ERR_2_ASensorFailureReturnsEverythingAndIsExplained)
{
    script.allowed = 0;
    script.onFrame = [](int count, SensorFrame &) {
        if (count == 1)
            throw Error(ErrorKind::Disconnected, "unplugged");
    };
    for (int i = 0; i < 3; i++)
        host.submit(settings, {host.buffer(stream)});
    script.allowed = 10;
    ASSERT_TRUE(eventually([&] { return bool(host.deviceError); }));
    EXPECT_TRUE(host.wait(0).buffers[0]->ok);
    EXPECT_EQ(host.wait(1).errors, Errors{CAMERA3_MSG_ERROR_REQUEST});
    EXPECT_EQ(host.wait(2).errors, Errors{CAMERA3_MSG_ERROR_REQUEST});
    EXPECT_EQ(host.events(CAMERA3_EVENT_ERROR).at(0).kind, ErrorKind::Disconnected);
    EXPECT_EQ(host.events(CAMERA3_EVENT_ERROR).at(0).message, "unplugged");

    EXPECT_FALSE(script.streaming);
    EXPECT_EQ(host.trySubmit(&settings, {host.buffer(stream)}), -ENODEV);
    EXPECT_EQ(host.configure({stream}), -ENODEV);
    EXPECT_EQ(host.flush(), -ENODEV);
    EXPECT_EQ(host.device->ops->construct_default_request_settings(host.device, 1), nullptr);
}

TEST_F(Requests, ERR_3_RequestsPastTheEndOfAReplayYieldNothing)
{
    script.length = 2;
    const auto frames = host.stream(stream, 5, [&](int) { return settings; });
    for (int i = 0; i < 5; i++)
        EXPECT_EQ(frames[i]->errors, i < 2 ? Errors{} : Errors{CAMERA3_MSG_ERROR_REQUEST});
    ASSERT_EQ(host.events(CAMERA3_EVENT_END).size(), 1U);
    EXPECT_EQ(host.events(CAMERA3_EVENT_END)[0].frameNumber, 2U);
}

TEST_F(Requests, FL_1_FL_2_FL_3_FL_5_FlushCutsEveryWaitShortAndLosesNoFrame)
{
    script.allowed = 1;
    host.capture(settings, stream);
    TestBuffer *fenced = host.buffer(stream);
    fenced->waitFor(fence);
    host.submit(settings, {host.buffer(stream)});
    host.submit(settings, {fenced});
    ASSERT_TRUE(eventually([&] { return bool(script.waiting); }));
    ASSERT_EQ(host.flush(), 0);
    EXPECT_TRUE(fenced->back);
    EXPECT_EQ(fenced->releaseNumber, fenced->fence);
    EXPECT_EQ(host.wait(1).errors, Errors{CAMERA3_MSG_ERROR_REQUEST});
    EXPECT_TRUE(host.wait(1).partials.empty());

    script.allowed = 10;
    TestBuffer *awaited = host.buffer(stream);
    awaited->waitFor(fence);
    host.submit(settings, {awaited});
    waitUntilIdle();
    ASSERT_EQ(host.flush(), 0);
    EXPECT_TRUE(awaited->back && awaited->release.pending());
    EXPECT_EQ(host.capture(settings, stream).buffers[0]->bytes()[0], 17);
    EXPECT_EQ(script.starts, 1);
}

TEST_F(Requests, FL_6_SubmitsMayOverlapFlushes)
{
    std::atomic<bool> done = false;
    const std::jthread flusher([&] {
        while (!done) {
            EXPECT_EQ(host.flush(), 0);
            usleep(100);
        }
    });
    const auto frames = host.stream(stream, 150, [&](int) { return settings; });
    done = true;
    int luma = 16;
    for (const TestFrame *frame : frames) {
        if (frame->errors.empty()) {
            EXPECT_EQ(frame->buffers[0]->bytes()[0], luma++);
        }
    }
}

TEST_F(Requests, MOD_12_CloseReturnsWhatIsInFlightAndStopsTheSensor)
{
    script.allowed = 0;
    TestBuffer *buffer = host.buffer(stream);
    host.submit(settings, {buffer});
    ASSERT_TRUE(eventually([&] { return bool(script.waiting); }));
    host.close();
    EXPECT_TRUE(buffer->back);
    EXPECT_FALSE(script.streaming);
}

TEST_F(Requests, TheSensorRunsFromTheFirstRequestUntilItIsIdle)
{
    EXPECT_EQ(script.starts, 0);
    host.capture(settings, stream);
    camera3_stream_t *smaller = host.only(kYuv, {160, 120});
    host.capture(settings, smaller);
    EXPECT_EQ(script.starts, 1);
    EXPECT_TRUE(eventually([&] { return !script.streaming; }));
    EXPECT_EQ(host.capture(settings, smaller).buffers[0]->bytes()[0], 18);
    EXPECT_EQ(script.starts, 2);
}

TEST(Pacing, StaleFramesAreCountedAsLostUnlessTheSensorWaits)
{
    for (const bool freeRunning : {true, false}) {
        FakeScript script;
        script.info.freeRunning = freeRunning;
        const int64_t start = monotonicNow();
        script.lose = [](int count) { return count == 0 ? 4 : 0; };
        script.onFrame = [&](int count, SensorFrame &frame) {
            frame.discontinuity = count == 0;
            // The third frame ended 1.5 intervals ago.
            frame.timestamp = count < 2 ? start - (500 - count) * kMs : frame.timestamp - 83 * kMs;
        };
        Host host(script);
        const TestFrame &frame = host.capture(host.defaults(), host.only());
        EXPECT_EQ(frame.buffers[0]->bytes()[0], freeRunning ? 18 : 16);
        EXPECT_EQ(frame.result.get(tags::vendor::frame::lost), freeRunning ? 6 : 4);
        EXPECT_EQ(frame.result.get(tags::vendor::frame::discontinuity), 1);
    }
}

} // namespace
} // namespace camera3::device::test
