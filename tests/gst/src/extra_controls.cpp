// How the writes of extra-controls add up. What reaches a driver is tested in the guest.
#include "gst/camera3src/settings/extra_controls.h"

#include "hal/base/error.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

void addFields(ExtraControls &controls, const std::string &fields)
{
    controls.add(Ref<GstStructure>(gst_structure_from_string(("c," + fields).c_str(), nullptr)).get());
}

Metadata cameraWithPan()
{
    Metadata characteristics;
    characteristics.setText(tags::vendor::info::actionControls, "pan_relative\n");
    return characteristics;
}

CAMERA3_TEST(extraControlsReadAsTheirSumUntilTheyAreCleared)
{
    Pipeline pipeline("camera3src name=c device=virtual extra-controls=c,hue=1,gain=2 ! fakesink");
    const auto sum = [&] {
        GstStructure *copy = nullptr;
        g_object_get(pipeline.element("c"), "extra-controls", &copy, nullptr);
        const Ref<GstStructure> read(copy);
        return read ? takeString(gst_structure_to_string(read.get())) : "NULL";
    };
    pipeline.set("c", "extra-controls", "d,gamma=3,hue=4");
    CHECK_TEXT(sum(), "d, gain=(int)2, gamma=(int)3, hue=(int)4;");
    pipeline.set("c", "extra-controls", "e");
    CHECK_TEXT(sum(), "e;");
    pipeline.set("c", "extra-controls", "c,hue=1");
    g_object_set(pipeline.element("c"), "extra-controls", nullptr, nullptr);
    CHECK_TEXT(sum(), "NULL");
}

CAMERA3_TEST(anActionWaitsForTheCameraOnceForEachWriteAndIsNoPartOfTheSum)
{
    ExtraControls controls;
    addFields(controls, "Pan-Relative=64,hue=1");
    controls.useCamera(cameraWithPan());
    addFields(controls, "pan_relative=64,hue=2");
    CHECK_TEXT(controls.lines(), "hue=2\n");
    CHECK_TEXT(controls.waitingLines(), "1 Pan-Relative=64\n3 pan_relative=64\n4 hue=2\n");
    controls.forgetWritesUpTo(3);
    CHECK_TEXT(controls.waitingLines(), "4 hue=2\n");
}

CAMERA3_TEST(anyNumberOfValuesButOnlySoManyActionsCanWait)
{
    ExtraControls controls;
    controls.useCamera(cameraWithPan());
    for (size_t i = 0; i < ExtraControls::kMostWaiting; i++) {
        addFields(controls, "hue=" + std::to_string(i));
        addFields(controls, "pan_relative=1");
    }
    addFields(controls, "hue=-1");
    CHECK_EQ(std::ranges::count(controls.waitingLines(), '\n'), ExtraControls::kMostWaiting + 1);
    std::string refusal;
    try {
        addFields(controls, "pan_relative=1");
    } catch (const Error &error) {
        refusal = error.what();
    }
    CHECK_CONTAINS(refusal, "256 actions wait");
}

} // namespace
} // namespace camera3::test
