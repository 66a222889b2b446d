#include "tests/guest/sensors.h"

#include <thread>

namespace camera3::guest {

bool eventually(const std::function<bool()> &condition)
{
    const auto deadline = Clock::now() + std::chrono::minutes(1);
    while (!condition()) {
        if (Clock::now() > deadline)
            return false;
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
    return true;
}

testing::AssertionResult failsWith(ErrorKind kind, const std::string &words,
                                   const std::function<void()> &action)
{
    try {
        action();
    } catch (const Error &error) {
        return testing::AssertionResult(error.kind() == kind && mentions(error.what(), words))
               << "kind " << int(error.kind()) << ": " << error.what();
    }
    return testing::AssertionFailure() << "no error";
}

SensorMode modeOf(const Sensor &sensor, PixelFormat format, Size size)
{
    std::optional<SensorMode> slowest;
    for (const ModeRange &range : sensor.info().modes) {
        if (range.format == format && range.contains(size) && range.maxRate >= Fraction{10, 1} &&
            (!slowest || range.maxRate < slowest->rate))
            slowest = {format, size, range.maxRate, range.color};
    }
    if (!slowest)
        throw Error(ErrorKind::Unsupported,
                    formatInfo(format).name + (" is not offered at " + size.toString()));
    return *slowest;
}

std::unique_ptr<Sensor> startCamera(const std::string &path, PixelFormat format, Size size,
                                    const SensorOptions &options)
{
    std::unique_ptr<Sensor> sensor = openV4l2Sensor(path, options);
    sensor->configure(modeOf(*sensor, format, size));
    sensor->start();
    return sensor;
}

SensorFrame takeFrame(Sensor &sensor)
{
    static const Event never;
    return std::get<SensorFrame>(sensor.nextFrame(never));
}

SensorFrame takeFrameWhere(Sensor &sensor, const std::function<bool(const SensorFrame &)> &condition)
{
    for (int i = 0; i < 200; i++) {
        if (SensorFrame frame = takeFrame(sensor); condition(frame))
            return frame;
    }
    throw Error(ErrorKind::Internal, "No frame met the condition");
}

} // namespace camera3::guest
