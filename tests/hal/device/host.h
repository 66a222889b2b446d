// A camera3 host for tests. It fails the test whenever the device breaks a rule of order or of ownership.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <gtest/gtest.h>
#include <map>

#include "hal/base/memory.h"
#include "hal/device/camera.h"
#include "hal/device/module.h"
#include "hal/metadata/vendor.h"
#include "tests/hal/device/fake_sensor.h"
#include "tests/support/stepped_clock.h"

namespace camera3::device::test {

inline constexpr int kYuv = HAL_PIXEL_FORMAT_YCBCR_420_888;
inline constexpr int kBlob = HAL_PIXEL_FORMAT_BLOB;
inline constexpr int64_t kMs = 1'000'000;

// Polls for up to 20 s.
using camera3::test::eventually;
using camera3::test::waitUntilIdle;

// Shared memory behind a plain handle, filled with kUnwritten.
struct TestBuffer {
    static constexpr uint8_t kUnwritten = 0xEE;

    TestBuffer(camera3_stream_t *stream, size_t size);

    camera3_stream_buffer_t record() { return {stream, &handle, CAMERA3_BUFFER_STATUS_OK, fence, -1}; }
    std::span<uint8_t> bytes() const { return mapping.bytes(); }
    bool unwritten() const;
    // The image that the trailer tells of.
    std::span<const uint8_t> jpeg() const;
    // Gives it an acquire fence that fires with the event.
    void waitFor(const Event &event) { fence = UniqueFd::duplicate(event.fd()).release(); }

    camera3_stream_t *stream;
    UniqueFd fd;
    Mapping mapping;
    struct {
        native_handle_t header;
        int fd;
        camera3_handle_ints_t ints;
    } native;
    buffer_handle_t handle = &native.header;
    int fence = -1;

    // As it came back.
    std::atomic<bool> back = false;
    bool ok = false;
    int releaseNumber = -1;
    Fence release;
};

struct TestFrame {
    std::vector<TestBuffer *> buffers;
    TestBuffer *input = nullptr;
    std::optional<int64_t> shutter;
    Metadata result;
    std::vector<uint32_t> partials;
    std::vector<int> errors;
    bool resultDone = false;
};

struct TestEvent {
    int type;
    ErrorKind kind;
    uint32_t frameNumber;
    std::string message;
};

class Host : camera3_callback_ops_t {
public:
    explicit Host(FakeScript &script, Nanoseconds fenceTimeout = std::chrono::seconds(60));
    // Through camera3_add_camera.
    explicit Host(const char *description, const Metadata &options = {});
    ~Host();

    static Metadata notLive();

    camera3_stream_t *addStream(int format, Size size, int type = CAMERA3_STREAM_OUTPUT);
    int configure(std::vector<camera3_stream_t *> streams, std::optional<SensorMode> mode = {});
    // Adds and configures one stream.
    camera3_stream_t *only(int format = kYuv, Size size = {320, 240}, std::optional<SensorMode> mode = {});
    TestBuffer *buffer(camera3_stream_t *stream, size_t size = 0);
    Metadata defaults(int type = CAMERA3_TEMPLATE_PREVIEW) const;

    int trySubmit(const Metadata *settings, std::vector<TestBuffer *> buffers, TestBuffer *input = nullptr);
    // Returns the frame number.
    uint32_t submit(const Metadata &settings, std::vector<TestBuffer *> buffers, TestBuffer *input = nullptr);
    // Until all of it is back.
    const TestFrame &wait(uint32_t frameNumber);
    const TestFrame &capture(const Metadata &settings, camera3_stream_t *stream);
    // Keeps max_buffers requests in flight, as a real host does.
    std::vector<const TestFrame *> stream(camera3_stream_t *stream, int count,
                                          const std::function<Metadata(int)> &settingsOf);
    int flush() { return device->ops->flush(device); }
    void close();

    std::vector<TestEvent> events(int type);

    camera3_device_t *device = nullptr;
    Metadata characteristics;
    // Goes with the next configuration, beside its mode.
    Metadata sessionParameters;
    std::shared_ptr<ModuleCamera> camera;
    camera3_added_camera_t added{};
    std::atomic<bool> deviceError = false;
    // Runs inside the callback that returns a buffer.
    std::function<void(TestBuffer &)> onBuffer;

private:
    void start(hw_device_t *opened);
    static void onEvent(void *context, const camera3_event_t *event);
    void onResult(const camera3_capture_result_t &result);
    void onMetadata(TestFrame &frame, const camera3_capture_result_t &result);
    void onReturn(TestFrame &frame, uint32_t frameNumber, const camera3_stream_buffer_t &record,
                  bool isInput);
    void onNotify(const camera3_notify_msg_t &message);

    std::mutex mutex_;
    std::condition_variable changed_;
    std::deque<camera3_stream_t> streams_;
    std::deque<TestBuffer> buffers_;
    std::deque<TestFrame> frames_;
    std::vector<TestEvent> events_;
    int64_t lastShutter_ = -1;
    int64_t lastMetadata_ = -1;
    std::map<std::pair<camera3_stream_t *, bool>, int64_t> nextOfStream_;
};

} // namespace camera3::device::test
