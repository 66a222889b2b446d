#include "tests/guest/cameras.h"

#include <algorithm>
#include <spawn.h>
#include <sstream>
#include <sys/mman.h>
#include <sys/socket.h>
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

constexpr uint8_t kCea720p60 = 4;
constexpr uint8_t kCea1080i50 = 20;

void setTimings(const v4l2::VideoNode &node, uint8_t ceaCode)
{
    for (v4l2_enum_dv_timings entry{}; node.call(VIDIOC_ENUM_DV_TIMINGS, &entry) == 0; entry.index++) {
        if (entry.timings.bt.cea861_vic == ceaCode)
            node.require(VIDIOC_S_DV_TIMINGS, &entry.timings, "set the timings");
    }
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
    posix_spawn(nullptr, USB_WEBCAM, &actions, nullptr, const_cast<char **>(arguments), environ);
    posix_spawn_file_actions_destroy(&actions);
    return UniqueFd(ends[0]);
}

// Empty if it has failed.
std::string askWebcamServer(const std::string &command)
{
    const std::string line = command + "\n";
    send(Webcam::server(), line.data(), line.size(), MSG_NOSIGNAL);
    std::string answer;
    for (char letter = 0; read(Webcam::server(), &letter, 1) == 1 && letter != '\n';)
        answer += letter;
    return answer;
}

} // namespace

void setControl(const std::string &path, const std::string &name, int64_t value)
{
    const v4l2::VideoNode node(path);
    v4l2_control control{controlId(node, name), int32_t(value)};
    node.require(VIDIOC_S_CTRL, &control, ("access " + name).c_str());
}

int64_t getControl(const std::string &path, const std::string &name)
{
    const v4l2::VideoNode node(path);
    v4l2_control control{controlId(node, name)};
    node.require(VIDIOC_G_CTRL, &control, ("access " + name).c_str());
    return control.value;
}

ScopedControl::ScopedControl(std::string path, std::string name, int64_t value)
    : path_(std::move(path)), name_(std::move(name)), old_(getControl(path_, name_))
{
    setControl(path_, name_, value);
}

ScopedControl::~ScopedControl()
{
    try {
        setControl(path_, name_, old_);
    } catch (const Error &error) {
        std::fprintf(stderr, "%s\n", error.what());
    }
}

InterlacedInput::InterlacedInput(Kind kind)
{
    const v4l2::VideoNode node(kVividHdmi);
    int sVideo = 1;
    v4l2_std_id standard = kind == Kind::Pal ? V4L2_STD_PAL_B : V4L2_STD_NTSC_M;
    if (kind == Kind::Hd1080) {
        setTimings(node, kCea1080i50);
        return;
    }
    node.require(VIDIOC_S_INPUT, &sVideo, "choose the input");
    node.require(VIDIOC_S_STD, &standard, "set the standard");
}

InterlacedInput::~InterlacedInput()
{
    try {
        const v4l2::VideoNode node(kVividHdmi);
        int hdmi = 0;
        node.require(VIDIOC_S_INPUT, &hdmi, "choose the input");
        setTimings(node, kCea720p60);
    } catch (const Error &error) {
        std::fprintf(stderr, "%s\n", error.what());
    }
}

int Webcam::server()
{
    static const UniqueFd link = startWebcamServer();
    return link.get();
}

void Webcam::plug()
{
    std::istringstream(askWebcamServer("plug " + options_)) >> number_ >> path_;
    if (number_.empty())
        throw Error(ErrorKind::Internal, "usb-webcam did not plug a camera in");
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

void Webcam::setLight(double factor) const
{
    askWebcamServer("light " + number_ + " " + std::to_string(factor));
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
    if (dup2(file_.get(), STDERR_FILENO) < 0)
        throw Error::fromErrno(errno, "Cannot capture standard error");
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

} // namespace camera3::guest
