// How our controls become a driver's, against a stand-in.
#include <cerrno>
#include <cstring>
#include <gtest/gtest.h>

#include "hal/base/text.h"
#include "hal/sensor/v4l2/control_map.h"
#include "tests/hal/sensor/v4l2/fake_driver.h"
#include "tests/support/stepped_clock.h"

namespace camera3::v4l2 {
namespace {

class ControlMapTest : public testing::Test {
protected:
    ControlMapTest()
    {
        add(V4L2_CID_EXPOSURE_AUTO, "Auto Exposure", V4L2_CTRL_TYPE_MENU, 0, 1, 0);
        add(V4L2_CID_EXPOSURE_ABSOLUTE, "Exposure Time, Absolute", V4L2_CTRL_TYPE_INTEGER, 3, 2047, 250);
        add(V4L2_CID_ANALOGUE_GAIN, "Analogue Gain", V4L2_CTRL_TYPE_INTEGER, 16, 128, 16);
        add(V4L2_CID_AUTO_EXPOSURE_BIAS, "Auto Exposure, Bias", V4L2_CTRL_TYPE_INTEGER_MENU, 0, 8, 4);
        add(V4L2_CID_3A_LOCK, "3A Lock", V4L2_CTRL_TYPE_BITMASK, 0, V4L2_LOCK_EXPOSURE, 0);
        add(V4L2_CID_BRIGHTNESS, "Brightness", V4L2_CTRL_TYPE_INTEGER, -64, 64, 0);
        driver_.on<v4l2_query_ext_ctrl>(VIDIOC_QUERY_EXT_CTRL, [this](v4l2_query_ext_ctrl &query) {
            const auto next = query.id & V4L2_CTRL_FLAG_NEXT_CTRL
                                  ? queries_.upper_bound(query.id & V4L2_CTRL_ID_MASK)
                                  : queries_.find(query.id);
            if (next == queries_.end())
                return EINVAL;
            // As in the kernel, nothing is copied back after a failure.
            if (undescribed_.contains(next->first))
                return failedQueries_++, EIO;
            query = next->second;
            return 0;
        });
        driver_.on<v4l2_querymenu>(VIDIOC_QUERYMENU, [](v4l2_querymenu &item) {
            if (item.id == V4L2_CID_AUTO_EXPOSURE_BIAS)
                item.value = (int64_t(item.index) - 4) * 500;
            else
                std::memcpy(item.name, item.index ? "Manual Mode" : "Auto Mode\0\0", 12);
            return 0;
        });
        driver_.on<v4l2_ext_controls>(VIDIOC_G_EXT_CTRLS, [this](v4l2_ext_controls &list) {
            if (!readFailure_)
                list.controls->value = values_[uint32_t(list.controls->id)];
            return readFailure_;
        });
        driver_.on<v4l2_ext_controls>(VIDIOC_S_EXT_CTRLS, [this](v4l2_ext_controls &list) {
            const auto [id, value] = std::pair(uint32_t(list.controls->id), int(list.controls->value));
            writes_.push_back(normalizedName(queries_[id].name) + "=" + std::to_string(value));
            if (failure_ && failuresLeft_-- > 0)
                return failure_;
            values_[id] = value;
            return 0;
        });
        reopen();
    }

    void reopen(const std::string &layout = {})
    {
        map_.reset();
        map_ = std::make_unique<ControlMap>(
            driver_, [this](const std::string &text) { warnings_.push_back(text); }, layout);
    }

    void add(uint32_t id, std::string_view name, uint32_t type, int min, int max, int initial)
    {
        queries_[id] = {id, type, "", min, max, 1, initial};
        name.copy(queries_[id].name, name.size());
        values_[id] = initial;
    }

    std::string writesOf(const Controls &request)
    {
        writes_.clear();
        result_ = map_->apply(request);
        return join(writes_, " ");
    }

