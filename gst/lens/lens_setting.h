// The property lens-calibration, and the lens that its file describes.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "hal/base/locked.h"
#include "hal/base/picture_geometry.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

// Any thread may call it. Each call that reads the file returns warnings, and changes nothing if it throws.
class LensSetting {
public:
    using Warnings = std::vector<std::string>;

    std::optional<std::string> path() const;
    // The file is read at once only between start() and stop().
    [[nodiscard]] Warnings setPath(const std::optional<std::string> &path);

    [[nodiscard]] Warnings start(const Metadata &characteristics);
    void stop();

    // For the sensor's pixels; null without a calibration. It never waits for a file.
    std::shared_ptr<const LensModel> lens() const { return lens_.get(); }

    // Adds camera3's lens tags, if there is a calibration that suits this camera or it is a recording of one.
    void describe(Metadata &characteristics) const;

private:
    Warnings load(const std::optional<std::string> &path, Size sensor);

    mutable std::mutex mutex_;
    std::optional<std::string> path_;
    // Set from start() to stop().
    std::optional<Size> sensor_;
    Locked<std::shared_ptr<const LensModel>> lens_;
};

} // namespace camera3
