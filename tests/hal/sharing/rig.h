// A camera3-server of the test's own, and the processes that talk to it.
#pragma once

#include <csignal>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>

#include "hal/sensor/shared/connection.h"
#include "tests/hal/sensor/sensor_support.h"

namespace camera3::test {

using namespace std::chrono_literals;

template <typename Condition>
bool comesTrue(Condition condition)
{
    for (const auto deadline = Clock::now() + 60s; !condition(); std::this_thread::sleep_for(2ms)) {
        if (Clock::now() > deadline)
            return false;
    }
    return true;
}

// A fork of the test, which must have no other thread. The body's result is its exit status.
class Process {
public:
    explicit Process(const std::function<int()> &body) : pid_(fork())
    {
        if (pid_ != 0)
            return;
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        try {
            _exit(body());
        } catch (const std::exception &error) {
            std::fprintf(stderr, "Process %d: %s\n", getpid(), error.what());
            _exit(1);
        }
    }
    Process(const Process &) = delete;
    Process &operator=(const Process &) = delete;
    ~Process() { end(SIGKILL); }

    pid_t pid() const { return pid_; }
    void signal(int number) const { kill(pid_, number); }
    // As a shell gives it. Signal 0 only waits.
    int end(int number = 0)
    {
        if (int status = 0; pid_ > 0 && kill(pid_, number) == 0 && waitpid(pid_, &status, 0) == pid_)
            status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
        pid_ = -1;
        return status_;
    }

private:
    pid_t pid_;
    int status_ = -1;
};

// Frame n is n throughout.
struct Clip {
    static constexpr Size kSize{320, 240};
    static constexpr int kFrames = 100;
    static constexpr Fraction kRate{50, 1};

    static std::string y4m(int frames = kFrames)
    {
        std::string bytes = "YUV4MPEG2 W320 H240 F50:1 Cmono\n";
        for (int i = 0; i < frames; i++)
            bytes += "FRAME\n" + std::string(kSize.area(), char(i));
        return bytes;
    }
    static int64_t numberOf(const SensorFrame &frame)
    {
        return frame.recorded.value_or(RecordedFrame()).position.value_or(-1) / kRate.interval();
    }
    static bool isWhole(const SensorFrame &frame)
    {
        return bytesOf(frame.image) == std::string(kSize.area(), char(numberOf(frame) % kFrames));
    }
};

inline const SensorOptions kShared{.loop = true, .sharing = Sharing::Always};

// Its server has the virtual camera and the clip, and must end cleanly.
class Server : public testing::Test {
protected:
    void SetUp() override
    {
        setenv("CAMERA3_SOCKET", socket_.c_str(), 1);
        startServer();
    }
    void TearDown() override
    {
        EXPECT_EQ(server_->end(SIGTERM), 0) << folder_.read("log");
        EXPECT_FALSE(folder_.has("socket"));
    }

    void startServer(const std::string &device = "virtual", const std::string &log = "log")
    {
        server_.reset();
        server_ = std::make_unique<Process>([&] {
            if (!std::freopen(folder_.path(log).c_str(), "w", stderr))
                return 1;
            return execl(CAMERA3_SERVER, CAMERA3_SERVER, device.c_str(), clip_.c_str(), nullptr);
        });
        ASSERT_TRUE(comesTrue([&] { return shared::askForRoster({socket_, true}); }));
    }

    std::vector<shared::ClientStatus> clients() const
    {
        std::vector<shared::ClientStatus> all;
        const shared::Roster roster = shared::askForRoster({socket_, true}).value();
        for (const shared::CameraStatus &camera : roster.cameras)
            all.insert(all.end(), camera.clients.begin(), camera.clients.end());
        return all;
    }

    // The server's open files whose names have the first in them, and not the second.
    int countOpen(const std::string &part = "", const char *except = nullptr) const
    {
        int count = 0;
        std::error_code gone;
        for (const auto &entry :
             std::filesystem::directory_iterator("/proc/" + std::to_string(server_->pid()) + "/fd")) {
            const std::string name = std::filesystem::read_symlink(entry, gone);
            const auto has = [&](const std::string &text) { return name.find(text) != std::string::npos; };
            count += !gone && has(part) && !(except && has(except));
        }
        return count;
    }

    const ScratchFolder folder_;
    const std::string socket_ = folder_.path("socket");
    const std::string clip_ = std::filesystem::canonical(folder_.write("clip.y4m", Clip::y4m()));
    std::unique_ptr<Process> server_;
};

} // namespace camera3::test
