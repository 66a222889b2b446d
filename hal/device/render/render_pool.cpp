#include "hal/device/render/render_pool.h"

#include <algorithm>

namespace camera3::device {

RenderPool::RenderPool(const char *name, size_t maxWorkers, const EventSink &events, Work work)
    : name_(name), maxWorkers_(maxWorkers), events_(events), work_(std::move(work))
{
}

RenderPool::~RenderPool()
{
    {
        const std::lock_guard lock(mutex_);
        closing_ = true;
    }
    for (Worker &worker : workers_)
        worker.wake.notify_one();
}

void RenderPool::post(RenderJob job)
{
    std::unique_lock lock(mutex_);
    const auto idle =
        std::find_if(workers_.begin(), workers_.end(), [](const Worker &one) { return one.idle; });
    if (idle == workers_.end() && workers_.size() < maxWorkers_) {
        std::list<Worker> added;
        Worker &worker = added.emplace_back(events_);
        worker.thread = Thread(name_, [this, &worker] { run(worker); });
        workers_.splice(workers_.end(), added);
    }
    jobs_.push_back(std::move(job));
    unfinished_++;
    if (idle != workers_.end()) {
        idle->idle = false;
        lock.unlock();
        idle->wake.notify_one();
    }
}

void RenderPool::waitUntilFewerThan(size_t jobs)
{
    std::unique_lock lock(mutex_);
    progress_.wait(lock, [&] { return unfinished_ < jobs; });
}

void RenderPool::run(Worker &worker)
{
    std::unique_lock lock(mutex_);
    while (!jobs_.empty() || !closing_) {
        worker.idle = jobs_.empty();
        if (worker.idle) {
            worker.wake.wait(lock);
            continue;
        }
        RenderJob job = std::move(jobs_.front());
        jobs_.pop_front();
        lock.unlock();
        work_(worker.renderer, job);
        job = {};
        lock.lock();
        unfinished_--;
        progress_.notify_one();
    }
}

} // namespace camera3::device
