// What the virtual camera looks at: a roadside colour chart at dusk. It averages to mid-grey, so that
// automatic exposure and white balance have a right answer.
#pragma once

#include <vector>

#include "hal/sensor/virtual/shape.h"

namespace camera3 {

// By ink.
std::vector<Srgb> sceneColors();

// Both from back to front, in scene units. What moves is in front of all that stands still.
std::vector<Shape> stillShapes();
void addMovingShapes(std::vector<Shape> &shapes, double seconds, int64_t frameCount);

} // namespace camera3
