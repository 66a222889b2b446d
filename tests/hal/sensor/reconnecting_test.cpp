#include "hal/sensor/reconnecting_sensor.h"

#include <deque>

#include "hal/base/text.h"
#include "tests/hal/sensor/sensor_support.h"

namespace camera3::test {
namespace {

constexpr SensorMode kSlowMode{PixelFormat::NV12, {64, 48}, {15, 1}};
constexpr SensorMode kFastMode{PixelFormat::NV12, {64, 48}, {30, 1}};
constexpr int64_t kLongestExposure = 50;

// What the tests tell a ScriptedCamera, and learn from it.
struct CameraScript {
    bool isConnected = true;
    bool awaitsAnswer = false;
    int stops = 0;
    std::vector<std::string> calls;
    // The first runs when a call of its name is next made, and so on.
    std::deque<std::pair<std::string, std::function<void()>>> actions;
    decltype(SensorOptions::onEvent) sendEvent;
};

class ScriptedCamera final : public ReopenableSensor {
public:
    explicit ScriptedCamera(CameraScript &script) : script_(script) {}

    const SensorInfo &info() const override { return info_; }
    void setNeeds(const FrameNeeds &needs) override { note("needs", needs.pixels ? " pixels" : " none"); }
    void configure(const SensorMode &mode, const Event * /*interrupt*/) override
    {
        note("configure", " " + std::to_string(mode.rate.numerator));
    }
    void start(const Event * /*interrupt*/) override { note("start"); }
    void stop() override { script_.stops++; }
    AppliedControls apply(const Controls &controls, const Event * /*interrupt*/) override
    {
        const int64_t exposure = controls.exposureTime.value_or(0);
        note("apply", " " + std::to_string(exposure));
        return {{.exposureTime = std::min(exposure, kLongestExposure)}};
    }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event & /*interrupt*/) override
    {
        note("frame");
        return SensorFrame{};
    }

    bool isConnected() const override { return script_.isConnected; }
    bool awaitsAnswer() const override { return script_.awaitsAnswer; }
    void disconnect() override { script_.isConnected = script_.awaitsAnswer = false; }
    bool reopen(const Event &interrupt) override
    {
        if (waitReadable(interrupt.fd(), Nanoseconds(0), nullptr) == WaitResult::Ready)
            return false;
        script_.isConnected = true;
        note("reopen");
        return true;
    }

private:
    void note(const std::string &name, const std::string &detail = {})
    {
        EXPECT_TRUE(script_.isConnected) << name;
        script_.calls.push_back(name + detail);
        if (script_.actions.empty() || script_.actions.front().first != name)
            return;
        const std::function<void()> action = std::move(script_.actions.front().second);
        script_.actions.pop_front();
        action();
    }

    CameraScript &script_;
    const SensorInfo info_{.model = "Door", .modes = {ModeRange::of(kSlowMode), ModeRange::of(kFastMode)}};
};

class Reconnecting : public testing::Test {
protected:
    void startCamera(bool reconnect = true)
    {
        const auto onEvent = [this](SensorEvent event, const std::string &text) {
            constexpr const char *kNames[] = {"warning: ", "lost: ", "back: "};
            events_.push_back(kNames[int(event)] + text);
        };
        sensor_ = openReconnecting({.reconnect = reconnect, .onEvent = onEvent}, [&](const auto &options) {
            script_.sendEvent = options.onEvent;
            return std::make_unique<ScriptedCamera>(script_);
        });
        sensor_->configure(kSlowMode);
        sensor_->apply({.exposureTime = 70});
        sensor_->start();
        script_.calls.clear();
    }

    template <typename Failure>
    void failNext(const char *call, const Failure &failure)
    {
        script_.actions.emplace_back(call, [failure] { throw Failure(failure); });
    }

