#include "gst/camera3src/buffers/downstream_pool.h"

#include <algorithm>
#include <atomic>
#include <gst/allocators/allocators.h>
#include <list>
#include <pthread.h>
#include <set>
#include <thread>

#include "gst/common/closures.h"
#include "gst/common/mapped_buffer.h"
#include "gst/common/report.h"
#include "hal/session/buffer_handle.h"

namespace camera3 {

static int dmaBufOf(GstBuffer *buffer)
{
    GstMemory *memory = gst_buffer_peek_memory(buffer, 0);
    return gst_is_dmabuf_memory(memory) ? gst_dmabuf_memory_get_fd(memory) : -1;
}

// gst_memory_map() would wait for the dma-buf's fences and map it anew for each frame, so we keep a mapping.
static uint8_t *dmaBufAddress(GstMemory *memory)
{
    if (!attached<Mapping>(memory))
        attach(memory, std::make_unique<Mapping>(gst_dmabuf_memory_get_fd(memory), memory->maxsize,
                                                 Access::ReadWrite));
    return attached<Mapping>(memory)->bytes().data() + memory->offset;
}

// A buffer of the pool, open for the camera to write.
struct WritableBuffer {
    WritableBuffer(Ref<GstBuffer> acquired, const VideoFormat &format)
        : buffer(std::move(acquired)), layout(layoutOf(buffer.get(), format))
    {
        const int fd = dmaBufOf(buffer.get());
        if (fd < 0)
            mapped.emplace(buffer.get(), GST_MAP_WRITE);
        findReaders();
        handle.emplace(mapped ? mapped->bytes().data()
                              : dmaBufAddress(gst_buffer_peek_memory(buffer.get(), 0)),
                       layout, fd, fd >= 0);
    }

    void findReaders() { readers = mapped ? Fence() : dmaBufIdleFence(dmaBufOf(buffer.get())); }
    bool isIdle() const { return !readers.pending(); }

    Ref<GstBuffer> buffer;
    FrameLayout layout;
    std::optional<MappedBuffer> mapped;
    std::optional<BufferHandle> handle;
    Fence readers;
};

namespace {

constexpr char kThreadName[] = "camera3-pool";
// Set on a pool that a worker has yet to deactivate, which it would do under the pool's next user.
constexpr char kStoppingKey[] = "camera3-stopping";

GstBufferPool *unlessStopping(GstBufferPool *pool)
{
    if (g_object_get_data(G_OBJECT(pool), kStoppingKey))
        throw Error(ErrorKind::Unsupported, "It has not stopped since its last use");
    return pool;
}

class BorrowedBuffer : public PadBuffer {
public:
    BorrowedBuffer(std::shared_ptr<WritableBuffer> writable, std::shared_ptr<FenceWatcher> watcher)
        : PadBuffer(writable->handle->get(), writable->layout), writable_(std::move(writable)),
          watcher_(std::move(watcher))
    {
    }

    ~BorrowedBuffer() override
    {
        if (!fence.pending())
            return;
        try {
            watcher_->whenFired(std::move(fence), [held = writable_] {});
        } catch (const std::exception &error) {
            GST_WARNING("Cannot watch a release fence: %s", error.what());
        }
    }

    std::shared_ptr<const void> memoryOwner() const override { return writable_; }

