#include "gst/camera3src/settings/plain_properties.h"

#include <algorithm>
#include <cmath>

#include "gst/common/settings.h"
#include "hal/base/error.h"

namespace camera3 {
namespace {

GType focusModeType()
{
    return enumType<FocusMode>("GstCamera3AfMode",
                               {
                                   {FocusMode::Manual, "manual", "Stay at lens-position"},
                                   {FocusMode::Auto, "auto", "Focus once for each af-trigger"},
                                   {FocusMode::Continuous, "continuous", "Keep focusing"},
                               });
}

GType focusTriggerType()
{
    return enumType<FocusTrigger>("GstCamera3AfTrigger",
                                  {
                                      {FocusTrigger::Idle, "idle", "Do nothing"},
                                      {FocusTrigger::Start, "start", "Focus, and then hold the lens"},
                                      {FocusTrigger::Cancel, "cancel", "End the search, or release the lens"},
                                  });
}

GType focusMeteringType()
{
    return enumType<FocusMetering>("GstCamera3AfMetering",
                                   {
                                       {FocusMetering::Auto, "auto", "The camera chooses what to focus on"},
                                       {FocusMetering::Windows, "windows", "Focus on af-windows"},
                                   });
}

void getFocusWindows(PlainControls &plain, GValue *value)
{
    for (const Rect &window : plain.afWindows) {
        Value numbers(GST_TYPE_ARRAY);
        appendInts(numbers.get(), {window.x, window.y, window.width, window.height});
        gst_value_array_append_value(value, numbers.get());
    }
}

Rect focusWindowIn(const GValue *value)
{
    std::vector<int> numbers;
    for (const GValue *element : elementsOf(value))
        numbers.push_back(
            int(std::lround(std::clamp<double>(numberIn(element).value_or(-1), -1, kMaxFrameSide))));
    if (numbers.size() != 4 || std::min({numbers[0], numbers[1], numbers[2] - 1, numbers[3] - 1}) < 0)
        throw Error(
            ErrorKind::InvalidArgument,
            "af-windows takes boxes in the sensor's pixels, as in <<x,y,width,height>>. No number can be "
            "negative, and no box empty");
    return {numbers[0], numbers[1], numbers[2], numbers[3]};
}

void setFocusWindows(PlainControls &plain, const GValue *value)
{
    std::vector<const GValue *> windows = elementsOf(value);
    // A single box may go without the outer brackets.
    if (!windows.empty() && numberIn(windows[0]))
        windows = {value};
    plain.afWindows.resize(windows.size());
    std::ranges::transform(windows, plain.afWindows.begin(), focusWindowIn);
}

// It is stored in the member, and reads as the function says.
template <typename T, typename Read, typename... Details>
Property<PlainControls> impliedControl(T PlainControls::*member, Read read, PropertyText text,
                                       Details... details)
{
    static const PlainControls defaults;
    return {paramSpec(text, kControllable, std::invoke(read, defaults), details...),
            [=](PlainControls &plain, GValue *value) { toValue(std::invoke(read, plain), value); },
            [=](PlainControls &plain, const GValue *value) { fromValue(value, plain.*member); }};
}

template <typename T, typename... Details>
Property<PlainControls> control(T PlainControls::*member, PropertyText text, Details... details)
{
    return impliedControl(member, member, text, details...);
}

} // namespace

const std::vector<Property<PlainControls>> &plainProperties()
{
    static const std::vector<Property<PlainControls>> table{
        impliedControl(
            &PlainControls::aeEnable, &PlainControls::autoExposure,
            {"ae-enable", "Auto exposure",
             "Automatic exposure and gain. Until it is set, exposure-time or analogue-gain turns it off"}),
        control(&PlainControls::exposureTime,
                {"exposure-time", "Exposure time",
                 "Exposure time in microseconds; 0 leaves it unset. With ae-enable=true, the gain stays "
                 "automatic"},
                0, G_MAXUINT),
        control(&PlainControls::maxExposureTime,
                {"max-exposure-time", "Maximum exposure time",
                 "The longest time that automatic exposure may choose, in microseconds. Gain makes up the "
                 "rest. 0 is no limit"},
                0, G_MAXUINT),
        control(&PlainControls::analogueGain,
                {"analogue-gain", "Analogue gain",
                 "Sensor gain as a factor, where 1 is the lowest; 0 leaves it unset"},
                0, 10000),
        control(&PlainControls::exposureValue,
                {"exposure-value", "Exposure value",
                 "Stops by which automatic exposure is made brighter or darker"},
                -16, 16),
        impliedControl(&PlainControls::awbEnable, &PlainControls::autoWhiteBalance,
                       {"awb-enable", "Auto white balance",
                        "Automatic white balance. Until it is set, colour-temperature turns it off"}),
        control(&PlainControls::colourTemperature,
                {"colour-temperature", "Colour temperature",
                 "The light to balance for, in kelvin; 0 leaves it unset"},
                0, 100000),
        control(&PlainControls::zoom,
                {"zoom", "Zoom",
                 "Digital zoom about the centre, up to the camera's android.scaler.availableMaxDigitalZoom"},
                1, kLargestZoom),
        impliedControl(
            &PlainControls::afMode, &PlainControls::focus,
            {"af-mode", "Focus mode", "How to focus. Until it is set, lens-position makes it manual"},
            focusModeType()),
        control(&PlainControls::lensPosition,
                {"lens-position", "Lens position", "Focus distance in dioptres, where 0 is infinity"}, 0,
                1000),
        // A control source would trigger on every frame.
        {paramSpec({"af-trigger", "Focus trigger",
                    "Each write of start focuses once, and holds the lens until cancel. The element message "
                    "camera3-focus-done tells how it ended"},
                   kAnyTime, FocusTrigger::Idle, focusTriggerType()),
         [](PlainControls &plain, GValue *value) { toValue(plain.afTrigger, value); },
         [](PlainControls &plain, const GValue *value) { fromValue(value, plain.afTrigger); }},
        {gst_param_spec_array("af-windows", "Focus windows",
                              "What to focus on, as <<x,y,width,height>,...> in the sensor's pixels", nullptr,
                              kAnyTime),
         getFocusWindows, setFocusWindows},
        impliedControl(
            &PlainControls::afMetering, &PlainControls::focusMetering,
            {"af-metering", "Focus metering", "Whether af-windows counts. Until it is set, it does"},
            focusMeteringType()),
    };
    return table;
}

} // namespace camera3
