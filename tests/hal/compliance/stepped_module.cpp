// Linked with our module's own objects, this makes a copy of it that follows the stepped tool's clock.
#include <dlfcn.h>

#include "hal/base/clock.h"

__attribute__((constructor)) static void followTheToolsClock()
{
    if (void *const source = dlsym(RTLD_DEFAULT, "camera3TestTimeSource"))
        camera3::Clock::source = reinterpret_cast<camera3::TimeSource *(*)()>(source)();
}
