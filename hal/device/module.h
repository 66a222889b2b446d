// The two symbols of our camera3 module. camera3-hal.so exports them; the plugin links them in.
#pragma once

#include "hal/abi/extension.h"

extern "C" {

[[gnu::visibility("default")]] extern camera_module_t HMI;
[[gnu::visibility("default")]] camera3_add_camera_t camera3_add_camera;

} // extern "C"
