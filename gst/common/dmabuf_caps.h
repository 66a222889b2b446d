// The ways in which caps ask for dma-bufs. The elements reason about system memory, and translate here.
#pragma once

#include <span>

#include "gst/common/ref.h"
#include "hal/base/sensor_mode.h"

namespace camera3 {

enum class MemoryForm {
    System,
    // video/x-raw(memory:DMABuf), format=NV12
    DmaBuf,
    // video/x-raw(memory:DMABuf), format=DMA_DRM, drm-format=NV12
    DmaDrm,
};

// Those that the running GStreamer knows, in order of preference.
std::span<const MemoryForm> memoryForms();

// Caps for system memory in another form. Only raw video has a dma-buf form.
Ref<GstCaps> inMemoryForm(const GstCaps *caps, MemoryForm form);
// The reverse: what the caps allow in that form, said of system memory.
Ref<GstCaps> fromMemoryForm(const GstCaps *caps, MemoryForm form);
// Caps for system memory, and after them their dma-buf forms.
Ref<GstCaps> withDmaBufForms(const GstCaps *caps);

// With rows aligned as GPUs and display controllers want them in the dma-bufs that they import.
inline FrameLayout importableLayout(const SensorMode &format)
{
    return FrameLayout::packed(format.format, format.size, 256);
}

// Nothing unless drm-format is fixed, and has no modifier.
std::optional<PixelFormat> linearDrmFormatOf(const GstStructure *structure);

} // namespace camera3
