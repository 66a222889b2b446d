// Which automatic modes a camera has on by itself, where no setting of ours names them.
#pragma once

#include <array>
#include <atomic>

#include "hal/metadata/metadata.h"

namespace camera3 {

// Any thread may call it.
class OwnModes {
public:
    // In the order of gstcamera3.info.ownModes.
    enum class Mode { Exposure, WhiteBalance, Focus };
    static constexpr Tag<uint8_t> kTags[] = {tags::control::aeMode, tags::control::awbMode,
                                             tags::control::afMode};

    // The modes that the camera was opened with. All are on for one that keeps no controls.
    explicit OwnModes(const Metadata &characteristics);

    void observe(const Metadata &request, const Metadata &result);
    bool isOn(Mode mode) const { return areOn_[size_t(mode)]; }

private:
    std::array<std::atomic<bool>, 3> areOn_;
};

} // namespace camera3
