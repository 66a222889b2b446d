#include "gst/camera3src/settings/plain_properties.h"

namespace camera3 {
namespace {

GType focusModeType()
{
    return enumType<FocusMode>("GstCamera3AfMode",
                               {
                                   {FocusMode::Manual, "manual", "Stay at lens-position"},
                                   {FocusMode::Auto, "auto", "Focus once for each android.control.afTrigger"},
                                   {FocusMode::Continuous, "continuous", "Keep focusing"},
                               });
}

// It is stored in the member, and reads as the function says.
template <typename T, typename Read, typename... Details>
Property<PlainControls> impliedControl(T PlainControls::*member, Read read, PropertyText text,
                                       Details... details)
{
    return {paramSpec(text, kControllable, std::invoke(read, PlainControls{}), details...),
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
                {"exposure-time", "Exposure time", "Exposure time in microseconds; 0 leaves it unset"}, 0,
                G_MAXUINT),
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
    };
    return table;
}

} // namespace camera3
