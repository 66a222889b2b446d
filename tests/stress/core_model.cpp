// Random work for a session over our device. CheckedStream watches the buffers, and this file the requests.
#include <algorithm>
#include <set>

#include "tests/stress/checked_stream.h"
#include "tests/stress/faulty_camera.h"

namespace camera3::stress {
namespace {

using namespace std::chrono_literals;

// Its pixels are right only once its fence has fired.
class LateInput : public StreamBuffer {
public:
    struct Memory {
        static constexpr size_t kBytes = FaultyCamera::kSize.width * FaultyCamera::kSize.height * 3 / 2;

        void fill()
        {
            std::ranges::fill(mapping.bytes(), 128);
            std::ranges::fill(mapping.bytes().first(FaultyCamera::kSize.area()), luma);
            filled.signal();
        }

        uint8_t luma = 0;
        PlainBuffer buffer{kBytes};
        Mapping mapping{buffer.fd(), kBytes, Access::ReadWrite};
        Event filled;
    };

    explicit LateInput(std::shared_ptr<Memory> memory)
        : StreamBuffer(memory->buffer.handle()), memory_(std::move(memory))
    {
        fence = Fence(memory_->filled);
    }

private:
    std::shared_ptr<Memory> memory_;
};

class CoreModel : public SessionClient {
public:
    explicit CoreModel(Dice &dice) : dice_(dice), camera_(dice.below(3)) {}

    void run()
    {
        open();
        play(dice_, 200,
             {{"fire a fence", 60, [&] { anyStream().fireAnyFence(); }},
              {"free a buffer", 60, [&] { anyStream().freeAnyBuffer(); }},
              {"capture a burst", 10, [&] { captureBurst(); }},
              {"reprocess", 6, [&] { reprocess(); }},
              {"fill an input", 8, [&] { fillAnyInput(); }},
              {"change the repeating requests", 6, [&] { repeat(dice_.below(4)); }},
              {"flush", 6, [&] { flush(); }},
              {"change the streams", 3, [&] { configure(); }},
              {"close and open", 1, [&] { reopen(); }},
              {"damage a frame", 8, [&] { camera_.damagesFrame = true; }},
              {"lose frames", 3, [&] { camera_.losesFrames = true; }},
              {"stall or free the sensor", 5, [&] { camera_.setStalled(dice_.oneIn(4)); }},
              {"unplug", 1, [&] { unplug(); }}});
        if (!camera_.unplugged)
            expectRecovery();
        close();
    }

private:
    CheckedStream &anyStream() { return *streams_[dice_.below(streams_.size())]; }

    void open()
    {
        camera_.unplugged = failed_ = false;
        lastNumber_ = -1;
        session_ = Session::open(camera_.camera(), *this);
        template_ = session_->defaultSettings(CAMERA3_TEMPLATE_PREVIEW);
        configure();
        repeat(1);
    }

    void close()
    {
        note("close");
        session_.reset();
        REQUIRE(!camera_.streaming());
        streams_.clear();
        const std::lock_guard lock(mutex_);
        REQUIRE(owed_.empty());
        for (const auto &input : std::exchange(inputs_, {}))
            REQUIRE(input.use_count() == 1);
        unfilled_.clear();
    }

    void reopen()
    {
        close();
        open();
    }

    // The error may come before, during or after whatever is done next.
    void unplug()
    {
        camera_.unplugged = true;
        if (dice_.oneIn(3)) {
            camera_.setStalled(false);
            repeat(1);
            AWAIT(cooperating() && failed_);
            expectNoTemplate();
        }
        std::this_thread::sleep_for(dice_.pick({0us, 100us, 3000us}));
        if (dice_.oneIn(2))
            flush();
        reopen();
    }

    void expectNoTemplate()
    {
        try {
            session_->defaultSettings(CAMERA3_TEMPLATE_PREVIEW);
            fail("an unplugged camera gives no template");
        } catch (const Error &error) {
            REQUIRE(error.kind() == ErrorKind::Disconnected);
        }
    }

    void stopCaptures()
    {
        session_->flush();
        if (camera_.unplugged)
            return;
        // One request may have been put aside, waiting for a buffer.
        REQUIRE(session_->requests().outstanding() <= 1);
        REQUIRE(session_->frames().outstanding() == 0);
    }

    void flush()
    {
        stopCaptures();
        if (dice_.oneIn(3)) {
            session_->discardOneShots();
            REQUIRE(camera_.unplugged || session_->requests().outstanding() == 0);
        }
        session_->resume();
    }

    // The first stream takes the one-shot requests.
    void configure()
    {
        stopCaptures();
        std::vector<std::shared_ptr<CheckedStream>> streams;
        std::vector<StreamSpec> specs;
        for (int i = 0, count = 2 + dice_.below(3); i < count; i++) {
            CheckedStream::Hooks hooks{session_->wakeup(), [](const RequestSettings &) {},
                                       [this] { return camera_.unplugged.load(); }};
            if (i == 0)
                hooks.onOutcome = [this](const RequestSettings &request) { settle(request); };
            streams.push_back(std::make_shared<CheckedStream>(dice_, i == 0 && dice_.oneIn(2), hooks));
            specs.push_back(streams.back()->spec());
        }
        specs.push_back(specs.back());
        specs.back().queue = nullptr;
        session_->configure(std::move(specs), {},
                            {dice_.pick({0ms, 1ms}), dice_.pick<size_t>({2, SIZE_MAX})});
        streams_ = std::move(streams);
        session_->resume();
    }

