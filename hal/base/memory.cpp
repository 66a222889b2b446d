#include "hal/base/memory.h"

#include <algorithm>
#include <cerrno>
#include <fcntl.h>
#include <linux/dma-buf.h>
#include <linux/dma-heap.h>
#include <linux/magic.h>
#include <linux/udmabuf.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "hal/base/error.h"
#include "hal/base/linux_versions.h"
#include "hal/base/text.h"

namespace camera3 {

UniqueFd createSharedMemory(size_t size)
{
    UniqueFd fd(memfd_create("camera3", MFD_CLOEXEC | MFD_ALLOW_SEALING));
    if (!fd || ftruncate(fd.get(), off_t(size)) < 0 ||
        fcntl(fd.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) < 0) {
        const int number = errno;
        throw Error::fromErrno(number, strprintf("Cannot allocate a buffer of %zu bytes", size));
    }
    return fd;
}

Mapping::Mapping(int fd, size_t size, Access access, int64_t offset)
{
    const int protection = access == Access::Read ? PROT_READ : PROT_READ | PROT_WRITE;
    void *data = mmap(nullptr, size, protection, MAP_SHARED, fd, offset);
    if (data == MAP_FAILED) {
        const int number = errno;
        throw Error::fromErrno(number, strprintf("Cannot map a buffer of %zu bytes", size));
    }
    data_ = {static_cast<uint8_t *>(data), Unmap{size}};
}

void Mapping::Unmap::operator()(uint8_t *data) const
{
    munmap(data, size);
}

bool isDmaBuf(int fd)
{
    struct statfs system {};
    return fstatfs(fd, &system) == 0 && system.f_type == DMA_BUF_MAGIC;
}

UniqueFd allocateDmaBuf(size_t size)
{
    const auto page = size_t(sysconf(_SC_PAGESIZE));
    size = (size + page - 1) / page * page;

    if (const UniqueFd heap{open("/dev/dma_heap/system", O_RDONLY | O_CLOEXEC)}) {
        dma_heap_allocation_data request{.len = size, .fd_flags = O_RDWR | O_CLOEXEC};
        if (ioctl(heap.get(), DMA_HEAP_IOCTL_ALLOC, &request) == 0)
            return UniqueFd(int(request.fd));
    }
    if (const UniqueFd driver{open("/dev/udmabuf", O_RDWR | O_CLOEXEC)}) {
        const UniqueFd pages = createSharedMemory(size);
        udmabuf_create request{.memfd = uint32_t(pages.get()), .flags = UDMABUF_FLAGS_CLOEXEC, .size = size};
        return UniqueFd(ioctl(driver.get(), UDMABUF_CREATE, &request));
    }
    return {};
}

UniqueFd createImportableMemory(size_t size)
{
    UniqueFd dmaBuf = allocateDmaBuf(size);
    return dmaBuf ? std::move(dmaBuf) : createSharedMemory(size);
}

size_t sizeOfMemory(int fd)
{
    return size_t(std::max<off_t>(lseek(fd, 0, SEEK_END), 0));
}

Fence dmaBufIdleFence(int fd)
{
    SyncFileExport request{.flags = DMA_BUF_SYNC_WRITE, .fd = -1};
    if (ioctl(fd, kExportSyncFile, &request) == 0)
        return Fence(UniqueFd(request.fd));

    // Before Linux 6.0 there is no export, but an idle dma-buf polls writable; epoll turns that into
    // readable.
    UniqueFd watch(epoll_create1(EPOLL_CLOEXEC));
    epoll_event writable{.events = EPOLLOUT};
    if (!watch || epoll_ctl(watch.get(), EPOLL_CTL_ADD, fd, &writable) < 0)
        return {};
    return Fence(std::move(watch));
}

DmaBufAccess::DmaBufAccess(int fd, Access access) : fd_(fd), access_(access)
{
    sync(DMA_BUF_SYNC_START);
}

DmaBufAccess::~DmaBufAccess()
{
    sync(DMA_BUF_SYNC_END);
}

void DmaBufAccess::sync(uint64_t phase) const
{
    dma_buf_sync request{phase | (access_ == Access::Read ? DMA_BUF_SYNC_READ : DMA_BUF_SYNC_RW)};
    while (fd_ >= 0 && ioctl(fd_, DMA_BUF_IOCTL_SYNC, &request) < 0 && (errno == EINTR || errno == EAGAIN))
        continue;
}

} // namespace camera3
