#include "gst/common/builtin_module.h"

#include "hal/device/module.h"

namespace camera3 {

Module &builtinModule()
{
    static Module *const module = new Module(HMI, camera3_add_camera);
    return *module;
}

} // namespace camera3
