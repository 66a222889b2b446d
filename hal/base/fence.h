// Fences, and waits that another thread can cut short.
#pragma once

#include <optional>

#include "hal/base/clock.h"
#include "hal/base/unique_fd.h"

namespace camera3 {

// An eventfd: readable from signal() until clear(). It serves as a fence's sending end and as an interrupt.
class Event {
public:
    Event();

    void signal() const;
    void clear() const;
    int fd() const { return fd_.get(); }

private:
    UniqueFd fd_;
};

enum class WaitResult { Ready, TimedOut, Interrupted, Failed };

// Waits until fd is readable. With fd -1 it is a sleep. The interrupt wins if both are ready.
WaitResult waitReadable(int fd, std::optional<Nanoseconds> timeout, const Event *interrupt);

// Any fd that polls readable once it has fired: a sync_file or an eventfd. An empty fence has fired.
class Fence {
public:
    Fence() = default;
    explicit Fence(UniqueFd fd) : fd_(std::move(fd)) {}
    // A fence that fires when the event is signalled.
    explicit Fence(const Event &event) : fd_(UniqueFd::duplicate(event.fd())) {}

    WaitResult wait(Nanoseconds timeout, const Event *interrupt) const;
    // False once it has fired, and for a broken fd, which never will.
    bool pending() const { return wait({}, nullptr) == WaitResult::TimedOut; }

    Fence duplicate() const { return Fence(UniqueFd::duplicate(fd())); }
    int fd() const { return fd_.get(); }
    explicit operator bool() const { return bool(fd_); }
    [[nodiscard]] int release() { return fd_.release(); }

private:
    UniqueFd fd_;
};

} // namespace camera3
