#pragma once

#include <deque>
#include <variant>

#include "gst/camera3src/buffers/allocation.h"
#include "gst/camera3src/output/timeline.h"
#include "hal/metadata/tag_table.h"

namespace camera3 {

// What all the pads of one run share.
struct StreamContext {
    std::shared_ptr<Timeline> timeline;
    const TagTable *tags;
    // The dispatcher's and the control thread's.
    std::shared_ptr<Wakeup> dispatcher;
    std::shared_ptr<Wakeup> control;
    // Of the sensor's mounting, in degrees.
    int orientation;
    // The pads that downstream is waiting on, and whether a full pad waits to hear of one.
    mutable std::atomic<int> hungryPads = 0;
    mutable std::atomic<bool> awaitsHunger = false;
};

// What waits for a pad's thread, in order. Its owner locks it, and lets go of pictures outside that lock, as
// that may call into a pool of downstream's.
class Backlog {
public:
    struct Setup {
        std::shared_ptr<const StreamContext> context;
        AllocationSpec spec;
        bool isNewStream;
        // After EOS, for a new peer.
        bool startsOver;
        uint64_t serial;
    };
    struct Picture {
        std::unique_ptr<PadBuffer> buffer;
        std::shared_ptr<const Frame> frame;
        Rect shown;
        bool followsGap;
    };
    struct Gap {
        GstClockTime time;
        GstClockTime duration;
    };
    using Item = std::variant<Setup, Picture, Gap, Ref<GstEvent>>;

    bool empty() const { return items_.empty(); }
    size_t pictures() const { return pictures_; }

    // Once many wait, gaps in a row are joined, so that they cannot pile up behind a blocked consumer.
    void push(Item item);
    Item pop();
    // The next picture to be pushed follows missing frames.
    void markGap() { gapAtEnd_ = true; }

    // Takes out the oldest pictures until no more than so many are left.
    std::vector<Picture> shedTo(size_t count);
    // Before a picture is added to a queue with this limit. What gathers while the pipeline prerolls is kept
    // for as long as the consumer then keeps up.
    std::vector<Picture> makeRoom(size_t limit, bool isPrerolling);

private:
    Picture takeOldestPicture();

    std::deque<Item> items_;
    size_t pictures_ = 0;
    bool gapAtEnd_ = true;
    size_t prerollPictures_ = 0;
};

} // namespace camera3
