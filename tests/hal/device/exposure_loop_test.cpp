// Our exposure loop on a table of simulated cameras, none of which tells its delay, gain law or tone curve.
#include "hal/device/capture/exposure_loop.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <gtest/gtest.h>
#include <utility>

namespace camera3::device::test {
namespace {

enum class Tone { Srgb, Linear, Flat, SquareRoot };
enum class GainLaw { AsStated, Weak, Strong, Decibels, FewSteps };
enum class Rounding { None, Reported, Hidden };
enum class Scene { Bars, Even, Lamp };

struct Traits {
    Tone tone;
    GainLaw gain;
    Rounding rounding;
    Scene scene;
    int delay;
    // The gain arrives with the next frame, whatever the delay of the time.
    bool hasQuickGain = false;
};

constexpr int64_t kCap = 9'000'000;
// As V4L2 cameras do without control-delay.
constexpr int kFramesInDoubt = 9;

class SimulatedCamera {
public:
    explicit SimulatedCamera(const Traits &traits) : traits_(traits)
    {
        goal.limits = {{300'000, 100}, {kCap, 1600}};
        loop_.restart(SensorResponse(false, false, 100, 1600));
        write();
        coming_.assign(size_t(traits.delay) + 1, real_);
    }

    // The mean of each frame's coded values, from 0 to 255.
    std::vector<double> run(double light, int frames)
    {
        std::vector<double> means;
        for (int i = 0; i < frames; i++) {
            Exposure exposure = coming_.front();
            if (traits_.hasQuickGain)
                exposure.sensitivity = arrived_.real.sensitivity;
            const FrameStatistics picture =
                expose(light * (1 + 0.004 * (i % 3)), exposure, means.emplace_back());
            linearMean = 0;
            for (const auto &cell : picture.cells)
                linearMean += cell[1] / double(picture.cells.size());
            const bool isKnown = ++framesSinceWrite_ > kFramesInDoubt;
            const ExposureLoop::Shot shot =
                loop_.shoot(goal, isKnown ? std::optional(arrived_.reported) : std::nullopt, 1, ++frame_);
            if (const std::optional<Exposure> seen = loop_.seenIn(shot);
                seen && checksResults && traits_.rounding != Rounding::Hidden) {
                EXPECT_EQ(*seen, exposure);
            }
            loop_.meter(shot, picture, picture);
            isConverged = loop_.isConvergedOn(shot);
            write();
            coming_.pop_front();
            coming_.push_back(arrived_.real);
        }
        return means;
    }

    ExposureGoal goal;
    Exposure reported;
    double linearMean = 0;
    bool isConverged = false;
    bool checksResults = true;
    // By how many frames each of the next writes is late, since the frames before it have queued up.
    std::deque<int> lateness;
    // How often the loop took a time back because it was rounded up.
    int trials = 0;

private:
    void write()
    {
        const Exposure before = reported;
        const int late = lateness.empty() ? framesLate_ : lateness.front();
        int64_t longest = 0;
        do {
            real_ = loop_.toWrite(goal);
            real_.time = (real_.time + 50'000) / 100'000 * 100'000;
            const int step = traits_.gain == GainLaw::FewSteps ? 50 : 6;
            real_.sensitivity = 100 + (real_.sensitivity - 100 + step / 2) / step * step;
            reported = real_;
            if (traits_.rounding != Rounding::None)
                real_.time =
                    std::llround(312'500 * std::exp2(std::round(std::log2(double(real_.time) / 312'500))));
            if (traits_.rounding == Rounding::Reported)
                reported = real_;
            longest = std::max(longest, reported.time);
        } while (loop_.noteWrite(reported, frame_ + 1 + late));
        trials += longest > reported.time;
        EXPECT_LE(reported.time, goal.limits.max.time);
        if (reported != before && !lateness.empty()) {
            framesLate_ = late;
            lateness.pop_front();
        }
        if (framesLate_ > 0) {
            framesLate_--;
            return;
        }
        if (reported != arrived_.reported)
            framesSinceWrite_ = 0;
        arrived_ = {real_, reported};
    }

    double gainOf(int iso) const
    {
        const double position = (iso - 100) / 1500.0;
        switch (traits_.gain) {
        case GainLaw::Weak: return 1 + 7 * position;
        case GainLaw::Strong: return 1 + 31 * position;
        case GainLaw::Decibels: return std::pow(16, position);
        default: return iso / 100.0;
        }
    }