    Ref<GstBuffer> take(std::shared_ptr<const Fence>) override
    {
        writable_->mapped.reset();
        return std::move(writable_->buffer);
    }

private:
    std::shared_ptr<WritableBuffer> writable_;
    std::shared_ptr<FenceWatcher> watcher_;
};

bool configurePool(GstBufferPool *pool, const DownstreamPool::Spec &spec)
{
    GstStructure *config = gst_buffer_pool_get_config(pool);
    gst_buffer_pool_config_set_params(config, spec.caps, spec.bufferSize, spec.minBuffers, spec.maxBuffers);
    if (spec.allocator || spec.params)
        gst_buffer_pool_config_set_allocator(config, spec.allocator, spec.params);
    if (spec.videoMeta && gst_buffer_pool_has_option(pool, GST_BUFFER_POOL_OPTION_VIDEO_META))
        gst_buffer_pool_config_add_option(config, GST_BUFFER_POOL_OPTION_VIDEO_META);
    if (gst_buffer_pool_set_config(pool, config))
        return true;

    // The pool has answered with what it can do instead.
    Ref<GstStructure> adjusted(gst_buffer_pool_get_config(pool));
    return gst_buffer_pool_config_validate_params(adjusted.get(), spec.caps, spec.bufferSize, spec.minBuffers,
                                                  spec.maxBuffers) &&
           gst_buffer_pool_set_config(pool, adjusted.release());
}

} // namespace

// The thread is detached and owns this object, as nobody can afford to join a thread that a pool holds up.
struct DownstreamPool::Worker : std::enable_shared_from_this<Worker> {
    // Stays with a buffer of the pool until that is freed.
    struct Tag {
        Tag(std::weak_ptr<Worker> owner, GstBuffer *tagged, BudgetShare::Charge cost)
            : worker(std::move(owner)), buffer(tagged), charge(std::move(cost))
        {
        }
        ~Tag()
        {
            if (const std::shared_ptr<Worker> owner = worker.lock()) {
                const std::lock_guard lock(owner->mutex);
                owner->known.erase(buffer);
            }
        }
        std::weak_ptr<Worker> worker;
        GstBuffer *buffer;
        BudgetShare::Charge charge;
    };

    Worker(GstBufferPool *offered, const Spec &spec, Context poolContext)
        : pool(refObject(offered)), format(spec.format), mustBeDmaBuf(spec.mustBeDmaBuf), share(spec.share),
          context(std::move(poolContext)), maxBuffers(spec.maxBuffers)
    {
    }

    std::list<WritableBuffer> acquire();
    void refill(std::unique_lock<std::mutex> &lock);
    void giveBack(std::list<WritableBuffer>::iterator buffer);
    bool releaseReady();
    void stopPool();
    void run();
    void close();

    Ref<GstBufferPool> pool;
    const GstBufferPool *const identity = pool.get();
    const bool startedByUs = !gst_buffer_pool_is_active(pool.get());
    const VideoFormat format;
    const bool mustBeDmaBuf;
    const std::shared_ptr<BudgetShare> share;
    const Context context;
    const Event deactivated;
    Wakeup changed, refilled;

