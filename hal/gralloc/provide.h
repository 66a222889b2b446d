#pragma once

namespace camera3 {

// Makes hw_get_module, with our gralloc behind it, visible to the libraries that are loaded from now on.
// Call it before loading a module. It leaves a real libhardware in charge, and only logs a failure, since
// many modules need no gralloc.
void provideGralloc();

} // namespace camera3
