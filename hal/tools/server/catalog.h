// The cameras that the server shares, and who may have them.
#pragma once

#include "hal/sensor/discovery.h"
#include "hal/tools/server/camera_thread.h"

namespace camera3::server {

// Any thread may call it. A client's name for a camera is only ever compared, and never opened or looked up.
class Catalog {
public:
    struct Admission {
        CameraThread &camera;
        std::string device;
    };

    // With none named, it has every real camera that is there when a client asks.
    explicit Catalog(const std::vector<std::string> &named);

    // The proof is the camera's file, as the client has opened it. Throws NotFound or Permission.
    Admission admit(const std::string &asked, const ucred &peer, const UniqueFd &proof);
    // Other users learn which cameras there are, but not whose the other clients are.
    shared::Roster rosterFor(const ucred &peer);

private:
    struct Offer {
        std::string device;
        // Empty unless it is a real camera.
        std::string identity;

        bool operator==(const Offer &) const = default;
    };
    struct Entry {
        explicit Entry(Offer first) : offer(std::move(first)) {}

        // As the camera was when it was opened.
        Offer offer;
        CameraThread camera;
    };

    std::vector<Offer> offers();
    static Offer pick(std::span<const Offer> present, const std::string &asked, const UniqueFd &proof);
    Entry *movedEntry(const Offer &offer, std::span<const Offer> present);

    std::vector<std::string> named_;
    std::mutex mutex_;
    // They stay for as long as the server runs.
    std::list<Entry> entries_;
};

} // namespace camera3::server
