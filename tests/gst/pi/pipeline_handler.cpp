#include "tests/gst/pi/pipeline_handler.h"

#include <cmath>
#include <cstring>
#include <libcamera/control_ids.h>
#include <libcamera/formats.h>
#include <libcamera/framebuffer.h>
#include <libcamera/property_ids.h>
#include <sys/sysmacros.h>

#include "hal/base/memory.h"
#include "tests/gst/pi/board.h"

namespace camera3::test::pi {

namespace ids = libcamera::controls;
using libcamera::ControlInfo;
using libcamera::Rectangle;
using libcamera::Request;

// What the algorithms make of a request's controls reaches the sensor and the lens so many frames later.
constexpr size_t kDelay = 3;
constexpr float kMostDioptresAFrame = 1.5F;
constexpr int kScanFrames = 10;
constexpr int kBlackLevel = 4096;

PipelineHandler::PipelineHandler()
    : properties(libcamera::properties::properties), settings_(ids::controls), lens_(kDelay + 1, 1)
{
    const std::array nodes{int64_t(makedev(kNodeMajor, 0))};
    properties.set(libcamera::properties::SystemDevices, nodes);
    properties.set(libcamera::properties::Model, board.module == Module::Imx708 ? "imx708" : "imx477");
    mode_.fastest = 30;
    offerControls(false);
}

void PipelineHandler::offerControls(bool crops)
{
    const Rectangle placeholder(65535, 65535, 65535, 65535);
    controls = {{{&ids::AeEnable, ControlInfo(false, true)},
                 {&ids::ExposureTime, ControlInfo(26, 100'000'000, 20'000)},
                 {&ids::AnalogueGain, ControlInfo(1.0F, 16.0F, 1.0F)},
                 {&ids::ExposureValue, ControlInfo(-8.0F, 8.0F, 0.0F)},
                 {&ids::AeMeteringMode, ControlInfo(ids::AeMeteringModeValues)},
                 {&ids::AeFlickerPeriod, ControlInfo(100, 1'000'000)},
                 {&ids::Brightness, ControlInfo(-1.0F, 1.0F, 0.0F)},
                 {&ids::AwbEnable, ControlInfo(false, true)},
                 {&ids::ColourGains, ControlInfo(0.0F, 32.0F)},
                 {&ids::ColourCorrectionMatrix, ControlInfo(0.0F, 8.0F)},
                 {&ids::AfMode, ControlInfo(ids::AfModeValues)},
                 {&ids::AfTrigger, ControlInfo(ids::AfTriggerValues)},
                 {&ids::AfMetering, ControlInfo(ids::AfMeteringValues)},
                 {&ids::AfWindows, ControlInfo(Rectangle(), placeholder, Rectangle())},
                 {&ids::LensPosition, ControlInfo(0.0F, 15.0F, 1.0F)},
                 {&ids::draft::NoiseReductionMode, ControlInfo(ids::draft::NoiseReductionModeValues)},
                 {&ids::FrameDurationLimits, ControlInfo(int64_t(1e6 / mode_.fastest), int64_t(110'000'000))},
                 {&ids::ScalerCrop, ControlInfo(Rectangle(), crops ? mode_.crop : placeholder)}},
                ids::controls};
}

int PipelineHandler::configure(Configuration &configuration)
{
    if (configuration.validate() != Configuration::Valid)
        return -EINVAL;
    mode_ = configuration.mode;
    streams_.clear();
    libcamera::Size largest;
    for (libcamera::StreamConfiguration &stream : configuration) {
        stream.setStream(&outputs_.at(streams_.size()));
        streams_.push_back(stream);
        if (depthOf(stream.pixelFormat) == 0)
            largest.expandTo(stream.size);
    }
    // A Raspberry Pi 4 runs its image processor even for a raw stream alone.
    if (largest.isNull() && board.isp == Isp::Vc4)
        largest = {320, 240};
    crop_ = largest.isNull()
                ? Rectangle()
                : mode_.crop.size().boundedToAspectRatio(largest).centeredTo(mode_.crop.center());
    offerControls(!crop_.isNull());
    properties.set(libcamera::properties::ScalerCropMaximum, mode_.crop);
    board.readoutWidth = int(mode_.size.width);
    board.readoutDepth = int(mode_.depth);
    return 0;
}

std::pair<size_t, libcamera::StreamConfiguration> PipelineHandler::find(const libcamera::Stream *stream) const
{
    const size_t index = stream - outputs_.data();
    return {index, streams_.at(index)};
}

void PipelineHandler::apply(const libcamera::ControlList &changes)
{
    for (const auto &[id, value] : changes)
        settings_.set(id, value);
    if (const auto crop = changes.get(ids::ScalerCrop); crop && !crop_.isNull())
        crop_ = crop->enclosedIn(mode_.crop);
    const std::optional<int32_t> trigger = changes.get(ids::AfTrigger);
    board.focusScans += trigger == ids::AfTriggerStart;
    if (setting(ids::AfMode, 0) != ids::AfModeAuto || trigger == ids::AfTriggerCancel) {
        scanState_ = ids::AfStateIdle;
    } else if (trigger == ids::AfTriggerStart && scanState_ != ids::AfStateScanning) {
        scanState_ = ids::AfStateScanning;
        scanFramesLeft_ = kScanFrames;
    }
}

// Returns where the lens is to go. A scan reaches its subject only with its last frame.
float PipelineHandler::runFocus()
{
    const auto windows = settings_.get(ids::AfWindows);
    const bool hasWindow = windows && setting(ids::AfMetering, 0) == ids::AfMeteringWindows;
    const float subject = hasWindow ? distanceAtColumn((*windows)[0].center().x) : kSubjectDistance;
    if (setting(ids::AfMode, 0) != ids::AfModeAuto)
        return setting(ids::AfMode, 0) == ids::AfModeManual ? setting(ids::LensPosition, 1.0F) : subject;
    if (scanState_ != ids::AfStateScanning)
        return lens_.back();
    if (--scanFramesLeft_ > 0)
        return subject + 1;
    scanState_ = board.focusFails ? ids::AfStateFailed : ids::AfStateFocused;
    return subject;
}

double PipelineHandler::meteredExposure() const
{
    return kMeteredExposure * std::exp2(setting(ids::ExposureValue, 0.0F));
}

PipelineHandler::Shutter PipelineHandler::runExposure()
{
    Shutter next{meteredExposure()};
    if (!setting(ids::AeEnable, true))
        next = {double(setting(ids::ExposureTime, kMeteredExposure)), setting(ids::AnalogueGain, 1.0F)};
    else if (!shutters_.empty())
        next.exposure = (next.exposure + shutters_.back().exposure) / 2;
    const auto limits = board.driver == "rkisp1" ? std::nullopt : settings_.get(ids::FrameDurationLimits);
    next.duration = limits ? std::clamp(next.exposure, double((*limits)[0]), double((*limits)[1])) : 33'333;
    next.duration = std::max(next.duration, 1e6 / mode_.fastest);
    next.exposure = std::min(next.exposure, next.duration);
    return next;
}

void PipelineHandler::start(const libcamera::ControlList *initial, Complete complete)
{
    if (initial)
        apply(*initial);
    complete_ = std::move(complete);
    shutters_.clear();
    shutters_.assign(kDelay, runExposure());
    jobs_ = 0;
    scanState_ = ids::AfStateIdle;
    hasTimedOut_ = false;
    board.starts++;
    // libcamera 0.4 keeps back the frames in which its automatic algorithms converge.
    const int converging = setting(ids::AeEnable, true) ? 7 : setting(ids::AwbEnable, true) ? 4 : 0;
    stopping_.clear();
    thread_ = Thread("pi-camera",
                     [this, hidden = std::exchange(isFirstStart_, false) ? converging : 0] { run(hidden); });
}

void PipelineHandler::stop()
{
    stopping_.signal();
    if (thread_.running())
        thread_.join();
    cancelAll();
}

void PipelineHandler::cancelAll()
{
    std::unique_lock lock(mutex_);
    hasTimedOut_ = true;
    const std::deque<Request *> left = std::exchange(requests_, {});
    lock.unlock();
    for (Request *request : left)
        complete_(request, Request::RequestCancelled);
}

void PipelineHandler::queue(Request *request)
{
    std::unique_lock lock(mutex_);
    if (!hasTimedOut_)
        return requests_.push_back(request);
    lock.unlock();
    complete_(request, Request::RequestCancelled);
}

void PipelineHandler::run(int hiddenFrames)
{
    const auto sleepUntil = [&](int64_t time) {
        return waitReadable(-1, Nanoseconds(std::max<int64_t>(time - monotonicNow(), 0)), &stopping_) !=
               WaitResult::Interrupted;
    };
    const auto nanoseconds = [](double microseconds) { return int64_t(microseconds * 1000); };
    int64_t startOfFrame = monotonicNow() + nanoseconds(shutters_.front().duration);
    while (sleepUntil(startOfFrame + nanoseconds(1e6 / mode_.fastest))) {
        if (board.isCableLoose) {
            if (sleepUntil(startOfFrame + kNanosecondsPerSecond))
                cancelAll();
            return;
        }
        Request *request = nullptr;
        if (hiddenFrames > 0) {
            hiddenFrames--;
        } else if (board.framesToDrop > 0) {
            board.framesToDrop--;
        } else if (const std::lock_guard lock(mutex_); !requests_.empty()) {
            request = requests_.front();
            requests_.pop_front();
        }
        if (request)
            process(*request, startOfFrame);
        shutters_.push_back(runExposure());
        shutters_.pop_front();
        startOfFrame += nanoseconds(shutters_.front().duration);
    }
}

void PipelineHandler::process(Request &request, int64_t startOfFrame)
{
    apply(request.controls());
    const float target = runFocus();
    lens_.push_back(
        std::clamp(target, lens_.back() - kMostDioptresAFrame, lens_.back() + kMostDioptresAFrame));
    lens_.pop_front();
    if (board.firstExposureStart == 0)
        board.firstExposureStart = startOfFrame - int64_t(shutters_.front().exposure) * 1000;

    for (const auto &[output, buffer] : request.buffers()) {
        const libcamera::StreamConfiguration stream = find(output).second;
        const Mapping memory(buffer->planes()[0].fd.get(), stream.frameSize, Access::ReadWrite);
        if (depthOf(stream.pixelFormat) > 0)
            paintMosaic(stream, memory.bytes().data());
        else
            paintPicture(stream, memory.bytes().data());
        auto &filled = const_cast<libcamera::FrameMetadata &>(buffer->metadata());
        filled.status = int(jobs_) < board.spoiltFrames ? libcamera::FrameMetadata::FrameError
                                                        : libcamera::FrameMetadata::FrameSuccess;
        filled.sequence = jobs_;
        filled.planes()[0].bytesused = stream.frameSize;
    }
    jobs_++;
    // Most controls are echoed at once, whenever they take effect.
    for (const auto &[id, value] : request.controls())
        request.metadata().set(id, value);
    describe(request.metadata(), startOfFrame);
    complete_(&request, Request::RequestComplete);
}

void PipelineHandler::describe(libcamera::ControlList &metadata, int64_t startOfFrame) const
{
    const Shutter &shutter = shutters_.front();
    metadata.set(ids::SensorTimestamp, startOfFrame);
    metadata.set(ids::ExposureTime, int32_t(shutter.exposure));
    metadata.set(ids::AnalogueGain, shutter.gain);
    metadata.set(ids::DigitalGain, 1.25F);
    metadata.set(ids::FrameDuration, int64_t(shutter.duration));
    metadata.set(ids::AeLocked, std::abs(shutter.exposure / meteredExposure() - 1) < 0.02);
    const auto gains = settings_.get(ids::ColourGains);
    // With its white balance off from the start, it never learns the scene's gains.
    if (gains || !setting(ids::AwbEnable, true))
        metadata.set(ids::ColourGains, {gains ? (*gains)[0] : 1, gains ? (*gains)[1] : 1});
    else
        metadata.set(ids::ColourGains, kAutomaticGains);
    metadata.set(ids::ColourCorrectionMatrix, kColorMatrix);
    metadata.set(ids::SensorBlackLevels, {kBlackLevel, kBlackLevel, kBlackLevel, kBlackLevel});
    metadata.set(ids::Lux, 412.5F);
    metadata.set(ids::LensPosition, lens_.back());
    const int32_t continuousState = board.focusFails ? ids::AfStateFailed : ids::AfStateFocused;
    metadata.set(ids::AfState,
                 setting(ids::AfMode, 0) == ids::AfModeContinuous ? continuousState : scanState_);
    if (!crop_.isNull())
        metadata.set(ids::ScalerCrop, crop_);
}

// Each output stretches the one crop over its own size.
void PipelineHandler::paintPicture(const libcamera::StreamConfiguration &stream, uint8_t *data) const
{
    const size_t width = stream.size.width;
    const size_t height = stream.size.height;
    const Shutter &shutter = shutters_.front();
    for (size_t y = 0; y < height; y++, data += stream.stride) {
        std::memset(data, lumaOf(shutter.exposure * shutter.gain, setting(ids::Brightness, 0.0F)), width / 2);
        std::memset(data + width / 2, lumaAtFocus(lens_.front()), width / 2);
    }
    const auto share = [](int start, unsigned length, size_t index, size_t count, int whole) {
        return uint8_t(std::lround(255 * (start + length * (double(index) + 0.5) / double(count)) / whole));
    };
    std::vector<uint8_t> across(width / 2);
    for (size_t x = 0; x < across.size(); x++)
        across[x] = share(crop_.x, crop_.width, x, across.size(), sensorSize().width);
    for (size_t y = 0; y < height / 2; y++) {
        const uint8_t down = share(crop_.y, crop_.height, y, height / 2, sensorSize().height);
        if (stream.pixelFormat == libcamera::formats::YUV420) {
            std::memcpy(data + y * stream.stride / 2, across.data(), across.size());
            std::memset(data + (height / 2 + y) * stream.stride / 2, down, across.size());
            continue;
        }
        uint8_t *pair = data + y * stream.stride;
        for (const uint8_t value : across) {
            *pair++ = value;
            *pair++ = down;
        }
    }
}

// Green is a quarter of the range above black, and red and blue are lower by the scene's gains.
void PipelineHandler::paintMosaic(const libcamera::StreamConfiguration &stream, uint8_t *data) const
{
    const auto sample = [&](float gain) {
        return uint16_t((kBlackLevel + int(16384 / gain)) >> (16 - depthOf(stream.pixelFormat)));
    };
    const uint16_t cell[2][2] = {{sample(kAutomaticGains[0]), sample(1)},
                                 {sample(1), sample(kAutomaticGains[1])}};
    const size_t stride = stream.stride;
    for (size_t y = 0; y < 2; y++) {
        for (size_t x = 0; x < stream.size.width; x += 2)
            std::memcpy(data + y * stride + 2 * x, cell[y], sizeof(cell[y]));
    }
    for (size_t y = 2; y < stream.size.height; y++)
        std::memcpy(data + y * stride, data + y % 2 * stride, stride);
}

} // namespace camera3::test::pi
