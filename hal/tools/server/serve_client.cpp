#include "hal/tools/server/serve_client.h"

#include <algorithm>

#include "hal/base/log.h"

namespace camera3::server {
namespace {

// Before it says what it wants, a client may have to start libcamera to learn the camera's name.
constexpr std::chrono::seconds kTimeToSayHello{10};
constexpr size_t kLongestProgramName = 64;

// A client's name for itself goes to terminals and logs, so it must hold no control characters.
std::string printable(std::string name)
{
    name.resize(std::min(name.size(), kLongestProgramName));
    std::ranges::replace_if(
        name, [](char letter) { return letter < ' ' || letter > '~'; }, '?');
    return name;
}

shared::Failure failureOf(const Error &error)
{
    return {error.kind(), error.what()};
}

[[noreturn]] void refuseRequest()
{
    throw Error(ErrorKind::InvalidArgument, "The client sent an unexpected message");
}

class Membership {
public:
    Membership(Client &client, const Catalog::Admission &admission, const shared::Hello &hello)
        : client_(client), camera_(admission.camera),
          label_(strprintf("%s (process %d)", hello.program.c_str(), client.peer().pid)),
          device_(admission.device)
    {
        camera_.join(client, device_, hello);
        CAMERA3_LOG(Info, "%s has joined %s", label_.c_str(), device_.c_str());
    }
    Membership(const Membership &) = delete;
    Membership &operator=(const Membership &) = delete;
    ~Membership()
    {
        camera_.leave(client_);
        CAMERA3_LOG(Info, "%s has left %s", label_.c_str(), device_.c_str());
    }

    [[noreturn]] void serve() const
    {
        for (;;) {
            const shared::Request request = client_.receive(std::nullopt).request;
            if (std::holds_alternative<shared::Hello>(request) ||
                std::holds_alternative<shared::List>(request))
                refuseRequest();
            try {
                camera_.handle(client_, request);
            } catch (const Error &error) {
                client_.send(failureOf(error));
            }
        }
    }

private:
    Client &client_;
    CameraThread &camera_;
    const std::string label_;
    const std::string device_;
};

} // namespace

void serveClient(Client &client, Catalog &catalog)
try {
    auto [request, proof] = client.receive(kTimeToSayHello);
    if (std::holds_alternative<shared::List>(request))
        return client.hangUp(catalog.rosterFor(client.peer()));
    auto *hello = std::get_if<shared::Hello>(&request);
    if (!hello)
        refuseRequest();
    hello->program = printable(hello->program);
    const Catalog::Admission admission = catalog.admit(hello->camera, client.peer(), proof);
    proof.reset();
    Membership(client, admission, *hello).serve();
} catch (...) {
    const Error error = Error::current();
    client.hangUp(failureOf(error));
    // Every program that opens a camera asks us first, so a camera that we do not share is not worth a line.
    if (error.kind() != ErrorKind::Disconnected && error.kind() != ErrorKind::NotFound)
        CAMERA3_LOG(Warning, "Process %d is turned away: %s", client.peer().pid, error.what());
}

} // namespace camera3::server
