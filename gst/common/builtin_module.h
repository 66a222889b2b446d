#pragma once

#include "hal/session/module.h"

namespace camera3 {

// Our own camera3 module, which the elements drive through the same binary interface as any other.
Module &builtinModule();

} // namespace camera3