    FakeDriver driver_;
    std::map<uint32_t, v4l2_query_ext_ctrl> queries_;
    std::map<uint32_t, int> values_;
    std::set<uint32_t> undescribed_;
    int failedQueries_ = 0;
    int readFailure_ = 0;
    int failure_ = 0;
    int failuresLeft_ = INT32_MAX;
    std::vector<std::string> writes_;
    std::vector<std::string> warnings_;
    std::unique_ptr<ControlMap> map_;
    Controls result_;
};

TEST_F(ControlMapTest, ADriverWithASwitchForItsGainCanFixTheTimeAlone)
{
    EXPECT_FALSE(map_->limits().exposurePriority);
    add(V4L2_CID_AUTOGAIN, "Gain, Automatic", V4L2_CTRL_TYPE_BOOLEAN, 0, 1, 1);
    reopen();
    EXPECT_TRUE(map_->limits().exposurePriority);
    writesOf({.autoExposure = true, .exposureTime = 4'000'000});
    EXPECT_EQ(values_[V4L2_CID_EXPOSURE_AUTO], V4L2_EXPOSURE_MANUAL);
    EXPECT_EQ(values_[V4L2_CID_EXPOSURE_ABSOLUTE], 40);
    EXPECT_EQ(values_[V4L2_CID_AUTOGAIN], 1);
    EXPECT_EQ(result_.autoExposure, true);
    EXPECT_EQ(result_.exposureTime, 4'000'000);
    writesOf({.autoExposure = true, .sensitivity = 200});
    EXPECT_EQ(values_[V4L2_CID_EXPOSURE_AUTO], V4L2_EXPOSURE_AUTO);
    EXPECT_EQ(values_[V4L2_CID_AUTOGAIN], 0);
    EXPECT_EQ(values_[V4L2_CID_ANALOGUE_GAIN], 32);
}

TEST_F(ControlMapTest, SwitchesAutoOffFirstClampsAndThenWritesOnlyChanges)
{
    Controls manual{.autoExposure = false, .exposureTime = 9'000'000'000, .sensitivity = 203};
    EXPECT_EQ(writesOf(manual), "auto_exposure=1 exposure_time_absolute=2047 analogue_gain=32");
    EXPECT_EQ(result_.exposureTime, 204'700'000);
    EXPECT_EQ(result_.sensitivity, 200);

    driver_.calls = 0;
    manual.exposureTime = 4'040'000;
    EXPECT_EQ(writesOf(manual), "exposure_time_absolute=40");
    EXPECT_EQ(writesOf(manual), "");
    EXPECT_EQ(driver_.calls, 2) << "a write and its reading back";
}

TEST_F(ControlMapTest, ReportsNoExposureUnderAutoAndWritesItAgainAfterwards)
{
    const Controls manual{.autoExposure = false, .exposureTime = 25'000'000};
    writesOf(manual);
    EXPECT_EQ(writesOf({.autoExposure = true, .exposureTime = 1'000'000}), "auto_exposure=0");
    EXPECT_EQ(result_.exposureTime, std::nullopt);
    EXPECT_EQ(writesOf(manual), "auto_exposure=1 exposure_time_absolute=250 analogue_gain=16");
}

TEST_F(ControlMapTest, MapsCompensationAndLockAndAdvertisesNothingElse)
{
    const ControlLimits &limits = map_->limits();
    EXPECT_FLOAT_EQ(limits.compensationStep, 0.5f);
    EXPECT_TRUE(limits.exposureLock);
    EXPECT_FALSE(limits.whiteBalanceLock || limits.autoFocus || limits.focusDistance ||
                 limits.colorTemperature);
    EXPECT_EQ(writesOf({.exposureLock = true, .exposureCompensation = -9, .autoFocus = true}),
              "auto_exposure_bias=0 3a_lock=1");
    EXPECT_EQ(result_.exposureCompensation, -4);
    EXPECT_EQ(result_.exposureLock, true);
    EXPECT_EQ(result_.autoFocus, std::nullopt);
}

TEST_F(ControlMapTest, ExtraControlsWinInAnySpellingAndShowInTheResult)
{
    EXPECT_EQ(
        writesOf({.autoExposure = true, .extra = "exposure_absolute = 0x64\r\n\nAuto-Exposure=manual mode"}),
        "auto_exposure=1 exposure_time_absolute=100 analogue_gain=16");
    EXPECT_EQ(result_.autoExposure, false);
    EXPECT_EQ(result_.exposureTime, 10'000'000);
    EXPECT_EQ(join(warnings_), "");
}

TEST_F(ControlMapTest, WarnsOnceOfBadExtraControlsAndAppliesTheRest)
{
    const Controls request{.extra = "brigthness=1\nauto_exposure=7\nanalogue_gain=high\nbrightness=99"};
    EXPECT_EQ(writesOf(request), "brightness=64");
    EXPECT_EQ(writesOf(request), "");
    EXPECT_EQ(join(warnings_, "\n"),
              "extra-controls: the camera has no control \"brigthness\"; the nearest is \"brightness\"\n"
              "extra-controls: auto_exposure takes 0 (Auto Mode), 1 (Manual Mode), not \"7\"\n"
              "extra-controls: analogue_gain takes 16 to 128, not \"high\"\n"
              "extra-controls: brightness takes -64 to 64, not \"99\"; using 64");
}

TEST_F(ControlMapTest, ARefusedWriteIsNeitherReportedAsAppliedNorRepeated)
{
    writesOf({.autoExposure = false});
    failure_ = EACCES;
    EXPECT_EQ(writesOf({.exposureTime = 1'000'000}), "exposure_time_absolute=10");
    EXPECT_EQ(result_.exposureTime, 25'000'000);
    EXPECT_EQ(writesOf({.exposureTime = 1'000'000}), "");
    EXPECT_EQ(warnings_.size(), 1u);
}

TEST_F(ControlMapTest, AFailedTransferIsTriedAgainAFewTimes)
{
    writesOf({.autoExposure = false});
    int64_t time = 1'000'000;
    for (const int number : {EIO, EPIPE, EPROTO, ETIMEDOUT}) {
        failure_ = number;
        failuresLeft_ = 1;
        writesOf({.exposureTime = time += 1'000'000});
        EXPECT_EQ(values_[V4L2_CID_EXPOSURE_ABSOLUTE], time / 100'000);
        EXPECT_EQ(result_.exposureTime, time);
    }
    EXPECT_EQ(join(warnings_), "");

    failure_ = EIO;
    failuresLeft_ = INT32_MAX;
    writesOf({.exposureTime = 1'000'000});
    EXPECT_EQ(writes_.size(), 3u);
    EXPECT_EQ(result_.exposureTime, time);
    EXPECT_EQ(warnings_.size(), 1u);
}

TEST_F(ControlMapTest, AWebcamThatIsNotReadyIsAskedAgainButNotForEver)
{
    writesOf({.autoExposure = false});
    driver_.uvc = true;
    failure_ = EBUSY;
    failuresLeft_ = 4;
    writesOf({.exposureTime = 1'000'000});
    EXPECT_TRUE(map_->hasUnwritten());
    EXPECT_EQ(result_.exposureTime, 25'000'000);
    writesOf({.exposureTime = 1'000'000});
    EXPECT_FALSE(map_->hasUnwritten());
    EXPECT_EQ(result_.exposureTime, 1'000'000);
    EXPECT_EQ(join(warnings_), "");

    failuresLeft_ = INT32_MAX;
    int rounds = 0;
    do
        writesOf({.exposureTime = 2'000'000});
    while (map_->hasUnwritten() && ++rounds < 1000);
    EXPECT_FALSE(map_->hasUnwritten());
    EXPECT_EQ(warnings_.size(), 1u);
}

TEST_F(ControlMapTest, ARawSensorsExposureCountsRowsOrIsNominal)
{
    queries_.erase(V4L2_CID_EXPOSURE_AUTO);
    queries_.erase(V4L2_CID_EXPOSURE_ABSOLUTE);
    add(V4L2_CID_EXPOSURE, "Exposure", V4L2_CTRL_TYPE_INTEGER, 4, 2000, 1000);
    map_ = std::make_unique<ControlMap>(driver_, Warn());
    EXPECT_EQ(map_->limits().exposureTime.value_or(Limits<int64_t>{}).max, 33'333'333);

    add(V4L2_CID_HBLANK, "Horizontal Blanking", V4L2_CTRL_TYPE_INTEGER, 80, 80, 80);
    add(V4L2_CID_PIXEL_RATE, "Pixel Rate", V4L2_CTRL_TYPE_INTEGER, 1, INT32_MAX, 100'000'000);
    uint32_t width = 1920;
    driver_.on<v4l2_format>(VIDIOC_G_FMT,
                            [&](v4l2_format &format) { return format.fmt.pix.width = width, 0; });
    map_ = std::make_unique<ControlMap>(driver_, Warn());
    EXPECT_EQ(writesOf({.exposureTime = 10'005'000}), "exposure=500");
    EXPECT_EQ(result_.exposureTime, 10'000'000);
    width = 920;
    map_->noteFormat();
    EXPECT_EQ(writesOf({.exposureTime = 10'000'000}), "exposure=1000");
}

TEST_F(ControlMapTest, WhatFailedAsTheCameraLeftIsNotClaimedAndIsWrittenOnItsReturn)
{
    failure_ = readFailure_ = EPROTO;
    writesOf({.autoExposure = false, .exposureTime = 1'000'000});
    EXPECT_EQ(result_.autoExposure, std::nullopt);
    EXPECT_EQ(result_.exposureTime, std::nullopt);
    failure_ = readFailure_ = 0;
    map_->driverControls().restore();
    EXPECT_EQ(values_[V4L2_CID_EXPOSURE_AUTO], 1);
    EXPECT_EQ(values_[V4L2_CID_EXPOSURE_ABSOLUTE], 10);
}

TEST_F(ControlMapTest, AControlThatIsNotDescribedHidesNoOther)
{
    const auto namesWithout = [&](std::set<uint32_t> ids) {
        undescribed_ = std::move(ids);
        failedQueries_ = 0;
        const DriverControls controls(driver_, {});
        std::vector<std::string> names;
        for (const ControlInfo &control : controls.all())
            names.push_back(control.name);
        return join(names, " ");
    };
    EXPECT_EQ(namesWithout({V4L2_CID_BRIGHTNESS, V4L2_CID_EXPOSURE_ABSOLUTE}),
              "auto_exposure auto_exposure_bias 3a_lock analogue_gain");
    EXPECT_EQ(namesWithout({V4L2_CID_EXPOSURE_AUTO, V4L2_CID_ANALOGUE_GAIN}),
              "brightness exposure_time_absolute auto_exposure_bias 3a_lock");
    EXPECT_EQ(failedQueries_, 4) << "each is a slow transfer";

    driver_.on<v4l2_query_ext_ctrl>(VIDIOC_QUERY_EXT_CTRL, [](v4l2_query_ext_ctrl &) { return EIO; });
    driver_.calls = 0;
    EXPECT_EQ(namesWithout({}), "");
    EXPECT_LT(driver_.calls, 100);
}

TEST_F(ControlMapTest, WritesAgainWhatTheCameraForgotButNotWhatItRounded)
{
    DriverControls &controls = map_->driverControls();
    writesOf({.autoExposure = false, .exposureTime = 1'100'000});
    values_[V4L2_CID_EXPOSURE_ABSOLUTE] = 10;
    writes_.clear();
    controls.noteReadings();
    controls.rewriteMoved();
    EXPECT_EQ(join(writes_), "");

    values_[V4L2_CID_EXPOSURE_ABSOLUTE] = 250;
    controls.rewriteMoved();
    EXPECT_EQ(join(writes_), "exposure_time_absolute=11");

    controls.noteReadings();
    writesOf({.exposureTime = 2'000'000});
    controls.rewriteMoved();
    EXPECT_EQ(join(writes_), "exposure_time_absolute=20");
}

TEST_F(ControlMapTest, AfterOthersHadTheCameraTheirChangesAreUndoneButNoButtonIsPressedAgain)
{
    add(V4L2_CID_PAN_RESET, "Pan, Reset", V4L2_CTRL_TYPE_BUTTON, 0, 0, 0);
    queries_[V4L2_CID_PAN_RESET].flags = V4L2_CTRL_FLAG_WRITE_ONLY;
    map_ = std::make_unique<ControlMap>(driver_, [](const std::string &text) { ADD_FAILURE() << text; });
    const Controls request{.extra = "brightness=5\npan_reset=1"};
    writesOf(request);
    EXPECT_EQ(writes_.size(), 2u);
    values_[V4L2_CID_BRIGHTNESS] = 9;
    map_->driverControls().forgetAll();
    EXPECT_EQ(writesOf(request), "brightness=5");
}

TEST_F(ControlMapTest, RestoresWhatAPowerCycleLostButNotUnderAnAutomaticMode)
{
    const std::map<uint32_t, int> initial = values_;
    const auto powerCycle = [&] {
        values_ = initial;
        writes_.clear();
        map_->driverControls().restore();
    };
    writesOf({.autoExposure = false, .exposureTime = 1'000'000, .extra = "brightness=5"});
    const std::map<uint32_t, int> wanted = values_;
    powerCycle();
    EXPECT_EQ(values_, wanted);
    EXPECT_EQ(writes_.at(0), "auto_exposure=1");

    writesOf({.autoExposure = true});
    powerCycle();
    EXPECT_EQ(values_[V4L2_CID_BRIGHTNESS], 5);
    EXPECT_EQ(values_[V4L2_CID_EXPOSURE_ABSOLUTE], 250);
}

TEST_F(ControlMapTest, WhatNoRequestNamesKeepsTheCamerasValueAndReturnsToIt)
{
    values_[V4L2_CID_EXPOSURE_AUTO] = V4L2_EXPOSURE_MANUAL;
    values_[V4L2_CID_EXPOSURE_ABSOLUTE] = 50;
    reopen();
    EXPECT_EQ(map_->ownModes().value_or(Controls{}).autoExposure, false);
    EXPECT_EQ(writesOf({}), "");
    EXPECT_EQ(result_.autoExposure, false);
    EXPECT_EQ(result_.exposureTime, 5'000'000);

    EXPECT_EQ(writesOf({.autoExposure = false, .exposureTime = 1'000'000}), "exposure_time_absolute=10");
    EXPECT_EQ(writesOf({}), "exposure_time_absolute=50");
    EXPECT_EQ(writesOf({.autoExposure = true, .exposureCompensation = 2}),
              "auto_exposure=0 auto_exposure_bias=6");
    values_[V4L2_CID_EXPOSURE_ABSOLUTE] = 333;
    EXPECT_EQ(writesOf({}),
              "auto_exposure=1 exposure_time_absolute=50 analogue_gain=16 auto_exposure_bias=4");
}

TEST_F(ControlMapTest, AnExposureWithoutATimeStaysWhereTheAutomaticModeLeftIt)
{
    writesOf({.autoExposure = false, .exposureTime = 1'000'000});
    EXPECT_EQ(writesOf({}), "auto_exposure=0");
    values_[V4L2_CID_EXPOSURE_ABSOLUTE] = 333;
    EXPECT_EQ(writesOf({.autoExposure = false}),
              "auto_exposure=1 exposure_time_absolute=333 analogue_gain=16");
}

TEST_F(ControlMapTest, AValueOutsideItsMenuIsNeverWritten)
{
    add(V4L2_CID_POWER_LINE_FREQUENCY, "Power Line Frequency", V4L2_CTRL_TYPE_MENU, 0, 2, 3);
    reopen();
    EXPECT_EQ(writesOf({}), "");
    EXPECT_EQ(result_.antiBanding, AntiBanding::Auto);
    EXPECT_EQ(writesOf({.antiBanding = AntiBanding::Hz50}), "power_line_frequency=1");
    EXPECT_EQ(writesOf({}), "");
    EXPECT_EQ(result_.antiBanding, AntiBanding::Hz50);
}

TEST_F(ControlMapTest, ClosingRestoresOnlyTheAutomaticModesThatOurSettingsStopped)
{
    add(V4L2_CID_AUTO_WHITE_BALANCE, "White Balance, Automatic", V4L2_CTRL_TYPE_BOOLEAN, 0, 1, 1);
    add(V4L2_CID_FOCUS_AUTO, "Focus, Automatic Continuous", V4L2_CTRL_TYPE_BOOLEAN, 0, 1, 1);
    const auto writesAtCloseAfter = [&](std::initializer_list<Controls> requests) {
        reopen();
        for (const Controls &request : requests)
            writesOf(request);
        writes_.clear();
        map_.reset();
        return join(writes_, " ");
    };
    const Controls manual{.autoExposure = false, .autoWhiteBalance = false, .autoFocus = false};
    EXPECT_EQ(writesAtCloseAfter({manual}),
              "white_balance_automatic=1 auto_exposure=0 focus_automatic_continuous=1");
    EXPECT_EQ(writesAtCloseAfter({{.exposureLock = true}}), "3a_lock=0");
    EXPECT_EQ(writesAtCloseAfter({{.autoFocus = false}, {.autoFocus = false, .extra = "focus_auto=0"}}), "");
    EXPECT_EQ(writesAtCloseAfter({{.autoFocus = false}}), "") << "it was found manual";
    EXPECT_EQ(writesAtCloseAfter({{.autoFocus = true}}), "");
    EXPECT_EQ(values_[V4L2_CID_FOCUS_AUTO], 1);
}

TEST_F(ControlMapTest, EachKindOfActionIsDoneOnceForEachWrite)
{
    for (const auto &[id, flags] : {std::pair<uint32_t, uint32_t>(V4L2_CID_PAN_RELATIVE, 0),
                                    {V4L2_CID_HUE, V4L2_CTRL_FLAG_WRITE_ONLY},
                                    {V4L2_CID_GAMMA, V4L2_CTRL_FLAG_EXECUTE_ON_WRITE}}) {
        add(id, "Step", V4L2_CTRL_TYPE_INTEGER, -100, 100, 64);
        queries_[id].flags = flags;
        reopen();
        map_->extras().queue("step=64\nstep=64\nstep=-1");
        EXPECT_TRUE(map_->hasUnwritten());
        EXPECT_EQ(writesOf({}), "step=64 step=64 step=-1");
        map_->extras().queue("step=-1");
        EXPECT_EQ(writesOf({}), "step=-1");

        writes_.clear();
        map_->driverControls().noteReadings();
        values_[id] = 0;
        map_->driverControls().rewriteMoved();
        map_->driverControls().restore();
        EXPECT_EQ(join(writes_), "");
        map_->driverControls().forgetAll();
        map_->noteFormat();
        EXPECT_EQ(writesOf({.extra = "brightness=0"}), "");
        queries_.erase(id);
    }
}

TEST_F(ControlMapTest, AnActionWaitsForABusyMotorButIsNotRepeatedAfterAFailedTransfer)
{
    add(V4L2_CID_PAN_RELATIVE, "Pan, Relative", V4L2_CTRL_TYPE_INTEGER, -100, 100, 0);
    reopen();
    driver_.uvc = true;
    failure_ = EBUSY;
    failuresLeft_ = 3;
    map_->extras().queue("pan_relative=1\npan_relative=2");
    writesOf({});
    EXPECT_EQ(values_[V4L2_CID_PAN_RELATIVE], 0);
    EXPECT_EQ(writesOf({}), "pan_relative=1 pan_relative=2");
    EXPECT_FALSE(map_->hasUnwritten());

    failure_ = ETIMEDOUT;
    failuresLeft_ = 1;
    map_->extras().queue("pan_relative=3");
    EXPECT_EQ(writesOf({}), "pan_relative=3");
    EXPECT_EQ(warnings_.size(), 1u);
}

TEST_F(ControlMapTest, AValueThatIsWrittenAgainUndoesAnotherProgramsChange)
{
    const Controls request{.extra = "brightness=5"};
    writesOf(request);
    values_[V4L2_CID_BRIGHTNESS] = 9;
    EXPECT_EQ(writesOf({.extra = "brightness=5\nauto_exposure_bias=1"}), "auto_exposure_bias=1");
    map_->extras().queue("brightness=5");
    EXPECT_EQ(writesOf(request), "brightness=5");
}

TEST_F(ControlMapTest, AValueWaitsQuietlyWhileALaterWriteHasItsModeAutomatic)
{
    queries_[V4L2_CID_EXPOSURE_ABSOLUTE].flags = V4L2_CTRL_FLAG_INACTIVE;
    EXPECT_EQ(writesOf({.extra = "typo=1\nexposure_time_absolute=100\nauto_exposure=0"}), "");
    queries_[V4L2_CID_EXPOSURE_ABSOLUTE].flags = 0;
    EXPECT_EQ(writesOf({.extra = "typo=1\nexposure_time_absolute=100\nauto_exposure=1"}),
              "auto_exposure=1 exposure_time_absolute=100 analogue_gain=16");
    EXPECT_EQ(warnings_.size(), 1u) << "the typo gets only one";
}

TEST_F(ControlMapTest, RangesFollowTheModeAndOtherControls)
{
    const Controls request{.autoExposure = false, .exposureTime = 500'000'000};
    writesOf(request);
    EXPECT_EQ(result_.exposureTime, 204'700'000);
    EXPECT_NE(join(warnings_).find("takes 300 to 204700"), std::string::npos);

    warnings_.clear();
    queries_[V4L2_CID_EXPOSURE_ABSOLUTE].maximum = 8000;
    map_->noteFormat();
    EXPECT_TRUE(map_->hasUnwritten());
    EXPECT_EQ(writesOf(request), "exposure_time_absolute=5000");
    queries_[V4L2_CID_BRIGHTNESS].maximum = 200;
    EXPECT_EQ(writesOf({.exposureTime = 500'000'000, .extra = "brightness=150"}), "brightness=150");
    EXPECT_EQ(join(warnings_), "");
}

TEST_F(ControlMapTest, AFlipThatChangesTheFormatIsTakenOnlyBeforeTheFormatsAreListed)
{
    add(V4L2_CID_HFLIP, "Horizontal Flip", V4L2_CTRL_TYPE_BOOLEAN, 0, 1, 0);
    add(V4L2_CID_VFLIP, "Vertical Flip", V4L2_CTRL_TYPE_BOOLEAN, 0, 1, 0);
    driver_.on<v4l2_format>(VIDIOC_G_FMT, [&](v4l2_format &format) {
        format.fmt.pix.pixelformat = values_[V4L2_CID_HFLIP] ? V4L2_PIX_FMT_SGRBG8 : V4L2_PIX_FMT_SRGGB8;
        return 0;
    });
    reopen("brightness=5\nhorizontal_flip=1");
    EXPECT_EQ(join(writes_), "horizontal_flip=1");
    EXPECT_EQ(writesOf({.extra = "horizontal_flip=1\nvertical_flip=1"}), "vertical_flip=1");
    EXPECT_EQ(writesOf({.extra = "horizontal_flip=0"}), "horizontal_flip=0 horizontal_flip=1");
    EXPECT_EQ(writesOf({.extra = "horizontal_flip=0"}), "");
    EXPECT_EQ(warnings_.size(), 1u);

    values_[V4L2_CID_HFLIP] = 0;
    map_->extras().restoreLayout();
    EXPECT_EQ(values_[V4L2_CID_HFLIP], 1);
}

TEST_F(ControlMapTest, TellsHowTheSensorIsMounted)
{
    EXPECT_EQ(map_->facing(), Facing::External);
    add(V4L2_CID_CAMERA_ORIENTATION, "Camera Orientation", V4L2_CTRL_TYPE_MENU, 0, 2,
        V4L2_CAMERA_ORIENTATION_BACK);
    add(V4L2_CID_CAMERA_SENSOR_ROTATION, "Camera Sensor Rotation", V4L2_CTRL_TYPE_INTEGER, 90, 90, 90);
    const ControlMap mounted(driver_, {});
    EXPECT_EQ(mounted.facing(), Facing::Back);
    EXPECT_EQ(mounted.orientation(), 270);
}

class FocusSearchTest : public ControlMapTest {
protected:
    explicit FocusSearchTest(bool hasStatus = true)
    {
        add(V4L2_CID_FOCUS_AUTO, "Continuous", V4L2_CTRL_TYPE_BOOLEAN, 0, 1, 1);
        add(V4L2_CID_FOCUS_ABSOLUTE, "Position", V4L2_CTRL_TYPE_INTEGER, 0, 100, 0);
        add(V4L2_CID_AUTO_FOCUS_START, "Start", V4L2_CTRL_TYPE_BUTTON, 0, 0, 0);
        add(V4L2_CID_AUTO_FOCUS_STOP, "Stop", V4L2_CTRL_TYPE_BUTTON, 0, 0, 0);
        if (hasStatus)
            add(V4L2_CID_AUTO_FOCUS_STATUS, "Status", V4L2_CTRL_TYPE_BITMASK, 0, 7, 0);
        add(V4L2_CID_AUTO_FOCUS_RANGE, "Range", V4L2_CTRL_TYPE_MENU, 0, 3, 0);
        reopen();
    }

    std::string search(int64_t number, SearchMode mode = SearchMode::Normal)
    {
        return writesOf({.autoFocus = false, .focus = {mode, number}});
    }

    // Of a frame that is exposed now, or was that long ago.
    FocusOutcome outcomeWith(int status, int64_t age = -kNanosecondsPerSecond)
    {
        values_[V4L2_CID_AUTO_FOCUS_STATUS] = status;
        SensorFrame frame;
        frame.timestamp = monotonicNow() - age;
        map_->focusSearch().follow(frame, result_.autoFocus == true);
        return frame.focus.outcome;
    }

    test::SteppedClock clock_;
};

TEST_F(FocusSearchTest, StartsOnceWithAFrameAndEndsAsTheDriverSays)
{
    EXPECT_TRUE(map_->limits().focus.searches && map_->limits().focus.hasMacro);
    EXPECT_EQ(search(1, SearchMode::Macro), "continuous=0 range=2");
    EXPECT_EQ(result_.focusDistance, std::nullopt);
    // The first two statuses are left from an earlier search.
    for (const int status :
         {V4L2_AUTO_FOCUS_STATUS_REACHED, V4L2_AUTO_FOCUS_STATUS_REACHED, V4L2_AUTO_FOCUS_STATUS_BUSY})
        EXPECT_EQ(outcomeWith(status), FocusOutcome::Unknown);
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_FAILED), FocusOutcome::Failed);
    EXPECT_EQ(join(writes_, " "), "continuous=0 range=2 start=1");

    EXPECT_EQ(search(2), "range=0");
    outcomeWith(V4L2_AUTO_FOCUS_STATUS_FAILED);
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_REACHED, kNanosecondsPerSecond), FocusOutcome::Unknown);
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_REACHED), FocusOutcome::Focused);
    EXPECT_EQ(writesOf({.autoFocus = false, .focusDistance = 0}), "position=0")
        << "the search has moved the lens";
}

