#include "hal/sensor/calibrated_sensor.h"

#include <endian.h>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/metadata/metadata.h"
#include "hal/sensor/frame_pool.h"

namespace camera3 {
namespace {

constexpr int kWordBits = 16;

class CalibratedSensor final : public Sensor {
public:
    CalibratedSensor(std::unique_ptr<Sensor> sensor, const SensorOptions &options)
        : sensor_(std::move(sensor)), stated_(options.calibration), onEvent_(options.onEvent),
          info_(sensor_->info())
    {
        info_.raw.statedBlackLevel = stated_.blackLevel;
        info_.raw.colorMatrix = stated_.colorMatrix.value_or(info_.raw.colorMatrix);
        info_.raw.daylightGains = stated_.daylightGains.value_or(info_.raw.daylightGains);
        info_.raw.hasStatedDaylightGains = stated_.daylightGains.has_value();
        // The camera's image processor would go by its own calibration.
        info_.processesBayerModes = false;
    }

    const SensorInfo &info() const override { return info_; }
    void setNeeds(const FrameNeeds &needs) override { sensor_->setNeeds(needs); }
    void configure(const SensorMode &mode, const Event *interrupt) override;
    void start(const Event *interrupt) override { sensor_->start(interrupt); }
    void stop() override { sensor_->stop(); }
    AppliedControls apply(const Controls &controls, const Event *interrupt) override
    {
        return sensor_->apply(controls, interrupt);
    }
    void queueExtra(const std::string &lines) override { sensor_->queueExtra(lines); }
    std::variant<SensorFrame, NoFrame> nextFrame(const Event &interrupt) override;
    void seek(int64_t start, int64_t stop) override { sensor_->seek(start, stop); }
    std::vector<UniqueFd> allocateDmaBufs(size_t size, int count) override
    {
        return sensor_->allocateDmaBufs(size, count);
    }

private:
    void warnOfNoEffect(const char *field, const SensorMode &mode) const;
    void shiftSamples(SensorFrame &frame);
    void overrule(RecordedFrame &recorded) const;

    const std::unique_ptr<Sensor> sensor_;
    const StatedCalibration stated_;
    const decltype(SensorOptions::onEvent) onEvent_;
    SensorInfo info_;
    FramePool pool_;
};

bool hasWordSamples(PixelFormat format)
{
    return formatInfo(format).bitDepth > 8;
}

void CalibratedSensor::warnOfNoEffect(const char *field, const SensorMode &mode) const
{
    if (onEvent_)
        onEvent_(SensorEvent::Warning,
                 strprintf("raw-calibration: %s has no effect on the mode %s. sensor-caps can choose another",
                           field, mode.toString().c_str()));
}

void CalibratedSensor::configure(const SensorMode &mode, const Event *interrupt)
{
    const int white = (1 << formatInfo(mode.format).bitDepth) - 1;
    if (isBayer(mode.format) && stated_.blackLevel >= white)
        throw Error(
            ErrorKind::InvalidArgument,
            strprintf("raw-calibration: black-level must be below %d, which is white in %s. It counts "
                      "after the shift",
                      white, formatInfo(mode.format).name));
    if (const int spare = kWordBits - formatInfo(mode.format).bitDepth;
        isBayer(mode.format) && stated_.shift > spare)
        throw Error(ErrorKind::InvalidArgument, strprintf("raw-calibration: shift can be at most %d for %s",
                                                          spare, formatInfo(mode.format).name));
    sensor_->configure(mode, interrupt);
    info_.limits = sensor_->info().limits;
    if (!isBayer(mode.format) && (stated_.blackLevel || stated_.colorMatrix))
        warnOfNoEffect(stated_.blackLevel ? "black-level" : "colour-matrix", mode);
    if (!isBayer(mode.format) && stated_.daylightGains)
        warnOfNoEffect("daylight-gains", mode);
    if (!hasWordSamples(mode.format) && stated_.shift > 0)
        warnOfNoEffect("shift", mode);
}

void CalibratedSensor::shiftSamples(SensorFrame &frame)
{
    ImageView &image = frame.image;
    const FrameLayout layout = FrameLayout::packed(image.format, image.size);
    FramePool::Block block = pool_.take(layout.bytes);
    for (int y = 0; y < image.size.height; y++) {
        const uint8_t *in = image.row(0, y);
        auto *out = reinterpret_cast<uint16_t *>(block.get() + layout.strides[0] * y);
        for (int x = 0, width = image.size.width, shift = stated_.shift; x < width; x++)
            out[x] = htole16(uint16_t((in[2 * x] | in[2 * x + 1] << 8) >> shift));
    }
    image.planes[0] = {block.get(), layout.strides[0]};
    image.deep.bitDepth = std::min(image.deep.bitDepth, kWordBits - stated_.shift);
    frame.owner = std::move(block);
    frame.lendable.reset();
}

// A recorded result would win over the calibration.
void CalibratedSensor::overrule(RecordedFrame &recorded) const
{
    const auto result = std::make_shared<Metadata>(*recorded.result);
    if (stated_.blackLevel)
        result->erase(tags::sensor::dynamicBlackLevel.id);
    if (stated_.colorMatrix)
        result->erase(tags::colorCorrection::transform.id);
    recorded.result = result;
}

std::variant<SensorFrame, NoFrame> CalibratedSensor::nextFrame(const Event &interrupt)
{
    std::variant<SensorFrame, NoFrame> next = sensor_->nextFrame(interrupt);
    SensorFrame *frame = std::get_if<SensorFrame>(&next);
    if (!frame || frame->image.size.empty())
        return next;
    if (stated_.shift > 0 && hasWordSamples(frame->image.format))
        shiftSamples(*frame);
    if (frame->recorded && frame->recorded->result && isBayer(frame->image.format))
        overrule(*frame->recorded);
    return next;
}

} // namespace

std::unique_ptr<Sensor> withStatedCalibration(std::unique_ptr<Sensor> sensor, const SensorOptions &options)
{
    if (options.calibration == StatedCalibration{})
        return sensor;
    return std::make_unique<CalibratedSensor>(std::move(sensor), options);
}

} // namespace camera3
