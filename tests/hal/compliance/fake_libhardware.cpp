// A vendor's libhardware, as far as hw_get_module goes.
#include <cerrno>
#include <cstring>

#include "hal/gralloc/gralloc.h"

int hw_get_module(const char *id, const hw_module_t **module)
{
    static const hw_module_t vendors{.name = "the vendor's"};
    *module = &vendors;
    return strcmp(id, "lights") == 0 ? -ENOENT : 0;
}
