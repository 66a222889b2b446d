// What the camera says about itself, and what it makes of a request's settings.
#pragma once

#include "hal/metadata/metadata.h"
#include "tests/modules/switches.h"

namespace test_module {

using camera3::Metadata;
namespace tags = camera3::tags;

Metadata characteristics(const Switches &switches);
Metadata requestTemplate(const Switches &switches, int type);
camera3::Rect cropRegion(const Switches &switches, const Metadata &settings);
// A block whose first entry has a type that does not exist.
std::vector<uint8_t> damagedCopy(const Metadata &metadata);

// 3A that settles at once.
class Algorithms {
public:
    explicit Algorithms(const Switches &switches) : switches_(switches) {}
    // Adds the three states to a result that so far holds the settings.
    void run(Metadata &result);

private:
    uint8_t focus(uint8_t mode, uint8_t trigger);

    const Switches &switches_;
    uint8_t focusMode_ = 0;
    bool focusLocked_ = false;
    int focusStarts_ = 0;
    bool precapture_ = false;
};

} // namespace test_module