TEST_F(FocusSearchTest, ACancelStopsASearchThatIsRunning)
{
    search(1);
    outcomeWith(V4L2_AUTO_FOCUS_STATUS_IDLE);
    outcomeWith(V4L2_AUTO_FOCUS_STATUS_BUSY);
    EXPECT_EQ(search(0), "stop=1");
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_REACHED), FocusOutcome::Unknown);
}

TEST_F(FocusSearchTest, ASearchThatIsRefusedOrNeverConfirmedHasFailed)
{
    search(1);
    failure_ = EINVAL;
    failuresLeft_ = 1;
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_REACHED), FocusOutcome::Failed);
    search(2);
    outcomeWith(V4L2_AUTO_FOCUS_STATUS_IDLE);
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_IDLE), FocusOutcome::Unknown);
    test::advance(std::chrono::seconds(1));
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_IDLE), FocusOutcome::Failed);
}

class FocusSearchWithoutStatus : public FocusSearchTest {
protected:
    FocusSearchWithoutStatus() : FocusSearchTest(false) {}
};

TEST_F(FocusSearchWithoutStatus, CountsAsFocusedAfterASecond)
{
    search(1);
    for (int frame = 0; frame < 3; frame++)
        EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_IDLE), FocusOutcome::Unknown);
    test::advance(std::chrono::seconds(1));
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_IDLE), FocusOutcome::Focused);
}

TEST_F(FocusSearchTest, TheContinuousAutofocusHasTheDriversStatus)
{
    writesOf({.autoFocus = true});
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_REACHED), FocusOutcome::Focused);
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_FAILED), FocusOutcome::Failed);
    EXPECT_EQ(outcomeWith(V4L2_AUTO_FOCUS_STATUS_IDLE), FocusOutcome::Unknown);
}

} // namespace
} // namespace camera3::v4l2
