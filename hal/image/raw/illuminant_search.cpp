#include "hal/image/raw/illuminant_search.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

namespace camera3 {
namespace {

using LightGrid = IlluminantSearch::Grid;

constexpr float kChromaStep = 0.125F;
constexpr int kLightRows = IlluminantSearch::kRedSteps;
constexpr int kLightColumns = IlluminantSearch::kBlueSteps;
// The histogram of the cells has the same step and centre as the lights, and reaches further.
constexpr int kBinRows = 44;
constexpr int kBinColumns = 48;
// Every difference between a bin and a light.
constexpr int kSurfaceRows = kBinRows + kLightRows - 1;
constexpr int kSurfaceColumns = kBinColumns + kLightColumns - 1;

// Those of a real sensor overlap, so it sees all colours paler than sRGB's do.
enum Primaries { kSrgbPrimaries, kSensorPrimaries, kPrimariesCount };

constexpr Matrix3 kTypicalColorMatrix{1.6F, -0.45F, -0.15F, -0.25F, 1.5F, -0.25F, -0.05F, -0.5F, 1.55F};

// A bell curve over chromas. Its first spread is along a line that is turned from the red axis by the angle.
struct ChromaBell {
    float height;
    LogChroma centre;
    std::array<float, 2> spreads;
    float angle = 0;

