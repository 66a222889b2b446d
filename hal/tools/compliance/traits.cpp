#include "hal/tools/compliance/traits.h"

#include "hal/base/text.h"
#include "hal/metadata/tag_table.h"

namespace camera3::compliance {

std::vector<Size> Traits::sizes(int format, bool input) const
{
    std::vector<Size> found;
    for (auto row = metadata.values(tags::scaler::availableStreamConfigurations); row.size() >= 4;
         row = row.subspan(4)) {
        const Size size{row[1], row[2]};
        if (row[0] == format && row[3] == int(input) && !size.empty() && kAnySize.covers(size))
            found.push_back(size);
    }
    // Before API 3.2 there was one list of sizes for JPEG and one for the rest.
    if (isLegacy() && !input && format != kRaw &&
        !metadata.has(tags::scaler::availableStreamConfigurations)) {
        for (auto row = metadata.values(format == kJpeg ? tags::scaler::availableJpegSizes
                                                        : tags::scaler::availableProcessedSizes);
             row.size() >= 2; row = row.subspan(2))
            found.push_back({row[0], row[1]});
    }
    std::ranges::stable_sort(found, {}, &Size::area);
    return found;
}

Size Traits::largest(int format, Size bound) const
{
    Size best;
    for (const Size size : sizes(format)) {
        if (best.empty() || bound.covers(size))
            best = size;
    }
    return best;
}

int64_t Traits::minFrameDuration(int format, Size size) const
{
    for (auto row = metadata.values(tags::scaler::availableMinFrameDurations); row.size() >= 4;
         row = row.subspan(4)) {
        if (row[0] == format && row[1] == size.width && row[2] == size.height)
            return row[3];
    }
    return 0;
}

std::vector<std::pair<int, int>> Traits::conversions() const
{
    std::vector<std::pair<int, int>> pairs;
    // Each row is an input format, a count and that many output formats.
    auto row = metadata.values(tags::scaler::availableInputOutputFormatsMap);
    while (row.size() >= 2 && size_t(row[1]) <= row.size() - 2) {
        for (const int output : row.subspan(2, row[1]))
            pairs.emplace_back(row[0], output);
        row = row.subspan(2 + row[1]);
    }
    return pairs;
}

Rect Traits::activeArray() const
{
    const auto array = metadata.values(tags::sensor::info::activeArraySize);
    return array.size() == 4 ? Rect::of({array[2], array[3]}) : Rect();
}

bool Traits::takes(uint32_t requestTag) const
{
    return std::ranges::count(metadata.values(tags::request::availableRequestKeys), int32_t(requestTag));
}

bool Traits::managesBuffers() const
{
    return api >= CAMERA_DEVICE_API_VERSION_3_6 &&
           lists(tags::info::supportedBufferManagementVersion,
                 tags::info::SupportedBufferManagementVersion::kHidlDevice35);
}

std::string nameOfTag(uint32_t tag)
{
    const TagInfo *info = tag < kFirstVendorTag ? TagTable::builtin().find(tag) : nullptr;
    return info ? info->name : strprintf("tag 0x%08x", tag);
}

} // namespace camera3::compliance