    std::mutex mutex;
    // A lent buffer is with the camera or in the pad's queue. If it is not pushed, it becomes ready again.
    std::list<WritableBuffer> ready, lent;
    // The pool's buffers that we have seen, wherever they are now.
    std::set<GstBuffer *> known;
    std::optional<size_t> maxBuffers;
    Shortage shortage = Shortage::PoolIsSlow;
    std::optional<Error> failure;
    // Since when the pool has failed although it has a buffer to give, or has none that could come back.
    std::optional<Clock::time_point> failingSince;
    // Whether a dequeue has found no buffer since the last time that one was ready.
    bool awaited = false;
    bool closing = false;
    std::thread stopper;
};

// Gives one buffer, or none if all are in use.
std::list<WritableBuffer> DownstreamPool::Worker::acquire()
{
    GstBufferPoolAcquireParams params{.flags = GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT};
    GstBuffer *acquired = nullptr;
    const GstFlowReturn flow = gst_buffer_pool_acquire_buffer(pool.get(), &acquired, &params);
    if (flow == GST_FLOW_EOS || flow == GST_FLOW_FLUSHING)
        return {};
    if (flow != GST_FLOW_OK)
        throw Error(ErrorKind::NoSpace,
                    std::string("Downstream's pool has returned ") + gst_flow_get_name(flow));
    Ref<GstBuffer> buffer(acquired);
    if (gst_buffer_n_memory(acquired) != 1 || (mustBeDmaBuf && dmaBufOf(acquired) < 0))
        throw Error(ErrorKind::Unsupported, "Downstream's pool gives the wrong kind of memory");
    if (const Tag *tag = attached<Tag>(acquired); !tag || tag->worker.lock().get() != this) {
        attach(acquired, std::make_unique<Tag>(weak_from_this(), acquired, share->charge()));
        const std::lock_guard lock(mutex);
        known.insert(acquired);
    }
    std::list<WritableBuffer> fresh;
    fresh.emplace_back(std::move(buffer), format);
    return fresh;
}

// Acquires buffers until enough are ready for the requests that the camera takes at once.
void DownstreamPool::Worker::refill(std::unique_lock<std::mutex> &lock)
{
    constexpr ptrdiff_t kReadyBuffers = 3;
    // A buffer counts as back a moment before the pool can give it out, so one failure proves nothing.
    constexpr auto kBrokenAfter = std::chrono::milliseconds(200);
    // GStreamer sets a buffer's `pool` only while the buffer is out of it.
    const auto isBack = [](GstBuffer *buffer) { return !std::atomic_ref(buffer->pool).load(); };
    while (!closing && std::ranges::count_if(ready, &WritableBuffer::isIdle) < kReadyBuffers) {
        const auto back = size_t(std::ranges::count_if(known, isBack));
        const bool allAreOut = back == 0 && !known.empty();
        const bool isAllowed = share->count() < share->allowed(maxBuffers) + back;
        lock.unlock();
        std::list<WritableBuffer> fresh;
        std::optional<Error> error;
        try {
            if (isAllowed)
                fresh = acquire();
        } catch (...) {
            error = Error::current();
        }
        lock.lock();
        const bool isNewFailure = !std::exchange(failure, error) && error;
        if (!error || allAreOut)
            failingSince.reset();
        else if (!failingSince)
            failingSince = Clock::now();
        const bool isBroken = failingSince && Clock::now() >= *failingSince + kBrokenAfter;
        const Shortage found = isBroken        ? Shortage::Broken
                               : fresh.empty() ? Shortage::AllInUse
                                               : Shortage::PoolIsSlow;
        ready.splice(ready.end(), fresh);
        if ((std::exchange(shortage, found) != found || isNewFailure) && awaited)
            context.wakeup->notify();
        if (std::ranges::any_of(ready, &WritableBuffer::isIdle) && std::exchange(awaited, false))
            context.wakeup->notify();
        if (found != Shortage::PoolIsSlow)
            return;
    }
    if (std::exchange(awaited, false))
        context.wakeup->notify();
}

// Any thread may call this, so it must not release a buffer to the pool. A pushed one has left us already.
void DownstreamPool::Worker::giveBack(std::list<WritableBuffer>::iterator buffer)
{
    const std::lock_guard lock(mutex);
    if (buffer->buffer) {
        buffer->findReaders();
        ready.splice(ready.begin(), lent, buffer);
        if (awaited)
            context.wakeup->notify();
    } else {
        lent.erase(buffer);
    }
    changed.notify();
}

// Returns whether any buffer is still lent.
bool DownstreamPool::Worker::releaseReady()
{
    std::list<WritableBuffer> releasedAfterUnlocking;
    const std::lock_guard lock(mutex);
    releasedAfterUnlocking.swap(ready);
    return !lent.empty();
}

void DownstreamPool::Worker::stopPool()
{
    releaseReady();
    if (startedByUs)
        gst_buffer_pool_set_active(pool.get(), false);
}

void DownstreamPool::Worker::run()
{
    pthread_setname_np(pthread_self(), kThreadName);
    for (Nanoseconds delay{};;) {
        const uint64_t ticket = changed.ticket();
        std::unique_lock lock(mutex);
        refill(lock);
        refilled.notify();
        if (closing)
            break;
        // A GstBufferPool does not signal that a buffer is back, so we poll while the pad has none.
        delay = awaited ? std::clamp<Nanoseconds>(delay * 2, std::chrono::microseconds(500),
                                                  std::chrono::milliseconds(30))
                        : Nanoseconds();
        lock.unlock();
        changed.wait(ticket, delay.count() ? std::optional(Clock::now() + delay) : std::nullopt);
    }
    if (stopper.joinable())
        stopper.join();
    stopPool();
    g_object_replace_data(G_OBJECT(pool.get()), kStoppingKey, this, nullptr, nullptr, nullptr);
    pool = nullptr;
    deactivated.signal();
    for (uint64_t ticket = changed.ticket(); releaseReady(); ticket = changed.ticket())
        changed.wait(ticket);
}

void DownstreamPool::Worker::close()
{
    const std::lock_guard lock(mutex);
    if (std::exchange(closing, true))
        return;
    if (startedByUs)
        g_object_set_data(G_OBJECT(pool.get()), kStoppingKey, this);
    changed.notify();
    // Stopping the pool ends an acquire that blocks. That may block too, so it takes another thread.
    try {
        stopper = std::thread([this] {
            pthread_setname_np(pthread_self(), kThreadName);
            stopPool();
        });
    } catch (const std::exception &error) {
        GST_WARNING("Cannot interrupt downstream's pool: %s", error.what());
    }
}

DownstreamPool::DownstreamPool(GstBufferPool *pool, const Spec &spec, const Context &context)
    : BufferSource(spec.share), limit_(spec.maxBuffers), overflow_(spec.overflow),
      worker_(std::make_shared<Worker>(unlessStopping(pool), spec, context))
{
    const uint64_t ticket = worker_->refilled.ticket();
    try {
        if (worker_->startedByUs && !(configurePool(pool, spec) && gst_buffer_pool_set_active(pool, true)))
            throw Error(ErrorKind::Unsupported, "It refuses our configuration");
        worker_->ready = worker_->acquire();
        if (worker_->ready.empty())
            throw Error(ErrorKind::NoSpace, "It has no free buffer");
        std::thread([worker = worker_] { worker->run(); }).detach();
    } catch (...) {
        worker_->stopPool();
        throw;
    }
    // The camera's first requests come all at once, and would leave out a pad that has only one buffer.
    worker_->refilled.wait(ticket, Clock::now() + std::chrono::milliseconds(50));
}

DownstreamPool::~DownstreamPool()
{
    worker_->close();
}

const GstBufferPool *DownstreamPool::pool() const
{
    return worker_->identity;
}

// Downstream may offer the pool again with other caps, and it can be configured only while it is inactive.
void DownstreamPool::close()
{
    BufferSource::close();
    worker_->close();
    waitReadable(worker_->deactivated.fd(), std::chrono::seconds(1), nullptr);
}

Dequeued DownstreamPool::dequeue(std::optional<size_t> maxBuffers, WhenBusy whenBusy)
{
    std::unique_lock lock(worker_->mutex);
    worker_->maxBuffers = maxBuffers;
    worker_->changed.notify();
    std::list<WritableBuffer> &ready = worker_->ready;
    auto next = std::ranges::find_if(ready, &WritableBuffer::isIdle);
    if (next == ready.end() && whenBusy == WhenBusy::GiveWithFence)
        next = ready.begin();
    worker_->awaited = next == ready.end();
    if (next != ready.end()) {
        worker_->lent.splice(worker_->lent.end(), ready, next);
        lock.unlock();
        const auto giveBack = [worker = worker_, next](WritableBuffer *) { worker->giveBack(next); };
        auto buffer = std::make_unique<BorrowedBuffer>(std::shared_ptr<WritableBuffer>(&*next, giveBack),
                                                       worker_->context.watcher);
        if (Fence readers = std::move(next->readers); readers.pending())
            buffer->fence = std::move(readers);
        return {std::move(buffer)};
    }
    Dequeued none{nullptr, worker_->shortage, worker_->failure};
    lock.unlock();
    if (!overflow_ || none.shortage == Shortage::PoolIsSlow)
        return none;

    Dequeued ours = overflow_->dequeue(maxBuffers, WhenBusy::GiveNone);
    if (!ours.failure)
        ours.failure = none.failure;
    // With no buffer of our own either, only downstream's pool knows whether waiting helps.
    if (ours.shortage == Shortage::Broken)
        ours.shortage = none.shortage;
    return ours;
}

} // namespace camera3
