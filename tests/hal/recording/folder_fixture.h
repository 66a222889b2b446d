#pragma once

#include "hal/recording/writer.h"
#include "tests/hal/sensor/sensor_support.h"

namespace camera3::test {

using Texts = std::vector<std::string>;

inline constexpr char kGreyCaps[] =
    "video/x-raw, format=(string)GRAY8, width=(int)2, height=(int)1, framerate=(fraction)25/1";

class Folder : public testing::Test {
protected:
    // Each frame is two grey pixels, and is labelled with them.
    void record(Texts frames, OnExisting onExisting = OnExisting::Refuse)
    {
        RecordingWriter writer(folder.path(),
                               {.onExisting = onExisting,
                                .onWarning = [&](const std::string &text) { warnings.push_back(text); }});
        writer.begin({});
        for (std::string &frame : frames)
            writer.write({.caps = kGreyCaps, .request = frame}, viewOf(frame, PixelFormat::Gray8, {2, 1}));
    }
    std::unique_ptr<Sensor> open(SensorOptions options = {.live = false})
    {
        options.onEvent = [this](SensorEvent, const std::string &text) { warnings.push_back(text); };
        return startReplay(folder.path(), options);
    }
    Texts replay()
    {
        const std::unique_ptr<Sensor> sensor = open();
        std::vector<SensorFrame> frames;
        for (auto next = sensor->nextFrame(Event()); next.index() == 0; next = sensor->nextFrame(Event()))
            frames.push_back(std::get<SensorFrame>(std::move(next)));
        return contentsOf(frames);
    }
    std::string index() { return folder.read(kIndexFileName); }
    void setIndex(const std::string &text) { folder.write(kIndexFileName, text); }
    static std::string lineFor(const std::string &file, const std::string &caps = kGreyCaps)
    {
        return R"({"caps":")" + caps + R"(", "file":")" + file + "\"}";
    }

    ScratchFolder folder;
    Texts warnings;
};

} // namespace camera3::test
