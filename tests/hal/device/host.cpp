#include "tests/hal/device/host.h"

#include <algorithm>
#include <cstring>

#include "hal/device/device.h"

namespace camera3::device::test {
namespace {

constexpr auto kLongestWait = std::chrono::seconds(20);

// All tests of the program run on it.
const camera3::test::SteppedClock steppedClock;

bool isComplete(const TestFrame &frame)
{
    return frame.resultDone && (!frame.input || frame.input->back) &&
           std::all_of(frame.buffers.begin(), frame.buffers.end(),
                       [](TestBuffer *one) { return bool(one->back); });
}

size_t usualSize(const camera3_stream_t &stream)
{
    const Size size{int(stream.width), int(stream.height)};
    const std::optional<PixelFormat> format = fromStreamFormat(stream.format);
    if (format == PixelFormat::Jpeg)
        return size.area() * 3 + 20'000;
    return format ? FrameLayout::packed(*format, size).bytes
                  : size.area() * (stream.format == HAL_PIXEL_FORMAT_RAW16 ? 2 : 1);
}

} // namespace

TestBuffer::TestBuffer(camera3_stream_t *stream, size_t size)
    : stream(stream), fd(createSharedMemory(size)),
      mapping(fd.get(), size, Access::ReadWrite), native{{sizeof(native_handle_t), 1, 0}, fd.get(), {}}
{
    std::memset(bytes().data(), kUnwritten, size);
}

bool TestBuffer::unwritten() const
{
    return std::ranges::all_of(bytes(), [](uint8_t byte) { return byte == kUnwritten; });
}

std::span<const uint8_t> TestBuffer::jpeg() const
{
    camera3_jpeg_blob_t trailer{};
    std::memcpy(&trailer, bytes().last(sizeof(trailer)).data(), sizeof(trailer));
    EXPECT_EQ(trailer.jpeg_blob_id, CAMERA3_JPEG_BLOB_ID);
    return bytes().first(std::min<size_t>(trailer.jpeg_size, bytes().size()));
}

Host::Host(FakeScript &script, Nanoseconds fenceTimeout)
    : camera3_callback_ops_t{},
      camera(std::make_shared<ModuleCamera>([&script] { return makeFakeSensor(script); },
                                            DeviceOptions{{onEvent, this}, fenceTimeout}))
{
    characteristics = camera->characteristics();
    hw_device_t *opened = nullptr;
    Device::open(camera, &HMI.common, &opened);
    start(opened);
}

Host::Host(const char *description, const Metadata &options) : camera3_callback_ops_t{}
{
    const camera3_camera_source_t source{description, options.raw(), onEvent, this};
    camera_info_t info{};
    hw_device_t *opened = nullptr;
    if (camera3_add_camera(&source, &added) == 0 && HMI.get_camera_info(added.id, &info) == 0) {
        characteristics = Metadata::copyOf(info.static_camera_characteristics);
        HMI.common.methods->open(&HMI.common, std::to_string(added.id).c_str(), &opened);
    }
    start(opened);
}

void Host::start(hw_device_t *opened)
{
    static constexpr auto self = [](const camera3_callback_ops_t *ops) {
        return static_cast<Host *>(const_cast<camera3_callback_ops_t *>(ops));
    };
    process_capture_result = [](auto *ops, auto *result) { self(ops)->onResult(*result); };
    notify = [](auto *ops, auto *message) { self(ops)->onNotify(*message); };
    device = reinterpret_cast<camera3_device_t *>(opened);
    if (!device || device->ops->initialize(device, this) != 0)
        throw std::runtime_error("Cannot open the camera: " + events_.at(0).message);
}

Host::~Host()
{
    close();
    if (added.remove)
        added.remove(added.id);
}

void Host::close()
{
    if (camera3_device_t *open = std::exchange(device, nullptr)) {
        EXPECT_EQ(open->common.close(&open->common), 0);
    }
    EXPECT_TRUE(std::all_of(frames_.begin(), frames_.end(), isComplete)) << "MOD-12, RES-3";
}

Metadata Host::notLive()
{
    Metadata options;
    options.set(tags::vendor::source::live, 0);
    return options;
}

camera3_stream_t *Host::addStream(int format, Size size, int type)
{
    return &streams_.emplace_back(
        camera3_stream_t{type, uint32_t(size.width), uint32_t(size.height), format});
}

int Host::configure(std::vector<camera3_stream_t *> streams, std::optional<SensorMode> mode)
{
    Metadata session = sessionParameters;
    if (mode)
        setSensorMode(session, *mode);
    camera3_stream_configuration_t list{uint32_t(streams.size()), streams.data(), 0,
                                        session.empty() ? nullptr : session.raw()};
    return device->ops->configure_streams(device, &list);
}

camera3_stream_t *Host::only(int format, Size size, std::optional<SensorMode> mode)
{
    camera3_stream_t *stream = addStream(format, size);
    EXPECT_EQ(configure({stream}, mode), 0);
    return stream;
}

TestBuffer *Host::buffer(camera3_stream_t *stream, size_t size)
{
    return &buffers_.emplace_back(stream, size ? size : usualSize(*stream));
}

Metadata Host::defaults(int type) const
{
    return Metadata::copyOf(device->ops->construct_default_request_settings(device, type));
}

int Host::trySubmit(const Metadata *settings, std::vector<TestBuffer *> buffers, TestBuffer *input)
{
    std::vector<camera3_stream_buffer_t> records;
    for (TestBuffer *buffer : buffers) {
        buffer->back = false;
        records.push_back(buffer->record());
    }
    camera3_stream_buffer_t inputRecord{};
    if (input) {
        input->back = false;
        inputRecord = input->record();
    }
    std::unique_lock lock(mutex_);
    camera3_capture_request_t request{uint32_t(frames_.size()), settings ? settings->raw() : nullptr,
                                      input ? &inputRecord : nullptr, uint32_t(records.size()),
                                      records.data()};
    frames_.push_back({std::move(buffers), input});
    lock.unlock();

    const int status = device->ops->process_capture_request(device, &request);
    EXPECT_EQ(inputRecord.acquire_fence, input ? input->fence : 0) << "SB-7";
    lock.lock();
    if (status != 0)
        frames_.pop_back();
    return status;
}

uint32_t Host::submit(const Metadata &settings, std::vector<TestBuffer *> buffers, TestBuffer *input)
{
    if (trySubmit(&settings, std::move(buffers), input) != 0)
        throw std::runtime_error("Refused: " + events(CAMERA3_EVENT_ERROR).back().message);
    const std::lock_guard lock(mutex_);
    return frames_.size() - 1;
}

const TestFrame &Host::wait(uint32_t frameNumber)
{
    std::unique_lock lock(mutex_);
    if (!changed_.wait_for(lock, kLongestWait, [&] { return isComplete(frames_.at(frameNumber)); }))
        throw std::runtime_error("No answer for frame " + std::to_string(frameNumber));
    return frames_[frameNumber];
}

const TestFrame &Host::capture(const Metadata &settings, camera3_stream_t *stream)
{
    return wait(submit(settings, {buffer(stream)}));
}

std::vector<const TestFrame *> Host::stream(camera3_stream_t *stream, int count,
                                            const std::function<Metadata(int)> &settingsOf)
{
    std::vector<const TestFrame *> frames;
    std::vector<uint32_t> numbers;
    while (int(frames.size()) < count) {
        while (int(numbers.size()) < count && numbers.size() - frames.size() < stream->max_buffers)
            numbers.push_back(submit(settingsOf(int(numbers.size())), {buffer(stream)}));
        frames.push_back(&wait(numbers[frames.size()]));
    }
    return frames;
}

std::vector<TestEvent> Host::events(int type)
{
    const std::lock_guard lock(mutex_);
    std::vector<TestEvent> found = events_;
    std::erase_if(found, [&](const TestEvent &event) { return event.type != type; });
    return found;
}

void Host::onEvent(void *context, const camera3_event_t *event)
{
    auto &self = *static_cast<Host *>(context);
    const std::lock_guard lock(self.mutex_);
    self.events_.push_back({event->type, ErrorKind(event->error_kind), event->frame_number, event->message});
}

void Host::onResult(const camera3_capture_result_t &result)
{
    const std::lock_guard lock(mutex_);
    EXPECT_FALSE(deviceError) << "ERR-1";
    EXPECT_TRUE(result.result || result.num_output_buffers || result.input_buffer) << "RES-4";
    EXPECT_EQ(result.result != nullptr, result.partial_result != 0) << "RES-6";
    TestFrame &frame = frames_.at(result.frame_number);
    if (result.result)
        onMetadata(frame, result);
    for (const camera3_stream_buffer_t &record : std::span(result.output_buffers, result.num_output_buffers))
        onReturn(frame, result.frame_number, record, false);
    if (result.input_buffer)
        onReturn(frame, result.frame_number, *result.input_buffer, true);
    changed_.notify_all();
}

void Host::onMetadata(TestFrame &frame, const camera3_capture_result_t &result)
{
    EXPECT_FALSE(frame.resultDone) << "ERR-3, ERR-4";
    EXPECT_GE(result.frame_number, std::exchange(lastMetadata_, result.frame_number)) << "RES-5";
    const Metadata partial = Metadata::copyOf(result.result);
    const size_t entries = frame.result.size() + partial.size();
    frame.result.merge(partial);
    EXPECT_EQ(frame.result.size(), entries) << "RES-7";
    frame.partials.push_back(result.partial_result);
    frame.resultDone = int(result.partial_result) == characteristics.get(tags::request::partialResultCount);
    if (frame.resultDone) {
        EXPECT_EQ(frame.shutter, frame.result.get(tags::sensor::timestamp)) << "RES-1";
    }
}

void Host::onReturn(TestFrame &frame, uint32_t frameNumber, const camera3_stream_buffer_t &record,
                    bool isInput)
{
    const auto found = std::find_if(frame.buffers.begin(), frame.buffers.end(),
                                    [&](TestBuffer *one) { return one->stream == record.stream; });
    TestBuffer *buffer = isInput ? frame.input : found == frame.buffers.end() ? nullptr : *found;
    ASSERT_TRUE(buffer && record.buffer == &buffer->handle) << "SB-1";
    EXPECT_FALSE(buffer->back) << "RES-3";
    EXPECT_EQ(record.acquire_fence, -1) << "SB-4";
    EXPECT_GE(frameNumber, std::exchange(nextOfStream_[{record.stream, isInput}], frameNumber + 1))
        << "RES-5";
    buffer->ok = record.status == CAMERA3_BUFFER_STATUS_OK;
    EXPECT_TRUE(buffer->ok ? bool(frame.shutter) : isInput || !frame.errors.empty()) << "ERR-3, ERR-5";
    buffer->releaseNumber = record.release_fence;
    buffer->release = Fence(UniqueFd(record.release_fence));
    if (onBuffer)
        onBuffer(*buffer);
    buffer->back = true;
}

void Host::onNotify(const camera3_notify_msg_t &message)
{
    const std::lock_guard lock(mutex_);
    EXPECT_FALSE(deviceError) << "ERR-1";
    const camera3_error_msg_t &error = message.message.error;
    if (message.type == CAMERA3_MSG_SHUTTER) {
        const camera3_shutter_msg_t &shutter = message.message.shutter;
        EXPECT_GT(shutter.frame_number, std::exchange(lastShutter_, shutter.frame_number));
        frames_.at(shutter.frame_number).shutter = shutter.timestamp;
    } else if (error.error_code == CAMERA3_MSG_ERROR_DEVICE) {
        EXPECT_TRUE(std::all_of(frames_.begin(), frames_.end(), [](const TestFrame &frame) {
            // One that is being refused just now has had no answer, and gets none.
            return isComplete(frame) || (!frame.shutter && frame.errors.empty());
        })) << "ERR-1";
        deviceError = true;
    } else {
        TestFrame &frame = frames_.at(error.frame_number);
        frame.errors.push_back(error.error_code);
        frame.resultDone |= error.error_code != CAMERA3_MSG_ERROR_BUFFER;
        EXPECT_EQ(error.error_stream != nullptr, error.error_code == CAMERA3_MSG_ERROR_BUFFER) << "ERR-6";
    }
    changed_.notify_all();
}

} // namespace camera3::device::test
