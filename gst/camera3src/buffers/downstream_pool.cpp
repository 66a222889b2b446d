#include "gst/camera3src/buffers/downstream_pool.h"

#include <algorithm>
#include <gst/allocators/allocators.h>
#include <list>
#include <pthread.h>
#include <thread>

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
    static const GQuark quark = g_quark_from_static_string("camera3-dmabuf-mapping");
    auto *mapping = static_cast<Mapping *>(gst_mini_object_get_qdata(GST_MINI_OBJECT(memory), quark));
    if (!mapping) {
        mapping = new Mapping(gst_dmabuf_memory_get_fd(memory), memory->maxsize, Access::ReadWrite);
        gst_mini_object_set_qdata(GST_MINI_OBJECT(memory), quark, mapping,
                                  [](gpointer data) { delete static_cast<Mapping *>(data); });
    }
    return mapping->bytes().data() + memory->offset;
}

// A buffer of the pool, open for the camera to write.
struct WritableBuffer {
    WritableBuffer(Ref<GstBuffer> acquired, const VideoFormat &format)
        : buffer(std::move(acquired)), layout(layoutOf(buffer.get(), format))
    {
        const int fd = dmaBufOf(buffer.get());
        if (fd < 0)
            mapped.emplace(buffer.get(), GST_MAP_WRITE);
        else
            readers = dmaBufIdleFence(fd);
        handle.emplace(mapped ? mapped->bytes().data()
                              : dmaBufAddress(gst_buffer_peek_memory(buffer.get(), 0)),
                       layout, fd, fd >= 0);
    }

    Ref<GstBuffer> buffer;
    FrameLayout layout;
    std::optional<MappedBuffer> mapped;
    std::optional<BufferHandle> handle;
    Fence readers;
};

namespace {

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
struct DownstreamPool::Worker {
    Worker(GstBufferPool *offered, const Spec &spec, Context poolContext)
        : pool(refObject(offered)), format(spec.format), mustBeDmaBuf(spec.mustBeDmaBuf), share(spec.share),
          context(std::move(poolContext))
    {
    }

    void refill();
    void run();

    Ref<GstBufferPool> pool;
    const GstBufferPool *const identity = pool.get();
    const bool startedByUs = !gst_buffer_pool_is_active(pool.get());
    const VideoFormat format;
    const bool mustBeDmaBuf;
    const std::shared_ptr<BudgetShare> share;
    const Context context;
    const Event deactivated;
    Wakeup changed;

