#pragma once

#include "hal/tools/server/catalog.h"

namespace camera3::server {

// Serves one connection, on the calling thread, until the client has gone or has broken a rule.
void serveClient(Client &client, Catalog &catalog);

} // namespace camera3::server
