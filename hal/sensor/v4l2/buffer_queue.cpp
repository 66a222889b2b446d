#include "hal/sensor/v4l2/buffer_queue.h"

#include <algorithm>
#include <cerrno>
#include <fcntl.h>
#include <mutex>

#include "hal/base/memory.h"
#include "hal/sensor/v4l2/modes.h"

namespace camera3::v4l2 {
namespace {

// With all frames held that may be, one buffer is being filled, one is next and one waits to be taken.
constexpr int kBuffersNeverLent = Sensor::kMaxHeldFrames + 3;
// With fewer, the frames that may be held would leave the driver none.
constexpr int kFewestBuffers = Sensor::kMaxHeldFrames + 1;
// On a board the buffers come from contiguous memory (CMA), of which an encoder needs its share.
constexpr size_t kMostBufferBytes = size_t(96) << 20;

int affordableBuffers(size_t bytesEach, int fewest, int wanted)
{
    const size_t affordable = std::max<size_t>(kMostBufferBytes / std::max<size_t>(bytesEach, 1), fewest);
    return int(std::min<size_t>(affordable, std::max(wanted, 0)));
}

size_t bufferBytes(const v4l2_format &format)
{
    if (!V4L2_TYPE_IS_MULTIPLANAR(format.type))
        return format.fmt.pix.sizeimage;
    size_t bytes = 0;
    for (int i = 0; i < format.fmt.pix_mp.num_planes; i++)
        bytes += format.fmt.pix_mp.plane_fmt[i].sizeimage;
    return bytes;
}

// The argument of the buffer ioctls, with the two planar variants behind one face.
class BufferRecord {
public:
    explicit BufferRecord(v4l2_buf_type type, uint32_t index = 0)
    {
        buffer.index = index;
        buffer.type = type;
        buffer.memory = V4L2_MEMORY_MMAP;
        if (V4L2_TYPE_IS_MULTIPLANAR(type)) {
            buffer.m.planes = planes_.data();
            buffer.length = planes_.size();
        }
    }
    BufferRecord(const BufferRecord &) = delete;
    BufferRecord &operator=(const BufferRecord &) = delete;

    v4l2_plane block(int index) const
    {
        if (V4L2_TYPE_IS_MULTIPLANAR(buffer.type))
            return planes_[index];
        return {.bytesused = buffer.bytesused, .length = buffer.length, .m = {.mem_offset = buffer.m.offset}};
    }

    DriverStamp stamp() const
    {
        // Seconds that no clock would show must not overflow.
        const int64_t seconds = std::clamp<int64_t>(buffer.timestamp.tv_sec, 0, UINT32_MAX);
        return {seconds * kNanosecondsPerSecond + int64_t(buffer.timestamp.tv_usec) * 1000,
                (buffer.flags & V4L2_BUF_FLAG_TSTAMP_SRC_MASK) == V4L2_BUF_FLAG_TSTAMP_SRC_SOE,
                buffer.sequence};
    }

    v4l2_buffer buffer{};

private:
    std::array<v4l2_plane, VIDEO_MAX_PLANES> planes_{};
};

// Buffers that are still mapped or exported live on as orphans.
void freeBuffers(const Driver &driver)
{
    v4l2_requestbuffers none{0, driver.bufferType(), V4L2_MEMORY_MMAP};
    driver.call(VIDIOC_REQBUFS, &none);
}

UniqueFd exportBuffer(const Driver &driver, uint32_t index)
{
    v4l2_exportbuffer exported{.type = driver.bufferType(), .index = index, .flags = O_RDWR | O_CLOEXEC};
    return UniqueFd(driver.call(VIDIOC_EXPBUF, &exported) == 0 ? exported.fd : -1);
}

} // namespace

// What frames share with the queue. They come back on any thread.
struct BufferQueue::Pool {
    enum class Place { Idle, Driver, Frame };
    struct Buffer {
        std::array<Mapping, 3> blocks;
        // Empty if the buffer is not to be lent.
        UniqueFd dmaBuf;
        Place place = Place::Idle;
    };

    ptrdiff_t countAt(Place place) const { return std::ranges::count(buffers, place, &Buffer::place); }