    using Lines = std::vector<std::string>;
    const CameraLost unplugged_ = CameraLost::unplugged("Door");
    const std::string lost_ = "lost: The camera Door was unplugged or disconnected";
    const std::string back_ = "back: The camera Door is back";
    CameraScript script_;
    Lines events_;
    std::unique_ptr<Sensor> sensor_;
};

TEST_F(Reconnecting, IsOffByDefaultAndTheErrorNamesIt)
{
    startCamera(false);
    failNext("frame", unplugged_);
    EXPECT_TRUE(failsWith(ErrorKind::Disconnected, "on-disconnect=reconnect", [&] { takeFrame(*sensor_); }));
    EXPECT_EQ(events_, Lines{});
}

TEST_F(Reconnecting, RestoresTheCameraAndMarksOnlyItsFirstFrame)
{
    startCamera();
    EXPECT_FALSE(takeFrame(*sensor_).discontinuity);
    script_.calls.clear();
    failNext("frame", unplugged_);
    failNext("reopen", unplugged_);
    EXPECT_TRUE(takeFrame(*sensor_).discontinuity);
    EXPECT_EQ(join(script_.calls),
              "frame, reopen, reopen, needs pixels, configure 15, apply 70, start, frame");
    EXPECT_FALSE(takeFrame(*sensor_).discontinuity);
    EXPECT_EQ(events_, (Lines{lost_, back_}));
}

TEST_F(Reconnecting, MakesUpForTheCallsThatTheCameraMissed)
{
    startCamera();
    failNext("apply", unplugged_);
    const AppliedControls unchanged = sensor_->apply({.exposureTime = 70});
    EXPECT_EQ(unchanged.controls.exposureTime, kLongestExposure);
    EXPECT_TRUE(unchanged.isPending);

    script_.calls.clear();
    sensor_->setNeeds({.pixels = false});
    sensor_->configure(kFastMode);
    EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "has no mode", [&] {
        sensor_->configure({PixelFormat::NV12, {32, 24}, {30, 1}});
    }));
    EXPECT_TRUE(sensor_->apply({.exposureTime = 20}).isPending);
    sensor_->start();
    EXPECT_TRUE(takeFrame(*sensor_).discontinuity);
    EXPECT_EQ(join(script_.calls), "reopen, needs none, configure 30, apply 20, start, frame");
    EXPECT_FALSE(sensor_->apply({.exposureTime = 20}).isPending);
}

TEST_F(Reconnecting, PassesOtherFailuresOnAndForgetsWhatWasRefused)
{
    startCamera();
    failNext("configure", Error(ErrorKind::Busy, "busy"));
    EXPECT_TRUE(failsWith(ErrorKind::Busy, "busy", [&] { sensor_->configure(kFastMode); }));
    sensor_->start();
    failNext("frame", Error(ErrorKind::Timeout, "only damaged frames"));
    EXPECT_TRUE(failsWith(ErrorKind::Timeout, "damaged", [&] { takeFrame(*sensor_); }));
    EXPECT_EQ(events_, Lines{});

    script_.calls.clear();
    failNext("frame", unplugged_);
    takeFrame(*sensor_);
    EXPECT_EQ(join(script_.calls), "frame, reopen, needs pixels, configure 15, apply 70, start, frame");
}

TEST_F(Reconnecting, WarnsOnceOfEachObstacleInEachAbsence)
{
    startCamera();
    for (int absence = 0; absence < 2; absence++) {
        events_.clear();
        failNext("frame", unplugged_);
        for (int attempt = 0; attempt < 2; attempt++) {
            failNext("configure", Error(ErrorKind::Busy, "busy"));
            failNext("frame", CameraLost(ErrorKind::Timeout, "silent"));
            failNext("start", unplugged_);
        }
        takeFrame(*sensor_);
        EXPECT_EQ(events_, (Lines{lost_, "warning: Still trying to reconnect. busy",
                                  "warning: Still trying to reconnect. silent", back_}));
    }
}

