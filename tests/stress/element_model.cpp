// Random work for camera3src, over a replay or a hosted module. Branch watches each pad, and this file the
// whole.
#include <algorithm>
#include <map>
#include <set>

#include "gst/common/capture_meta.h"
#include "hal/base/text.h"
#include "tests/hal/sensor/scratch_folder.h"
#include "tests/modules/test_module.h"
#include "tests/stress/branch.h"

namespace camera3::stress {
namespace {

// Each frame is flat, and unlike its neighbours.
std::string flatClip()
{
    constexpr size_t kPixels = 320 * 240;
    std::string clip = "YUV4MPEG2 W320 H240 F500:1 C420jpeg\n";
    for (int i = 0; i < 23; i++)
        clip += "FRAME\n" + std::string(kPixels, char(20 + 9 * i)) + std::string(kPixels / 2, char(128));
    return clip;
}

class ElementModel {
public:
    explicit ElementModel(Dice &dice)
        : dice_(dice), hosted_(dice.oneIn(3)), keepsFrames_(dice.oneIn(3)),
          rig_(describeCamera(), [this](GstMessage *message) { onMessage(message); })
    {
    }

    void run()
    {
        addVideoPad();
        toggleStillPad();
        setState(GST_STATE_PLAYING);
        play(dice_, 250,
             {{"free a frame", 120, [&] { anyBranch().freeAnyFrame(); }},
              {"capture", 14, [&] { capture(); }},
              {"change the settings", 4, [&] { changeSettings(); }},
              {"add a pad", 5, [&] { addVideoPad(); }},
              {"release a pad", 3, [&] { releaseVideoPad(); }},
              {"add or release the still pad", 2, [&] { toggleStillPad(); }},
              {"change a pad's caps", 4, [&] { video_[dice_.below(video_.size())]->setCaps(anyCaps()); }},
              {"change a pad's limits", 4, [&] { anyBranch().changeLimits(dice_); }},
              {"flush", 4, [&] { flush(); }},
              {"flush a pad from downstream", 1, [&] { anyBranch().flushUpstream(); }},
              {"block or unblock a pad", 6, [&] { anyBranch().toggleProbe(dice_); }},
              {"delay a consumer", 3, [&] { anyBranch().delay(dice_); }},
              {"change state", 3, [&] { setState(anyIdleState()); }},
              {"play", 20, [&] { setState(GST_STATE_PLAYING); }},
              {"end or break the stream", 1, [&] { dice_.oneIn(2) ? sendEos() : shrinkClip(); }}});
        if (!mayFail_)
            expectRecovery();
        setState(GST_STATE_NULL);
        still_.reset();
        video_.clear();
    }

private:
    std::string describeCamera()
    {
        std::string description = strprintf("camera3src name=c zsl-depth=%d ", keepsFrames_ ? 3 : 0);
        if (!hosted_)
            return description + "loop=true device=" + folder_.write("clip.y4m", flatClip()) +
                   dice_.pick({" is-live=true", " is-live=true", " is-live=false"});

        const std::string error = dice_.pick({"buffer", "request", "result", "device"});
        mayFail_ = error == "device";
        std::string switches = strprintf("fps=500,fence-timeout=20,frame=%d,error=", dice_.below(30)) + error;
        switches += dice_.pick({"", ",release-fences=1", ",split,partials=2", ",api=3.6,managed"});
        note(switches);
        g_setenv(test_module::kVariable, switches.c_str(), true);
        return description + "module=" TEST_MODULE;
    }

    std::string anyCaps()
    {
        return std::string("video/x-raw,format=NV12,") +
               dice_.pick({"width=320,height=240", "width=160,height=120"});
    }

    GstState anyIdleState()
    {
        return dice_.pick({GST_STATE_PAUSED, GST_STATE_PAUSED, GST_STATE_READY, GST_STATE_NULL});
    }

    Branch &anyBranch()
    {
        const size_t index = dice_.below(video_.size() + 1);
        return index < video_.size() ? *video_[index] : still_ ? *still_ : *video_[0];
    }

    void addVideoPad()
    {
        if (video_.size() < (hosted_ ? 2 : 5))
            video_.push_back(std::make_unique<Branch>(rig_, dice_, video_.empty() ? "src" : "src_%u",
                                                      anyCaps(),
                                                      std::bind_front(&ElementModel::onVideo, this)));
    }

    void releaseVideoPad()
    {
        if (video_.size() > 1)
            video_.erase(video_.begin() + 1 + dice_.below(video_.size() - 1));
    }

    void toggleStillPad()
    {
        const auto onStill = [this](const GstStructure *meta, std::span<const uint8_t> jpeg) {
            REQUIRE(jpeg.size() > 4 && jpeg[1] == 0xD8 && jpeg.back() == 0xD9);
            settle(captureInfoOf(meta).label);
            saw(captureInfoOf(meta).label.starts_with("kept") ? "stills from kept frames" : "stills");
        };
        still_ = still_ ? nullptr
                        : std::make_unique<Branch>(rig_, dice_, "still_%u", "image/jpeg,width=160,height=120",
                                                   onStill);
    }

