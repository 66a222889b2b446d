// The thread that alone talks to one camera. The camera is open just while it has clients.
#pragma once

#include <atomic>
#include <deque>
#include <future>

#include "hal/base/thread.h"
#include "hal/tools/server/broadcast.h"

namespace camera3::server {

// Any thread may call it. Each call runs on the camera's thread between two frames, and passes its error on.
class CameraThread {
public:
    CameraThread();
    // All clients must have left.
    ~CameraThread();

    void join(Client &client, const std::string &device, const shared::Hello &hello);
    void handle(Client &client, const shared::Request &request);
    // Never throws.
    void leave(Client &client);
    shared::CameraStatus status();
    bool isOpen() const { return isOpen_; }

private:
    std::optional<Error> attempt(const std::function<void()> &work);
    void perform(const std::function<void()> &work);
    void run();
    void closeIfDeserted();

    std::optional<Broadcast> broadcast_;
    std::atomic<bool> isOpen_ = false;
    bool isEnding_ = false;

    std::mutex mutex_;
    std::deque<std::packaged_task<void()>> tasks_;
    Event hasTasks_;
    Thread thread_;
};

} // namespace camera3::server
