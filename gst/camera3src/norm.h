// The television standards of the norm property.
#pragma once

#include <glib-object.h>

namespace camera3 {

// As v4l2src names and numbers them.
enum class Norm { None };

GType normType();

} // namespace camera3