    void capture()
    {
        const bool kept = keepsFrames_ && dice_.oneIn(2);
        const std::string label = (kept ? "kept" : "new") + std::to_string(++captures_);
        std::unique_lock lock(mutex_);
        pending_.insert(label);
        lock.unlock();

        const Ref<GstStructure> settings(gst_structure_new_empty(label.c_str()));
        if (kept)
            gst_structure_set(settings.get(), "timestamp", G_TYPE_INT64, gint64(monotonicNow()), nullptr);
        guint64 id = 0;
        g_signal_emit_by_name(rig_.camera(), "capture", settings.get(), &id);
        if (id == 0)
            settle(label);
    }

    void changeSettings()
    {
        setProperty(rig_.camera(), "burst", dice_.pick({"", "a;b,jpeg.quality=40", "a;b;c"}));
        setProperty(rig_.camera(), "controls", strprintf("c,jpeg.quality=%d", 1 + dice_.below(100)));
    }

    void flush()
    {
        if (!gst_element_send_event(rig_.camera(), gst_event_new_flush_start()))
            return;
        g_usleep(dice_.pick({0, 0, 10'000}));
        gst_element_send_event(rig_.camera(), gst_event_new_flush_stop(dice_.oneIn(2)));
    }

    // Held frames and pending fences may delay the end, but not prevent it. A probe keeps it from its own pad
    // alone.
    void sendEos()
    {
        // After an error the stream is over, and a pad that is linked later hears nothing of its end.
        if (state_ != GST_STATE_PLAYING || mayFail_)
            return;
        gst_element_send_event(rig_.camera(), gst_event_new_eos());
        const auto ended = [](const std::unique_ptr<Branch> &branch) {
            return !branch || branch->isBlocked() || branch->ended();
        };
        AWAIT(std::ranges::all_of(video_, ended) && ended(still_));
        saw("ends of stream");
        if (dice_.oneIn(2))
            setState(GST_STATE_READY);
        else
            flush();
    }

    void shrinkClip()
    {
        if (hosted_ || state_ != GST_STATE_PLAYING)
            return;
        mayFail_ = true;
        std::filesystem::resize_file(folder_.path("clip.y4m"), 0);
        g_usleep(dice_.pick({0, 2000, 20'000}));
        setState(GST_STATE_NULL);
        folder_.write("clip.y4m", flatClip());
        mayFail_ = false;
    }

    void setState(GstState state)
    {
        // An error message makes the state change under way fail.
        REQUIRE(rig_.setState(state) || mayFail_);
        if (std::exchange(state_, state) < GST_STATE_PAUSED || state >= GST_STATE_PAUSED)
            return;
        for (const std::unique_ptr<Branch> &branch : video_)
            branch->closeAccounts();
        if (still_)
            still_->closeAccounts();
        const std::lock_guard lock(mutex_);
        if (!pending_.empty())
            fail("every still is delivered or reported, even " + *pending_.begin());
        lumaOfFrame_.clear();
    }

    // With nothing in its way any more, every capture ends and every video pad flows.
    void expectRecovery()
    {
        setState(GST_STATE_PLAYING);
        if (still_)
            still_->cooperate();
        for (const std::unique_ptr<Branch> &branch : video_)
            branch->cooperate();
        for (const std::unique_ptr<Branch> &branch : video_) {
            const uint64_t goal = branch->received() + 10;
            AWAIT(branch->received() >= goal);
        }
        const auto nothingIsPending = [&] {
            const std::lock_guard lock(mutex_);
            return pending_.empty();
        };
        AWAIT(nothingIsPending());
    }

    // A frame is whole when it can be mapped, and the same on every pad.
    void onVideo(const GstStructure *meta, std::span<const uint8_t> bytes)
    {
        const uint8_t luma = bytes[0];
        if (!hosted_)
            REQUIRE(size_t(std::ranges::count(bytes, luma)) * 3 >= bytes.size() * 2);
        const std::lock_guard lock(mutex_);
        REQUIRE(lumaOfFrame_.emplace(captureInfoOf(meta).frameNumber, luma).first->second == luma);
        saw("frames");
    }

    void settle(const std::string &label)
    {
        const std::lock_guard lock(mutex_);
        if (pending_.erase(label) != 1)
            fail("every still has one outcome, even " + label);
    }

    void onMessage(GstMessage *message)
    {
        if (gst_message_has_name(message, "camera3-still-failed")) {
            settle(gst_structure_get_string(gst_message_get_structure(message), "request"));
            saw("stills reported as failed");
        } else if (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ERROR) {
            const std::string text = errorText(message);
            if (!mayFail_ || text.find(hosted_ ? "fatal" : "shrank") == text.npos)
                fail("there is no error, such as: " + text);
            saw("camera errors");
        }
    }

    Dice &dice_;
    const test::ScratchFolder folder_;
    const bool hosted_;
    const bool keepsFrames_;
    std::atomic<bool> mayFail_ = false;
    GstState state_ = GST_STATE_NULL;
    int captures_ = 0;

    std::mutex mutex_;
    // The labels of the captures that have had no outcome yet.
    std::set<std::string> pending_;
    std::map<uint64_t, uint8_t> lumaOfFrame_;

    Rig rig_;
    std::vector<std::unique_ptr<Branch>> video_;
    std::unique_ptr<Branch> still_;
};

} // namespace
} // namespace camera3::stress

int main()
{
    using namespace camera3::stress;
    return withGStreamer([] {
        runRounds(20,
                  {"frames held by a fence", "frames held by a reference", "frames with a release fence",
                   "stills", "stills reported as failed", "ends of stream", "blocked pads", "flushes"},
                  [](Dice &dice) { ElementModel(dice).run(); });
    });
}
