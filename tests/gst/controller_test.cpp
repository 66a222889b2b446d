// The controller alone: no thread, no GStreamer and no camera.
#include "gst/camera3src/run/controller.h"

#include <gtest/gtest.h>

#include "tests/support/stepped_clock.h"

namespace camera3 {
namespace {

using namespace std::chrono_literals;
using State = Controller::State;

// Its answers are set by the test, and it notes what it is told to do.
class ControllerTest : public testing::Test, private Controlled {
protected:
    Controlled &controlled() { return *this; }
    // Returns what the controller did.
    std::string step(Nanoseconds later = {})
    {
        test::advance(later);
        deadline = controller->step();
        return std::exchange(actions_, {});
    }
    std::string send(Command command)
    {
        commands.push(std::move(command));
        return step();
    }
    void start(bool isLive)
    {
        controller.emplace(controlled(), commands, isLive);
        ASSERT_EQ(send(command::SetPlaying{true}), "resume ");
        left = {.inCamera = 3, .total = 3};
    }

    test::SteppedClock clock;
    CommandQueue commands;
    std::optional<Controller> controller;
    Deadline deadline;

    Deadline capsDue;
    Deadline poolsDue;
    bool streamsChange = false;
    bool exhausted = false;
    Unfinished left;
    std::function<void()> duringSeek;

private:
    void note(const std::string &action) { actions_ += action + " "; }

    Deadline awaitedUntil(Answer answer, bool) override
    {
        return answer == Answer::Caps ? capsDue : poolsDue;
    }
    size_t readyCaptures(bool) override { return 0; }
    bool configure(bool isIdle, size_t) override
    {
        if (isIdle && std::exchange(streamsChange, false))
            note("configure");
        return !streamsChange;
    }
    Readiness prepareRequests(bool, bool) override { return Readiness::Ready; }
    bool isExhausted() override { return exhausted; }
    bool downstreamIsDone() override { return false; }
    void keepSinksPrerolling(bool) override {}
    void resume() override { note("resume"); }
    void pause() override { note("pause"); }
    void flush() override
    {
        note("flush");
        left = {};
    }
    void noteIdle() override {}
    Unfinished unfinished() override { return left; }
    Nanoseconds frameInterval() override { return 100ms; }
    Deadline checkModule() override { return std::nullopt; }
    void closeRequests() override { note("close"); }
    void reopenRequests() override { note("reopen"); }
    void discardRequests() override
    {
        note("discard");
        left = {};
    }
    void checkCompleteness() override { note("check"); }
    void report(const Error &error) override { note(std::string("error:") + error.what()); }
    void seek(const Segment &segment) override
    {
        note("seek:" + std::to_string(segment.start));
        exhausted = false;
        if (duringSeek)
            std::exchange(duringSeek, nullptr)();
    }
    void discardFrames() override {}
    void reopenPads() override { note("open-pads"); }
    void sendEos(uint32_t seqnum) override { note("eos:" + std::to_string(seqnum)); }

