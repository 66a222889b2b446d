// Whatever a server sends, a client can describe the camera that it accepts, and read all of each frame.
#include "hal/device/tags/characteristics.h"
#include "hal/sensor/shared/connection.h"
#include "tests/fuzz/packets.h"

using namespace camera3;

// The peer's memory is all zeros.
static void readAll(const ImageView &image)
{
    const FormatInfo &format = formatInfo(image.format);
    FUZZ_CHECK(image.jpeg.empty() || image.jpeg.back() == 0);
    for (int i = 0; i < format.planeCount && !image.size.empty(); i++) {
        const PlaneInfo &plane = format.planes[i];
        FUZZ_CHECK(image.row(i, plane.rows(image.size.height) - 1)[plane.rowBytes(image.size.width) - 1] ==
                   0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz::Peer peer(fuzz::textOf(data, size));
    shared::Connection connection(std::move(peer.otherEnd), [](const shared::Notice &) {});
    try {
        device::buildCharacteristics({fromWire(connection.ask<shared::Welcome>(shared::Hello{}).info), true});
        connection.ask<shared::Applied>(shared::Apply{});
        const Event never;
        for (;;) {
            const auto next = connection.nextFrame(never, std::nullopt);
            const SensorFrame *frame = next ? std::get_if<SensorFrame>(&*next) : nullptr;
            if (!frame)
                break;
            readAll(frame->image);
            readAll(frame->decoded);
        }
    } catch (const Error &error) {
        // A server's own failure may be of any kind.
        FUZZ_CHECK(*error.what());
    }
    return 0;
}
