#include "hal/sensor/v4l2/receiver.h"

#include <array>
#include <cmath>

#include "hal/base/error.h"

namespace camera3::v4l2 {
namespace {

constexpr std::chrono::milliseconds kLookAtSignalEvery{500};

uint32_t presentInput(const Driver &driver)
{
    int index = 0;
    return driver.call(VIDIOC_G_INPUT, &index) == 0 ? uint32_t(index) : 0;
}

// Receivers measure the pixel clock, so it differs a little at each look.
bool isSameSignal(const std::optional<Timings> &a, const std::optional<Timings> &b)
{
    if (!a || !b)
        return !a && !b;
    return a->size == b->size && a->isInterlaced == b->isInterlaced &&
           std::abs(a->rate.value() - b->rate.value()) <= b->rate.value() / 100;
}

bool isSetTo(const Driver &driver, const v4l2_bt_timings &found)
{
    const auto essentials = [](const v4l2_bt_timings &bt) {
        return std::array<uint64_t, 6>{bt.width,
                                       bt.height,
                                       bt.interlaced,
                                       bt.pixelclock,
                                       V4L2_DV_BT_FRAME_WIDTH(&bt),
                                       V4L2_DV_BT_FRAME_HEIGHT(&bt)};
    };
    v4l2_dv_timings set{};
    return driver.call(VIDIOC_G_DV_TIMINGS, &set) == 0 && essentials(set.bt) == essentials(found);
}

} // namespace

std::optional<Receiver> Receiver::of(const Driver &driver)
{
    if (driver.isUvc() || driver.isLoopback())
        return std::nullopt;
    v4l2_dv_timings timings{};
    const int number = driver.call(VIDIOC_QUERY_DV_TIMINGS, &timings);
    if (number == 0 || number == ENOLINK || number == ENOLCK || number == ERANGE ||
        (number != ENOTTY && driver.call(VIDIOC_G_DV_TIMINGS, &timings) == 0)) {
        Receiver receiver(driver, true);
        v4l2_event_subscription wanted{.type = V4L2_EVENT_SOURCE_CHANGE, .id = presentInput(driver)};
        receiver.sendsEvents_ = driver.call(VIDIOC_SUBSCRIBE_EVENT, &wanted) == 0;
        receiver.isStale_ = true;
        return receiver;
    }
    v4l2_std_id standard = 0;
    return driver.call(VIDIOC_G_STD, &standard) == 0 ? std::optional(Receiver(driver, false)) : std::nullopt;
}

// The kernel merges source changes, so at most one waits.
bool Receiver::takeEvents() const
{
    v4l2_event event{};
    return sendsEvents_ && driver_->call(VIDIOC_DQEVENT, &event) == 0;
}

void Receiver::watch(bool framesCome)
{
    isStale_ |= takeEvents();
    // Some receivers send no event when they lose a signal, or when they have locked on to a new one.
    const bool trustsEvents = sendsEvents_ && framesCome && fault_.empty();
    if (trustsEvents)
        nextLook_ = Clock::now() + kLookAtSignalEvery;
    else if (Clock::now() >= nextLook_)
        look();
}

void Receiver::look()
{
    nextLook_ = Clock::now() + kLookAtSignalEvery;
    if (!isDigital_) {
        v4l2_input input{.index = presentInput(*driver_)};
        const bool isMissing = driver_->call(VIDIOC_ENUMINPUT, &input) == 0 &&
                               input.status & (V4L2_IN_ST_NO_SIGNAL | V4L2_IN_ST_NO_H_LOCK);
        fault_ = isMissing ? "has no signal. Check the cable and the source, norm, and the input that "
                             "`v4l2-ctl --get-input` shows"
                           : "";
        return;
    }
    v4l2_dv_timings found{};
    const int number = driver_->call(VIDIOC_QUERY_DV_TIMINGS, &found);
    isStale_ |= takeEvents() || !isSameSignal(number == 0 ? Timings::from(found) : std::nullopt, timings_);
    // A source that was off may have come on in a mode that is out of range.
    if (!isStale_ && !timings_)
        fault_ = faultOf(number);
}

void Receiver::lock()
{
    // Setting the timings may itself cause an event, which cannot be told from that of a further change.
    constexpr int kMostRounds = 3;
    takeEvents();
    for (int round = 0; isDigital_ && round < kMostRounds; round++) {
        setTimings();
        if (!takeEvents())
            break;
    }
}

void Receiver::setTimings()
{
    v4l2_dv_timings found{};
    const int number = driver_->call(VIDIOC_QUERY_DV_TIMINGS, &found);
    timings_ = number == 0 ? Timings::from(found) : std::nullopt;
    fault_ = timings_ ? "" : faultOf(number);
    isStale_ = false;
    // Setting the same timings again could disturb another program's stream.
    if (!timings_ || isSetTo(*driver_, found.bt))
        return;
    const int refusal = driver_->call(VIDIOC_S_DV_TIMINGS, &found);
    // A driver without the call follows the signal by itself. A busy one says so again when its format is
    // set.
    if (refusal != 0 && refusal != ENOTTY && refusal != EBUSY) {
        const std::string text = "has a signal of " + timings_->size.toString() + " at " +
                                 timings_->rate.toString() + " fps, which its driver refuses";
        fault_ = Error::fromErrno(refusal, text).what() + std::string(". Set the source to another mode");
    }
    isStale_ = refusal == EBUSY;
}

std::string Receiver::faultOf(int number) const
{
    if (number == ERANGE)
        return "has a signal that is out of its range. Set the source to a smaller size or a lower rate";
    if (number == ENOLCK)
        return "cannot lock on to its signal. Check the cable, or set the source to another mode";
    v4l2_edid edid{.pad = presentInput(*driver_)};
    if (const int answer = driver_->call(VIDIOC_G_EDID, &edid);
        answer == ENODATA || (!answer && !edid.blocks))
        return "has no signal, and no EDID that would make a source send one. "
               "`v4l2-ctl --set-edid type=hdmi` loads one";
    return "has no signal. Check the cable, and that the source is on";
}

} // namespace camera3::v4l2
