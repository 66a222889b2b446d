#include "hal/metadata/view_tags.h"

#include <algorithm>

#include "hal/base/error.h"

namespace camera3 {
namespace {

constexpr size_t kIntsPerView = 6;
constexpr size_t kNumbersPerAppliedView = 9;

} // namespace

void setStreamViews(Metadata &request, std::span<const View> views)
{
    std::vector<int32_t> ints;
    ints.reserve(views.size() * kIntsPerView);
    for (const View &view : views) {
        const Rect region = view.region.value_or(Rect{});
        for (const int32_t value :
             {int32_t(view.fit), int32_t(view.fill), region.x, region.y, region.width, region.height})
            ints.push_back(value);
    }
    request.set(tags::vendor::request::streamViews, ints);
}

std::vector<View> streamViews(const Metadata &request)
{
    std::vector<View> views;
    for (auto v = request.values(tags::vendor::request::streamViews); !v.empty();
         v = v.subspan(kIntsPerView)) {
        if (v.size() < kIntsPerView || uint32_t(v[0]) > uint32_t(Fit::Stretch))
            throw Error(ErrorKind::InvalidArgument, "gstcamera3.request.streamViews takes a fit of 0 to 2, a "
                                                    "colour and a region for each stream");
        const Rect region{v[2], v[3], v[4], v[5]};
        views.push_back(
            {Fit(v[0]), uint32_t(v[1]), region.size().empty() ? std::nullopt : std::optional(region)});
    }
    return views;
}

void setInputArea(Metadata &request, const Area &area)
{
    request.set(tags::vendor::request::inputArea, {area.x, area.y, area.width, area.height});
}

std::optional<Area> inputArea(const Metadata &request)
{
    const std::span<const double> v = request.values(tags::vendor::request::inputArea);
    constexpr double kLeastSide = 0.125;
    const auto isInRange = [](double value) { return value >= -1 && value <= kMaxFrameSide; };
    if (v.size() != 4 || !std::ranges::all_of(v, isInRange) || std::min(v[2], v[3]) < kLeastSide)
        return std::nullopt;
    return Area{v[0], v[1], v[2], v[3]};
}

void setAppliedViews(Metadata &result, std::span<const AppliedStreamView> views)
{
    std::vector<double> numbers;
    numbers.reserve(views.size() * kNumbersPerAppliedView);
    for (const auto &[stream, view] : views) {
        numbers.push_back(stream);
        for (const Area &area : {view.source, Area::of(view.placement)}) {
            for (const double value : {area.x, area.y, area.width, area.height})
                numbers.push_back(value);
        }
    }
    result.set(tags::vendor::frame::appliedViews, numbers);
}

std::optional<AppliedView> appliedView(const Metadata &result, int stream)
{
    for (auto v = result.values(tags::vendor::frame::appliedViews); v.size() >= kNumbersPerAppliedView;
         v = v.subspan(kNumbersPerAppliedView)) {
        if (v[0] == stream)
            return AppliedView{{v[1], v[2], v[3], v[4]}, {int(v[5]), int(v[6]), int(v[7]), int(v[8])}};
    }
    return std::nullopt;
}

} // namespace camera3
