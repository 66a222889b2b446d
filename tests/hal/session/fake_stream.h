// A consumer and an application for the session, both of which write down what happens to them.
#pragma once

#include <cstdlib>
#include <mutex>

#include "hal/session/session.h"

namespace camera3::test {

class MappedPlainBuffer : public StreamBuffer {
public:
    MappedPlainBuffer(const std::shared_ptr<PlainBuffer> &memory, size_t size)
        : StreamBuffer(memory->handle()), mapping(memory->fd(), size, Access::ReadWrite), memory_(memory)
    {
    }
    ~MappedPlainBuffer() override
    {
        if (onReturn)
            onReturn(fence);
    }

    static std::unique_ptr<MappedPlainBuffer> make(size_t size)
    {
        return std::make_unique<MappedPlainBuffer>(std::make_shared<PlainBuffer>(size), size);
    }

    Mapping mapping;
    std::function<void(Fence &)> onReturn;

private:
    std::shared_ptr<PlainBuffer> memory_;
};

class FakeStream : public StreamQueue {
public:
    struct Returned {
        // Null if it was cancelled.
        std::shared_ptr<const Frame> frame;
        bool withdrawn = false;
        Rect crop;
        std::shared_ptr<StreamBuffer> buffer;

        std::span<uint8_t> pixels() const
        {
            return static_cast<MappedPlainBuffer &>(*buffer).mapping.bytes();
        }
    };

    explicit FakeStream(Size frameSize)
        : size(frameSize), bytes(FrameLayout::packed(PixelFormat::NV12, size).bytes)
    {
    }

    std::vector<Returned> returned() const
    {
        const std::lock_guard lock(mutex_);
        return returned_;
    }

    std::unique_ptr<StreamBuffer> dequeueBuffer() override
    {
        const std::lock_guard lock(mutex_);
        std::unique_ptr<StreamBuffer> buffer;
        if (registered_.empty())
            buffer = MappedPlainBuffer::make(bytes);
        else
            buffer = std::make_unique<MappedPlainBuffer>(registered_.at(dequeued), bytes);
        if (acquireFence)
            buffer->fence = Fence(*acquireFence);
        dequeued++;
        return buffer;
    }
    void enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame) override
    {
        const std::lock_guard lock(mutex_);
        returned_.push_back({std::move(frame), false, crop_, std::move(buffer)});
    }
    void cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss) override
    {
        const std::lock_guard lock(mutex_);
        returned_.push_back({nullptr, loss.withdrawn, crop_, std::move(buffer)});
    }
    void setCrop(Rect crop) override
    {
        const std::lock_guard lock(mutex_);
        crop_ = crop;
    }
    std::vector<buffer_handle_t *> allBuffers() override
    {
        std::vector<buffer_handle_t *> handles;
        for (const std::shared_ptr<PlainBuffer> &buffer : registered_)
            handles.push_back(buffer->handle());
        return handles;
    }
    // For devices that register buffers.
    void fixBuffers(size_t count)
    {
        while (registered_.size() < count)
            registered_.push_back(std::make_shared<PlainBuffer>(bytes));
    }

    const Size size;
    const size_t bytes;
    std::atomic<size_t> dequeued = 0;
    std::optional<Event> acquireFence;

private:
    mutable std::mutex mutex_;
    std::vector<Returned> returned_;
    std::vector<std::shared_ptr<PlainBuffer>> registered_;
    Rect crop_;
};

class FakeClient : public SessionClient {
public:
    std::vector<Request::Output> requiredStreams(const Request &request) override
    {
        return request.input ? std::vector<Request::Output>{{streams[0].get(), {}}}
                             : std::vector<Request::Output>();
    }
    bool nameStreams(Request &request) override
    {
        if (named >= limit)
            return false;
        for (const std::shared_ptr<FakeStream> &stream : streams)
            request.outputs.push_back({stream.get(), cropOf ? cropOf(named) : std::nullopt});
        named++;
        return true;
    }
    void onFrame(Frame &) override { frames++; }
    void onError(const Error &error) override
    {
        const std::lock_guard lock(mutex_);
        error_ = error.what();
    }
    std::string error() const
    {
        const std::lock_guard lock(mutex_);
        return error_;
    }

    std::vector<std::shared_ptr<FakeStream>> streams;
    std::function<std::optional<Rect>(int index)> cropOf;
    int limit = INT32_MAX;
    std::atomic<int> named = 0;
    std::atomic<int> frames = 0;

private:
    mutable std::mutex mutex_;
    std::string error_;
};

} // namespace camera3::test
