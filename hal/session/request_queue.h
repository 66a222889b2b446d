// Requests on their way from the application to the dispatcher (rules RQ).
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "hal/metadata/metadata.h"
#include "hal/session/stream_queue.h"

namespace camera3 {

struct RequestSettings {
    uint64_t id = 0;
    std::string label;
    Metadata metadata;
    // The application was promised a still of it.
    bool promisesStill = false;
};

struct Request {
    enum class Kind { Repeating, OneShot, Reprocess };

    struct Output {
        StreamQueue *queue;
        std::optional<Rect> crop;
    };

    Kind kind = Kind::OneShot;
    std::shared_ptr<const RequestSettings> settings;
    // For reprocessing: the pixels, and the frame that they belong to if it is one of this session's.
    std::unique_ptr<StreamBuffer> input;
    std::shared_ptr<const Frame> source;

    // The views that some streams had when the application asked for this frame.
    std::vector<std::pair<const StreamQueue *, View>> views;

    // The client fills these in just before the request is submitted.
    std::vector<Output> outputs;
    bool countsAsFrame = false;
};

class RequestQueue {
public:
    static constexpr int kBottomless = -1;

    // The function is called under no lock, and may dequeue.
    explicit RequestQueue(std::function<void()> notifyNotEmpty) : notifyNotEmpty_(std::move(notifyNotEmpty))
    {
    }

    // They stay together, and go ahead of the repeating requests.
    void enqueue(std::vector<std::unique_ptr<Request>> requests);
    // Taken in turn for ever, whenever nothing else waits. A cycle of the same length keeps its place.
    void setRepeating(std::vector<std::shared_ptr<const RequestSettings>> cycle);

    int requestCount() const;
    // Null if the queue is empty, which arms the next notification.
    std::unique_ptr<Request> dequeueRequest();
    // Passes over the one-shot requests, for when the first of them has to wait.
    std::unique_ptr<Request> dequeueRepeating();
    void freeRequest(std::unique_ptr<Request> request);
    // The last repeating request never made a frame, so the cycle gives it again.
    void rewind();

    // Takes out the one-shot requests that wait; they count as dequeued.
    std::vector<std::unique_ptr<Request>> takeWaiting();
    // One-shot requests that wait, or were dequeued and are not yet freed.
    size_t unfinishedOneShots() const;
    // All that were dequeued and are not yet freed.
    size_t outstanding() const;

private:
    std::unique_ptr<Request> nextRepeating();
    void notifyIfArmed(std::unique_lock<std::mutex> &lock);

    std::function<void()> notifyNotEmpty_;
    mutable std::mutex mutex_;
    std::deque<std::unique_ptr<Request>> waiting_;
    std::vector<std::shared_ptr<const RequestSettings>> cycle_;
    size_t position_ = 0;
    size_t outstanding_ = 0;
    size_t unfinishedOneShots_ = 0;
    bool armed_ = true;
};

} // namespace camera3
