// A client shows the server an open descriptor of the camera. That tells the server which camera is meant,
// whatever its name is in a container, and that the kernel lets the client use it. Groups, access lists and
// sandboxes all count in this way, although the client's credentials show none of them.
#pragma once

#include <string>

#include "hal/base/unique_fd.h"

namespace camera3::shared {

// Opens the camera's node or file. Empty if it has none, or if we may not.
UniqueFd openAsProof(const std::string &device);

// Whether the descriptor is of this very device or file, in whatever way it was opened.
bool refersTo(const UniqueFd &proof, const std::string &path);
// Whether it was opened in the way that is needed to take frames.
bool allowsCapture(const UniqueFd &proof);

} // namespace camera3::shared
