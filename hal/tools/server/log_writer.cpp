#include "hal/tools/server/log_writer.h"

#include <cerrno>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <poll.h>
#include <pthread.h>
#include <thread>
#include <unistd.h>

#include "hal/base/log.h"

namespace camera3::server {
namespace {

constexpr size_t kMaxWaitingLines = 1000;
constexpr std::chrono::seconds kTimeForLastLines{1};

void writeToStandardError(const std::string &message)
{
    const std::string line = "camera3-server: " + message + "\n";
    for (std::string_view rest = line; !rest.empty();) {
        const ssize_t written = write(STDERR_FILENO, rest.data(), rest.size());
        if (written >= 0) {
            rest.remove_prefix(written);
        } else if (errno == EAGAIN || errno == EINTR) {
            // Whoever started us may have made the pipe non-blocking.
            pollfd room{STDERR_FILENO, POLLOUT};
            poll(&room, 1, -1);
        } else {
            return;
        }
    }
}

class LogQueue {
public:
    void add(std::string message)
    {
        const std::lock_guard lock(mutex_);
        if (lines_.size() < kMaxWaitingLines)
            lines_.push_back({std::move(message)});
        else
            lines_.back().droppedAfter++;
        changed_.notify_all();
    }

    [[noreturn]] void writeForEver()
    {
        for (std::unique_lock lock(mutex_);;) {
            changed_.wait(lock, [&] { return !lines_.empty(); });
            // The line stays in the queue until it is written, so an empty queue means that all is out.
            const Line line = lines_.front();
            lock.unlock();
            writeToStandardError(line.message);
            if (line.droppedAfter > 0)
                writeToStandardError(strprintf(
                    "%zu lines are left out here, because the log was not being read", line.droppedAfter));
            lock.lock();
            lines_.pop_front();
            changed_.notify_all();
        }
    }

    void awaitEmpty(std::chrono::seconds timeout)
    {
        std::unique_lock lock(mutex_);
        changed_.wait_for(lock, timeout, [&] { return lines_.empty(); });
    }

private:
    struct Line {
        std::string message;
        size_t droppedAfter = 0;
    };

    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<Line> lines_;
};

// A write to a full pipe cannot be interrupted. So the thread is never joined, and its queue never destroyed.
LogQueue &logQueue()
{
    static auto *const queue = new LogQueue;
    return *queue;
}

constexpr LogHook kLogToQueue{
    [](LogLevel level) { return level <= LogLevel::Info; },
    [](LogLevel, const char *, const char *, int, const char *message) { logQueue().add(message); }};

} // namespace

LogWriter::LogWriter()
{
    std::thread([] {
        pthread_setname_np(pthread_self(), "camera3-log");
        logQueue().writeForEver();
    }).detach();
    setLogHook(&kLogToQueue);
}

LogWriter::~LogWriter()
{
    logQueue().awaitEmpty(kTimeForLastLines);
}

} // namespace camera3::server
