#include "tests/guest/vgem_pool.h"

#include <algorithm>
#include <drm.h>
#include <fcntl.h>
#include <gst/allocators/allocators.h>
#include <sys/ioctl.h>

#include "gst/common/caps.h"
#include "tests/gst/support/check.h"

struct TestVgemPool {
    GstBufferPool parent;
    camera3::guest::VgemPool *owner;
};

struct TestVgemPoolClass {
    GstBufferPoolClass parent;
};

G_DEFINE_TYPE(TestVgemPool, test_vgem_pool, GST_TYPE_BUFFER_POOL)

static void test_vgem_pool_class_init(TestVgemPoolClass *klass)
{
    klass->parent.alloc_buffer = [](GstBufferPool *pool, GstBuffer **buffer, GstBufferPoolAcquireParams *) {
        const camera3::Ref<GstStructure> config(gst_buffer_pool_get_config(pool));
        guint size = 0;
        gst_buffer_pool_config_get_params(config.get(), nullptr, &size, nullptr, nullptr);
        *buffer = reinterpret_cast<TestVgemPool *>(pool)->owner->allocate(size).release();
        return GST_FLOW_OK;
    };
}

static void test_vgem_pool_init(TestVgemPool *) {}

namespace camera3::guest {
namespace {

// vgem's two ioctls, which libdrm has no header for.
struct FenceAttach {
    uint32_t handle;
    uint32_t flags;
    uint32_t fence;
    uint32_t padding;
};
struct FenceSignal {
    uint32_t fence;
    uint32_t flags;
};
constexpr unsigned long kAttachFence = DRM_IOWR(DRM_COMMAND_BASE + 1, FenceAttach);
constexpr unsigned long kSignalFence = DRM_IOW(DRM_COMMAND_BASE + 2, FenceSignal);

constexpr guint kPoolBuffers = 3;

} // namespace

VgemPool::VgemPool(bool fenced)
    : allocator_(gst_dmabuf_allocator_new()),
      pool_(GST_BUFFER_POOL(gst_object_ref_sink(g_object_new(test_vgem_pool_get_type(), nullptr)))),
      fenced_(fenced)
{
    test::runCommand("modprobe vgem");
    card_.reset(open("/dev/dri/card0", O_RDWR | O_CLOEXEC));
    CHECK(card_);
    reinterpret_cast<TestVgemPool *>(pool_.get())->owner = this;
}

void VgemPool::offer(GstQuery *query) const
{
    GstCaps *caps = nullptr;
    gst_query_parse_allocation(query, &caps, nullptr);
    const VideoFormat format = formatFromCaps(caps).value();
    gst_query_add_allocation_pool(query, pool_.get(), defaultLayout(format.format, format.size).bytes,
                                  kPoolBuffers, kPoolBuffers);
}

Ref<GstBuffer> VgemPool::allocate(size_t size)
{
    constexpr uint32_t kRowBytes = 4096;
    drm_mode_create_dumb dumb{.height = uint32_t(size / kRowBytes + 1), .width = kRowBytes, .bpp = 8};
    CHECK_EQ(ioctl(card_.get(), DRM_IOCTL_MODE_CREATE_DUMB, &dumb), 0);
    drm_prime_handle prime{.handle = dumb.handle, .flags = DRM_CLOEXEC | DRM_RDWR};
    CHECK_EQ(ioctl(card_.get(), DRM_IOCTL_PRIME_HANDLE_TO_FD, &prime), 0);

    const std::lock_guard lock(mutex_);
    mappings_.emplace_back(prime.fd, size, Access::Read);
    if (fenced_) {
        FenceAttach attach{dumb.handle};
        CHECK_EQ(ioctl(card_.get(), kAttachFence, &attach), 0);
        fences_.push_back(attach.fence);
    }
    Ref<GstBuffer> buffer(gst_buffer_new());
    gst_buffer_append_memory(buffer.get(), gst_dmabuf_allocator_alloc(allocator_.get(), prime.fd, size));
    return buffer;
}

size_t VgemPool::bufferCount() const
{
    const std::lock_guard lock(mutex_);
    return mappings_.size();
}

bool VgemPool::written() const
{
    const std::lock_guard lock(mutex_);
    return std::ranges::any_of(mappings_, [](const Mapping &mapping) {
        return std::ranges::any_of(mapping.bytes(), [](uint8_t byte) { return byte != 0; });
    });
}

void VgemPool::signalFences()
{
    const std::lock_guard lock(mutex_);
    fenced_ = false;
    for (const uint32_t fence : fences_) {
        FenceSignal signal{fence};
        CHECK_EQ(ioctl(card_.get(), kSignalFence, &signal), 0);
    }
    fences_.clear();
}

} // namespace camera3::guest
