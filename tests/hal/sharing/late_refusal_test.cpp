// A server that refuses a question only after a flush has interrupted the wait for its answer, or that hangs.
#include "tests/hal/sharing/rig.h"

namespace camera3::test {
namespace {

class LateRefusal : public testing::Test {
protected:
    static constexpr SensorMode kMode{PixelFormat::NV12, {64, 36}, {50, 1}};

    void SetUp() override
    {
        const std::string path = folder_.path("socket");
        setenv("CAMERA3_SOCKET", path.c_str(), 1);
        const sockaddr_un address = shared::socketAddress(path);
        ASSERT_EQ(bind(listener_.get(), reinterpret_cast<const sockaddr *>(&address), sizeof(address)), 0);
        ASSERT_EQ(listen(listener_.get(), 1), 0);
    }

    // Takes the next client, and agrees to all until it asks that.
    template <typename Question>
    void agreeUntil()
    {
        const auto timeout = 60s;
        ASSERT_EQ(waitReadable(listener_.get(), timeout, nullptr), WaitResult::Ready);
        client_.emplace(UniqueFd(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)),
                        shared::kMaxRequestBytes);
        while (waitReadable(client_->fd(), timeout, nullptr) == WaitResult::Ready) {
            const shared::Request request = shared::decodeRequest(client_->receive()->bytes);
            if (std::holds_alternative<Question>(request))
                return;
            if (std::holds_alternative<shared::Hello>(request))
                send(shared::Welcome{
                    shared::toWire(openSensor("virtual", {.sharing = Sharing::Never})->info())});
            else
                send(shared::Done{});
        }
    }

    void send(const shared::Reply &reply) const { client_->send(shared::encode(reply)); }

    std::unique_ptr<Sensor> startInFlush(bool reconnect, std::optional<Nanoseconds> frameTimeout = {})
    {
        std::jthread server([&] { agreeUntil<shared::StartStreaming>(); });
        SensorOptions options{.reconnect = reconnect, .sharing = Sharing::Always};
        options.frameTimeout = frameTimeout;
        auto sensor = openSensor("virtual", options);
        interrupt_.signal();
        sensor->configure(kMode);
        sensor->start(&interrupt_);
        interrupt_.clear();
        return sensor;
    }

    const SteppedClock clock_;
    const shared::Failure busy_{ErrorKind::Busy, "The camera is busy"};
    const ScratchFolder folder_;
    const UniqueFd listener_ = shared::newSocket();
    std::optional<shared::Link> client_;
    const Event interrupt_;
};

TEST_F(LateRefusal, OfAStartIsReportedAsItIsEvenAfterAStop)
{
    const std::unique_ptr<Sensor> sensor = startInFlush(false);
    send(busy_);
    sensor->stop();
    try {
        sensor->start();
        ADD_FAILURE() << "The refusal was lost";
    } catch (const Error &error) {
        EXPECT_EQ(error.what(), busy_.text);
    }
}

using ReleasedServer = LateRefusal;

TEST_F(ReleasedServer, OffersNoFocusSearchButTellsOfAFailedAutofocus)
{
    const std::unique_ptr<Sensor> sensor = startInFlush(false);
    EXPECT_FALSE(sensor->info().limits.focus.searches);
    send(shared::Done{});
    send(shared::Delivery{.frame = {.damage = "no pixels"}});
    EXPECT_EQ(takeFrame(*sensor).focus.outcome, FocusOutcome::Unknown);
    send(
        shared::Delivery{.frame = {.damage = "no pixels", .measured = {.extra = "AfState=AfStateFailed\n"}}});
    EXPECT_EQ(takeFrame(*sensor).focus.outcome, FocusOutcome::Failed);
}

TEST_F(LateRefusal, OfAReconnectionIsNoFailure)
{
    const std::unique_ptr<Sensor> sensor = startInFlush(true);
    client_.reset();
    std::jthread server([&] {
        agreeUntil<shared::Configure>();
        interrupt_.signal();
    });
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(interrupt_)), NoFrame::Interrupted);
    server.join();
    interrupt_.clear();
    send(busy_);
    EXPECT_NO_THROW(sensor->apply({}));
}

using HungServer = LateRefusal;

TEST_F(HungServer, IsGivenUpEvenIfFrameTimeoutIsShorterThanTheWaitForAPing)
{
    const std::unique_ptr<Sensor> sensor = startInFlush(true, 300ms);
    send(shared::Done{});
    WaitResult newConnection = WaitResult::TimedOut;
    const Clock::time_point begin = Clock::now();
    std::jthread server([&] {
        newConnection = waitReadable(listener_.get(), 60s, nullptr);
        interrupt_.signal();
    });
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(interrupt_)), NoFrame::Interrupted);
    server.join();
    EXPECT_EQ(newConnection, WaitResult::Ready);
    // frame-timeout, the silence before a ping, the wait for its answer, and the pause before reconnecting.
    EXPECT_EQ(Clock::now() - begin, 300ms + 2s + 10s + 200ms);
}

} // namespace
} // namespace camera3::test
