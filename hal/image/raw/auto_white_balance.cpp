#include "hal/image/raw/auto_white_balance.h"

#include <algorithm>
#include <cmath>

namespace camera3 {
namespace {

// Goes from 0 to 1 as the value goes from the first bound to the second.
float rampBetween(float value, float atZero, float atOne)
{
    return std::clamp((value - atZero) / (atOne - atZero), 0.0F, 1.0F);
}

LogChroma blendChromas(LogChroma from, LogChroma to, float share)
{
    return {std::lerp(from.red, to.red, share), std::lerp(from.blue, to.blue, share)};
}

// The mean of the eighth powers, which unlike the maximum is steady in noise.
LogChroma highlightsOf(std::span<const Vector3> cells)
{
    Vector3 sums{};
    for (const Vector3 &cell : cells) {
        // White things clip first in the light's strongest channel, and still tell of the other two.
        if (std::ranges::count_if(cell, [](float sample) { return sample >= FrameStatistics::kClipped; }) > 1)
            continue;
        for (int i = 0; i < 3; i++) {
            // Higher powers of smaller samples would be denormal numbers, which are slow.
            const float square = std::max(cell[i] * cell[i], 1e-8F);
            sums[i] += square * square * square * square;
        }
    }
    return LogChroma::of({std::pow(sums[0], 0.125F), std::pow(sums[1], 0.125F), std::pow(sums[2], 0.125F)});
}

Vector3 colorOfChroma(LogChroma chroma)
{
    return {std::exp(chroma.red), 1, std::exp(chroma.blue)};
}

// With this light made neutral: the standard deviations of red's, green's and blue's shares of a cell.
Vector3 colorVariety(const SceneColors &scene, LogChroma light)
{
    const Vector3 gains = colorOfChroma({-light.red, -light.blue});
    const auto sharesOf = [&](const Vector3 &color) {
        const float scale = 1 / (color[0] * gains[0] + color[1] + color[2] * gains[2]);
        return Vector3{color[0] * gains[0] * scale, color[1] * scale, color[2] * gains[2] * scale};
    };
    const Vector3 mean = sharesOf(colorOfChroma(scene.mean));
    Vector3 squares{};
    float total = 0;
    for (const Vector3 &cell : scene.cells) {
        const Vector3 shares = sharesOf(cell);
        const Vector3 off{shares[0] - mean[0], shares[1] - mean[1], shares[2] - mean[2]};
        squares = {squares[0] + cell[1] * off[0] * off[0], squares[1] + cell[1] * off[1] * off[1],
                   squares[2] + cell[1] * off[2] * off[2]};
        total += cell[1];
    }
    return {std::sqrt(squares[0] / total), std::sqrt(squares[1] / total), std::sqrt(squares[2] / total)};
}

struct GreyCells {
    LogChroma chroma;
    // Their share of the scene's green.
    float share = 0;
};

// Closes in on the cells that are nearly grey under this light.
GreyCells findGreyCells(std::span<const Vector3> cells, LogChroma light)
{
    // Cells count as grey within this radius, which leaves room for noise.
    constexpr float kGreyRadius = 0.1F;
    float total = 0;
    for (const Vector3 &cell : cells)
        total += cell[1];
    GreyCells greys{light};
    for (const float radius : {0.3F, 0.16F, kGreyRadius, 0.07F}) {
        const float redGain = std::exp(-greys.chroma.red);
        const float blueGain = std::exp(-greys.chroma.blue);
        Vector3 sum{};
        for (const Vector3 &cell : cells) {
            const float red = cell[0] * redGain - cell[1];
            const float blue = cell[2] * blueGain - cell[1];
            const float limit = radius * cell[1];
            const float distance = red * red + blue * blue;
            if (distance < limit * limit) {
                const float greyness = 1 - distance / (limit * limit);
                const float weight = greyness * greyness;
                sum = {sum[0] + weight * cell[0], sum[1] + weight * cell[1], sum[2] + weight * cell[2]};
            }
        }
        if (sum[1] <= 0)
            break;
        greys.chroma = LogChroma::of(sum);
        if (radius == kGreyRadius)
            greys.share = sum[1] / total;
    }
    // A patch at the edge of the first radius is found or missed by chance.
    greys.share *= rampBetween(light.distanceTo(greys.chroma), 0.26F, 0.16F);
    return greys;
}

// The search is coarse. A scene with colours of every hue tells the light more exactly by its mean, provided
// that the highlights or some grey cells confirm it. When the highlights are clipped, only the greys can.
LogChroma refineByGreyWorld(const SceneColors &scene, const IlluminantSearch &search, LogChroma light)
{
    const float variety = std::ranges::min(colorVariety(scene, scene.mean));
    if (variety < 0.02F)
        return light;
    const float lampLike = rampBetween(search.distanceFromLamps(scene.mean), 0.3F, 0.15F);
    const float trustInMean = rampBetween(variety, 0.02F, 0.035F) *
                              rampBetween(scene.mean.distanceTo(scene.highlights) / variety, 1.9F, 1.3F);
    const GreyCells greys = findGreyCells(scene.cells, scene.mean);
    const float trustInGreys = rampBetween(variety, 0.03F, 0.044F) * rampBetween(greys.share, 0.06F, 0.11F);
    return blendChromas(blendChromas(light, scene.mean, lampLike * trustInMean), greys.chroma,
                        lampLike * trustInGreys);
}

// Every step is gradual, so that a small change of the scene makes a small change of the answer.
LogChroma lightOfScene(const SceneColors &scene, const IlluminantSearch &search)
{
    const LogChroma light = refineByGreyWorld(scene, search, search.estimate(scene));
    const GreyCells greys = findGreyCells(
        scene.cells,
        blendChromas(light, scene.highlights, rampBetween(light.distanceTo(scene.highlights), 0.6F, 0.45F)));
    // A few grey cells may make a small correction, and many a large one.
    const float trustInGreys = std::max(rampBetween(greys.share, 0.04F, 0.08F) *
                                            rampBetween(light.distanceTo(greys.chroma), 0.16F, 0.1F),
                                        rampBetween(greys.share, 0.15F, 0.3F));

    // A frame of one colour says nothing of the light, unless it is a lamp's colour and so counts as grey.
    const LogChroma daylight = search.sensor().daylight();
    const float sameness = rampBetween(std::ranges::max(colorVariety(scene, daylight)), 0.018F, 0.009F);
    return blendChromas(blendChromas(light, daylight, sameness), greys.chroma, trustInGreys);
}

} // namespace

std::optional<LogChroma> AutoWhiteBalance::estimateLight(const FrameStatistics &statistics,
                                                         const SensorColors &sensor)
{
    constexpr float kDarkest = 0.004F;
    usableCells_.clear();
    Vector3 sum{};
    for (const Vector3 &cell : statistics.cells) {
        if (cell[1] < kDarkest || std::max({cell[0], cell[1], cell[2]}) >= FrameStatistics::kClipped)
            continue;
        usableCells_.push_back(cell);
        for (int i = 0; i < 3; i++)
            sum[i] += cell[i];
    }
    if (usableCells_.size() * 20 <= statistics.cells.size())
        return std::nullopt;
    const LogChroma mean = LogChroma::of(sum);

    if (!search_ || search_->sensor() != sensor) {
        search_.emplace(sensor);
        estimate_.reset();
    }

    // A new light or exposure changes the sum of the cells at once. While that holds, a search now and then
    // is enough, and a small difference in its answer is mostly noise.
    constexpr int kFramesBetweenSearches = 8;
    const bool sameExposure = estimate_ && std::abs(sum[1] / estimate_->sceneSum[1] - 1) < 0.1F;
    const float change = sameExposure ? mean.distanceTo(LogChroma::of(estimate_->sceneSum)) : 1;
    if (estimate_ && change < 0.01F && ++estimate_->framesOld < kFramesBetweenSearches)
        return estimate_->light;
    LogChroma light = lightOfScene({usableCells_, mean, highlightsOf(statistics.cells)}, *search_);
    if (estimate_ && change < 0.03F && light.distanceTo(estimate_->light) < 0.1F)
        light = blendChromas(estimate_->light, light, 0.25F);
    estimate_ = Estimate{light, sum};
    return light;
}

AutoWhiteBalance::Result AutoWhiteBalance::update(const FrameStatistics &statistics,
                                                  const std::optional<WhiteBalanceGains> &daylightGains,
                                                  const Matrix3 &colorMatrix)
{
    const std::optional<LogChroma> light = estimateLight(statistics, {daylightGains, colorMatrix});
    if (!light)
        return last_.value_or(Result{daylightGains.value_or(WhiteBalanceGains{1, 1, 1})});
    const WhiteBalanceGains wanted = colorOfChroma({-light->red, -light->blue});

    Result result = last_.value_or(Result{wanted});
    const Vector3 ratio{wanted[0] / result.gains[0], 1, wanted[2] / result.gains[2]};
    const float error = std::max(std::abs(std::log(ratio[0])), std::abs(std::log(ratio[2])));
    // The gap between the bounds keeps noise and motion from moving the gains. It is narrow at first, so that
    // an answer from a frame whose exposure had not settled does not stay.
    constexpr int kStartingFrames = 8;
    framesSeen_ = std::min(framesSeen_ + 1, kStartingFrames);
    result.converged = error < (!result.converged ? 0.01F : framesSeen_ < kStartingFrames ? 0.02F : 0.04F);
    if (!result.converged) {
        for (const int i : {0, 2})
            result.gains[i] *= std::pow(ratio[i], 0.6F);
    }
    if (daylightGains && colorMatrix != kIdentityMatrix)
        result.temperature = temperatureForGains(result.gains, *daylightGains, colorMatrix);
    last_ = result;
    return result;
}

} // namespace camera3
