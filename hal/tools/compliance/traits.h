// What a camera claims in its static metadata.
#pragma once

#include <algorithm>

#include "hal/base/geometry.h"
#include "hal/metadata/metadata.h"

namespace camera3::compliance {

inline constexpr int kYuv = HAL_PIXEL_FORMAT_YCBCR_420_888;
inline constexpr int kOpaque = HAL_PIXEL_FORMAT_IMPLEMENTATION_DEFINED;
inline constexpr int kJpeg = HAL_PIXEL_FORMAT_BLOB;
inline constexpr int kRaw = HAL_PIXEL_FORMAT_RAW16;
inline constexpr Size kAnySize{kMaxFrameSide, kMaxFrameSide};

namespace control = tags::control;
namespace Capability = tags::request::AvailableCapabilities;
namespace Level = tags::info::SupportedHardwareLevel;

struct Traits {
    uint32_t api = 0;
    Metadata metadata;

    // Smallest first.
    std::vector<Size> sizes(int format, bool input = false) const;
    // The largest within the bound, or else the smallest. Empty if the format is not offered.
    Size largest(int format, Size bound = kAnySize) const;
    // In ns; 0 if it is not stated.
    int64_t minFrameDuration(int format, Size size) const;
    // Pairs of an input format and an output that can be made from it.
    std::vector<std::pair<int, int>> conversions() const;
    Rect activeArray() const;

    bool lists(Tag<uint8_t> tag, uint8_t value) const
    {
        return std::ranges::count(metadata.values(tag), value);
    }
    bool can(uint8_t capability) const { return lists(tags::request::availableCapabilities, capability); }
    bool isLevel(uint8_t level) const { return lists(tags::info::supportedHardwareLevel, level); }
    bool isFull() const { return isLevel(Level::kFull) || isLevel(Level::k3); }
    bool takes(uint32_t requestTag) const;

    // Buffers are registered, and inputs follow SB-8.
    bool isLegacy() const { return api < CAMERA_DEVICE_API_VERSION_3_2; }
    // The device fetches its own output buffers.
    bool managesBuffers() const;
    uint32_t partialCount() const { return metadata.get(tags::request::partialResultCount).value_or(1); }
};

// The tag's name if it is one of Android's, or else its number.
std::string nameOfTag(uint32_t tag);

} // namespace camera3::compliance