TEST_F(Reconnecting, PassesOnTheCamerasOwnWarningsOnceWhileItIsMissing)
{
    startCamera();
    failNext("frame", unplugged_);
    for (int attempt = 0; attempt < 3; attempt++) {
        script_.actions.emplace_back("start", [&] {
            script_.sendEvent(SensorEvent::Warning, "trying MJPEG");
            throw Error(ErrorKind::NoSpace, "full bus");
        });
    }
    takeFrame(*sensor_);
    script_.sendEvent(SensorEvent::Warning, "trying MJPEG");
    EXPECT_EQ(events_, (Lines{lost_, "warning: trying MJPEG", "warning: Still trying to reconnect. full bus",
                              back_, "warning: trying MJPEG"}));
}

TEST_F(Reconnecting, LimitsTheWarningsOfAFailureWhoseTextKeepsChanging)
{
    startCamera();
    for (int attempt = 0; attempt < 100; attempt++)
        failNext("frame", CameraLost(ErrorKind::Timeout, "silent for " + std::to_string(attempt)));
    takeFrame(*sensor_);
    ASSERT_EQ(events_.size(), 1U + 16 + 1);
    EXPECT_EQ(events_.back(), back_);
}

TEST_F(Reconnecting, StopsACameraThatIsOnlyConfigured)
{
    startCamera();
    sensor_->configure(kFastMode);
    script_.stops = 0;
    sensor_->stop();
    EXPECT_EQ(script_.stops, 1);
}

TEST_F(Reconnecting, KeepsAReconnectionThatSucceededDespiteAnInterrupt)
{
    startCamera();
    const Event interrupt;
    failNext("frame", unplugged_);
    script_.actions.emplace_back("start", [&] { interrupt.signal(); });
    EXPECT_EQ(std::get<NoFrame>(sensor_->nextFrame(interrupt)), NoFrame::Interrupted);
    script_.calls.clear();
    EXPECT_TRUE(takeFrame(*sensor_).discontinuity);
    EXPECT_EQ(join(script_.calls), "frame");
}

TEST_F(Reconnecting, StartsOverIfAnInterruptLeftACallUnanswered)
{
    startCamera();
    const Event interrupt;
    failNext("frame", unplugged_);
    script_.actions.emplace_back("start", [&] {
        interrupt.signal();
        script_.awaitsAnswer = true;
    });
    EXPECT_EQ(std::get<NoFrame>(sensor_->nextFrame(interrupt)), NoFrame::Interrupted);
    EXPECT_FALSE(script_.isConnected);
    EXPECT_EQ(std::get<NoFrame>(sensor_->nextFrame(interrupt)), NoFrame::Interrupted);
    EXPECT_EQ(events_, Lines{lost_});
    EXPECT_TRUE(takeFrame(*sensor_).discontinuity);
}

TEST_F(Reconnecting, ReportsNoLossIfACameraThatWasNeverThereComesInTime)
{
    script_.isConnected = false;
    startCamera();
    EXPECT_FALSE(takeFrame(*sensor_).discontinuity);
    EXPECT_EQ(events_, Lines{});
}

TEST_F(Reconnecting, ReportsTheWaitForACameraThatWasNeverThere)
{
    script_.isConnected = false;
    startCamera();
    failNext("reopen", CameraLost(ErrorKind::Disconnected, "no server"));
    EXPECT_TRUE(takeFrame(*sensor_).discontinuity);
    EXPECT_EQ(events_, (Lines{"lost: no server", back_}));
}

TEST_F(Reconnecting, KeepsTheConnectionOfASensorThatWaitsByItself)
{
    startCamera();
    script_.actions.emplace_back("frame", [&] {
        script_.sendEvent(SensorEvent::CameraLost, "away");
        script_.sendEvent(SensorEvent::Warning, "dim");
        script_.sendEvent(SensorEvent::CameraLost, "still away");
    });
    EXPECT_TRUE(takeFrame(*sensor_).discontinuity);
    EXPECT_EQ(join(script_.calls), "frame");
    EXPECT_EQ(events_, (Lines{"lost: away", "warning: dim", back_}));
}

} // namespace
} // namespace camera3::test
