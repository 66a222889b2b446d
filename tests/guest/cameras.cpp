#include "tests/guest/cameras.h"

#include <algorithm>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <thread>
#include <unistd.h>

#include "hal/sensor/v4l2/driver_controls.h"
#include "hal/sensor/v4l2/video_node.h"

namespace camera3::guest {
namespace {

uint32_t controlId(const v4l2::VideoNode &node, const std::string &name)
{
    const v4l2::DriverControls controls(node, {});
    const auto found = std::ranges::find(controls.all(), name, &v4l2::ControlInfo::name);
    if (found == controls.all().end())
        throw Error(ErrorKind::NotFound, "No control " + name);
    return found->id;
}

// It ends when its standard input does.
UniqueFd startWebcamServer()
{
    int ends[2] = {-1, -1};
    socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends);
    const UniqueFd theirs(ends[1]);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, theirs.get(), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, theirs.get(), STDOUT_FILENO);
    const char *arguments[] = {USB_WEBCAM, "--commands", nullptr};
    EXPECT_EQ(posix_spawn(nullptr, USB_WEBCAM, &actions, nullptr, const_cast<char **>(arguments), environ),
              0);
    posix_spawn_file_actions_destroy(&actions);
    return UniqueFd(ends[0]);
}

std::string askWebcamServer(const std::string &command)
{
    static const UniqueFd server = startWebcamServer();
    const std::string line = command + "\n";
    send(server.get(), line.data(), line.size(), MSG_NOSIGNAL);
    std::string answer;
    for (char letter = 0; read(server.get(), &letter, 1) == 1 && letter != '\n';)
        answer += letter;
    EXPECT_NE(answer, "") << "usb-webcam did not answer " << command;
    return answer;
}

} // namespace

void setControl(const std::string &path, const std::string &name, int64_t value)
{
    const v4l2::VideoNode node(path);
    v4l2_control control{controlId(node, name), int32_t(value)};
    EXPECT_EQ(node.call(VIDIOC_S_CTRL, &control), 0) << name;
}

int64_t getControl(const std::string &path, const std::string &name)
{
    const v4l2::VideoNode node(path);
    v4l2_control control{controlId(node, name)};
    EXPECT_EQ(node.call(VIDIOC_G_CTRL, &control), 0) << name;
    return control.value;
}

ScopedControl::ScopedControl(std::string path, std::string name, int64_t value)
    : path_(std::move(path)), name_(std::move(name)), old_(getControl(path_, name_))
{
    setControl(path_, name_, value);
}

ScopedControl::~ScopedControl()
{
    EXPECT_NO_THROW(setControl(path_, name_, old_));
}

void Webcam::plug()
{
    std::istringstream(askWebcamServer("plug " + options_)) >> number_ >> path_;
}

void Webcam::unplug()
{
    if (!number_.empty())
        askWebcamServer("unplug " + std::exchange(number_, ""));
}

void Webcam::silence() const
{
    askWebcamServer("silence " + number_);
}

int Webcam::controlWrites() const
{
    return std::stoi(askWebcamServer("writes " + number_));
}

int Webcam::streamStarts() const
{
    return std::stoi(askWebcamServer("streams " + number_));
}

StderrCapture::StderrCapture()
    : original_(UniqueFd::duplicate(STDERR_FILENO)), file_(memfd_create("stderr", MFD_CLOEXEC))
{
    EXPECT_EQ(dup2(file_.get(), STDERR_FILENO), STDERR_FILENO);
}

StderrCapture::~StderrCapture()
{
    dup2(original_.get(), STDERR_FILENO);
}

std::string StderrCapture::text() const
{
    std::string text(4096, '\0');
    text.resize(std::max<ssize_t>(pread(file_.get(), text.data(), text.size(), 0), 0));
    return text;
}

bool eventually(const std::function<bool()> &condition)
{
    const auto deadline = Clock::now() + std::chrono::minutes(1);
    while (!condition()) {
        if (Clock::now() > deadline)
            return false;
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
    return true;
}

testing::AssertionResult failsWith(ErrorKind kind, const std::string &words,
                                   const std::function<void()> &action)
{
    try {
        action();
    } catch (const Error &error) {
        return testing::AssertionResult(error.kind() == kind && mentions(error.what(), words))
               << "kind " << int(error.kind()) << ": " << error.what();
    }
    return testing::AssertionFailure() << "no error";
}

SensorMode modeOf(const Sensor &sensor, PixelFormat format, Size size)
{
    std::optional<SensorMode> slowest;
    for (const ModeRange &range : sensor.info().modes) {
        if (range.format == format && range.contains(size) && range.maxRate >= Fraction{10, 1} &&
            (!slowest || range.maxRate < slowest->rate))
            slowest = {format, size, range.maxRate, range.color};
    }
    if (!slowest)
        throw Error(ErrorKind::Unsupported,
                    formatInfo(format).name + (" is not offered at " + size.toString()));
    return *slowest;
}

std::unique_ptr<Sensor> startCamera(const std::string &path, PixelFormat format, Size size,
                                    const SensorOptions &options)
{
    std::unique_ptr<Sensor> sensor = openV4l2Sensor(path, options);
    sensor->configure(modeOf(*sensor, format, size));
    sensor->start();
    return sensor;
}

SensorFrame takeFrame(Sensor &sensor)
{
    static const Event never;
    return std::get<SensorFrame>(sensor.nextFrame(never));
}

SensorFrame takeFrameWhere(Sensor &sensor, const std::function<bool(const SensorFrame &)> &condition)
{
    for (int i = 0; i < 200; i++) {
        if (SensorFrame frame = takeFrame(sensor); condition(frame))
            return frame;
    }
    throw Error(ErrorKind::Internal, "No frame met the condition");
}

} // namespace camera3::guest
