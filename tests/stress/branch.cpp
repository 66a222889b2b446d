#include "tests/stress/branch.h"

#include <algorithm>
#include <gst/allocators/allocators.h>

#include "gst/camera3/fence.h"
#include "gst/common/capture_meta.h"
#include "gst/common/mapped_buffer.h"

namespace camera3::stress {

// It reads through a mapping of its own, as a GPU would, which holds no reference.
HeldFrame::HeldFrame(GstBuffer *buffer, Way way)
{
    GstMemory *memory = gst_buffer_peek_memory(buffer, 0);
    if (!gst_is_fd_memory(memory))
        return;
    if (way == Way::Fence && !gst_buffer_add_camera3_fence(buffer, reading_.emplace().fd()))
        return;
    if (way != Way::Fence)
        buffer_.reset(way == Way::Reference ? gst_buffer_ref(buffer)
                      : way == Way::ShallowCopy
                          ? gst_buffer_copy(buffer)
                          : gst_buffer_copy_region(buffer, GST_BUFFER_COPY_MEMORY, 8, 16));
    mapping_ = Mapping(gst_fd_memory_get_fd(memory), memory->size, Access::Read);
    pixels_.assign(mapping_.bytes().begin(), mapping_.bytes().end());
    saw(way == Way::Fence ? "frames held by a fence" : "frames held by a reference");
}

HeldFrame::~HeldFrame()
{
    REQUIRE(std::ranges::equal(pixels_, mapping_.bytes()));
    if (reading_)
        reading_->signal();
}

Branch::Branch(const Rig &rig, Dice &dice, const std::string &padName, const std::string &caps,
               Observer observer)
    : rig_(rig), observer_(std::move(observer)), takesFences_(dice.oneIn(2)), dice_(dice.below(INT32_MAX))
{
    setCaps(caps);
    g_object_set(sink_, "async", false, "enable-last-sample", false, "signal-handoffs", true, nullptr);
    g_signal_connect_swapped(
        sink_, "handoff", G_CALLBACK(+[](Branch *self, GstBuffer *buffer) { self->consume(buffer); }), this);
    gst_pad_add_probe(
        GST_PAD(sink_->sinkpads->data),
        GstPadProbeType(GST_PAD_PROBE_TYPE_BUFFER | GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM |
                        GST_PAD_PROBE_TYPE_EVENT_FLUSH | GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM |
                        GST_PAD_PROBE_TYPE_PUSH),
        [](GstPad *, GstPadProbeInfo *info, gpointer self) {
            return static_cast<Branch *>(self)->observe(info);
        },
        this, nullptr);
    gst_bin_add_many(rig.bin(), filter_, sink_, nullptr);
    REQUIRE(gst_element_link(filter_, sink_));
    gst_element_sync_state_with_parent(sink_);
    gst_element_sync_state_with_parent(filter_);

    pad_.reset(padName == "src" ? gst_element_get_static_pad(rig.camera(), "src")
                                : gst_element_request_pad_simple(rig.camera(), padName.c_str()));
    changeLimits(dice);
    REQUIRE(gst_pad_link(pad_.get(), GST_PAD(filter_->sinkpads->data)) == GST_PAD_LINK_OK);
}

Branch::~Branch()
{
    // The sink goes first, since a paused one keeps the pad's thread.
    gst_element_set_state(sink_, GST_STATE_NULL);
    if (GST_PAD_TEMPLATE_PRESENCE(GST_PAD_PAD_TEMPLATE(pad_.get())) == GST_PAD_REQUEST)
        gst_element_release_request_pad(rig_.camera(), pad_.get());
    gst_element_set_state(filter_, GST_STATE_NULL);
    gst_bin_remove_many(rig_.bin(), filter_, sink_, nullptr);
}

void Branch::changeLimits(Dice &dice) const
{
    // The limits that were never set have rules of their own.
    if (dice.oneIn(3))
        return;
    setProperty(pad_.get(), "max-buffers", dice.pick({"1", "2", "4", "12"}));
    setProperty(pad_.get(), "max-queued", dice.pick({"1", "4"}));
    setProperty(pad_.get(), "on-full", dice.pick({"drop", "drop", "block"}));
}

void Branch::toggleProbe(Dice &dice)
{
    if (probed_)
        return unblock();
    probed_ = dice.oneIn(3) ? GST_PAD(sink_->sinkpads->data) : pad_.get();
    const auto type =
        dice.pick({GstPadProbeType(GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM | GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM),
                   GST_PAD_PROBE_TYPE_BLOCK_DOWNSTREAM,
                   GstPadProbeType(GST_PAD_PROBE_TYPE_BLOCK | GST_PAD_PROBE_TYPE_BUFFER)});
    // What the application itself sends or asks must pass, as this thread is the one that unblocks.
    const auto onlyTheTask = [](GstPad *, GstPadProbeInfo *, gpointer application) {
        if (g_thread_self() == application)
            return GST_PAD_PROBE_PASS;
        saw("blocked pads");
        return GST_PAD_PROBE_OK;
    };
    probe_ = gst_pad_add_probe(probed_, type, onlyTheTask, g_thread_self(), nullptr);
}

void Branch::unblock()
{
    if (probed_)
        gst_pad_remove_probe(std::exchange(probed_, nullptr), probe_);
}

void Branch::delay(Dice &dice) const
{
    g_object_set(sink_, "sync", dice.oneIn(2), "ts-offset", gint64(dice.pick({0, 5, 40}) * GST_MSECOND),
                 nullptr);
}

// As an element would that flushes both ways.
void Branch::flushUpstream()
{
    unblock();
    GstPad *peer = GST_PAD(filter_->sinkpads->data);
    if (!gst_pad_is_active(peer) || !gst_pad_send_event(pad_.get(), gst_event_new_flush_start()))
        return;
    gst_pad_send_event(peer, gst_event_new_flush_start());
    GST_PAD_STREAM_LOCK(pad_.get());
    GST_PAD_STREAM_UNLOCK(pad_.get());
    gst_pad_send_event(peer, gst_event_new_flush_stop(false));
    gst_pad_send_event(pad_.get(), gst_event_new_flush_stop(false));
}

GstPadProbeReturn Branch::observe(GstPadProbeInfo *info)
{
    if (info->type & GST_PAD_PROBE_TYPE_BUFFER) {
        isOffered_ = true;
    } else if (info->type & GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM) {
        const GstEventType type = GST_EVENT_TYPE(GST_PAD_PROBE_INFO_EVENT(info));
        if (type == GST_EVENT_EOS)
            REQUIRE(ends_++ == 0);
        if (type == GST_EVENT_FLUSH_STOP) {
            saw("flushes");
            ends_ = 0;
            const std::lock_guard lock(mutex_);
            lastTime_ = -1;
        }
    } else if (takesFences_ && GST_QUERY_TYPE(GST_PAD_PROBE_INFO_QUERY(info)) == GST_QUERY_ALLOCATION) {
        gst_query_add_allocation_meta(GST_PAD_PROBE_INFO_QUERY(info), GST_CAMERA3_FENCE_META_API_TYPE,
                                      nullptr);
        return GST_PAD_PROBE_HANDLED;
    }
    return GST_PAD_PROBE_OK;
}

void Branch::consume(GstBuffer *buffer)
{
    REQUIRE(!ended());
    const GstCamera3FenceMeta *fences = gst_buffer_get_camera3_fence_meta(buffer);
    if (fences && fences->release_fence >= 0) {
        REQUIRE(takesFences_);
        saw("frames with a release fence");
    }
    const GstStructure *meta = captureMetaOf(buffer);
    REQUIRE(meta && captureInfoOf(meta).frameNumber == GST_BUFFER_OFFSET(buffer));
    observer_(meta, MappedBuffer(buffer, GST_MAP_READ).bytes());

    const std::lock_guard lock(mutex_);
    // A still from a kept frame is the one thing that goes back in time.
    if (!captureInfoOf(meta).label.starts_with("kept")) {
        const auto number = int64_t(GST_BUFFER_OFFSET(buffer));
        const auto time = int64_t(GST_BUFFER_PTS(buffer));
        REQUIRE(std::exchange(lastNumber_, number) < number);
        // What was exposed before running time was reset falls on its start.
        REQUIRE(std::exchange(lastTime_, time) < time || time == 0);
    }
    using Way = HeldFrame::Way;
    if (!cooperates_ && dice_.oneIn(4))
        held_.push_back(std::make_unique<HeldFrame>(
            buffer, dice_.pick({Way::Reference, Way::ShallowCopy, Way::Part, Way::Fence, Way::Fence})));
    isOffered_ = false;
    received_++;
}

void Branch::freeAnyFrame()
{
    const std::lock_guard lock(mutex_);
    if (!held_.empty())
        dice_.draw(held_);
}

void Branch::cooperate()
{
    unblock();
    g_object_set(sink_, "sync", false, nullptr);
    const std::lock_guard lock(mutex_);
    cooperates_ = true;
    held_.clear();
}

void Branch::closeAccounts()
{
    // A sink that is being stopped answers a buffer with EOS, just as one does that has taken its last.
    const uint64_t unseen = rig_.deliveredOn(GST_PAD_NAME(pad_.get())) - received_.exchange(0);
    REQUIRE(unseen <= uint64_t(isOffered_.exchange(false)));
    ends_ = 0;
    const std::lock_guard lock(mutex_);
    lastNumber_ = lastTime_ = -1;
}

} // namespace camera3::stress
