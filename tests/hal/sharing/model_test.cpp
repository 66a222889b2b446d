// Clients come, read slowly, keep frames, freeze and leave at random. The sensor is stepped frame by frame,
// and a model says exactly which frames each client must get.
#include <deque>
#include <list>
#include <set>

#include "tests/hal/sharing/rig.h"
#include "tests/stress/harness.h"

namespace camera3::test {
namespace {

constexpr size_t kMostClients = 6;
constexpr int kFramesARound = 500;

enum class Habit { Prompt, Slow, Hoarding, Frozen };

struct ModelClient {
    struct Sent {
        int64_t number;
        int lostBefore;
    };

    // The server's rule: a client gets each frame, unless it has kMaxLoans that it has not released.
    void expect(int64_t number)
    {
        if (unread.size() + held.size() < shared::kMaxLoans) {
            unread.push_back({number, std::exchange(missedInARow, 0)});
            frames++;
        } else {
            missedInARow++;
            missed++;
        }
    }

    void read(size_t most)
    {
        for (; most > 0 && !unread.empty(); most--, unread.pop_front()) {
            const SensorFrame &frame = held.emplace_back(takeFrame(*sensor));
            EXPECT_EQ(Clip::numberOf(frame), unread.front().number);
            EXPECT_EQ(frame.lostBefore, unread.front().lostBefore);
            gapsSeen += frame.lostBefore > 0;
        }
    }

    // A frame is checked last thing, when the server has had the most time to overwrite it.
    void releaseAllBut(size_t count)
    {
        for (; held.size() > count; held.pop_front())
            EXPECT_TRUE(Clip::isWhole(held.front())) << "frame " << Clip::numberOf(held.front());
    }

    void act(stress::Dice &dice)
    {
        if (habit == Habit::Frozen || (habit == Habit::Slow && !dice.oneIn(3)))
            return;
        read(habit == Habit::Slow ? 1 : shared::kMaxLoans);
        if (habit != Habit::Hoarding)
            releaseAllBut(dice.below(2));
        else if (dice.oneIn(5))
            releaseAllBut(shared::kMaxLoans - 2);
    }

    std::unique_ptr<Sensor> sensor;
    Habit habit = Habit::Prompt;
    std::deque<Sent> unread;
    std::deque<SensorFrame> held;
    uint64_t frames = 0;
    uint64_t missed = 0;
    int missedInARow = 0;
    int gapsSeen = 0;
};

uint32_t numberIn(const char *variable, uint32_t otherwise)
{
    const char *text = std::getenv(variable);
    return text ? uint32_t(std::stoul(text)) : otherwise;
}

class Model : public Server {
protected:
    // Its frames outlive its connection, so the server can never learn when they are released.
    void leave(std::list<ModelClient>::iterator client)
    {
        client->sensor.reset();
        gapsSeen_ += client->gapsSeen;
        framesKeptAfterLeaving_ += client->held.size();
        departed_.splice(departed_.end(), present_, client);
    }

    // The first client stays prompt throughout.
    void move(stress::Dice &dice)
    {
        const int choice = dice.below(10);
        if (choice < 2 && present_.size() < kMostClients)
            present_.push_back({startReplay(clip_, kShared)});
        if (present_.size() > 1) {
            const auto visitor = std::next(present_.begin(), 1 + dice.below(present_.size() - 1));
            if (choice < 4)
                visitor->habit = dice.pick({Habit::Prompt, Habit::Slow, Habit::Hoarding, Habit::Frozen});
            else if (choice == 4)
                leave(visitor);
        }
        if (!departed_.empty() && dice.oneIn(12)) {
            departed_.front().releaseAllBut(0);
            departed_.pop_front();
        }
    }

    void stepSensor(int64_t number)
    {
        advance(Nanoseconds(Clip::kRate.interval()));
        const std::vector<shared::ClientStatus> served = clients();
        ASSERT_EQ(served.size(), present_.size());
        auto status = served.begin();
        std::set<int64_t> lent;
        for (ModelClient &client : present_) {
            client.expect(number);
            EXPECT_EQ(status->frames, client.frames);
            EXPECT_EQ(status->missed, client.missed);
            ++status;
            for (const ModelClient::Sent &sent : client.unread)
                lent.insert(sent.number);
            for (const SensorFrame &frame : client.held)
                lent.insert(Clip::numberOf(frame));
        }
        // Clients share a frame's memory, and the server makes more only if all that it has is lent.
        mostLent_ = std::max(mostLent_, int(lent.size()));
        EXPECT_LE(countOpen("memfd"), mostLent_);
    }

    void playRound(uint32_t seed)
    {
        stress::Dice dice(seed);
        mostLent_ = 0;
        present_.push_back({startReplay(clip_, kShared)});
        for (int number = 0; number < kFramesARound && !HasFailure(); number++) {
            SCOPED_TRACE("STRESS_SEED=" + std::to_string(seed) + ", frame " + std::to_string(number));
            move(dice);
            stepSensor(number);
            for (ModelClient &client : present_)
                client.act(dice);
        }
        EXPECT_EQ(present_.front().frames, uint64_t(kFramesARound));
        while (!present_.empty())
            leave(present_.begin());
        for (; !departed_.empty(); departed_.pop_front())
            departed_.front().releaseAllBut(0);
    }

    // Oldest first, as the server lists them.
    std::list<ModelClient> present_;
    std::list<ModelClient> departed_;
    int mostLent_ = 0;
    int gapsSeen_ = 0;
    size_t framesKeptAfterLeaving_ = 0;
};

TEST_F(Model, EachClientGetsExactlyTheFramesThatItHasRoomFor)
{
    takeFrame(*startReplay(clip_, kShared));
    const int idleDescriptors = countOpen();
    const uint32_t first = numberIn("STRESS_SEED", 1);
    for (uint32_t seed = first; seed < first + numberIn("STRESS_ROUNDS", 1) && !HasFailure(); seed++) {
        playRound(seed);
        EXPECT_EQ(countOpen(), idleDescriptors) << "STRESS_SEED=" << seed;
        EXPECT_FALSE(mapsFrameMemory(getpid())) << "STRESS_SEED=" << seed;
    }
    EXPECT_GT(gapsSeen_, 0);
    EXPECT_GT(framesKeptAfterLeaving_, 0U);
}

// What the model cannot do within one process.
TEST_F(ServerProcess, AClientThatIsFrozenAndKilledLeavesNothingBehind)
{
    Process client([&] {
        const std::unique_ptr<Sensor> sensor = startReplay(clip_, kShared);
        const SensorFrame held = takeFrame(*sensor);
        return raise(SIGSTOP);
    });
    ASSERT_EQ(waitpid(client.pid(), nullptr, WUNTRACED), client.pid());
    ASSERT_TRUE(eventually([&] { return clients().at(0).missed > 0; }));
    EXPECT_EQ(clients().at(0).frames, shared::kMaxLoans);
    EXPECT_EQ(countOpen("memfd"), int(shared::kMaxLoans));
    EXPECT_TRUE(Clip::isWhole(takeFrame(*startReplay(clip_, kShared))));

    EXPECT_EQ(client.end(SIGKILL), 128 + SIGKILL);
    EXPECT_TRUE(eventually([&] {
        return countOpen("memfd") + countOpen(clip_) == 0 && countOpen("socket:") == 1 &&
               !mapsFrameMemory(server_->pid());
    }));
}

} // namespace
} // namespace camera3::test
