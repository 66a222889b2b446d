// How a camera's picture follows its exposure time and gain, as far as we have learnt it.
#pragma once

#include <array>
#include <cstdint>
#include <map>

namespace camera3 {

struct Exposure {
    // In ns.
    int64_t time = 10'000'000;
    // ISO; 100 is a gain of 1.
    int sensitivity = 100;
    // Not applied by the sensor: the caller multiplies RawParams::gains by it.
    float digitalGain = 1;

    bool operator==(const Exposure &) const = default;
};

// What a sensor cannot change has equal limits, as all but the digital gain have by default.
struct ExposureLimits {
    Exposure min;
    Exposure max;
    // In ns: 10 ms under 50 Hz lamps. Longer times are multiples of it where gain can make up the rest.
    int64_t flickerPeriod = 0;
};

struct ExposurePlan {
    // What to write to the camera, and what it is expected to make of that.
    Exposure asked;
    Exposure given;
};

// A level is the natural logarithm of the brightness that FrameStatistics show under a fixed light. The model
// is a * ln(time) + b * ln(gain) + c * gain. A linear sensor has a = b = 1 and c = 0, a tone curve scales all
// three, and a gain control that counts decibels has only c. A Kalman filter fits them to the frames.
class SensorResponse {
public:
    // A linear sensor whose gain is what it says.
    SensorResponse() = default;
    SensorResponse(bool knowsToneCurve, bool knowsGain, int lowestIso, int highestIso);

    double levelOf(const Exposure &exposure) const;
    // The power to which the picture's brightness follows the light.
    double toneExponent() const { return weights_[0]; }
    // The share of this step that can be taken without much risk of going too far.
    double trustIn(const Exposure &from, const Exposure &to) const;
    // The exposure that comes nearest to the level. Time adds the least noise, so it is used up first.
    // Digital gain comes last, and only darkens down to the given factor.
    ExposurePlan planFor(double level, const ExposureLimits &limits, const Exposure &present,
                         double leastDigitalGain) const;

    bool isKnown() const { return prior_ == Covariance{}; }
    // The level was seen to change by so much between two exposures.
    void learn(const Exposure &from, const Exposure &to, double change);
    // The camera has answered a write with these values. Returns whether that is news.
    bool noteRounding(const Exposure &asked, const Exposure &given);

private:
    using Terms = std::array<double, 3>;
    using Covariance = std::array<Terms, 3>;

    // What a control has made of the values that it did not take as they were.
    class Rounding {
    public:
        int64_t of(int64_t asked) const;
        bool note(int64_t asked, int64_t given);

    private:
        std::map<int64_t, int64_t> given_;
    };

    Terms termsOf(double time, double iso) const;
    Terms termsBetween(const Exposure &from, const Exposure &to) const;
    double gainLevel(double iso) const;
    int isoFor(double level, int lowest, int highest) const;
    int64_t timeFor(double level, const ExposureLimits &limits, int64_t present) const;
    int64_t timeToAskFor(int64_t time, const ExposureLimits &limits) const;
    bool suspectsHiddenRounding(const Terms &step, double change);
    void forgetWeights();

    static constexpr Terms kLinear{1, 1, 0};

    Terms weights_ = kLinear;
    Covariance prior_{};
    Covariance covariance_{};
    double lowestIso_ = 100;
    double isoRange_ = 1;
    bool knowsGain_ = true;
    Rounding times_;
    Rounding sensitivities_;
    // Signs that the camera rounds its time to powers of two although it reports what it was asked for.
    int signsOfHiddenRounding_ = 0;
};

} // namespace camera3
