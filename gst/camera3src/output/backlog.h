#pragma once

#include <deque>
#include <variant>

#include "gst/camera3src/buffers/allocation.h"
#include "gst/camera3src/output/timeline.h"
#include "hal/session/camera.h"

namespace camera3 {

class LensSetting;

// What all the pads of one run share.
struct StreamContext {
    std::shared_ptr<Timeline> timeline;
    const TagTable *tags;
    CameraAbilities abilities;
    std::shared_ptr<Wakeup> dispatcher;
    Transform mounting;
    // Every pad's one picture is on its way, so none is ever idle.
    bool isSnapshot;
    // From num-buffers; negative for none.
    int64_t frameLimit;
    std::shared_ptr<const LensSetting> lens;
    // It replays a recording whose frames say where they came from.
    bool hasRecordedGeometry;
    // With is-live=false: the pads that have nothing to push, and whether a full pad waits to hear of one.
    std::atomic<int> starvedPads = 0;
    std::atomic<bool> awaitsStarvedPad = false;
};

// What waits for a pad's task, in order. Its owner locks it, and lets go of pictures outside that lock, as
// that may call into a pool of downstream's.
class Backlog {
public:
    struct Setup {
        std::shared_ptr<StreamContext> context;
        AllocationSpec spec;
    };
    struct Picture {
        std::unique_ptr<PadBuffer> buffer;
        std::shared_ptr<const Frame> frame;
        Rect shown;
        bool followsGap;
    };
    struct Gap {
        Timeline::Position time;
        GstClockTime duration;
    };
    // The task is to ask downstream for its caps.
    struct PeerQuery {};
    using Item = std::variant<Setup, Picture, Gap, Ref<GstEvent>, PeerQuery>;

    bool empty() const { return items_.empty(); }
    size_t pictures() const { return pictures_; }
    bool startsWithPicture() const { return std::holds_alternative<Picture>(items_.front()); }
    std::optional<Timeline::Position> timeOfOldestPicture() const;

    // Once many wait, gaps in a row are joined, so that they cannot pile up behind a blocked consumer.
    void push(Item item);
    Item pop();
    // The next picture to be pushed follows missing frames.
    void markGap() { gapAtEnd_ = true; }
    // Takes out the oldest pictures until no more than so many are left.
    std::vector<Picture> shedTo(size_t count);
    // Takes out the gaps and the events.
    void flushEvents();
    void takeBackEos();

private:
    Picture takeOldestPicture();

    std::deque<Item> items_;
    size_t pictures_ = 0;
    bool gapAtEnd_ = true;
};

} // namespace camera3
