// Threads that take pixel work off the capture thread.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <list>
#include <mutex>

#include "hal/base/thread.h"
#include "hal/device/render/renderer.h"

namespace camera3::device {

// A job goes to the first idle worker, and a worker is started only when all others are busy. So for as long
// as one keeps up, there is one, with warm caches.
class RenderPool {
public:
    // Runs on a worker and does not throw.
    using Work = std::function<void(Renderer &renderer, RenderJob &job)>;

    RenderPool(const char *name, size_t maxWorkers, const EventSink &events, Work work);
    ~RenderPool();

    void post(RenderJob job);
    // Returns once fewer jobs than this are queued or running.
    void waitUntilFewerThan(size_t jobs);

private:
    struct Worker {
        explicit Worker(const EventSink &events) : renderer(events) {}

        Renderer renderer;
        std::condition_variable wake;
        bool idle = false;
        Thread thread;
    };

    void run(Worker &worker);

    const char *const name_;
    const size_t maxWorkers_;
    const EventSink &events_;
    const Work work_;

    std::mutex mutex_;
    std::condition_variable progress_;
    std::deque<RenderJob> jobs_;
    size_t unfinished_ = 0;
    bool closing_ = false;
    std::list<Worker> workers_;
};

} // namespace camera3::device
