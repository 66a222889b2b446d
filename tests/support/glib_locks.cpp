// Tells ThreadSanitizer how GLib orders threads. GLib is not instrumented, and its locks and reference counts
// are bare futexes and atomics, so everything that they guard would look like a race. These functions take
// the place of GLib's for every library in the process, and pass each call on.
#include <atomic>
#include <dlfcn.h>
#include <gst/gst.h>
#include <memory>
#include <poll.h>
#include <sys/eventfd.h>

// Not every compiler's package has the sanitizer's header.
extern "C" void __tsan_acquire(void *address); // NOLINT(bugprone-reserved-identifier)
extern "C" void __tsan_release(void *address); // NOLINT(bugprone-reserved-identifier)

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names and types.
#define REAL(function)                                                                                       \
    ([] {                                                                                                    \
        static std::atomic<void *> found;                                                                    \
        /* A guarded static would order the threads that pass here, and so hide races. */                    \
        if (!found.load(std::memory_order_relaxed))                                                          \
            found.store(dlsym(RTLD_NEXT, #function), std::memory_order_relaxed);                             \
        return reinterpret_cast<decltype(&function)>(found.load(std::memory_order_relaxed));                 \
    }())

#define LOCK(function, Lock)                                                                                 \
    void function(Lock *lock)                                                                                \
    {                                                                                                        \
        REAL(function)(lock);                                                                                \
        __tsan_acquire(lock);                                                                                \
    }
#define TRY_LOCK(function, Lock)                                                                             \
    gboolean function(Lock *lock)                                                                            \
    {                                                                                                        \
        const gboolean locked = REAL(function)(lock);                                                        \
        if (locked)                                                                                          \
            __tsan_acquire(lock);                                                                            \
        return locked;                                                                                       \
    }
#define UNLOCK(function, Lock)                                                                               \
    void function(Lock *lock)                                                                                \
    {                                                                                                        \
        __tsan_release(lock);                                                                                \
        REAL(function)(lock);                                                                                \
    }
// NOLINTEND(bugprone-macro-parentheses)

// Drops a reference where the sanitizer sees it. The last one is left to the library, which frees the object.
template <typename Count>
static bool dropUnlessLast(Count &count)
{
    const std::atomic_ref references(count);
    Count seen = references.load(std::memory_order_acquire);
    while (seen > 1 && !references.compare_exchange_weak(seen, seen - 1, std::memory_order_acq_rel)) {
    }
    return seen > 1;
}

namespace {

struct AsyncCall {
    GstElementCallAsyncFunc function;
    gpointer data;
    GDestroyNotify destroy;
};

// Stands for all fences, since the descriptor that is polled is seldom the one that was signalled.
char anyFence;

} // namespace

extern "C" {

LOCK(g_mutex_lock, GMutex)
TRY_LOCK(g_mutex_trylock, GMutex)
UNLOCK(g_mutex_unlock, GMutex)
LOCK(g_rec_mutex_lock, GRecMutex)
TRY_LOCK(g_rec_mutex_trylock, GRecMutex)
UNLOCK(g_rec_mutex_unlock, GRecMutex)
LOCK(g_rw_lock_reader_lock, GRWLock)
UNLOCK(g_rw_lock_reader_unlock, GRWLock)
LOCK(g_rw_lock_writer_lock, GRWLock)
UNLOCK(g_rw_lock_writer_unlock, GRWLock)

void g_cond_wait(GCond *condition, GMutex *mutex)
{
    __tsan_release(mutex);
    REAL(g_cond_wait)(condition, mutex);
    __tsan_acquire(mutex);
}

gboolean g_cond_wait_until(GCond *condition, GMutex *mutex, gint64 deadline)
{
    __tsan_release(mutex);
    const gboolean signalled = REAL(g_cond_wait_until)(condition, mutex, deadline);
    __tsan_acquire(mutex);
    return signalled;
}

void(g_object_unref)(gpointer object)
{
    if (!object || !dropUnlessLast(static_cast<GObject *>(object)->ref_count))
        REAL(g_object_unref)(object);
}

void gst_mini_object_unref(GstMiniObject *object)
{
    if (!object || !dropUnlessLast(object->refcount))
        REAL(gst_mini_object_unref)(object);
}

void gst_element_call_async(GstElement *element, GstElementCallAsyncFunc function, gpointer data,
                            GDestroyNotify destroy)
{
    auto *const call = new AsyncCall{function, data, destroy};
    __tsan_release(call);
    REAL(gst_element_call_async)
    (
        element,
        [](GstElement *target, gpointer passed) {
            __tsan_acquire(passed);
            const std::unique_ptr<AsyncCall> owned(static_cast<AsyncCall *>(passed));
            owned->function(target, owned->data);
            if (owned->destroy)
                owned->destroy(owned->data);
        },
        call, nullptr);
}

// The sanitizer takes reading an eventfd for an order between threads, but a fence is only polled.
int eventfd_write(int fd, eventfd_t value)
{
    __tsan_release(&anyFence);
    return REAL(eventfd_write)(fd, value);
}

int poll(pollfd *fds, nfds_t count, int timeout)
{
    const int ready = REAL(poll)(fds, count, timeout);
    if (ready > 0)
        __tsan_acquire(&anyFence);
    return ready;
}

int ppoll(pollfd *fds, nfds_t count, const timespec *timeout, const sigset_t *mask)
{
    const int ready = REAL(ppoll)(fds, count, timeout, mask);
    if (ready > 0)
        __tsan_acquire(&anyFence);
    return ready;
}

} // extern "C"
