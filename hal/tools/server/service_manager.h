// Socket activation and the report of readiness, as sd_listen_fds(3) and sd_notify(3) describe them. They are
// only a few variables and one datagram, so we do without libsystemd, which many boards do not have.
#pragma once

#include <optional>
#include <string>

#include "hal/base/unique_fd.h"

namespace camera3::server {

struct PassedSocket {
    UniqueFd fd;
    std::string path;
};

// The listening socket that the service manager made for us, if it did. Call it once.
std::optional<PassedSocket> takePassedSocket();

// Tells the service manager, if one waits to hear it, that clients can connect now.
void reportReady();

} // namespace camera3::server