    float at(LogChroma chroma) const
    {
        const float red = chroma.red - centre.red;
        const float blue = chroma.blue - centre.blue;
        const float along = (red * std::cos(angle) + blue * std::sin(angle)) / spreads[0];
        const float across = (blue * std::cos(angle) - red * std::sin(angle)) / spreads[1];
        return height * std::exp(-0.5F * (along * along + across * across));
    }
};

// How common surfaces of each colour are in white light. These numbers and the weights of the evidence below
// were fitted to photographs; tests/bench/measure-white-balance shows what a change does.
constexpr ChromaBell kGreys{2.1F, {0, 0}, {0.06F, 0.06F}};
// From sky and shade to sand, wood and skin.
constexpr ChromaBell kNearGreys{0.94F, {0, 0}, {0.71F, 0.1F}, -1};
constexpr struct {
    ChromaBell yellowsAndOranges;
    ChromaBell foliage;
    ChromaBell reds;
    float anyOther;
} kColoredSurfaces[kPrimariesCount] = {
    {{0.62F, {0.6F, -2.4F}, {0.22F, 1.9F}},
     {0.76F, {-1.1F, -2.7F}, {0.19F, 1.2F}, -0.41F},
     {0.25F, {2.2F, -2.6F}, {0.51F, 0.92F}, -0.18F},
     0.013F},
    {{1.7F, {0.67F, -1.1F}, {0.34F, 0.27F}},
     {1.6F, {-0.59F, -0.86F}, {0.18F, 0.25F}},
     {0.094F, {1.3F, -0.7F}, {0.3F, 0.4F}},
     0.025F},
};

// Neighbouring cells show the same things, so all of them together count as only so many observations.
constexpr float kSurfaceObservations = 3.3F;

// What is assumed of a sensor whose daylight gains are unknown.
struct GainsGuess {
    WhiteBalanceGains daylightGains;
    // Of their logarithms.
    LogChroma spread;
    std::array<float, kPrimariesCount> probabilities;
};
constexpr GainsGuess kGainsGuesses[] = {
    // A mosaic that is balanced already, or was made from a finished picture.
    {{1, 1, 1}, {0, 0}, {0.71F, 0.14F}},
    // The sensors that libcamera has tunings for need 1.4 to 3.9 for red and 1.1 to 2.2 for blue.
    {{2, 1, 1.5F}, {0.22F, 0.15F}, {0.13F, 0.4F}},
    // Without an infrared filter, a sensor sees white things as pink.
    {{0.8F, 1, 1}, {0.22F, 0.15F}, {0, 0.005F}},
};

// The chroma of a place in a grid of this size, from the grid's centre.
LogChroma gridChroma(int index, int rows, int columns)
{
    const int row = index / columns;
    const int column = index % columns;
    return {(float(row) - float(rows - 1) / 2) * kChromaStep,
            (float(column) - float(columns - 1) / 2) * kChromaStep};
}

LogChroma lightChroma(int index, LogChroma centre)
{
    const LogChroma offset = gridChroma(index, kLightRows, kLightColumns);
    return {centre.red + offset.red, centre.blue + offset.blue};
}

LogChroma chromaOfLamp(const WhiteBalanceGains &gains)
{
    return LogChroma::of({1 / gains[0], 1 / gains[1], 1 / gains[2]});
}

// Daylight is the commonest and household lamps come next. Mireds are a million over the temperature.
float lampProbability(float mireds)
{
    const auto bell = [&](float centre, float spread) {
        return std::exp(-0.5F * std::pow((mireds - centre) / spread, 2.0F));
    };
    const float anyLamp = mireds < 120 ? 0.015F : mireds <= 400 ? 0.038F : 0.0046F;
    return bell(160, 18) + 0.36F * bell(325, 42) + anyLamp;
}

// Adds the lamps from 12500 to 2000 K.
void addLamps(LightGrid &prior, LogChroma centre, const GainsGuess &guess, const Matrix3 &matrix,
              float weight)
{
    // Lights that are more than 3.5 spreads away from every lamp are ruled out.
    constexpr float kFarthest = 3.5F;
    for (int mireds = 80; mireds <= 500; mireds += 20) {
        const LogChroma lamp =
            chromaOfLamp(gainsForTemperature(1'000'000 / mireds, guess.daylightGains, matrix));
        // Real lamps lie beside the black bodies, and a matrix for daylight is less true of warm light.
        const float beside = 0.055F + 0.00011F * float(std::max(mireds - 160, 0));
        const float redSpread = std::hypot(beside, guess.spread.red);
        // In the reddest light, a sensor with narrow filters gets much less blue than its matrix suggests.
        const float lessBlue = 0.002F * float(std::max(mireds - 340, 0));
        const float blueSpread = std::hypot(beside + lessBlue / 2, guess.spread.blue);
        const float height = weight * lampProbability(float(mireds)) / (redSpread * blueSpread);
        for (int i = 0; i < int(prior.size()); i++) {
            const LogChroma light = lightChroma(i, centre);
            const float red = (light.red - lamp.red) / redSpread;
            const float blue = (light.blue - lamp.blue + lessBlue) / blueSpread;
            if (const float squared = red * red + blue * blue; squared < kFarthest * kFarthest)
                prior[i] += height * std::exp(-0.5F * squared);
        }
    }
}

// The logarithm of how common each surface is. It is stored backwards, so that for any one bin the entries of
// a row of lights follow each other.
std::vector<float> makeSurfaceTable(Primaries primaries)
{
    const auto &colored = kColoredSurfaces[primaries];
    std::vector<float> table(size_t(kSurfaceRows) * kSurfaceColumns);
    for (int i = 0; i < int(table.size()); i++) {
        const LogChroma surface = gridChroma(i, kSurfaceRows, kSurfaceColumns);
        table[table.size() - 1 - i] =
            std::log(kGreys.at(surface) + kNearGreys.at(surface) + colored.yellowsAndOranges.at(surface) +
                     colored.foliage.at(surface) + colored.reds.at(surface) + colored.anyOther);
    }
    return table;
}

struct ChromaBin {
    // In a surface table, the entry for this bin under the first light.
    int firstSurface;
    float weight;
};

// The bins that have any cells. Bright cells count more, since they have less noise. The square root keeps
// one large thing from outvoting many small ones.
std::vector<ChromaBin> chromaHistogram(std::span<const Vector3> cells, LogChroma centre)
{
    const auto binOf = [](float chroma, int count) {
        return int(std::clamp(chroma / kChromaStep + float(count) / 2, 0.0F, float(count - 1)));
    };
    std::array<float, size_t(kBinRows) * kBinColumns> sums{};
    for (const Vector3 &cell : cells) {
        const LogChroma chroma = LogChroma::of(cell);
        sums[binOf(chroma.red - centre.red, kBinRows) * kBinColumns +
             binOf(chroma.blue - centre.blue, kBinColumns)] += cell[1];
    }
    std::vector<ChromaBin> bins;
    float total = 0;
    for (int i = 0; i < int(sums.size()); i++) {
        if (sums[i] > 0) {
            const int backwards = int(sums.size()) - 1 - i;
            bins.push_back(
                {backwards / kBinColumns * kSurfaceColumns + backwards % kBinColumns, std::sqrt(sums[i])});
            total += bins.back().weight;
        }
    }
    for (ChromaBin &bin : bins)
        bin.weight *= kSurfaceObservations / total;
    return bins;
}

// The log likelihood of the bins under one row of lights.
std::array<float, kLightColumns> surfaceEvidence(std::span<const ChromaBin> bins, Primaries primaries,
                                                 int row)
{
    static const std::vector<float> kTables[] = {makeSurfaceTable(kSrgbPrimaries),
                                                 makeSurfaceTable(kSensorPrimaries)};
    const float *table = &kTables[primaries][size_t(row) * kSurfaceColumns];
    std::array<float, kLightColumns> sums{};
    for (const ChromaBin &bin : bins) {
        const float *surfaces = table + bin.firstSurface;
        for (int column = 0; column < kLightColumns; column++)
            sums[column] += bin.weight * surfaces[column];
    }
    return sums;
}

// The mean and the highlights often have the light's colour. Where they are far from it they say nothing,
// so that a frame full of petals does not pull the estimate after it.
float summaryEvidence(const SceneColors &scene, LogChroma light)
{
    const auto closeness = [&](LogChroma chroma, float radius) {
        const float red = chroma.red - light.red;
        const float blue = chroma.blue - light.blue;
        return 1 / (1 + (red * red + blue * blue) / (radius * radius));
    };
    return 2.8F * closeness(scene.mean, 0.12F) + 2.2F * std::log(0.087F + closeness(scene.highlights, 0.13F));
}

} // namespace

LogChroma LogChroma::of(const Vector3 &color)
{
    constexpr float kSmallestRatio = 1e-3F;
    return {std::log(std::max(color[0] / color[1], kSmallestRatio)),
            std::log(std::max(color[2] / color[1], kSmallestRatio))};
}

float LogChroma::distanceTo(LogChroma other) const
{
    return std::sqrt((red - other.red) * (red - other.red) + (blue - other.blue) * (blue - other.blue));
}

LogChroma SensorColors::daylight() const
{
    return daylightGains ? chromaOfLamp(*daylightGains) : LogChroma{};
}

IlluminantSearch::IlluminantSearch(const SensorColors &sensor) : sensor_(sensor)
{
    // Warm lamps lie further from daylight than cold ones. Unknown gains are most likely above 1.
    const LogChroma daylight = sensor.daylight();
    centre_ = {daylight.red + (sensor.daylightGains ? 2.5F : -2.5F) * kChromaStep,
               daylight.blue - 6.5F * kChromaStep};

    const bool hasMatrix = sensor.colorMatrix != kIdentityMatrix;
    const Matrix3 matrices[] = {kIdentityMatrix, hasMatrix ? sensor.colorMatrix : kTypicalColorMatrix};
    for (const Primaries primaries : {kSrgbPrimaries, kSensorPrimaries}) {
        if (hasMatrix && primaries == kSrgbPrimaries)
            continue;
        LightGrid &prior = priors_[primaries].emplace();
        if (sensor.daylightGains) {
            addLamps(prior, centre_, {*sensor.daylightGains, {}, {}}, matrices[primaries], 1);
            continue;
        }
        for (const GainsGuess &guess : kGainsGuesses)
            addLamps(prior, centre_, guess, matrices[primaries], guess.probabilities[primaries]);
    }
}

float IlluminantSearch::distanceFromLamps(LogChroma chroma) const
{
    float nearest = std::numeric_limits<float>::max();
    for (const std::optional<LightGrid> &prior : priors_) {
        for (int i = 0; prior && i < int(prior->size()); i++) {
            if ((*prior)[i] > 0)
                nearest = std::min(nearest, chroma.distanceTo(lightChroma(i, centre_)));
        }
    }
    return nearest;
}

LogChroma IlluminantSearch::estimate(const SceneColors &scene) const
{
    const std::vector<ChromaBin> bins = chromaHistogram(scene.cells, centre_);
    float total = 0;
    LogChroma sum;
    for (const Primaries primaries : {kSrgbPrimaries, kSensorPrimaries}) {
        const std::optional<LightGrid> &prior = priors_[primaries];
        for (int row = 0; prior && row < kLightRows; row++) {
            const auto lamps = std::span(*prior).subspan(size_t(row) * kLightColumns, kLightColumns);
            if (std::ranges::max(lamps) == 0)
                continue;
            const std::array<float, kLightColumns> evidence = surfaceEvidence(bins, primaries, row);
            for (int column = 0; column < kLightColumns; column++) {
                if (lamps[column] == 0)
                    continue;
                const LogChroma light = lightChroma(row * kLightColumns + column, centre_);
                const float weight =
                    lamps[column] * std::exp(evidence[column] + summaryEvidence(scene, light));
                total += weight;
                sum.red += weight * light.red;
                sum.blue += weight * light.blue;
            }
        }
    }
    // Only a senseless matrix leaves no lamp on the grid.
    if (!(total > 0))
        return sensor_.daylight();
    return {sum.red / total, sum.blue / total};
}

} // namespace camera3
