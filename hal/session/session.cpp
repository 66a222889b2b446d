#include "hal/session/session.h"

#include "hal/base/log.h"

namespace camera3 {

Session::Session(std::shared_ptr<Camera> camera, RequestClient &requestClient, ResultClient &resultClient,
                 std::shared_ptr<Wakeup> wakeup)
    : camera_(std::move(camera)), requestClient_(requestClient), resultClient_(resultClient),
      wakeup_(std::move(wakeup)), requests_([this] { dispatcher_.notifyRequestQueueNotEmpty(); }),
      ledger_(*camera_, requestClient, resultClient, requests_, *wakeup_), device_(*camera_, ledger_),
      dispatcher_(*camera_, device_, ledger_, requests_, requestClient, *wakeup_)
{
}

Session::Ptr Session::open(std::shared_ptr<Camera> camera, RequestClient &requestClient,
                           ResultClient &resultClient, std::shared_ptr<Wakeup> wakeup)
{
    Ptr session(new Session(std::move(camera), requestClient, resultClient, std::move(wakeup)));
    session->camera_->setListener(
        [self = session.get()](const camera3_event_t &event) { self->onEvent(event); });
    session->device_.open();
    return session;
}

void Session::Closer::operator()(Session *session) const
{
    try {
        session->close();
    } catch (const std::exception &error) {
        CAMERA3_LOG(Warning, "Cannot close the camera: %s", error.what());
        session->ledger_.silence();
        return;
    }
    delete session;
}

void Session::close()
{
    pause();
    ledger_.withdraw();
    if (!ledger_.empty())
        device_.flush();
    device_.close();
    if (device_.hung())
        throw Error(ErrorKind::Contract, "A call into the module is still under way");
    camera_->setListener(nullptr);
    ledger_.failAll();
    discardOneShots();
}

void Session::onEvent(const camera3_event_t &event)
{
    if (event.type == CAMERA3_EVENT_END)
        ledger_.withdraw(event.frame_number);
    resultClient_.onEvent(event);
}

void Session::configure(std::vector<StreamSpec> specs, const Metadata &sessionParameters,
                        const Pacing &pacing)
{
    proposed_.clear();
    for (StreamSpec &spec : specs) {
        proposed_.push_back(std::make_unique<SessionStream>());
        proposed_.back()->spec = std::move(spec);
        proposed_.back()->index = int(proposed_.size()) - 1;
    }
    device_.configure(proposed_, sessionParameters);
    if (sessionParameters.has(tags::vendor::source::seek))
        ledger_.forgetEnd();
    streams_ = std::exchange(proposed_, {});
    dispatcher_.setStreams(streams_, pacing);
}

void Session::pause()
{
    dispatcher_.pause();
    if (dispatcher_.resting())
        return;
    device_.callWithDeadline("process_capture_request", "PERF-3", [this] {
        for (uint64_t ticket = wakeup_->ticket(); !dispatcher_.resting(); ticket = wakeup_->ticket())
            wakeup_->wait(ticket);
        return 0;
    });
}

Unfinished Session::unfinished() const
{
    // A request moves from the queue to the ledger, so reading them in that order cannot miss one.
    const size_t oneShots = requests_.unfinishedOneShots();
    const size_t dequeued = requests_.outstanding();
    const size_t inCamera = ledger_.size();
    return {inCamera, oneShots, oneShots + std::max(dequeued, inCamera),
            ledger_.lastRequestFailed() || ledger_.failed()};
}

bool Session::drain(Nanoseconds timeout, bool includingOneShots)
{
    size_t least = SIZE_MAX;
    Clock::time_point deadline;
    for (;;) {
        const uint64_t ticket = wakeup_->ticket();
        const size_t left = includingOneShots ? unfinished().total : ledger_.size();
        if (left == 0)
            return true;
        if (left < least) {
            least = left;
            deadline = Clock::now() + timeout;
        }
        if (interrupted_ || ledger_.failed() || !wakeup_->wait(ticket, deadline))
            return false;
    }
}

void Session::flush()
{
    pause();
    if (ledger_.empty())
        return;
    ledger_.withdraw();
    // Devices of API 3.0 cannot flush, and some others return from it a moment early.
    constexpr auto kTimeout = std::chrono::seconds(2);
    device_.flush();
    if (!drain(kTimeout) && !interrupted_ && !ledger_.failed())
        throw Error(ErrorKind::Contract, "The module " + camera_->module().name() +
                                             " broke rule FL-1: it still holds requests after a flush");
}

void Session::discardOneShots()
{
    std::vector<std::unique_ptr<Request>> waiting = requests_.takeWaiting();
    if (std::unique_ptr<Request> deferred = dispatcher_.takeDeferred())
        waiting.insert(waiting.begin(), std::move(deferred));
    for (std::unique_ptr<Request> &request : waiting) {
        requestClient_.onDiscarded(*request);
        requests_.freeRequest(std::move(request));
    }
}

void Session::interrupt()
{
    interrupted_ = true;
    wakeup_->notify();
}

} // namespace camera3