    void enqueue(uint32_t index)
    {
        BufferRecord record(streamingOn->bufferType(), index);
        if (const int number = streamingOn->call(VIDIOC_QBUF, &record.buffer))
            queueError = number;
        else
            buffers[index].place = Place::Driver;
    }

    std::mutex mutex;
    std::vector<Buffer> buffers;
    // Null while stopped.
    const Driver *streamingOn = nullptr;
    int queueError = 0;
    bool starved = false;
    // Signalled when a buffer ends the starvation.
    Event fed;
};

class BufferQueue::Loan {
public:
    Loan(std::shared_ptr<Pool> pool, uint32_t index) : pool_(std::move(pool)), index_(index) {}
    Loan(const Loan &) = delete;
    Loan &operator=(const Loan &) = delete;

    ~Loan()
    {
        const std::lock_guard lock(pool_->mutex);
        pool_->buffers[index_].place = Pool::Place::Idle;
        if (pool_->streamingOn)
            pool_->enqueue(index_);
        if (std::exchange(pool_->starved, false))
            pool_->fed.signal();
    }

private:
    std::shared_ptr<Pool> pool_;
    uint32_t index_;
};

BufferQueue::BufferQueue(const VideoNode &node, const CaptureFormat &format)
    : node_(node), reader_(node, format), pool_(std::make_shared<Pool>())
{
    try {
        allocate();
    } catch (...) {
        release();
        throw;
    }
}

BufferQueue::~BufferQueue()
{
    streamOff();
    release();
}

void BufferQueue::allocate()
{
    const bool lends = reader_.format().blockCount == 1 && canExportBuffers(node_);
    const int count = affordableBuffers(bufferBytes(reader_.format().asAnswered), kFewestBuffers,
                                        kBuffersNeverLent + (lends ? Sensor::kMaxLentFrames : 0));
    v4l2_requestbuffers request{uint32_t(count), node_.bufferType(), V4L2_MEMORY_MMAP};
    node_.require(VIDIOC_REQBUFS, &request, "allocate buffers");
    if (request.count < 2)
        throw node_.failure(ENOMEM, "allocate buffers");
    pool_->buffers.resize(request.count);
    // Large frames gain most from being lent, so a short queue lends two as long as it cannot starve.
    neverLent_ = std::clamp<ptrdiff_t>(std::ssize(pool_->buffers) - 2, kFewestBuffers, kBuffersNeverLent);
    for (uint32_t index = 0; index < request.count; index++) {
        BufferRecord record(node_.bufferType(), index);
        node_.require(VIDIOC_QUERYBUF, &record.buffer, "look up a buffer");
        for (int i = 0; i < reader_.format().blockCount; i++) {
            const v4l2_plane block = record.block(i);
            pool_->buffers[index].blocks[i] = {node_.fd(), block.length, Access::Read, block.m.mem_offset};
        }
        // Without orphans, a frame that a consumer keeps would keep the camera from being restarted.
        if (lends && request.capabilities & V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS)
            pool_->buffers[index].dmaBuf = exportBuffer(node_, index);
    }
}

void BufferQueue::release()
{
    {
        // A frame that is kept should pin its own memory only.
        const std::lock_guard lock(pool_->mutex);
        for (Pool::Buffer &buffer : pool_->buffers) {
            if (buffer.place != Pool::Place::Frame)
                buffer = {};
        }
    }
    freeBuffers(node_);
}

Fraction BufferQueue::setRate(Fraction rate) const
{
    v4l2_streamparm parameters{.type = node_.bufferType()};
    v4l2_captureparm &capture = parameters.parm.capture;
    if (node_.call(VIDIOC_G_PARM, &parameters) != 0)
        return rate;
    if (capture.capability & V4L2_CAP_TIMEPERFRAME && rateOf(capture.timeperframe) != rate) {
        v4l2_streamparm wanted = parameters;
        wanted.parm.capture.timeperframe = {uint32_t(rate.denominator), uint32_t(rate.numerator)};
        int number = node_.call(VIDIOC_S_PARM, &wanted);
        if (isTransferError(number))
            number = node_.call(VIDIOC_S_PARM, &wanted);
        if (number == 0)
            parameters = wanted;
        else if (node_.gone())
            throw node_.unplugged();
    }
    const Fraction chosen = rateOf(capture.timeperframe);
    return chosen ? chosen : rate;
}

void BufferQueue::streamOn()
{
    int number = 0;
    {
        const std::lock_guard lock(pool_->mutex);
        pool_->streamingOn = &node_;
        pool_->queueError = 0;
        for (uint32_t index = 0; index < pool_->buffers.size(); index++) {
            if (pool_->buffers[index].place == Pool::Place::Idle)
                pool_->enqueue(index);
        }
        number = pool_->queueError;
    }
    const char *action = number ? "queue a buffer" : "start streaming";
    int type = node_.bufferType();
    if (node_.isUvc() && !metadata_)
        metadata_ = UvcMetadata::open(node_.deviceNumber());
    if (number == 0)
        number = node_.call(VIDIOC_STREAMON, &type);
    if (number != 0) {
        streamOff();
        node_.fail(number, action);
    }
}

void BufferQueue::streamOff()
{
    unread_.clear();
    {
        const std::lock_guard lock(pool_->mutex);
        if (!std::exchange(pool_->streamingOn, nullptr))
            return;
        for (Pool::Buffer &buffer : pool_->buffers) {
            if (buffer.place == Pool::Place::Driver)
                buffer.place = Pool::Place::Idle;
        }
    }
    int type = node_.bufferType();
    node_.call(VIDIOC_STREAMOFF, &type);
    if (metadata_)
        node_.waitUntilSafeToClose();
    metadata_.reset();
}

std::optional<BufferQueue::Dequeued> BufferQueue::dequeue()
{
    BufferRecord record(node_.bufferType());
    const std::lock_guard lock(pool_->mutex);
    if (pool_->queueError)
        throw node_.failure(pool_->queueError, "queue a buffer");
    const int number = node_.call(VIDIOC_DQBUF, &record.buffer);
    if (number == EAGAIN)
        return std::nullopt;
    if (number != 0 || record.buffer.index >= pool_->buffers.size())
        throw node_.failure(number ? number : ERANGE, "take a frame");

    Pool::Buffer &buffer = pool_->buffers[record.buffer.index];
    buffer.place = Pool::Place::Frame;
    pool_->starved = pool_->countAt(Pool::Place::Driver) == 0;
    if (pool_->starved)
        pool_->fed.clear();
    Dequeued dequeued{record.buffer.index, record.stamp(), (record.buffer.flags & V4L2_BUF_FLAG_ERROR) != 0,
                      record.buffer.field == V4L2_FIELD_BOTTOM,
                      std::ssize(pool_->buffers) - pool_->countAt(Pool::Place::Frame) >= neverLent_};
    for (int i = 0; i < reader_.format().blockCount; i++) {
        const std::span<uint8_t> whole = buffer.blocks[i].bytes();
        const size_t end = std::min<size_t>(record.block(i).bytesused, whole.size());
        dequeued.blocks[i] = whole.first(end).subspan(std::min<size_t>(record.block(i).data_offset, end));
    }
    return dequeued;
}

FilledBuffer BufferQueue::read(const Dequeued &buffer, std::shared_ptr<const void> owner)
{
    if (buffer.isFlagged)
        return {{.damage = "the driver flagged the frame as damaged"}, buffer.stamp};
    return {reader_.read(buffer.blocks, std::move(owner)), buffer.stamp};
}

std::optional<FilledBuffer> BufferQueue::take()
{
    return node_.isLoopback() ? takeCopy() : takeLoan();
}

std::optional<FilledBuffer> BufferQueue::takeLoan()
{
    while (const std::optional<Dequeued> dequeued = dequeue()) {
        const std::shared_ptr<const void> loan = std::make_shared<Loan>(pool_, dequeued->index);
        if (dequeued->isBottomField && reader_.format().alternates())
            continue;
        FilledBuffer filled = read(*dequeued, loan);
        filled.stamp.marksFirstPacket = node_.isUvc();
        if (metadata_)
            filled.stamp.cameraStart = metadata_->exposureStart(filled.stamp.sequence);
        const Pool::Buffer &buffer = pool_->buffers[dequeued->index];
        if (dequeued->isSpare && buffer.dmaBuf && filled.frame.owner == loan)
            filled.frame.lendable = {buffer.dmaBuf.get(), buffer.blocks[0].bytes()};
        return filled;
    }
    return std::nullopt;
}

// The producer goes round its ring, so it is already writing to the buffer after its newest frame's.
// Returns whether that has cost the oldest unread frame.
bool BufferQueue::gatherUnread()
{
    const size_t ring = pool_->buffers.size();
    bool lostOldest = false;
    for (size_t taken = 0; taken < ring; taken++) {
        const std::optional<Dequeued> next = dequeue();
        if (!next)
            break;
        const Loan returnedAtOnce(pool_, next->index);
        // The driver skips ahead for a reader that is late, and then nothing is known of the frames before.
        const bool follows = !unread_.empty() && next->index == (unread_.back().index + 1) % ring &&
                             next->stamp.sequence - unread_.back().stamp.sequence <= 1;
        for (; !unread_.empty() && (!follows || unread_.size() + 1 >= ring); lostOldest = true)
            unread_.pop_front();
        unread_.push_back(*next);
    }
    return lostOldest;
}

std::optional<FilledBuffer> BufferQueue::takeCopy()
{
    gatherUnread();
    if (unread_.empty())
        return std::nullopt;
    constexpr int kMostAttempts = 3;
    for (int attempt = 0; attempt < kMostAttempts; attempt++) {
        Dequeued copy = unread_.front();
        const FramePool::Block block = copies_.take(pool_->buffers[copy.index].blocks[0].bytes().size());
        std::copy_n(copy.blocks[0].data(), copy.blocks[0].size(), block.get());
        copy.blocks[0] = {block.get(), copy.blocks[0].size()};
        if (!gatherUnread()) {
            unread_.pop_front();
            return read(copy, block);
        }
    }
    const DriverStamp stamp = unread_.front().stamp;
    unread_.pop_front();
    return FilledBuffer{{.damage = "the producer overwrites frames faster than they can be copied; raise "
                                   "v4l2loopback's max_buffers"},
                        stamp};
}

WaitResult BufferQueue::wait(std::optional<Nanoseconds> timeout, const Event &interrupt) const
{
    if (!unread_.empty())
        return waitReadable(interrupt.fd(), Nanoseconds(0), nullptr) == WaitResult::Ready
                   ? WaitResult::Interrupted
                   : WaitResult::Ready;
    return waitReadable(starved() ? pool_->fed.fd() : node_.fd(), timeout, &interrupt);
}

bool BufferQueue::starved() const
{
    const std::lock_guard lock(pool_->mutex);
    return pool_->starved;
}

bool canExportBuffers(const Driver &driver)
{
    v4l2_exportbuffer noSuchBuffer{.type = driver.bufferType(), .index = UINT32_MAX};
    return driver.call(VIDIOC_EXPBUF, &noSuchBuffer) != ENOTTY;
}

std::vector<UniqueFd> exportBuffers(const Driver &driver, size_t size, int count)
{
    std::vector<UniqueFd> buffers;
    v4l2_format format{.type = driver.bufferType()};
    if (size > UINT32_MAX || driver.call(VIDIOC_G_FMT, &format) != 0)
        return buffers;
    // Drivers refuse buffers that are too small for their present format.
    if (V4L2_TYPE_IS_MULTIPLANAR(format.type))
        format.fmt.pix_mp.plane_fmt[0].sizeimage =
            std::max<size_t>(size, format.fmt.pix_mp.plane_fmt[0].sizeimage);
    else
        format.fmt.pix.sizeimage = std::max<size_t>(size, format.fmt.pix.sizeimage);

    count = affordableBuffers(bufferBytes(format), kBuffersNeverLent, count);
    // One at a time, since orphans do not count against the driver's limit.
    while (std::ssize(buffers) < count) {
        v4l2_create_buffers created{.count = 1, .memory = V4L2_MEMORY_MMAP, .format = format};
        if (driver.call(VIDIOC_CREATE_BUFS, &created) != 0)
            break;
        UniqueFd buffer = exportBuffer(driver, created.index);
        if (!buffer || !(created.capabilities & V4L2_BUF_CAP_SUPPORTS_ORPHANED_BUFS))
            break;
        freeBuffers(driver);
        buffers.push_back(std::move(buffer));
    }
    freeBuffers(driver);
    return buffers;
}

} // namespace camera3::v4l2