    std::mutex mutex;
    // A buffer goes through these in order. Only the thread destroys one, which releases it to the pool.
    std::list<WritableBuffer> ready, lent, returned;
    Shortage shortage = Shortage::PoolIsSlow;
    std::optional<Error> failure;
    // Whether a dequeue has found no buffer since the last time that one was ready.
    bool awaited = false;
    bool closing = false;
};

// Acquires buffers until enough are ready for the requests that the camera takes at once.
void DownstreamPool::Worker::refill()
{
    constexpr ptrdiff_t kReadyBuffers = 3;
    static const GQuark chargeQuark = g_quark_from_static_string("camera3-budget-charge");
    const auto isIdle = [](const WritableBuffer &buffer) { return !buffer.readers.pending(); };
    std::unique_lock lock(mutex);
    while (!closing && std::ranges::count_if(ready, isIdle) < kReadyBuffers) {
        lock.unlock();
        std::list<WritableBuffer> fresh;
        std::optional<Error> error;
        GstBufferPoolAcquireParams params{.flags = GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT};
        GstBuffer *acquired = nullptr;
        const GstFlowReturn flow = gst_buffer_pool_acquire_buffer(pool.get(), &acquired, &params);
        try {
            if (flow == GST_FLOW_OK) {
                Ref<GstBuffer> buffer(acquired);
                if (gst_buffer_n_memory(acquired) != 1 || (mustBeDmaBuf && dmaBufOf(acquired) < 0))
                    throw Error(ErrorKind::Unsupported, "Downstream's pool gives the wrong kind of memory");
                if (!gst_mini_object_get_qdata(GST_MINI_OBJECT(acquired), chargeQuark))
                    gst_mini_object_set_qdata(
                        GST_MINI_OBJECT(acquired), chargeQuark, new BudgetShare::Charge(share->charge()),
                        [](gpointer charge) { delete static_cast<BudgetShare::Charge *>(charge); });
                fresh.emplace_back(std::move(buffer), format);
            } else if (flow != GST_FLOW_EOS && flow != GST_FLOW_FLUSHING) {
                throw Error(ErrorKind::NoSpace,
                            std::string("Downstream's pool has returned ") + gst_flow_get_name(flow));
            }
        } catch (...) {
            error = Error::current();
        }
        lock.lock();
        const Shortage found = error           ? Shortage::Broken
                               : fresh.empty() ? Shortage::AllInUse
                                               : Shortage::PoolIsSlow;
        failure = error;
        ready.splice(ready.end(), fresh);
        if (std::exchange(shortage, found) != found && awaited)
            context.wakeup->notify();
        if (std::ranges::any_of(ready, isIdle) && std::exchange(awaited, false))
            context.wakeup->notify();
        if (found != Shortage::PoolIsSlow)
            return;
    }
    if (std::exchange(awaited, false))
        context.wakeup->notify();
}

void DownstreamPool::Worker::run()
{
    pthread_setname_np(pthread_self(), "camera3-pool");
    for (Nanoseconds delay{};;) {
        const uint64_t ticket = changed.ticket();
        std::unique_lock lock(mutex);
        const bool isClosing = closing;
        const bool isDone = closing && lent.empty();
        std::list<WritableBuffer> unused = std::exchange(returned, {});
        if (isClosing)
            unused.splice(unused.end(), ready);
        lock.unlock();
        unused.clear();
        if (isClosing && pool) {
            if (startedByUs)
                gst_buffer_pool_set_active(pool.get(), false);
            pool = nullptr;
            deactivated.signal();
        }
        if (isDone)
            return;
        refill();

        // A GstBufferPool does not signal that a buffer is back, so we poll while the pad has none.
        lock.lock();
        delay = awaited ? std::clamp<Nanoseconds>(delay * 2, std::chrono::microseconds(500),
                                                  std::chrono::milliseconds(30))
                        : Nanoseconds();
        lock.unlock();
        changed.wait(ticket, delay.count() ? std::optional(Clock::now() + delay) : std::nullopt);
    }
}

DownstreamPool::DownstreamPool(GstBufferPool *pool, const Spec &spec, const Context &context)
    : BufferSource(spec.share), limit_(spec.maxBuffers), overflow_(spec.overflow),
      worker_(std::make_shared<Worker>(pool, spec, context))
{
    try {
        if (worker_->startedByUs && !(configurePool(pool, spec) && gst_buffer_pool_set_active(pool, true)))
            throw Error(ErrorKind::Unsupported, "It refuses our configuration");
        worker_->refill();
        if (worker_->ready.empty())
            throw Error(worker_->failure.value_or(Error(ErrorKind::NoSpace, "It has no free buffer")));
        std::thread([worker = worker_] { worker->run(); }).detach();
    } catch (...) {
        if (worker_->startedByUs)
            gst_buffer_pool_set_active(pool, false);
        throw;
    }
}

DownstreamPool::~DownstreamPool()
{
    const std::lock_guard lock(worker_->mutex);
    worker_->closing = true;
    worker_->changed.notify();
}

const GstBufferPool *DownstreamPool::pool() const
{
    return worker_->identity;
}

// Downstream may offer the pool again with other caps, and it can be configured only while it is inactive.
void DownstreamPool::close()
{
    BufferSource::close();
    std::unique_lock lock(worker_->mutex);
    worker_->closing = true;
    lock.unlock();
    worker_->changed.notify();
    // A pool that hangs may delay a pad's stop, but not prevent it.
    const int deactivated = worker_->deactivated.fd();
    if (waitReadable(deactivated, std::nullopt, worker_->context.stopped.get()) != WaitResult::Ready)
        waitReadable(deactivated, std::chrono::seconds(1), nullptr);
}

Dequeued DownstreamPool::dequeue(std::optional<size_t> maxBuffers, WhenBusy whenBusy)
{
    std::unique_lock lock(worker_->mutex);
    std::list<WritableBuffer> &ready = worker_->ready;
    auto next = std::ranges::find_if(ready, [](const WritableBuffer &one) { return !one.readers.pending(); });
    if (next == ready.end() && whenBusy == WhenBusy::GiveWithFence)
        next = ready.begin();
    Dequeued result{nullptr, worker_->shortage, worker_->failure};
    const bool isEmpty = worker_->awaited = next == ready.end();
    if (!isEmpty)
        worker_->lent.splice(worker_->lent.end(), ready, next);
    lock.unlock();
    worker_->changed.notify();

    if (!isEmpty) {
        const auto giveBack = [worker = worker_, next](WritableBuffer *) {
            const std::lock_guard relock(worker->mutex);
            worker->returned.splice(worker->returned.end(), worker->lent, next);
            worker->changed.notify();
        };
        result.buffer = std::make_unique<BorrowedBuffer>(std::shared_ptr<WritableBuffer>(&*next, giveBack),
                                                         worker_->context.watcher);
        if (next->readers.pending())
            result.buffer->fence = std::move(next->readers);
    } else if (overflow_ && result.shortage != Shortage::PoolIsSlow) {
        Dequeued ours = overflow_->dequeue(maxBuffers, WhenBusy::GiveNone);
        if (!ours.failure)
            ours.failure = result.failure;
        // With no buffer of our own either, only downstream's pool knows whether waiting helps.
        if (ours.shortage == Shortage::Broken)
            ours.shortage = result.shortage;
        return ours;
    }
    return result;
}

} // namespace camera3
