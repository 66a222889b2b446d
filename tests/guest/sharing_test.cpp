// camera3-server with the USB webcam, and clients in processes of their own.

#include <filesystem>

#include "tests/guest/programs.h"

namespace camera3::guest {
namespace {

// Writes grey frames to a file.
struct Recorder : Program {
    Recorder(const std::string &name, const std::string &source, Size frame)
        : Program(name, "gst-launch-1.0 -m camera3src " + source + " ! video/x-raw,format=GRAY8,width=" +
                            std::to_string(frame.width) + ",height=" + std::to_string(frame.height) +
                            ",framerate=15/2 ! filesink buffer-mode=unbuffered location=" +
                            test::scratchPath(name)),
          path(test::scratchPath(name)), size(frame)
    {
        awaitFrames(2);
    }

    void awaitFrames(size_t more) const
    {
        const size_t wanted = frames() + more;
        WAIT_UNTIL(frames() >= wanted);
    }
    size_t frames() const
    {
        return std::filesystem::exists(path) ? std::filesystem::file_size(path) / size.area() : 0;
    }
    // Of the latest frame's leftmost bar, in limited range.
    double firstBar() const
    {
        const size_t latest = frames() - 1;
        return 16 + uint8_t(test::readFile(path).at(latest * size.area() + 1)) * 219.0 / 255;
    }

    const std::string path;
    const Size size;
};

} // namespace

CAMERA3_TEST(threeProcessesShareAWebcamThroughAChangeOfModeAndUnplugging)
{
    constexpr int64_t kExposure = 100'000'000;
    Webcam webcam;
    RunningServer server;
    const std::string device = "device=" + webcam.path();
    const Recorder small("small", device + " on-disconnect=reconnect exposure-time=100000", {160, 120});
    const Recorder medium("medium", device + " on-disconnect=eos", {320, 240});
    CHECK_EQ(webcam.streamStarts(), 1);
    const Recorder large("large", device, {640, 480});
    CHECK_EQ(webcam.streamStarts(), 2);
    for (const Recorder *client : {&small, &medium, &large}) {
        client->awaitFrames(3);
        CHECK_NEAR(client->firstBar(), Webcam::firstBarAt(kExposure), 3);
        CHECK(!client->hasSaid("WARNING"));
    }
    CHECK_CONTAINS(
        test::runCommand("gst-launch-1.0 camera3src shared=never " + device + " ! fakesink 2>&1; true"),
        "start camera3-server");

    webcam.unplug();
    WAIT_UNTIL(large.hasSaid("ERROR") && medium.hasSaid("Got EOS") && small.hasSaid("camera3-disconnected"));
    webcam.plug();
    WAIT_UNTIL(small.hasSaid("camera3-reconnected"));
    const Recorder late("late", "shared=always device=" + webcam.path(), {320, 240});
    small.awaitFrames(3);
    CHECK_NEAR(late.firstBar(), Webcam::firstBarAt(kExposure), 3);
    CHECK_EQ(server.stop(SIGTERM), 0);
}

CAMERA3_TEST(theLoopbackRecipeFeedsAV4l2Program)
{
    const ScopedControl red = showRed();
    const std::string page = test::readFile(SHARING_PAGE);
    const auto between = [&](const std::string &from, const std::string &to) {
        const size_t start = page.find(from, page.find("### v4l2loopback")) + from.size();
        return page.substr(start, page.find(to, start) - start);
    };
    test::runCommand(between("`sudo ", "`"));
    {
        const RunningServer server;
        const Program feeder("feeder", between("```sh\n", "\n```") + " -v --gst-plugin-load=" V4L2_PLUGIN);
        WAIT_UNTIL(feeder.hasSaid("v4l2sink0.GstPad:sink: caps") || feeder.hasSaid("ERROR"));
        CHECK_CONTAINS(feeder.said(), "v4l2sink0.GstPad:sink: caps");
        const std::string path = test::scratchPath("frames");
        test::runCommand("timeout 40 sh -c 'until [ -s " + path +
                         " ]; do v4l2-ctl -d /dev/video40 --stream-mmap --stream-count=2 --stream-to=" +
                         path + "; done' 2>&1");
        const std::string frames = test::readFile(path);
        CHECK_EQ(frames.size(), 2 * 640 * 480 * 2);
        const std::string_view group = std::string_view(frames).substr(frames.size() - 640 * 2 * 4, 4);
        CHECK(uint8_t(group[1]) < 110 && uint8_t(group[3]) > 230);
    }
    test::runCommand("rmmod v4l2loopback");
}

} // namespace camera3::guest