    double coded(double linear) const
    {
        if (traits_.tone == Tone::Srgb)
            return linear <= 0.0031308 ? 12.92 * linear : 1.055 * std::pow(linear, 1 / 2.4) - 0.055;
        if (traits_.tone == Tone::SquareRoot)
            return std::sqrt(linear);
        return traits_.tone == Tone::Linear ? 2.5 * linear : std::pow(0.6 * linear, 1 / 2.8);
    }

    FrameStatistics expose(double light, const Exposure &exposure, double &mean) const
    {
        constexpr int kCells = 32;
        FrameStatistics picture;
        for (int i = 0; i < kCells; i++) {
            double shade = traits_.scene == Scene::Even ? 0.17 + 0.02 * i / kCells : 0.04 * (i % 8 + 1);
            if (traits_.scene == Scene::Lamp && i < 2)
                shade = 50;
            const double linear = shade * light * double(exposure.time) / kCap * gainOf(exposure.sensitivity);
            const double value = std::round(255 * std::min(coded(linear), 1.0)) / 255;
            mean += 255 * value / kCells;
            const auto decoded =
                float(value <= 0.04045 ? value / 12.92 : std::pow((value + 0.055) / 1.055, 2.4));
            picture.cells.push_back({decoded, decoded, decoded});
        }
        return picture;
    }

