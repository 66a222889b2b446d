#include "hal/session/request_queue.h"

namespace camera3 {

void RequestQueue::enqueue(std::vector<std::unique_ptr<Request>> requests)
{
    std::unique_lock lock(mutex_);
    for (std::unique_ptr<Request> &request : requests) {
        waiting_.push_back(std::move(request));
        unfinishedOneShots_++;
    }
    notifyIfArmed(lock);
}

void RequestQueue::setRepeating(std::vector<std::shared_ptr<const RequestSettings>> cycle)
{
    std::unique_lock lock(mutex_);
    if (cycle.size() != cycle_.size())
        position_ = 0;
    cycle_ = std::move(cycle);
    notifyIfArmed(lock);
}

void RequestQueue::notifyIfArmed(std::unique_lock<std::mutex> &lock)
{
    if (!armed_ || (waiting_.empty() && cycle_.empty()))
        return;
    armed_ = false;
    lock.unlock();
    notifyNotEmpty_();
}

int RequestQueue::requestCount() const
{
    const std::lock_guard lock(mutex_);
    return cycle_.empty() ? int(waiting_.size()) : kBottomless;
}

std::unique_ptr<Request> RequestQueue::dequeueRequest()
{
    const std::lock_guard lock(mutex_);
    if (waiting_.empty()) {
        armed_ = cycle_.empty();
        return nextRepeating();
    }
    std::unique_ptr<Request> request = std::move(waiting_.front());
    waiting_.pop_front();
    outstanding_++;
    return request;
}

std::unique_ptr<Request> RequestQueue::dequeueRepeating()
{
    const std::lock_guard lock(mutex_);
    armed_ = cycle_.empty();
    return nextRepeating();
}

std::unique_ptr<Request> RequestQueue::nextRepeating()
{
    if (cycle_.empty())
        return nullptr;
    auto request = std::make_unique<Request>();
    request->kind = Request::Kind::Repeating;
    request->settings = cycle_[position_];
    position_ = (position_ + 1) % cycle_.size();
    outstanding_++;
    return request;
}

void RequestQueue::freeRequest(std::unique_ptr<Request> request)
{
    const bool isOneShot = request->kind != Request::Kind::Repeating;
    // Its input buffer goes back to its owner here, outside the lock.
    request.reset();
    const std::lock_guard lock(mutex_);
    outstanding_--;
    unfinishedOneShots_ -= isOneShot;
}

void RequestQueue::rewind()
{
    const std::lock_guard lock(mutex_);
    if (!cycle_.empty())
        position_ = (position_ + cycle_.size() - 1) % cycle_.size();
}

std::vector<std::unique_ptr<Request>> RequestQueue::takeWaiting()
{
    const std::lock_guard lock(mutex_);
    std::vector<std::unique_ptr<Request>> taken(std::make_move_iterator(waiting_.begin()),
                                                std::make_move_iterator(waiting_.end()));
    waiting_.clear();
    outstanding_ += taken.size();
    return taken;
}

size_t RequestQueue::unfinishedOneShots() const
{
    const std::lock_guard lock(mutex_);
    return unfinishedOneShots_;
}

size_t RequestQueue::outstanding() const
{
    const std::lock_guard lock(mutex_);
    return outstanding_;
}

} // namespace camera3
