// What the tests of sensors and recordings share.
#pragma once

#include <gtest/gtest.h>

#include "hal/image/jpeg/jpeg.h"
#include "hal/sensor/sensor.h"
#include "tests/hal/sensor/scratch_folder.h"

namespace camera3::test {

inline SensorFrame takeFrame(Sensor &sensor)
{
    return std::get<SensorFrame>(sensor.nextFrame(Event()));
}

inline SensorMode onlyMode(const Sensor &sensor)
{
    const ModeRange &range = sensor.info().modes.at(0);
    return {range.format, range.maxSize, range.maxRate, range.color};
}

inline std::unique_ptr<Sensor> startReplay(const std::string &path,
                                           const SensorOptions &options = {.live = false})
{
    std::unique_ptr<Sensor> sensor = openSensor(path, options);
    sensor->configure(onlyMode(*sensor));
    sensor->start();
    return sensor;
}

inline std::vector<SensorFrame> replayAll(const std::string &path, const ModeHint &hint = {})
{
    const std::unique_ptr<Sensor> sensor = startReplay(path, {.live = false, .hint = hint});
    const Event never;
    std::vector<SensorFrame> frames;
    for (auto next = sensor->nextFrame(never); next.index() == 0; next = sensor->nextFrame(never))
        frames.push_back(std::get<SensorFrame>(std::move(next)));
    return frames;
}

// Without any padding.
inline std::string bytesOf(const ImageView &image)
{
    std::string bytes(image.jpeg.begin(), image.jpeg.end());
    const FormatInfo &format = formatInfo(image.format);
    for (int i = 0; i < format.planeCount; i++) {
        for (int y = 0; y < format.planes[i].rows(image.size.height); y++)
            bytes.append(reinterpret_cast<char *>(image.row(i, y)),
                         format.planes[i].rowBytes(image.size.width));
    }
    return bytes;
}

// "damaged" stands for a frame that is.
inline std::vector<std::string> contentsOf(const std::vector<SensorFrame> &frames)
{
    std::vector<std::string> contents;
    contents.reserve(frames.size());
    for (const SensorFrame &frame : frames)
        contents.push_back(frame.damage.empty() ? bytesOf(frame.image) : "damaged");
    return contents;
}

inline std::string noiseBytes(size_t count, uint32_t seed)
{
    std::string bytes(count, '\0');
    for (char &byte : bytes)
        byte = char((seed = seed * 1664525 + 1013904223) >> 24);
    return bytes;
}

inline ImageView viewOf(std::string &bytes, PixelFormat format, Size size, size_t rowAlignment = 1)
{
    return ImageView::over(reinterpret_cast<uint8_t *>(bytes.data()),
                           FrameLayout::packed(format, size, rowAlignment), format, size, kJpegColorSpace);
}

inline std::string noiseJpeg(Size size, uint32_t seed, std::string_view app1 = {})
{
    std::string pixels = noiseBytes(size.area(), seed);
    std::vector<uint8_t> out(16 * pixels.size() + app1.size() + 1024);
    out.resize(JpegEncoder().encode(viewOf(pixels, PixelFormat::Gray8, size), 90,
                                    {reinterpret_cast<const uint8_t *>(app1.data()), app1.size()}, out));
    return {out.begin(), out.end()};
}

template <typename Action>
testing::AssertionResult failsWith(ErrorKind kind, std::string_view words, Action action)
{
    try {
        action();
    } catch (const Error &error) {
        if (error.kind() == kind && std::string_view(error.what()).find(words) != std::string_view::npos)
            return testing::AssertionSuccess();
        return testing::AssertionFailure() << "kind " << int(error.kind()) << ": " << error.what();
    }
    return testing::AssertionFailure() << "no error";
}

inline testing::AssertionResult replayFails(const std::string &path, ErrorKind kind, std::string_view words,
                                            const ModeHint &hint = {})
{
    return failsWith(kind, words, [&] { replayAll(path, hint); });
}

} // namespace camera3::test
