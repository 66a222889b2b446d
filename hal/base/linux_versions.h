// What differs between the versions of the kernel's headers from 5.15 on.
#pragma once

#include <cstdint>
#include <linux/dma-buf.h>
#include <sys/ioctl.h>

namespace camera3 {

// The headers have this request only from Linux 6.0 on. Ubuntu 22.04 keeps older headers even when it runs
// a newer kernel, so the request is described here, and only the running kernel decides whether it works.
struct SyncFileExport {
    uint32_t flags;
    int32_t fd;
};
inline constexpr unsigned long kExportSyncFile = _IOWR(DMA_BUF_BASE, 2, SyncFileExport);

#ifdef DMA_BUF_IOCTL_EXPORT_SYNC_FILE
static_assert(kExportSyncFile == DMA_BUF_IOCTL_EXPORT_SYNC_FILE);
#endif

} // namespace camera3
