#include "hal/sensor/v4l2/input_signal.h"

#include <algorithm>
#include <cmath>

namespace camera3::v4l2 {
namespace {

// Analogue television, as BT.601 samples it.
constexpr InputSignal kSignalOf525Lines{{720, 480}, {10, 11}, FieldOrder::BottomFirst, {30000, 1001}};
constexpr InputSignal kSignalOf625Lines{{720, 576}, {59, 54}, FieldOrder::TopFirst, {25, 1}};

bool isWithinLimits(Size size)
{
    return !size.empty() && Size{kMaxFrameSide, kMaxFrameSide}.covers(size);
}

// A pixel clock is rounded or measured, so it only comes near a rate such as 60 or 60000/1001.
Fraction usualRateNear(double rate, bool isReduced)
{
    constexpr double kFastest = 1000;
    constexpr double kTolerance = 0.0005;
    if (!(rate >= 1 && rate <= kFastest))
        return {};
    const int whole = int(std::lround(rate));
    const Fraction reduced = Fraction{whole * 1000, 1001}.reduced();
    if (std::abs(rate / whole - 1) < kTolerance)
        return isReduced ? reduced : Fraction{whole, 1};
    if (std::abs(rate / reduced.value() - 1) < kTolerance)
        return reduced;
    return Fraction{int(std::lround(rate * 100)), 100}.reduced();
}

} // namespace

std::optional<Timings> Timings::from(const v4l2_dv_timings &timings)
{
    const v4l2_bt_timings bt = timings.bt;
    const Size size{int(bt.width), int(bt.height)};
    if (!isWithinLimits(size))
        return std::nullopt;
    const double pixels = double(V4L2_DV_BT_FRAME_WIDTH(&bt)) * V4L2_DV_BT_FRAME_HEIGHT(&bt);
    const bool isReduced = bt.flags & V4L2_DV_FL_REDUCED_FPS;
    return Timings{size, usualRateNear(double(bt.pixelclock) / std::max(pixels, 1.0), isReduced),
                   bt.interlaced != 0};
}

std::optional<Timings> Timings::of(const Driver &driver)
{
    v4l2_dv_timings timings{};
    return driver.call(VIDIOC_G_DV_TIMINGS, &timings) == 0 ? from(timings) : std::nullopt;
}

std::optional<Rect> selection(const Driver &driver, uint32_t target)
{
    v4l2_selection answer{.type = V4L2_BUF_TYPE_VIDEO_CAPTURE, .target = target};
    if (driver.call(VIDIOC_G_SELECTION, &answer) != 0)
        return std::nullopt;
    const Rect rect{answer.r.left, answer.r.top, int(answer.r.width), int(answer.r.height)};
    return isWithinLimits(rect.size()) ? std::optional(rect) : std::nullopt;
}

void select(const Driver &driver, uint32_t target, Rect rect)
{
    if (selection(driver, target).value_or(rect) == rect)
        return;
    v4l2_selection wanted{.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
                          .target = target,
                          .r = {rect.x, rect.y, uint32_t(rect.width), uint32_t(rect.height)}};
    driver.call(VIDIOC_S_SELECTION, &wanted);
}

std::optional<InputSignal> InputSignal::of(const Driver &driver)
{
    // uvcvideo's rectangles only repeat its present format.
    if (driver.isUvc())
        return std::nullopt;
    InputSignal signal;
    v4l2_std_id standard = 0;
    if (const std::optional<Timings> timings = Timings::of(driver))
        signal = {.size = timings->size, .rate = timings->rate, .hasTimings = true};
    else if (driver.call(VIDIOC_G_STD, &standard) == 0 &&
             !(standard & V4L2_STD_525_60) != !(standard & V4L2_STD_625_50))
        signal = standard & V4L2_STD_525_60 ? kSignalOf525Lines : kSignalOf625Lines;

    if (const std::optional<Rect> whole = selection(driver, V4L2_SEL_TGT_CROP_DEFAULT)) {
        signal.pixelAspect =
            signal.pixelAspect == Fraction{1, 1} ? signal.pixelAspect : signal.pixelAspectAt(whole->size());
        signal.size = whole->size();
    }
    // V4L2 gives height over width, and 1:1 for a driver that does not say.
    v4l2_cropcap crop{.type = V4L2_BUF_TYPE_VIDEO_CAPTURE};
    if (driver.call(VIDIOC_CROPCAP, &crop) == 0) {
        const Fraction stated{int(crop.pixelaspect.denominator), int(crop.pixelaspect.numerator)};
        if (stated && stated != Fraction{1, 1})
            signal.pixelAspect = stated.reduced();
    }
    return isWithinLimits(signal.size) ? std::optional(signal) : std::nullopt;
}

Fraction InputSignal::pixelAspectAt(Size picture) const
{
    if (picture == size)
        return pixelAspect;
    // 640x480 and 768x576 are meant to have square pixels, though the line is a little longer than 4:3.
    constexpr double kAsGoodAsSquare = 0.03;
    constexpr int kPrecision = 1000;
    const double aspect = pixelAspect.value() * size.width / picture.width * picture.height / size.height;
    if (std::abs(aspect - 1) < kAsGoodAsSquare)
        return {1, 1};
    return Fraction{int(std::lround(std::clamp(aspect * kPrecision, 1.0, 1e6))), kPrecision}.reduced();
}

} // namespace camera3::v4l2
