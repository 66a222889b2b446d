#pragma once

#include <mutex>
#include <utility>

namespace camera3 {

// A value that any thread may read or replace. The old value is destroyed outside the lock.
template <typename T>
class Locked {
public:
    Locked() = default;
    explicit Locked(T value) : value_(std::move(value)) {}

    T get() const
    {
        const std::lock_guard lock(mutex_);
        return value_;
    }

    T exchange(T value)
    {
        const std::lock_guard lock(mutex_);
        return std::exchange(value_, std::move(value));
    }

    void set(T value) { exchange(std::move(value)); }

    // The function runs under the lock.
    template <typename Edit>
    void edit(Edit change)
    {
        const std::lock_guard lock(mutex_);
        change(value_);
    }

    // Changes nothing, and returns false, if another thread has replaced the expected value.
    bool replace(const T &expected, T value)
    {
        const std::lock_guard lock(mutex_);
        if (value_ != expected)
            return false;
        std::swap(value_, value);
        return true;
    }

private:
    mutable std::mutex mutex_;
    T value_{};
};

} // namespace camera3