    std::shared_ptr<RequestSettings> newSettings()
    {
        Metadata metadata = template_;
        metadata.set(tags::control::aeMode, tags::control::AeMode::kOff);
        metadata.set(tags::sensor::exposureTime, (1 + dice_.below(30)) * 1'000'000);
        metadata.set(tags::vendor::request::earlyRelease, dice_.oneIn(2));
        return std::make_shared<RequestSettings>(RequestSettings{++lastId_, "", std::move(metadata)});
    }

    void repeat(int count)
    {
        std::vector<std::shared_ptr<const RequestSettings>> cycle(count);
        std::ranges::generate(cycle, [&] { return newSettings(); });
        session_->requests().setRepeating(std::move(cycle));
    }

    std::unique_ptr<Request> newOneShot(Request::Kind kind, const std::shared_ptr<RequestSettings> &settings)
    {
        const std::lock_guard lock(mutex_);
        owed_.insert(settings->id);
        return std::make_unique<Request>(Request{kind, settings});
    }

    void captureBurst()
    {
        std::vector<std::unique_ptr<Request>> burst(1 + dice_.below(4));
        std::ranges::generate(burst, [&] { return newOneShot(Request::Kind::OneShot, newSettings()); });
        session_->requests().enqueue(std::move(burst));
    }

    void reprocess()
    {
        const int64_t timestamp = 2 * (1 + dice_.below(1000));
        const std::shared_ptr<RequestSettings> settings = newSettings();
        settings->metadata.set(tags::sensor::timestamp, timestamp);
        const auto memory = inputs_.emplace_back(std::make_shared<LateInput::Memory>());
        memory->luma = FaultyCamera::lumaAt(timestamp);
        if (dice_.oneIn(2))
            memory->fill();
        else
            unfilled_.push_back(memory.get());

        std::vector<std::unique_ptr<Request>> one;
        one.push_back(newOneShot(Request::Kind::Reprocess, settings));
        one[0]->input = std::make_unique<LateInput>(memory);
        session_->requests().enqueue(std::move(one));
    }

    void fillAnyInput()
    {
        if (!unfilled_.empty())
            dice_.draw(unfilled_)->fill();
    }

    // Always true. It is repeated while waiting, since a buffer may come back with its release fence pending.
    bool cooperating()
    {
        for (const std::shared_ptr<CheckedStream> &stream : streams_)
            stream->cooperate();
        return true;
    }

    // With nothing in its way any more, every one-shot request ends and every video stream flows.
    void expectRecovery()
    {
        camera_.setStalled(false);
        repeat(1);
        AWAIT(cooperating() && session_->requests().unfinishedOneShots() == 0);
        for (size_t i = 1; i < streams_.size(); i++) {
            const uint64_t goal = streams_[i]->filled() + 10;
            AWAIT(cooperating() && streams_[i]->filled() >= goal);
        }
    }

    void settle(const RequestSettings &request)
    {
        const std::lock_guard lock(mutex_);
        REQUIRE(owed_.erase(request.id) == 1);
    }

    std::vector<Request::Output> requiredStreams(const Request &) override
    {
        return {{streams_[0].get(), {}}};
    }

    bool nameStreams(Request &request) override
    {
        for (size_t i = 1; i < streams_.size(); i++)
            request.outputs.push_back({streams_[i].get(), {}});
        return true;
    }

    void onDiscarded(const Request &request) override
    {
        settle(*request.settings);
        saw("requests discarded");
    }

    void onFrame(Frame &frame) override
    {
        saw(frame.kind == Request::Kind::Reprocess ? "frames reprocessed" : "frames");
        if (frame.kind == Request::Kind::Reprocess)
            return;
        REQUIRE(std::exchange(lastNumber_, int64_t(frame.number)) < int64_t(frame.number));
        REQUIRE(std::exchange(lastTimestamp_, frame.timestamp) < frame.timestamp);
        if (frame.kind == Request::Kind::OneShot)
            REQUIRE(std::exchange(lastOneShot_, frame.request->id) < frame.request->id);
        const std::optional<int64_t> exposure = frame.result.get(tags::sensor::exposureTime);
        REQUIRE(!exposure || exposure == frame.request->metadata.get(tags::sensor::exposureTime));
    }

    void onError(const Error &error) override
    {
        if (!camera_.unplugged || error.kind() != ErrorKind::Disconnected)
            fail(std::string("there is no error, such as: ") + error.what());
        REQUIRE(!failed_.exchange(true));
        saw("device errors");
    }

    Dice &dice_;
    FaultyCamera camera_;
    std::vector<std::shared_ptr<CheckedStream>> streams_;
    std::vector<std::shared_ptr<LateInput::Memory>> inputs_;
    std::vector<LateInput::Memory *> unfilled_;
    // It is read once, as the element does, because a device that has failed gives no template (ERR-2).
    Metadata template_;
    uint64_t lastId_ = 0;
    std::atomic<bool> failed_ = false;

    // Frames are published one at a time.
    int64_t lastNumber_ = -1;
    int64_t lastTimestamp_ = 0;
    uint64_t lastOneShot_ = 0;

    std::mutex mutex_;
    // The one-shot requests that have had no outcome yet.
    std::set<uint64_t> owed_;
    Session::Ptr session_;
};

} // namespace
} // namespace camera3::stress

int main()
try {
    using namespace camera3::stress;
    runRounds(25,
              {"buffers filled after a late fence", "buffers whose fence timed out", "buffers withdrawn",
               "buffers of a damaged frame", "buffers with a release fence", "frames reprocessed",
               "requests discarded", "device errors"},
              [](Dice &dice) { CoreModel(dice).run(); });
    return 0;
} catch (const std::exception &error) {
    camera3::stress::fail(std::string("nothing throws, such as: ") + error.what());
}
