#include "hal/tools/server/catalog.h"

#include <algorithm>
#include <filesystem>
#include <unistd.h>

#include "hal/base/text.h"
#include "hal/sensor/shared/proof.h"

namespace camera3::server {
namespace {

bool isPath(const std::string &device)
{
    return device.starts_with('/');
}

// Nobody gets a camera that they could not open without us.
void requireAccess(const std::string &device, const ucred &peer, const UniqueFd &proof)
{
    const bool isTrusted = shared::isTrusted(peer.uid);
    if (!isPath(device) && !proof && (isTrusted || device == "virtual"))
        return;
    const Error ownUserOnly(ErrorKind::Permission,
                            "This kind of camera is shared only with the server's own user");
    if (device == "virtual")
        throw Error(ErrorKind::Damaged, "A message came with a spare file descriptor");
    const std::optional<std::string> file = fileOfCamera(device);
    if (!file)
        throw proof ? Error(ErrorKind::NotFound, "The server cannot find the camera's node") : ownUserOnly;
    std::error_code failure;
    const std::filesystem::file_status status = std::filesystem::status(*file, failure);
    if (failure)
        throw Error::fromErrno(failure.value(), "The server cannot find the camera");
    if (!shared::refersTo(proof, *file) || !shared::allowsCapture(proof))
        throw Error(ErrorKind::Permission, "Only those who can open the camera themselves may share it");
    // Being able to open a folder does not show that the client may read the files in it.
    if (std::filesystem::is_directory(status) && !isTrusted)
        throw Error(ownUserOnly);
}

// What the asker may know of another user's client: that it is there, and what it does to the camera.
shared::ClientStatus withoutIdentity(shared::ClientStatus client)
{
    client.pid = 0;
    client.uid = shared::kAnotherUser;
    client.program.clear();
    return client;
}

} // namespace

Catalog::Catalog(const std::vector<std::string> &named)
{
    for (const std::string &given : named) {
        const std::string device = canonicalDevice(given);
        // A link is followed anew for each client, since it may lead to another node by then.
        named_.push_back(isPath(device) && !given.empty() ? std::filesystem::absolute(given).string()
                                                          : device);
    }
}

// A client that names no camera gets the first.
std::vector<Catalog::Offer> Catalog::offers()
{
    std::vector<Offer> all;
    if (named_.empty()) {
        for (const CameraDescription &camera : listCameras())
            all.push_back({camera.device, camera.identity});
    }
    for (const std::string &name : named_) {
        const std::string device = isPath(name) ? canonicalDevice(name) : name;
        const std::vector<CameraDescription> present = listCamerasLike(device);
        const auto found = std::ranges::find(present, device, &CameraDescription::device);
        const std::string identity = found == present.end() ? "" : found->identity;
        all.push_back({device, identity});

        // An open camera is followed to whichever node it has when it is plugged in again.
        const std::lock_guard lock(mutex_);
        for (const CameraDescription &camera : present) {
            const auto isIt = [&](const Entry &entry) {
                return entry.camera.isOpen() && entry.offer == Offer{device, camera.identity};
            };
            if (identity != camera.identity && std::ranges::any_of(entries_, isIt))
                all.push_back({camera.device, camera.identity});
        }
    }
    return all;
}

// Finds the open camera that had another node before it was unplugged. A second camera of the same identity
// is not mistaken for it, because that one's node is still present.
Catalog::Entry *Catalog::movedEntry(const Offer &offer, std::span<const Offer> present)
{
    const auto found = std::ranges::find_if(entries_, [&](const Entry &entry) {
        return entry.camera.isOpen() && !offer.identity.empty() && entry.offer.identity == offer.identity &&
               std::ranges::count(present, entry.offer) == 0;
    });
    return found == entries_.end() ? nullptr : &*found;
}

// A path may mean something else to the client, as it does in a container, so the open file decides.
Catalog::Offer Catalog::pick(std::span<const Offer> present, const std::string &asked, const UniqueFd &proof)
{
    std::vector<std::string> names;
    for (const Offer &offer : present) {
        // Where the server cannot see its own file, the name decides, so that the refusal can say why.
        const bool canCompare =
            isPath(asked) && proof && isPath(offer.device) && access(offer.device.c_str(), F_OK) == 0;
        const bool isIt =
            canCompare ? shared::refersTo(proof, offer.device) : asked.empty() || asked == offer.device;
        if (isIt)
            return offer;
        names.push_back(offer.device + (offer.device == asked ? " (another camera than the client's)" : ""));
    }
    throw Error(ErrorKind::NotFound,
                "The server does not share that camera; it has " + (names.empty() ? "none" : join(names)));
}

Catalog::Admission Catalog::admit(const std::string &asked, const ucred &peer, const UniqueFd &proof)
{
    const std::vector<Offer> present = offers();
    const Offer offer = pick(present, asked, proof);
    requireAccess(offer.device, peer, proof);

    const std::lock_guard lock(mutex_);
    const auto known = std::ranges::find(entries_, offer, &Entry::offer);
    Entry *entry = known != entries_.end() && known->camera.isOpen() ? &*known : movedEntry(offer, present);
    if (!entry)
        entry = known != entries_.end() ? &*known : &entries_.emplace_back(offer);
    return {entry->camera, offer.device};
}

shared::Roster Catalog::rosterFor(const ucred &peer)
{
    const bool seesAll = shared::isTrusted(peer.uid);
    std::vector<std::pair<std::string, CameraThread *>> known;
    {
        const std::lock_guard lock(mutex_);
        for (Entry &entry : entries_)
            known.emplace_back(entry.offer.device, &entry.camera);
    }
    shared::Roster roster{getpid()};
    for (const auto &[device, camera] : known) {
        shared::CameraStatus status = camera->status();
        status.device = device;
        for (shared::ClientStatus &client : status.clients) {
            if (!seesAll && client.uid != peer.uid)
                client = withoutIdentity(client);
        }
        if (!status.clients.empty())
            roster.cameras.push_back(std::move(status));
    }
    for (const Offer &offer : offers()) {
        if (std::ranges::count(roster.cameras, offer.device, &shared::CameraStatus::device) == 0)
            roster.cameras.push_back({offer.device});
    }
    return roster;
}

} // namespace camera3::server
