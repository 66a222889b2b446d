#include "tests/stress/checked_stream.h"

#include <algorithm>

#include "tests/stress/faulty_camera.h"

namespace camera3::stress {

// Whenever the camera has no right to write to a slot, it is full of this.
constexpr uint8_t kUntouched = 0xF5;

struct CheckedStream::Slot {
    explicit Slot(size_t bytes) : memory(bytes), mapping(memory.fd(), bytes, Access::ReadWrite) { wipe(); }

    void wipe() const { std::ranges::fill(mapping.bytes(), kUntouched); }
    bool untouched() const
    {
        return std::ranges::count(mapping.bytes(), kUntouched) == std::ssize(mapping.bytes());
    }

    PlainBuffer memory;
    Mapping mapping;
    // Of the loan under way, from 1 up; 0 when there is none.
    uint64_t serial = 0;
    bool hadFence = false;
    // The acquire fence, until it is fired. A dead one is not, while the camera has the buffer.
    std::optional<Event> acquire;
    bool isDead = false;
    Fence release;
    // What it was filled with, until that has been checked.
    std::optional<uint8_t> luma;
};

class CheckedStream::Loan : public StreamBuffer {
public:
    Loan(CheckedStream &stream, Slot &lent) : StreamBuffer(lent.memory.handle()), slot(lent), stream_(stream)
    {
    }
    ~Loan() override { stream_.onLoanEnded(slot, std::move(fence)); }