    const Traits traits_;
    ExposureLoop loop_;
    Exposure real_;
    // The last write that has reached the camera.
    struct {
        Exposure real;
        Exposure reported;
    } arrived_;
    int framesLate_ = 0;
    // It also serves as the time.
    int64_t frame_ = 0;
    std::deque<Exposure> coming_;
    int framesSinceWrite_ = 0;
};

std::vector<Traits> cameraTable(Rounding rounding)
{
    std::vector<Traits> table;
    for (const Tone tone : {Tone::Srgb, Tone::Linear, Tone::Flat}) {
        for (const GainLaw gain : {GainLaw::AsStated, GainLaw::Weak, GainLaw::Strong, GainLaw::Decibels}) {
            for (const Scene scene : {Scene::Bars, Scene::Even, Scene::Lamp}) {
                for (int delay = 0; delay <= 4; delay++)
                    table.push_back({tone, gain, rounding, scene, delay});
                table.push_back({tone, gain, rounding, scene, 2, true});
            }
        }
    }
    return table;
}

std::string nameOf(const Traits &traits, double light)
{
    return (testing::Message() << "tone " << int(traits.tone) << ", gain " << int(traits.gain) << ", scene "
                               << int(traits.scene) << ", delay " << traits.delay
                               << (traits.hasQuickGain ? " with quick gain" : "") << ", light " << light)
        .GetString();
}

// The number of the first frame from which all are within the share of the last one.
int settlingTimeOf(const std::vector<double> &means, double share)
{
    int frame = int(means.size());
    while (frame > 0 && std::abs(means[size_t(frame) - 1] / means.back() - 1) <= share)
        frame--;
    return frame;
}

// The steps cross from time to gain and back, and stay within each.
constexpr double kLights[] = {0.4, 1.6, 6.4, 1.6, 0.4, 1.6};

void expectSettling(const Traits &traits, int mostFrames)
{
    SimulatedCamera camera(traits);
    camera.run(1.6, 50);
    for (const double light : kLights) {
        const std::vector<double> means = camera.run(light, 50);
        const std::string story = nameOf(traits, light) + ": " +
                                  testing::PrintToString(std::vector<int>(means.begin(), means.end()));
        EXPECT_LE(settlingTimeOf(means, 0.08), mostFrames) << story;
        EXPECT_LE(settlingTimeOf(means, 0.015), mostFrames + 20) << story;
        // The picture averages to middle grey, within a third of a stop.
        EXPECT_NEAR(std::log2(camera.linearMean / 0.18), 0, 1.0 / 3) << story;
        EXPECT_TRUE(camera.isConverged) << story;
    }
}

TEST(ExposureLoop, SettlesWithin15FramesOfAFourfoldChange)
{
    for (const Traits &traits : cameraTable(Rounding::None))
        expectSettling(traits, 15);
}

TEST(ExposureLoop, SettlesAsSoonOnCamerasThatRoundToPowersOfTwo)
{
    for (const Traits &traits : cameraTable(Rounding::Reported))
        expectSettling(traits, 15);
}

// It takes a few steps to find such a camera out.
TEST(ExposureLoop, ComesToRestOnCamerasThatHideTheirRounding)
{
    for (const Traits &traits : cameraTable(Rounding::Hidden))
        expectSettling(traits, 30);
}

// With these lights, the wanted time lies near one of the steps of such a camera.
TEST(ExposureLoop, NeverOscillatesOnCamerasThatHideTheirRounding)
{
    for (const Traits &traits : cameraTable(Rounding::Hidden)) {
        if (traits.scene != Scene::Even)
            continue;
        for (const double share : {0.83, 1.21}) {
            SimulatedCamera camera(traits);
            camera.run(1.6 * share, 50);
            for (const double light : kLights) {
                const std::string name = nameOf(traits, light * share);
                const std::vector<double> means = camera.run(light * share, 100);
                EXPECT_LE(settlingTimeOf(means, 0.08), 30) << name;
                EXPECT_LE(settlingTimeOf(means, 0.015), 50) << name;
                EXPECT_TRUE(camera.isConverged) << name;
            }
        }
    }
}

// As on a busy machine. A loop that takes such a write for arrived corrects twice, and goes too far.
TEST(ExposureLoop, SettlesInTimeAndStaysThereAfterALateWrite)
{
    for (const Rounding rounding : {Rounding::None, Rounding::Reported}) {
        for (int late = 1; late <= 5; late++) {
            for (size_t punctual = 0; punctual < 3; punctual++) {
                SimulatedCamera camera({Tone::SquareRoot, GainLaw::Weak, rounding, Scene::Bars, 2});
                camera.run(1.6, 50);
                for (const double light : kLights) {
                    camera.lateness.assign(punctual, 0);
                    camera.lateness.push_back(late);
                    const std::vector<double> means = camera.run(light, 50);
                    SCOPED_TRACE(testing::Message() << "write " << punctual << " is " << late
                                                    << " late: " << testing::PrintToString(means));
                    const auto isRight = [](double mean) { return std::abs(mean - 112) < 4; };
                    const auto firstRight = std::ranges::find_if(means, isRight) - means.begin();
                    EXPECT_LE(settlingTimeOf(means, 0.08), std::min<ptrdiff_t>(firstRight, 15));
                    EXPECT_TRUE(isRight(means.back()));
                }
            }
        }
    }
}

// A frame that begins between such a write and its correction is a stop too bright.
TEST(ExposureLoop, TriesOutNoTimeBetweenTwoStepsThatItKnows)
{
    SimulatedCamera camera({Tone::SquareRoot, GainLaw::Weak, Rounding::Reported, Scene::Bars, 2});
    camera.run(0.5, 50);
    EXPECT_GT(std::exchange(camera.trials, 0), 0);
    for (int step = 0; step < 40; step++) {
        camera.run(0.9 * std::pow(1.015, step), 20);
        EXPECT_EQ(camera.reported.time, 5'000'000) << step;
    }
    EXPECT_EQ(camera.trials, 0);
}

TEST(ExposureLoop, ComesToRestBetweenTwoStepsOfACoarseGain)
{
    SimulatedCamera camera({Tone::Srgb, GainLaw::FewSteps, Rounding::None, Scene::Bars, 2});
    for (int step = 0; step < 30; step++) {
        const double light = 0.9 * std::pow(0.97, step);
        camera.run(light, 40);
        EXPECT_EQ(settlingTimeOf(camera.run(light, 40), 0.01), 0) << light;
        EXPECT_TRUE(camera.isConverged) << light;
    }
}

TEST(ExposureLoop, RecoversFromLightThatChangesWhileAWriteIsOnItsWay)
{
    for (const Tone tone : {Tone::Srgb, Tone::Linear}) {
        SimulatedCamera camera({tone, GainLaw::Weak, Rounding::None, Scene::Bars, 3});
        camera.checksResults = false;
        const double usual = camera.run(1, 50).back();
        for (int hold = 1; hold < 8; hold++) {
            for (int step = 0; step < 12; step++)
                camera.run(std::exp2((step * 7 + hold) % 5 - 2), hold);
            const std::vector<double> means = camera.run(1, 70);
            EXPECT_LE(settlingTimeOf(means, 0.015), 45) << hold;
            EXPECT_NEAR(means.back(), usual, 0.08 * usual) << hold;
        }
    }
}

} // namespace
} // namespace camera3::device::test
