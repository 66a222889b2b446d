#include "hal/tools/server/broadcast.h"

#include <algorithm>

#include "hal/base/text.h"
#include "hal/metadata/metadata.h"
#include "hal/sensor/shared/conversion.h"
#include "hal/sensor/shared/view_mark.h"

namespace camera3::server {
namespace {

// A recording's larger results are left out, so that kMaxLoans messages always fit into a client's socket.
constexpr size_t kMaxRecordedBytes = 16 << 10;

SensorOptions optionsOf(const shared::Hello &hello, decltype(SensorOptions::onEvent) onEvent)
{
    return {.loop = hello.loop,
            .reconnect = true,
            .controlDelay = hello.controlDelay,
            .hint = fromWire(hello.hint),
            // One client's short frame-timeout must not end the others, so each client times its own.
            .frameTimeout = hello.hasOwnTimeout ? std::optional(Nanoseconds(0)) : std::nullopt,
            .keepMode = hello.keepMode,
            .sharing = Sharing::Never,
            .onEvent = std::move(onEvent)};
}

std::string labelOf(const shared::ClientStatus &client)
{
    return strprintf("%s (process %d)", client.program.c_str(), client.pid);
}

// Leaves what travels in the message.
void stripForSending(SensorFrame &frame)
{
    frame.image = frame.decoded = {};
    frame.owner.reset();
    if (const auto &recorded = frame.recorded;
        recorded && recorded->label.size() + (recorded->result ? recorded->result->bytes().size() : 0) >
                        kMaxRecordedBytes)
        frame.recorded = RecordedFrame{.position = recorded->position};
}

} // namespace

int64_t Broadcast::Member::frameInterval() const
{
    return std::max(demand->mode.rate.interval(), requested ? requested->frameDuration.value_or(0) : 0);
}

// Stills are rare enough to be decoded by whoever takes them.
bool Broadcast::Member::wouldDecode(const ImageView &image) const
{
    return wantsPixels && std::ranges::any_of(demand->streams, [&](const StreamNeed &stream) {
               return stream.rate && (stream.format != PixelFormat::Jpeg || stream.size != image.size);
           });
}

bool Broadcast::Member::needsOnlyHalfTheChromaRows() const
{
    return std::ranges::all_of(demand->streams, [](const StreamNeed &stream) {
        const FormatInfo &format = formatInfo(stream.format);
        return format.planes[1].rowsPerLine == 2 || format.family == FormatFamily::Gray ||
               format.family == FormatFamily::Jpeg;
    });
}

Broadcast::Broadcast(const std::string &device, const shared::Hello &first)
    : sensor_(openSensor(device, optionsOf(first, std::bind_front(&Broadcast::onEvent, this)))),
      controls_(*sensor_)
{
}

void Broadcast::onEvent(SensorEvent event, const std::string &text)
{
    if (event != SensorEvent::Warning)
        lossReason_ = event == SensorEvent::CameraLost ? std::optional(text) : std::nullopt;
    if (!writingFor_)
        warningSinceFrame_ = event == SensorEvent::Warning ? std::optional(text) : std::nullopt;
    for (const Member &member : members_) {
        if (event != SensorEvent::Warning || !writingFor_ || writingFor_ == &member)
            member.client.send(shared::Notice{shared::toWire(event), text});
    }
}

std::list<Broadcast::Member>::iterator Broadcast::memberOf(const Client &client)
{
    return std::ranges::find(members_, &client, [](const Member &member) { return &member.client; });
}

void Broadcast::join(Client &client, const shared::Hello &hello)
{
    const SensorInfo &info = sensor_->info();
    if (members_.size() >= kMaxClients)
        throw Error(ErrorKind::Busy,
                    strprintf("The camera has %zu clients, which is the limit", kMaxClients));
    const bool hasAnswers =
        info.limits.autoFocus || info.limits.focus.searches || !info.recordedGeometry.empty();
    const shared::Reply welcome = shared::welcomeWith(shared::toWire(info), hasAnswers);
    members_.push_back({client,
                        {client.peer().pid, client.peer().uid, hello.program},
                        hello.keepMode ? fromWire(hello.hint) : ModeHint{},
                        ReportedControls(info.limits)});
    client.send(welcome);
}

void Broadcast::leave(Client &client)
{
    for (const MemoryLoan &memory : client.endLoans())
        store_.neverReuse(memory);
    const auto member = memberOf(client);
    if (member == members_.end())
        return;
    if (owner_ == &*member)
        owner_ = nullptr;
    members_.erase(member);
    if (!isWanted())
        streamIfWanted();
}

void Broadcast::dismissAll(const shared::Reply &lastReply)
{
    for (const Member &member : members_)
        member.client.hangUp(lastReply);
    owner_ = nullptr;
    members_.clear();
}

void Broadcast::handle(Client &client, const shared::Request &request)
{
    const auto member = memberOf(client);
    if (member == members_.end())
        return;
    if (const auto *wanted = std::get_if<shared::Configure>(&request)) {
        configure(*member, *wanted);
        client.send(shared::Done{});
    } else if (std::holds_alternative<shared::StartStreaming>(request)) {
        start(*member);
        client.send(shared::Done{});
    } else if (std::holds_alternative<shared::StopStreaming>(request)) {
        member->pacer.reset();
        if (!isWanted())
            streamIfWanted();
    } else if (const auto *controls = std::get_if<shared::Apply>(&request)) {
        client.send(apply(*member, fromWire(controls->controls)));
    } else if (const auto *extra = std::get_if<shared::QueueExtra>(&request)) {
        member->queuedExtra = extra->lines;
    } else if (const auto *pixels = std::get_if<shared::WantPixels>(&request)) {
        member->wantsPixels = pixels->wanted;
    } else if (std::holds_alternative<shared::AskFocusLimits>(request)) {
        member->takesFocusReport = true;
        client.send(sensor_->info().limits.focus);
    } else if (std::holds_alternative<shared::AskRecordedOrigin>(request)) {
        client.send(shared::RecordedOrigin{sensor_->info().recordedArray, sensor_->info().recordedGeometry});
    }
}

std::vector<Demand> Broadcast::demands() const
{
    std::vector<Demand> all;
    for (const Member &member : members_) {
        if (member.demand)
            all.push_back(*member.demand);
    }
    return all;
}

void Broadcast::configure(Member &member, const shared::Configure &wanted)
{
    const SensorInfo &info = sensor_->info();
    SensorMode asked = fromWire(wanted.mode);
    const auto offering = std::ranges::find_if(info.modes, [&](ModeRange range) {
        range.format = shared::sharedFormatOf(range.format);
        return range.contains(asked);
    });
    if (offering == info.modes.end())
        throw Error(ErrorKind::Unsupported, "The camera " + info.path + " has no mode " + asked.toString() +
                                                ". It offers " + describeModes(info.modes));
    asked.format = offering->format;
    Demand demand{asked, shared::withoutViewMark(fromWire(wanted.streams)), member.pinned};
    if (demand.streams.empty())
        demand.streams.push_back({asked.format, asked.size, asked.rate, asked.raster});

    const std::optional<SensorMode> before = mode_;
    const std::optional<Demand> old = std::exchange(member.demand, std::move(demand));
    try {
        const std::optional<SensorMode> mode = commonMode(info.modes, demands(), mode_);
        if (!mode)
            throw Error(ErrorKind::Unsupported,
                        "The camera " + info.path + " is shared, and no mode serves both its other clients" +
                            (before ? ", who have " + before->toString() + "," : "") +
                            " and this one, which needs " + asked.toString() +
                            ". Ask for less, and for no mode of its own, as sensor-caps and Bayer pads do; "
                            "`camera3-info` lists the clients");
        enterMode(*mode);
    } catch (...) {
        member.demand = old;
        try {
            if (before && !demands().empty())
                enterMode(*before);
        } catch (const Error &error) {
            dismissAll(shared::Failure{error.kind(), error.what()});
        }
        throw;
    }
}

void Broadcast::enterMode(const SensorMode &mode)
{
    if (mode_ != mode) {
        sensor_->stop();
        stream_ = StreamState::Stopped;
    }
    needs_.streams.clear();
    for (const Demand &demand : demands())
        needs_.streams.insert(needs_.streams.end(), demand.streams.begin(), demand.streams.end());
    sensor_->setNeeds(needs_);
    if (mode_ != mode) {
        mode_.reset();
        sensor_->configure(mode);
        mode_ = mode;
    }
    streamIfWanted();
}

void Broadcast::start(Member &member)
{
    if (!member.demand || !mode_)
        throw Error(ErrorKind::InvalidArgument, "The client started the camera before it configured it");
    if (isWanted() && warningSinceFrame_)
        member.client.send(shared::Notice{shared::NoticeKind::Warning, *warningSinceFrame_});
    member.pacer.emplace();
    try {
        streamIfWanted();
    } catch (...) {
        member.pacer.reset();
        throw;
    }
    if (lossReason_)
        member.client.send(shared::Notice{shared::NoticeKind::CameraLost, *lossReason_});
}

bool Broadcast::isWanted() const
{
    return std::ranges::any_of(members_, [](const Member &member) { return member.pacer.has_value(); });
}

void Broadcast::streamIfWanted()
{
    if (isWanted() == (stream_ != StreamState::Stopped))
        return;
    if (isWanted()) {
        writeControls();
        warningSinceFrame_.reset();
        sensor_->start();
        stream_ = StreamState::Starting;
    } else {
        sensor_->stop();
        stream_ = StreamState::Stopped;
        store_.clear();
    }
}

bool Broadcast::setsControls(const Member &member) const
{
    return member.requested &&
           setsAnyControl(*member.requested, sensor_->info().limits, mode_.value_or(SensorMode{}));
}

// Without an owner, the requests differ only in the exposure that each client has metered from Bayer frames.
// A client that is receiving frames meters best.
const Broadcast::Member *Broadcast::memberInControl() const
{
    if (owner_)
        return owner_;
    const auto best = std::ranges::max_element(members_, {}, [](const Member &member) {
        return std::pair(member.requested.has_value(), member.pacer && member.client.hasRoom());
    });
    return best == members_.end() ? nullptr : &*best;
}

// A new frame duration restarts some cameras, so the sensor is slowed only if every client asks for that.
std::optional<int64_t> Broadcast::frameDuration() const
{
    if (!mode_ || !sensor_->info().limits.maxFrameDuration)
        return std::nullopt;
    std::optional<int64_t> shortest;
    for (const Member &member : members_) {
        if (!member.demand)
            continue;
        if (member.frameInterval() == member.demand->mode.rate.interval())
            return mode_->rate.interval();
        shortest = std::min(shortest.value_or(INT64_MAX), member.frameInterval());
    }
    return shortest;
}

void Broadcast::writeControls()
{
    for (Member &member : members_) {
        if (!owner_ && setsControls(member))
            owner_ = &member;
    }
    const Member *inControl = memberInControl();
    Controls controls = inControl ? inControl->requested.value_or(Controls{}) : Controls{};
    controls.frameDuration = frameDuration();
    // Asking for an automatic mode makes nobody the owner, so it holds if any client asks.
    for (const Member &member : members_) {
        for (const auto mode : {&Controls::autoExposure, &Controls::autoWhiteBalance, &Controls::autoFocus}) {
            if (!owner_ && member.requested && !(controls.*mode))
                controls.*mode = (*member.requested).*mode;
        }
    }
    writingFor_ = inControl;
    try {
        controls_.write(controls, stream_ != StreamState::Stopped);
    } catch (...) {
        writingFor_ = nullptr;
        throw;
    }
    writingFor_ = nullptr;
}

shared::Applied Broadcast::apply(Member &member, const Controls &controls)
{
    const std::optional<Controls> old = std::exchange(member.requested, controls);
    Member *const oldOwner = owner_;
    const std::string extra = std::exchange(member.queuedExtra, {});
    if (!extra.empty() && (!owner_ || owner_ == &member)) {
        owner_ = &member;
        controls_.queueExtra(extra);
    }
    try {
        writeControls();
    } catch (...) {
        member.requested = old;
        owner_ = oldOwner;
        throw;
    }
    if (owner_ == &member) {
        member.reported.record(controls_.applied());
        return {shared::toWire(controls_.applied()), controls_.isPending()};
    }
    if (owner_ && (setsControls(member) || !extra.empty()) && !std::exchange(member.wasRefusedControls, true))
        member.client.send(shared::Notice{
            shared::NoticeKind::Warning,
            "The camera is shared, and its exposure, white balance and focus belong to " +
                labelOf(owner_->status) + ", which set them first. These settings wait until it has left"});
    return {shared::toWire(member.reported.toNonOwner())};
}

void Broadcast::warnThoseSlowed()
{
    const int64_t exposure = owner_ ? controls_.applied().exposureTime.value_or(0) : 0;
    for (Member &member : members_) {
        if (&member != owner_ && member.pacer && exposure > member.frameInterval() * 5 / 4 &&
            !std::exchange(member.wasSlowed, true))
            member.client.send(
                shared::Notice{shared::NoticeKind::Warning,
                               "The camera is shared, and is slowed by the long exposure that " +
                                   labelOf(owner_->status) + " has set"});
    }
}

void Broadcast::deliverFrame(const Event &interrupt)
{
    writeControls();
    warnThoseSlowed();
    if (owner_)
        owner_->reported.follow(controls_.applied());
    needs_.pixels = std::ranges::any_of(
        members_, [](const Member &member) { return member.pacer && member.wantsPixels; });
    sensor_->setNeeds(needs_);

    std::variant<SensorFrame, NoFrame> next = sensor_->nextFrame(interrupt);
    if (auto *frame = std::get_if<SensorFrame>(&next))
        distribute(*frame);
    else if (std::get<NoFrame>(next) == NoFrame::End)
        dismissAll(shared::End{});
}

// Decodes or converts the frame here if several clients would each have to. Clients that skip this frame
// count too, or the pictures of the others would alternate between two ways of making them.
StoredFrame Broadcast::store(const ImageView &image)
{
    std::vector<const Member *> streaming;
    for (const Member &member : members_) {
        if (member.pacer)
            streaming.push_back(&member);
    }
    const bool nv12ServesAll = !image.raster.isInterlaced() && streaming.size() > 1 &&
                               std::ranges::all_of(streaming, &Member::needsOnlyHalfTheChromaRows);
    if (image.format == PixelFormat::Jpeg) {
        // A single client decodes faster itself: on several cores, and only to the size that it needs.
        const auto decodes = [&](const Member *member) { return member->wouldDecode(image); };
        if (std::ranges::count_if(streaming, decodes) < 2)
            return store_.storeJpeg(image, Decoding::None);
        return store_.storeJpeg(image, nv12ServesAll ? Decoding::ToNv12 : Decoding::ToItsOwnPlanes);
    }
    const FormatInfo &format = formatInfo(image.format);
    const bool isPacked = format.family == FormatFamily::Yuv && format.planeCount == 1;
    return store_.storeRaw(image, isPacked && nv12ServesAll ? PixelFormat::NV12
                                                            : shared::sharedFormatOf(image.format));
}

void Broadcast::distribute(SensorFrame &frame)
{
    warningSinceFrame_.reset();
    frame.measured = controls_.valuesOf(frame);
    const int64_t interval = controls_.applied().frameDuration.value_or(mode_->rate.interval());
    const int64_t steps = streamTime_.advance(frame.timestamp, std::max<int64_t>(interval, 1));
    // To those who were there before a change of mode, its gap is so many lost frames.
    if (std::exchange(stream_, StreamState::Running) == StreamState::Starting)
        frame.lostBefore = int(std::min<int64_t>(steps - 1, INT32_MAX));

    std::vector<Member *> receivers;
    for (Member &member : members_) {
        if (!member.pacer || !member.pacer->isDue(frame, streamTime_, member.frameInterval()))
            continue;
        if (member.client.hasRoom())
            receivers.push_back(&member);
        else
            member.status.missed++;
    }
    std::optional<StoredFrame> stored;
    if (!frame.image.size.empty() && std::ranges::any_of(receivers, &Member::wantsPixels))
        stored = store(frame.image);
    stripForSending(frame);

    for (Member *member : receivers) {
        const bool hasPixels = stored && member->wantsPixels;
        SensorFrame own = frame;
        own.controls = member->reported.shownBy(frame);
        if (!member->takesFocusReport)
            own.focus = {};
        member->pacer->describe(own);
        shared::Delivery message{0, hasPixels ? std::optional(stored->pixels) : std::nullopt,
                                 shared::toWire(own)};
        if (member->client.lend(std::move(message), hasPixels ? stored->memory : nullptr)) {
            member->pacer->delivered();
            member->status.frames++;
        } else {
            member->status.missed++;
        }
    }
}

shared::CameraStatus Broadcast::status() const
{
    shared::CameraStatus camera;
    if (mode_)
        camera.mode = shared::toWire(*mode_);
    for (const Member &member : members_) {
        shared::ClientStatus &client = camera.clients.emplace_back(member.status);
        if (member.demand)
            client.streams = shared::toWire(member.demand->streams);
        client.isStreaming = member.pacer.has_value();
        client.ownsControls = owner_ == &member;
    }
    return camera;
}

} // namespace camera3::server
