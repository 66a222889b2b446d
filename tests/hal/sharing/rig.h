// A camera3-server of the test's own, and the processes that talk to it.
#pragma once

#include <csignal>
#include <fstream>
#include <sstream>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>

#include "hal/sensor/shared/connection.h"
#include "hal/tools/server/listener.h"
#include "hal/tools/server/server.h"
#include "tests/hal/sensor/sensor_support.h"
#include "tests/support/stepped_clock.h"

namespace camera3::test {

using namespace std::chrono_literals;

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
    static constexpr Size kSize{80, 60};
    static constexpr int kFrames = 100;
    static constexpr Fraction kRate{50, 1};

    static std::string y4m(int frames = kFrames)
    {
        std::string bytes = "YUV4MPEG2 W80 H60 F50:1 Cmono\n";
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

inline bool mapsFrameMemory(pid_t process)
{
    std::ostringstream maps;
    maps << std::ifstream("/proc/" + std::to_string(process) + "/maps").rdbuf();
    return maps.str().find("memfd") != std::string::npos;
}

// The fixtures below start a server that has the virtual camera and the clip.
class SharingTest : public testing::Test {
protected:
    SharingTest() { setenv("CAMERA3_SOCKET", socket_.c_str(), 1); }

    std::vector<shared::ClientStatus> clients() const
    {
        std::vector<shared::ClientStatus> all;
        const shared::Roster roster = shared::askForRoster({socket_, true}).value();
        for (const shared::CameraStatus &camera : roster.cameras)
            all.insert(all.end(), camera.clients.begin(), camera.clients.end());
        return all;
    }

    // Counts the open files whose names contain the part.
    static int countOpenIn(pid_t process, const std::string &part)
    {
        int count = 0;
        std::error_code gone;
        for (const auto &entry :
             std::filesystem::directory_iterator("/proc/" + std::to_string(process) + "/fd")) {
            const std::string name = std::filesystem::read_symlink(entry, gone);
            count += !gone && name.find(part) != std::string::npos;
        }
        return count;
    }

    const ScratchFolder folder_;
    const std::string socket_ = folder_.path("socket");
    const std::string clip_ = std::filesystem::canonical(folder_.write("clip.y4m", Clip::y4m()));
};

// The server runs on threads of the test's own process, in stepped time. The sensor gives a frame only while
// the test waits, so no client misses one by being late.
class Server : public SharingTest {
protected:
    Server() { startServer(); }

    void startServer(const std::string &device = "virtual")
    {
        running_.emplace(socket_, std::vector{device, clip_});
    }
    void stopServer() { running_.reset(); }

    // Of the server and the clients together, once they have nothing left to do.
    static int countOpen(const std::string &part = "")
    {
        waitUntilIdle();
        return countOpenIn(getpid(), part);
    }

private:
    struct Running {
        Running(const std::string &socket, const std::vector<std::string> &devices)
            : catalog(devices), listener(socket)
        {
        }
        ~Running() { stop.signal(); }

        server::Catalog catalog;
        server::Server acceptor{catalog};
        const server::Listener listener;
        const Event stop;
        std::jthread thread{[this] { acceptor.run(listener.fd(), stop.fd()); }};
    };

    const SteppedClock clock_;
    std::optional<Running> running_;
};

// The program itself, in real time, for what needs signals or a process's death. It must end cleanly.
class ServerProcess : public SharingTest {
protected:
    void SetUp() override { startServer(); }
    void TearDown() override
    {
        EXPECT_EQ(server_->end(SIGTERM), 0) << folder_.read("log");
        EXPECT_FALSE(folder_.has("socket"));
    }

    // Kills the one before.
    void startServer(const std::string &device = "virtual", const std::string &log = "log")
    {
        server_.reset();
        server_ = std::make_unique<Process>([&] {
            if (!std::freopen(folder_.path(log).c_str(), "w", stderr))
                return 1;
            return execl(CAMERA3_SERVER, CAMERA3_SERVER, device.c_str(), clip_.c_str(), nullptr);
        });
        ASSERT_TRUE(eventually([&] { return shared::askForRoster({socket_, true}).has_value(); }));
    }

    void freezeServer() const
    {
        server_->signal(SIGSTOP);
        waitpid(server_->pid(), nullptr, WUNTRACED);
    }

    int countOpen(const std::string &part) const { return countOpenIn(server_->pid(), part); }

    std::unique_ptr<Process> server_;
};

} // namespace camera3::test
