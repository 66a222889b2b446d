// Whatever a client sends, camera3-server comes to an end with it and closes the camera.
#include "hal/tools/server/serve_client.h"
#include "tests/fuzz/packets.h"

using namespace camera3;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    server::Catalog catalog({"virtual"});
    fuzz::Peer peer(fuzz::textOf(data, size));
    server::Client client(std::move(peer.otherEnd));
    serveClient(client, catalog);
    FUZZ_CHECK(client.endLoans().empty());
    FUZZ_CHECK(!catalog.admit("virtual", client.peer(), {}).camera.isOpen());
    return 0;
}
