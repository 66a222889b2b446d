// Other processes that a test in the guest starts.
#pragma once

#include <csignal>
#include <sys/wait.h>

#include "tests/guest/elements.h"

namespace camera3::guest {

// A shell command that runs until it is stopped. Its output goes to a scratch file.
class Program {
public:
    Program(const std::string &name, const std::string &command) : log_(test::scratchPath(name + ".log"))
    {
        test::writeFile(log_, "");
        const std::string line = "exec " + command + " >" + log_ + " 2>&1";
        const char *arguments[] = {"/bin/sh", "-c", line.c_str(), nullptr};
        CHECK(g_spawn_async(nullptr, const_cast<char **>(arguments), nullptr, G_SPAWN_DO_NOT_REAP_CHILD,
                            nullptr, nullptr, &pid_, nullptr));
    }
    Program(const Program &) = delete;
    Program &operator=(const Program &) = delete;
    ~Program() { stop(SIGKILL); }

    // Its wait status.
    int stop(int signal)
    {
        int status = -1;
        if (const GPid pid = std::exchange(pid_, 0); pid > 0 && kill(pid, signal) == 0)
            waitpid(pid, &status, 0);
        return status;
    }
    std::string said() const { return test::readFile(log_); }
    bool hasSaid(const std::string &words) const { return said().find(words) != std::string::npos; }

private:
    std::string log_;
    GPid pid_ = 0;
};

struct RunningServer : Program {
    explicit RunningServer(const std::string &devices = "")
        : Program("server", CAMERA3_SERVER " --socket " + test::scratchPath("socket") + " " + devices)
    {
        setenv("CAMERA3_SOCKET", test::scratchPath("socket").c_str(), 1);
        WAIT_UNTIL(hasSaid("Sharing "));
    }
};

} // namespace camera3::guest
