#pragma once

#include "hal/abi/camera_module.h"

namespace camera3::device {

// As camera_module_t::get_vendor_tag_ops, for the gstcamera3.* tags.
void fillVendorTagOps(vendor_tag_ops_t *ops);

} // namespace camera3::device
