// After a power cut, the files that were written last are missing, empty, cut, or hold NUL bytes.
#include "hal/base/text.h"
#include "tests/hal/recording/folder_fixture.h"

namespace camera3::test {
namespace {

class PowerCut : public Folder {
protected:
    // Whether there has been just one warning since the last call, with these words.
    testing::AssertionResult warnedOnce(std::string_view words)
    {
        const Texts seen = std::exchange(warnings, {});
        if (seen.size() == 1 && seen[0].find(words) != std::string::npos)
            return testing::AssertionSuccess();
        return testing::AssertionFailure() << "the warnings were: " << join(seen, "\n");
    }
    int64_t duration() { return open({.live = false, .measure = true})->info().duration.value_or(-1); }

    static constexpr int64_t kInterval = 40'000'000;
};

TEST_F(PowerCut, AnIndexThatEndsInNulBytesReplaysAndIsAppendedTo)
{
    for (const size_t nuls : {size_t(1), size_t(4096), 2 * kMaxIndexLineBytes + 1}) {
        // The last line is whole, lacks only its end, or is cut.
        for (const size_t cut : {0, 1, 20}) {
            record({"aa", "bb"}, OnExisting::Replace);
            setIndex(index().substr(0, index().size() - cut) + std::string(nuls, '\0'));
            Texts frames = cut > 1 ? Texts{"aa"} : Texts{"aa", "bb"};
            EXPECT_EQ(duration(), std::ssize(frames) * kInterval);
            EXPECT_EQ(replay(), frames);
            EXPECT_TRUE(warnedOnce("captures.jsonl ends in an unfinished line"));

            record({"cc"}, OnExisting::Append);
            EXPECT_TRUE(warnedOnce("captures.jsonl ends in an unfinished line"));
            EXPECT_EQ(index().find('\0'), std::string::npos);
            frames.emplace_back("cc");
            EXPECT_EQ(replay(), frames);
            EXPECT_EQ(warnings, Texts{});
        }
    }
}

TEST_F(PowerCut, AHoleAnywhereInTheIndexCostsOnlyTheLinesThatItTouches)
{
    const Texts frames{"aa", "bb", "cc", "dd"};
    record(frames);
    const std::string whole = index();
    const size_t lineBytes = whole.size() / frames.size();
    for (const size_t length : {size_t(1), lineBytes}) {
        for (size_t start = 0; start + length < whole.size(); start++) {
            setIndex(std::string(whole).replace(start, length, length, '\0'));
            Texts expected;
            for (size_t i = 0; i < frames.size(); i++) {
                if (start >= (i + 1) * lineBytes - 1 || start + length <= i * lineBytes)
                    expected.push_back(frames[i]);
            }
            ASSERT_EQ(replay(), expected) << length << " at " << start;
            ASSERT_TRUE(warnedOnce(strprintf("line %zu: NUL bytes", start / lineBytes + 1)));
            ASSERT_EQ(duration(), std::ssize(expected) * kInterval);
        }
    }
}

TEST_F(PowerCut, ACorruptLineBehindAHoleIsStillAnError)
{
    record({"aa"});
    setIndex(index() + std::string(2 * kMaxIndexLineBytes, '\0') + "\n" + index() + "corrupt\n");
    EXPECT_TRUE(replayFails(folder.path(), ErrorKind::Damaged, "line 4: not one JSON object"));
}

TEST_F(PowerCut, ALostFrameFileOfAnyTypeCostsOnlyItsFrame)
{
    const std::tuple<const char *, PixelFormat, const char *> types[] = {
        {"yuv", PixelFormat::I420, "video/x-raw,format=I420"},
        {"dng", PixelFormat::RGGB8, "video/x-bayer,format=rggb"},
        {"jpg", PixelFormat::Jpeg, "image/jpeg"}};
    constexpr Size kSize{32, 24};
    for (const auto &[extension, format, caps] : types) {
        Texts frames;
        {
            RecordingWriter writer(folder.path(), {OnExisting::Replace});
            writer.begin({});
            for (int i = 0; i < 3; i++) {
                const bool isJpeg = format == PixelFormat::Jpeg;
                std::string &bytes = frames.emplace_back(
                    isJpeg ? noiseJpeg(kSize, i) : noiseBytes(FrameLayout::packed(format, kSize).bytes, i));
                const std::span jpeg(reinterpret_cast<const uint8_t *>(bytes.data()), bytes.size());
                writer.write({.caps = caps + std::string(",width=32,height=24,framerate=25/1")},
                             isJpeg ? ImageView{.format = format, .jpeg = jpeg}
                                    : viewOf(bytes, format, kSize));
            }
        }
        for (int lost = 0; lost < 3; lost++) {
            const std::string name = frameFileName(lost, extension);
            const std::string whole = folder.read(name);
            Texts others = frames;
            others.erase(others.begin() + lost);
            std::vector<std::optional<std::string>> remains{std::nullopt, "",
                                                            whole.substr(0, whole.size() / 2)};
            if (format != PixelFormat::I420)
                remains.emplace_back(std::string(whole.size(), '\0'));
            for (const std::optional<std::string> &bytes : remains) {
                std::filesystem::remove(folder.path(name));
                if (bytes)
                    folder.write(name, *bytes);
                EXPECT_TRUE(replay() == others) << name;
                EXPECT_TRUE(warnedOnce(name));
                EXPECT_EQ(duration(), 3 * kInterval);
            }
            folder.write(name, whole);
        }
    }
}

TEST_F(PowerCut, ADngThatEndsInNulBytesCostsAtMostItsOwnFrame)
{
    constexpr Size kSize{4, 2};
    Texts frames{std::string(16, '\1'), std::string(16, '\2')};
    {
        RecordingWriter writer(folder.path(), {OnExisting::Replace});
        writer.begin({});
        for (std::string &frame : frames)
            writer.write({.caps = "video/x-bayer,format=rggb10le,width=4,height=2,framerate=25/1"},
                         viewOf(frame, PixelFormat::RGGB10, kSize));
    }
    const std::string name = frameFileName(0, "dng");
    const std::string whole = folder.read(name);
    for (size_t kept = 0; kept < whole.size(); kept += 5) {
        folder.write(name, whole.substr(0, kept) + std::string(whole.size() - kept, '\0'));
        const Texts played = replay();
        ASSERT_TRUE(played == frames || (played == Texts{frames[1]} && warnedOnce(name))) << kept;
    }
}

TEST_F(PowerCut, ARawFrameOfZerosIsNoDamage)
{
    const Texts black{std::string(2, '\0')};
    record(black);
    EXPECT_EQ(replay(), black);

    Texts green{std::string(6, '\0')};
    {
        RecordingWriter writer(folder.path(), {OnExisting::Replace});
        writer.begin({});
        writer.write({.caps = "video/x-raw,format=I420,width=2,height=2,framerate=25/1"},
                     viewOf(green[0], PixelFormat::I420, {2, 2}));
    }
    EXPECT_EQ(replay(), green);
}

TEST_F(PowerCut, LostFramesKeepTheirTimeAndTheirNames)
{
    record({"aa", "bb", "cc", "dd"});
    for (const int lost : {0, 2, 3})
        std::filesystem::remove(folder.path(frameFileName(lost, "yuv")));
    record({"ee"}, OnExisting::Append);

    const auto sensor = open();
    EXPECT_EQ(takeFrame(*sensor).recorded.value_or(RecordedFrame()).position, kInterval);
    sensor->seek(2 * kInterval, INT64_MAX);
    const SensorFrame frame = takeFrame(*sensor);
    EXPECT_EQ(bytesOf(frame.image), "ee");
    EXPECT_EQ(frame.recorded.value_or(RecordedFrame()).position, 4 * kInterval);
    EXPECT_EQ(frame.lostBefore, 2);
}

TEST_F(PowerCut, WarningsAreFewHoweverOftenTheDamageIsMet)
{
    record(Texts(50, "aa"));
    for (int lost = 0; lost < 49; lost++)
        folder.write(frameFileName(lost, "yuv"), "");
    const auto sensor = open({.live = false, .loop = true});
    for (int lap = 0; lap < 3; lap++)
        EXPECT_EQ(takeFrame(*sensor).lostBefore, 49);
    ASSERT_EQ(warnings.size(), 6u);
    EXPECT_TRUE(warnings.back().ends_with("Further damage is left out without a warning"));

    folder.write(frameFileName(49, "yuv"), "");
    EXPECT_TRUE(failsWith(ErrorKind::Damaged, "lost all its frames", [&] { takeFrame(*sensor); }));
    EXPECT_TRUE(replayFails(folder.path(), ErrorKind::Damaged, "\"frame-000000.yuv\" is empty"));
}

TEST_F(PowerCut, ALostSessionFileIsNoWorseThanNone)
{
    const std::string whole = formatSession({{"android.sensor.orientation", {int64_t(90)}}});
    for (const std::string &remains :
         Texts{"", std::string(1, '\0'), std::string(4096, '\0'), whole.substr(0, 9), whole.substr(0, 50),
               whole.substr(0, 50) + std::string(50, '\0')}) {
        record({"aa"}, OnExisting::Replace);
        folder.write(kSessionFileName, remains);
        EXPECT_EQ(replay(), Texts{"aa"});
        EXPECT_TRUE(warnedOnce("session.json is empty or cut"));
        record({"bb"}, OnExisting::Append);
        EXPECT_TRUE(warnedOnce("session.json is empty or cut"));
        EXPECT_EQ(replay(), (Texts{"aa", "bb"}));
        EXPECT_EQ(warnings, Texts{});
    }
    folder.write(kSessionFileName, R"({"tabs": [)");
    EXPECT_TRUE(failsWith(ErrorKind::Damaged, "Cannot record", [&] { record({"cc"}, OnExisting::Append); }));
}

TEST_F(PowerCut, ReplaceDeletesEveryFrameOfADamagedRecording)
{
    record({"aa", "bb", "cc"});
    setIndex(std::string(2 * kMaxIndexLineBytes, '\0') + index().substr(0, index().size() - 20));
    folder.write(kSessionFileName, "");
    record({"dd"}, OnExisting::Replace);
    EXPECT_EQ(replay(), Texts{"dd"});
    EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 3);
}

TEST_F(PowerCut, AReplayOutlivesTheRepairOfItsIndex)
{
    record(Texts(200, "aa"));
    setIndex(index() + std::string(4096, '\0'));
    const auto sensor = open();
    record({"bb"}, OnExisting::Append);
    for (int i = 0; i < 200; i++)
        takeFrame(*sensor);
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(Event())), NoFrame::End);
}

} // namespace
} // namespace camera3::test
