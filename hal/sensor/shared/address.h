// Where camera3-server listens, and which servers a client trusts.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "hal/base/unique_fd.h"

namespace camera3::shared {

struct ServerAddress {
    std::string path;
    // The user has named it, and so vouches for whoever listens there.
    bool isNamed = false;
};

// An empty variable counts as unset, as does any in a set-user-ID program.
std::optional<std::string> environmentVariable(const char *name);

// Where a server listens unless it is told another place.
std::string defaultSocketPath();
// Where a client looks, in order: only at $CAMERA3_SOCKET if that is set, and otherwise for the system's
// server and then for the user's.
std::vector<ServerAddress> serverAddresses();

// Empty if no server runs there. Throws if one may run that we cannot reach or do not trust.
UniqueFd connectToServer(const ServerAddress &address);

} // namespace camera3::shared