    Slot &slot;

private:
    CheckedStream &stream_;
};

CheckedStream::CheckedStream(Dice &dice, bool isJpeg, Hooks hooks)
    : isJpeg_(isJpeg), blocks_(dice.oneIn(3)),
      bytes_(isJpeg ? jpegBufferSize(FaultyCamera::kSize)
                    : FrameLayout::packed(PixelFormat::NV12, FaultyCamera::kSize).bytes),
      hooks_(std::move(hooks)), dice_(dice.below(INT32_MAX))
{
    for (int count = 1 + dice.below(8); count > 0; count--)
        free_.push_back(slots_.emplace_back(std::make_unique<Slot>(bytes_)).get());
}

CheckedStream::~CheckedStream()
{
    cooperate();
    REQUIRE(free_.size() == slots_.size());
    for (const Slot *slot : free_)
        REQUIRE(slot->untouched());
}

StreamSpec CheckedStream::spec()
{
    return {shared_from_this(),
            isJpeg_ ? HAL_PIXEL_FORMAT_BLOB : HAL_PIXEL_FORMAT_YCBCR_420_888,
            FaultyCamera::kSize,
            HAL_DATASPACE_V0_JFIF,
            bytes_,
            isJpeg_};
}

std::unique_ptr<StreamBuffer> CheckedStream::dequeueBuffer()
{
    const std::lock_guard lock(mutex_);
    if (free_.empty())
        return nullptr;
    Slot &slot = *dice_.draw(free_);
    REQUIRE(slot.untouched());
    auto loan = std::make_unique<Loan>(*this, slot);
    slot.serial = ++lent_;
    slot.hadFence = !cooperates_ && dice_.oneIn(5);
    if (slot.hadFence) {
        slot.isDead = dice_.oneIn(8);
        loan->fence = Fence(slot.acquire.emplace());
    }
    return loan;
}

CheckedStream::Slot &CheckedStream::takeBack(StreamBuffer &buffer)
{
    Slot &slot = static_cast<Loan &>(buffer).slot;
    REQUIRE(slot.serial > lastReturned_);
    lastReturned_ = slot.serial;
    return slot;
}

void CheckedStream::enqueueBuffer(std::unique_ptr<StreamBuffer> buffer, std::shared_ptr<const Frame> frame)
{
    hooks_.onOutcome(*frame->request);
    const std::lock_guard lock(mutex_);
    Slot &slot = takeBack(*buffer);
    REQUIRE(!slot.acquire);
    REQUIRE(!FaultyCamera::isDamagedAt(frame->timestamp));
    if (frame->kind != Request::Kind::Reprocess)
        REQUIRE(std::exchange(lastFrame_, int64_t(frame->number)) < int64_t(frame->number));
    slot.luma = FaultyCamera::lumaAt(frame->timestamp);
    filled_++;
    saw(slot.hadFence ? "buffers filled after a late fence" : "buffers filled");
    if (buffer->fence)
        saw("buffers with a release fence");
}

void CheckedStream::cancelBuffer(std::unique_ptr<StreamBuffer> buffer, const Loss &loss)
{
    hooks_.onOutcome(*loss.request.settings);
    const std::lock_guard lock(mutex_);
    const Slot &slot = takeBack(*buffer);
    const bool damaged = loss.frame && FaultyCamera::isDamagedAt(loss.frame->timestamp);
    REQUIRE(loss.withdrawn || damaged || slot.hadFence || loss.request.kind == Request::Kind::Reprocess ||
            hooks_.mayFail());
    saw(loss.withdrawn ? "buffers withdrawn"
        : damaged      ? "buffers of a damaged frame"
        : slot.acquire ? "buffers whose fence timed out"
                       : "buffers failed otherwise");
}

void CheckedStream::onLoanEnded(Slot &slot, Fence fence)
{
    {
        const std::lock_guard lock(mutex_);
        REQUIRE(std::exchange(slot.serial, 0) != 0);
        // SB-5: an acquire fence that has not fired comes back as the release fence.
        REQUIRE(!slot.acquire || fence.pending());
        slot.release = std::move(fence);
        if (!slot.release.pending())
            checkPixels(slot);
        if (cooperates_ || dice_.below(4) > 0)
            recycle(slot);
        else
            held_.push_back(&slot);
    }
    hooks_.wakeup->notify();
}

// As soon as the release fence has fired, the pixels must be whole; the wipe then shows any later write.
void CheckedStream::checkPixels(Slot &slot) const
{
    const std::span<uint8_t> bytes = slot.mapping.bytes();
    const int64_t pixels = FaultyCamera::kSize.area();
    const std::optional<uint8_t> luma = std::exchange(slot.luma, std::nullopt);
    if (luma && isJpeg_) {
        const size_t length = jpegLength(bytes).value_or(0);
        REQUIRE(length > 4 && bytes[1] == 0xD8 && bytes[length - 1] == 0xD9);
    } else if (luma) {
        REQUIRE(std::ranges::count(bytes.first(pixels), *luma) == pixels);
        REQUIRE(std::ranges::count(bytes.subspan(pixels), 128) == pixels / 2);
    }
    slot.wipe();
}

void CheckedStream::fire(Slot &slot)
{
    if (!slot.acquire)
        return;
    REQUIRE(slot.untouched());
    slot.acquire->signal();
    slot.acquire.reset();
}

void CheckedStream::recycle(Slot &slot)
{
    fire(slot);
    // The thread that is to fire it may be this one.
    if (slot.release.pending()) {
        held_.push_back(&slot);
        return;
    }
    if (slot.luma)
        checkPixels(slot);
    slot.release = {};
    free_.push_back(&slot);
}

void CheckedStream::fireAnyFence()
{
    const std::lock_guard lock(mutex_);
    std::vector<Slot *> late;
    for (const std::unique_ptr<Slot> &slot : slots_) {
        if (slot->acquire && !slot->isDead)
            late.push_back(slot.get());
    }
    if (!late.empty())
        fire(*dice_.draw(late));
}

void CheckedStream::freeAnyBuffer()
{
    {
        const std::lock_guard lock(mutex_);
        if (!held_.empty())
            recycle(*dice_.draw(held_));
    }
    hooks_.wakeup->notify();
}

void CheckedStream::cooperate()
{
    {
        const std::lock_guard lock(mutex_);
        cooperates_ = true;
        for (const std::unique_ptr<Slot> &slot : slots_)
            fire(*slot);
        for (Slot *slot : std::exchange(held_, {}))
            recycle(*slot);
    }
    hooks_.wakeup->notify();
}

} // namespace camera3::stress