    std::string actions_;
};

TEST_F(ControllerTest, TheFirstFrameWaitsTwoSecondsForAPoolAndALaterChangeOneFrame)
{
    controller.emplace(controlled(), commands, false);
    poolsDue = Clock::now() + 1h;
    EXPECT_EQ(step(), "");
    EXPECT_EQ(deadline, Clock::now() + 2s);
    EXPECT_EQ(step(2s - 1ns), "");
    EXPECT_EQ(step(1ns), "resume ");

    streamsChange = true;
    EXPECT_EQ(step(), "pause configure ");
    EXPECT_EQ(step(100ms - 1ns), "");
    EXPECT_EQ(step(1ns), "resume ");
}

TEST_F(ControllerTest, StreamsChangeOnlyOnceTheCapturesInFlightHaveFinished)
{
    start(true);
    streamsChange = true;
    EXPECT_EQ(step(), "pause ");
    EXPECT_EQ(controller->state(), State::Pausing);
    for (left.inCamera = 2; left.inCamera > 0; left.inCamera--)
        EXPECT_EQ(step(1s), "");
    EXPECT_EQ(step(1s), "configure resume ");
}

TEST_F(ControllerTest, CapturesThatMakeNoProgressAreFlushedForAChangeOfStreams)
{
    start(true);
    streamsChange = true;
    EXPECT_EQ(step(), "pause ");
    EXPECT_EQ(step(1400ms - 1ns), "");
    EXPECT_EQ(step(1ns), "flush configure resume ");
}

TEST_F(ControllerTest, APauseFlushesLiveVideoButLetsAStillFinish)
{
    start(true);
    EXPECT_EQ(send(command::SetPlaying{false}), "pause flush ");
    EXPECT_EQ(send(command::SetPlaying{true}), "resume ");
    left = {.inCamera = 1, .oneShots = 1, .total = 2};
    EXPECT_EQ(send(command::SetPlaying{false}), "pause ");
    left = {};
    EXPECT_EQ(step(), "");
    EXPECT_EQ(controller->state(), State::Idle);
}

TEST_F(ControllerTest, TheNaturalEndWaitsForEveryFrameButTheApplicationsEosDoesNot)
{
    start(true);
    exhausted = true;
    EXPECT_EQ(step(), "close ");
    EXPECT_EQ(step(1h), "");
    left = {.inCamera = 2, .total = 2};
    EXPECT_EQ(send(command::Eos{7}), "");
    EXPECT_EQ(step(250ms - 1ns), "");
    EXPECT_EQ(step(1ns), "discard eos:7 ");
}

TEST_F(ControllerTest, AnErrorThatFollowsTheLastRequestComesBeforeEos)
{
    start(false);
    exhausted = true;
    left = {.lastRequestFailed = true};
    EXPECT_EQ(step(), "close ");
    EXPECT_EQ(step(1s), "");
    EXPECT_EQ(send(command::Fail{{ErrorKind::Io, "gone"}}), "error:gone discard eos:0 ");
    EXPECT_EQ(send(command::Fail{{ErrorKind::Io, "again"}}), "eos:0 ");
}

TEST_F(ControllerTest, AFailedLastRequestThatNoErrorFollowsStillEnds)
{
    start(false);
    exhausted = true;
    left = {.lastRequestFailed = true};
    EXPECT_EQ(step(), "close ");
    EXPECT_EQ(step(2s), "discard check eos:0 ");
}

TEST_F(ControllerTest, ASeekIsCarriedOutWhileTheLastStillsWait)
{
    start(false);
    exhausted = true;
    left = {.oneShots = 8, .total = 8};
    EXPECT_EQ(step(), "close ");
    EXPECT_EQ(step(1h), "");
    EXPECT_EQ(send(command::SeekStart{{.start = 5, .seqnum = 1}}), "");
    EXPECT_EQ(send(command::SeekFlushed{1}), "seek:5 open-pads resume ");
}

TEST_F(ControllerTest, PadsStayFlushingUntilEverySeekHasBeenFlushed)
{
    start(false);
    duringSeek = [&] { commands.push(command::SeekStart{{.start = 7, .seqnum = 3}}); };
    EXPECT_EQ(send(command::SeekStart{{.start = 5, .seqnum = 1}}), "");
    EXPECT_EQ(send(command::SeekStart{{.start = 6, .seqnum = 2}}), "");
    EXPECT_EQ(send(command::SeekFlushed{2}), "");
    EXPECT_EQ(send(command::SeekFlushed{1}), "seek:6 ");
    EXPECT_EQ(send(command::SeekFlushed{3}), "seek:7 open-pads resume ");
}

TEST_F(ControllerTest, OnlyTheApplicationsFlushTakesItsEosBack)
{
    start(true);
    left = {};
    EXPECT_EQ(send(command::Eos{7}), "close discard eos:7 ");
    EXPECT_EQ(send(command::FlushStop{false}), "discard eos:7 ");
    EXPECT_EQ(send(command::FlushStop{true}), "pause reopen resume ");
}

TEST_F(ControllerTest, NothingHappensAfterStop)
{
    start(true);
    commands.push(command::Stop{});
    EXPECT_EQ(send(command::Fail{{ErrorKind::Io, "late"}}), "");
    EXPECT_EQ(controller->state(), State::Stopped);
}

} // namespace
} // namespace camera3
