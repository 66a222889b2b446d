#include "gst/camera3src/caps/refusal.h"

#include <algorithm>

#include "gst/common/ref.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

// Each is judged beside those before it that can be had.
constexpr std::pair<const char *, const char *> kReasonOfField[] = {
    {"format", "pads do not give that from this camera; videoconvert has other formats"},
    {"width", "no mode serves that size; videoscale can enlarge"},
    {"height", "no mode serves that size; videoscale can enlarge"},
    {"framerate", "no mode of that size is so fast; videorate can repeat frames"},
    {"pixel-aspect-ratio", "pixels are square, unless the input's are not; videoscale can change that"},
    {"interlace-mode", "frames are progressive, except at the height of an interlaced input"},
    {"field-order", "fields keep the order of the input"},
};

// The remedies above need raw video.
constexpr char kReasonForH264[] = "no H264 mode has that, and camera3src does not encode";

} // namespace

std::string blameFields(const GstCaps *refused, const std::function<bool(const GstCaps *caps)> &isPossible)
{
    constexpr guint kMostStructures = 8;
    constexpr size_t kLongestValue = 80;
    for (guint i = 0; i < std::min(gst_caps_get_size(refused), kMostStructures); i++) {
        const Ref<GstCaps> eased(gst_caps_copy_nth(refused, i));
        GstStructure *fields = gst_caps_get_structure(eased.get(), 0);
        for (const auto &[field, reason] : kReasonOfField)
            gst_structure_remove_field(fields, field);
        if (!isPossible(eased.get()))
            continue;
        const bool isH264 = gst_structure_has_name(fields, "video/x-h264");
        std::vector<std::string> faults;
        for (const auto &[field, reason] : kReasonOfField) {
            const GValue *value = gst_structure_get_value(gst_caps_get_structure(refused, i), field);
            if (!value)
                continue;
            gst_structure_set_value(fields, field, value);
            if (isPossible(eased.get()))
                continue;
            gst_structure_remove_field(fields, field);
            faults.push_back(strprintf(
                "%s=%s (%s)", field, takeString(gst_value_serialize(value)).substr(0, kLongestValue).c_str(),
                isH264 ? kReasonForH264 : reason));
        }
        if (!faults.empty())
            return "What fails is " + join(faults, " and ") + ". ";
    }
    return "";
}

} // namespace camera3
