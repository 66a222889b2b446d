#include "gst/camera3src/settings/own_modes.h"

#include <algorithm>

namespace camera3 {

OwnModes::OwnModes(const Metadata &characteristics)
{
    const std::span<const uint8_t> found = characteristics.values(tags::vendor::info::ownModes);
    for (size_t i = 0; i < areOn_.size(); i++)
        areOn_[i] = i >= found.size() || found[i];
}

void OwnModes::observe(const Metadata &request, const Metadata &result)
{
    const std::span<const int32_t> unnamed = request.values(tags::vendor::request::unnamed);
    if (unnamed.empty() || request.get(tags::control::mode) == tags::control::Mode::kOff)
        return;
    for (size_t i = 0; i < areOn_.size(); i++) {
        // Off is 0 in all three. The template has it for a mode that the camera lacks.
        const bool isLeftToCamera =
            request.get(kTags[i]) != 0 && std::ranges::count(unnamed, int32_t(kTags[i].id)) > 0;
        if (const std::optional<uint8_t> mode = result.get(kTags[i]); mode && isLeftToCamera)
            areOn_[i] = *mode != 0;
    }
}

} // namespace camera3
