// camera3-server with a camera that has an id in place of a path.
#include "tests/guest/libcamera/rig.h"
#include "tests/guest/programs.h"

namespace camera3::guest {

CAMERA3_TEST(anotherUserSharesACameraOnlyIfItMayOpenTheNode)
{
    const UvcCamera webcam;
    const std::string described = test::runCommand(CAMERA3_INFO " 'libcamera:Test Webcam: Test Webcam'");
    const std::string device = described.substr(0, described.find(": Test Webcam"));
    const RunningServer server("'" + device + "'");
    // In a pipeline's text, a backslash in the id would escape the next letter.
    const Ref<char> escaped(g_strescape(device.c_str(), nullptr));
    const std::string frame = test::scratchPath("frame");
    const auto recordInGroup = [&](const std::string &group) {
        // The capability lets that user read the build folder wherever it is, and write to no device.
        return test::runCommand(
            "setpriv --reuid=60002 --regid=" + group +
            " --clear-groups --inh-caps=+dac_read_search --ambient-caps=+dac_read_search gst-launch-1.0 -q "
            "camera3src shared=always num-buffers=1 'device=\"" +
            escaped.get() + "\"' ! " + kSmallYuy2 + " ! fdsink 2>&1 >" + frame + "; true");
    };
    test::runCommand("chmod g+rw /dev/video* /dev/media*");

    CHECK_CONTAINS(recordInGroup("nogroup"), "Only those who can open the camera themselves");
    CHECK(!server.hasSaid("has joined"));
    recordInGroup("video");
    CHECK_EQ(test::readFile(frame).size(), 320 * 240 * 2);
    WAIT_UNTIL(server.hasSaid("has joined " + device));
}

} // namespace camera3::guest
