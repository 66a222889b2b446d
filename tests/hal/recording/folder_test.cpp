#include <csignal>
#include <sys/resource.h>

#include "hal/base/text.h"
#include "hal/recording/input_file.h"
#include "tests/hal/recording/folder_fixture.h"

namespace camera3::test {
namespace {

TEST_F(Folder, EveryFormatReplaysBitForBitWithoutItsRowPadding)
{
    for (const FormatInfo &format : allFormats()) {
        // YV12 replays as I420, which CapsMayChangeExceptToOrFromBayer checks.
        if (isCompressed(format.format) || format.format == PixelFormat::YV12)
            continue;
        const bool bayer = format.family == FormatFamily::Bayer;
        const Size size = bayer ? Size{10, 6} : Size{9, 5};
        std::string pixels = noiseBytes(FrameLayout::packed(format.format, size, 16).bytes, 1);
        for (size_t i = 1; format.bitDepth > 8 && i < pixels.size(); i += 2)
            pixels[i] = char(uint8_t(pixels[i]) >> (16 - format.bitDepth));
        const ImageView image = viewOf(pixels, format.format, size, 16);
        RecordingWriter writer(folder.path(), {OnExisting::Replace});
        writer.begin({});
        writer.write({.caps = strprintf("video/x-%s,format=%s,width=%d,height=%d", bayer ? "bayer" : "raw",
                                        format.name, size.width, size.height)},
                     image);
        EXPECT_EQ(replay(), Texts{bytesOf(image)}) << format.name;
    }
}

TEST_F(Folder, ReplaysResultsLabelsAndPace)
{
    const std::string jpeg = noiseJpeg({16, 8}, 1);
    RecordingWriter writer(folder.path(), {OnExisting::Refuse});
    writer.begin({{"android.sensor.orientation", {int64_t(90)}}});
    for (const int64_t pts : {500, 507, 1000, 20})
        writer.write({"",
                      "image/jpeg, framerate=(fraction)25/1",
                      pts,
                      0,
                      "../x",
                      {},
                      {{"android.sensor.timestamp", {pts}}}},
                     ImageView{.format = PixelFormat::Jpeg,
                               .jpeg = {reinterpret_cast<const uint8_t *>(jpeg.data()), jpeg.size()}});

    const auto sensor = startReplay(folder.path(), {.live = false, .loop = true});
    EXPECT_EQ(onlyMode(*sensor), (SensorMode{PixelFormat::Jpeg, {16, 8}, {25, 1}, kJpegColorSpace}));
    EXPECT_EQ(sensor->info().orientation, 90);
    int64_t latest = takeFrame(*sensor).timestamp;
    for (const auto &[pts, gap] : {std::pair{507, 7}, {1000, 493}, {20, 40'000'000}, {500, 40'000'000}}) {
        const SensorFrame frame = takeFrame(*sensor);
        const RecordedFrame recorded = frame.recorded.value_or(RecordedFrame());
        EXPECT_EQ(bytesOf(frame.image), jpeg);
        ASSERT_EQ(recorded.label, "../x");
        EXPECT_EQ(recorded.result->get(tags::sensor::timestamp), pts);
        EXPECT_EQ(frame.timestamp - std::exchange(latest, frame.timestamp), gap);
    }
}

TEST_F(Folder, RefusesAppendsOrReplaces)
{
    record({"aa", "bb"});
    EXPECT_TRUE(failsWith(ErrorKind::Busy, "on-existing=append", [&] { record({"xx"}); }));
    record({"cc"}, OnExisting::Append);
    EXPECT_EQ(replay(), (Texts{"aa", "bb", "cc"}));

    EXPECT_FALSE(RecordingWriter(folder.path(), {OnExisting::Replace}).begun());
    EXPECT_EQ(replay().size(), 3u) << "nothing is replaced before there is something to write";
    record({"dd"}, OnExisting::Replace);
    EXPECT_EQ(replay(), Texts{"dd"});
    EXPECT_FALSE(folder.has("frame-000001.yuv"));
}

TEST_F(Folder, ReplaceGoesByTheIndexAsItIsAtTheFirstFrame)
{
    for (const bool movesIndex : {true, false}) {
        record({"aa", "bb"}, OnExisting::Replace);
        {
            RecordingWriter writer(folder.path(), {OnExisting::Replace});
            if (movesIndex)
                std::filesystem::rename(folder.path(kIndexFileName), folder.path("old.jsonl"));
            else
                setIndex("");
            writer.begin({});
            std::string frame = "cc";
            writer.write({.caps = kGreyCaps}, viewOf(frame, PixelFormat::Gray8, {2, 1}));
        }
        EXPECT_EQ(replay(), Texts{"cc"});
        EXPECT_EQ(folder.read("frame-000001.yuv"), "bb");
    }
}

TEST_F(Folder, NeverTouchesOtherPeoplesFiles)
{
    const Texts names{"frame-000000.yuv", "notes.txt", "holiday.jpg"};
    for (const std::string &name : names)
        folder.write(name, "mine");
    record({"aa"});
    setIndex(index() + lineFor("holiday.jpg") + "\nnot json\n");
    record({"bb"}, OnExisting::Replace);
    EXPECT_EQ(replay(), Texts{"bb"});
    for (const std::string &name : names)
        EXPECT_EQ(folder.read(name), "mine");

    std::filesystem::remove(folder.path(kIndexFileName));
    folder.write(kSessionFileName, R"({"tabs": []})");
    EXPECT_TRUE(failsWith(ErrorKind::Damaged, "Cannot record", [&] { record({"cc"}, OnExisting::Replace); }));
}

TEST_F(Folder, TakesOneWriterAtATime)
{
    const RecordingWriter first(folder.path(), {OnExisting::Append});
    EXPECT_TRUE(failsWith(ErrorKind::Busy, "Another", [&] { record({"aa"}, OnExisting::Append); }));
}

TEST_F(Folder, IsNotReplacedWhileItIsReplayedWhicheverBeganFirst)
{
    record({"aa", "bb"});
    {
        RecordingWriter early(folder.path(), {OnExisting::Replace});
        const auto sensor = startReplay(folder.path(), {.live = false});
        EXPECT_TRUE(failsWith(ErrorKind::Busy, "being replayed", [&] { early.begin({}); }));
    }
    const auto sensor = startReplay(folder.path(), {.live = false});
    EXPECT_TRUE(failsWith(ErrorKind::Busy, "being replayed",
                          [&] { const RecordingWriter late(folder.path(), {OnExisting::Replace}); }));
    EXPECT_EQ(replay(), (Texts{"aa", "bb"}));
}

TEST_F(Folder, AReplayThatIsAppendedToItsOwnFolderEnds)
{
    record({"aa", "bb"});
    const auto sensor = startReplay(folder.path(), {.live = false});
    for (int i = 0; i < 2; i++)
        record({bytesOf(takeFrame(*sensor).image)}, OnExisting::Append);
    EXPECT_TRUE(std::holds_alternative<NoFrame>(sensor->nextFrame(Event())));
    EXPECT_EQ(replay(), (Texts{"aa", "bb", "aa", "bb"}));
}

TEST_F(Folder, ReplaysAndAppendsAfterATornOrUnendedLastLine)
{
    record({"aa", "bb"});
    setIndex(index().substr(0, index().size() - 20));
    EXPECT_EQ(replay(), Texts{"aa"});
    record({"cc"}, OnExisting::Append);
    setIndex(index().substr(0, index().size() - 1));
    EXPECT_EQ(replay(), (Texts{"aa", "cc"}));
    record({"dd"}, OnExisting::Append);
    EXPECT_EQ(replay(), (Texts{"aa", "cc", "dd"}));
}

TEST_F(Folder, AnIndexThatCannotGrowStaysWhole)
{
    rlimit limit{};
    ASSERT_EQ(getrlimit(RLIMIT_FSIZE, &limit), 0);
    const rlimit small{500, limit.rlim_max};
    const auto handler = std::signal(SIGXFSZ, SIG_IGN);
    ASSERT_EQ(setrlimit(RLIMIT_FSIZE, &small), 0);
    const auto result = failsWith(ErrorKind::NoSpace, kIndexFileName, [&] { record(Texts(9, "aa")); });
    setrlimit(RLIMIT_FSIZE, &limit);
    std::signal(SIGXFSZ, handler);

    EXPECT_TRUE(result);
    EXPECT_TRUE(index().ends_with("}\n"));
    EXPECT_EQ(replay(), Texts(2, "aa"));
    EXPECT_FALSE(folder.has("frame-000002.yuv"));
}

TEST_F(Folder, ReadsAHandEditedIndex)
{
    record({"aa", "bb", "cc"});
    const std::string edited =
        "\r\n" + lineFor("frame-000002.yuv") + " \r\n\t\n" + lineFor("./frame-000000.yuv") + "\r";
    setIndex("\xef\xbb\xbf" + edited);
    EXPECT_EQ(replay(), (Texts{"cc", "aa"}));

    std::string utf16 = "\xff\xfe";
    for (const char letter : edited)
        utf16 += {letter, '\0'};
    setIndex(utf16);
    EXPECT_EQ(replay(), (Texts{"cc", "aa"}));
    EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "UTF-16", [&] { record({"dd"}, OnExisting::Append); }));
}

TEST_F(Folder, ErrorsGiveTheLineAndTheCause)
{
    record({"aa"});
    const ScratchFolder outside;
    std::filesystem::create_symlink(outside.write("secret", "xx"), folder.path("link.yuv"));
    folder.write("long.yuv", "abcde");
    const std::string good = index() + "\r\n";
    const auto fails = [&](const std::string &line, ErrorKind kind, const std::string &words) {
        setIndex(good + line + "\n");
        const auto placed = replayFails(folder.path(), kind, "captures.jsonl, line 3: ");
        return placed ? replayFails(folder.path(), kind, words) : placed;
    };
    for (const std::string &path : Texts{"../x.yuv", "a/../../x.yuv", outside.path("secret"), "link.yuv"})
        EXPECT_TRUE(fails(lineFor(path), ErrorKind::Damaged, "outside"));
    EXPECT_TRUE(fails(lineFor("long.yuv"), ErrorKind::Damaged, "has 5 bytes"));
    EXPECT_TRUE(fails("{\"file\":", ErrorKind::Damaged, "JSON"));
    EXPECT_TRUE(fails(std::string(kMaxIndexLineBytes + 1, 'x'), ErrorKind::Unsupported, "limit"));
}

TEST_F(Folder, CapsMayChangeExceptToOrFromBayer)
{
    record({"aa"});
    folder.write("wide.yuv", "abcdef");
    setIndex(index() + lineFor("wide.yuv", "video/x-raw,format=YV12,width=2,height=2") + "\n");
    EXPECT_EQ(replay(), (Texts{"aa", "abcdfe"}));

    std::string mosaic = "rggb";
    RecordingWriter writer(folder.path(), {OnExisting::Append});
    writer.begin({});
    writer.write({.caps = "video/x-bayer,format=rggb,width=2,height=2"},
                 viewOf(mosaic, PixelFormat::RGGB8, {2, 2}));
    EXPECT_TRUE(replayFails(folder.path(), ErrorKind::Unsupported,
                            "line 3: the frames change from GRAY8 2x1 to rggb 2x2"));
}

TEST_F(Folder, RefusesANewerVersionAndAnEmptyRecording)
{
    record({});
    EXPECT_TRUE(replayFails(folder.path(), ErrorKind::WrongType, "no frames"));
    record({"aa"});
    folder.write(kSessionFileName, "\xef\xbb\xbf{\r\n\r\n\"version\": 2}");
    EXPECT_TRUE(replayFails(folder.path(), ErrorKind::Unsupported,
                            "session.json, line 3: the recording has format version 2"));
    EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "version 2", [&] { record({"bb"}, OnExisting::Append); }));
}

// These folders were written by the first release. They must never be made again.
std::string fixtureFile(const std::string &name)
{
    return InputFile(FIXTURE_FOLDER "/" + name).readText(0, kMaxIndexLineBytes);
}

TEST(Version1, VideoStillReplays)
{
    const std::vector<SensorFrame> frames = replayAll(FIXTURE_FOLDER "/video");
    ASSERT_EQ(contentsOf(frames),
              (Texts{fixtureFile("video/frame-000000.yuv"), fixtureFile("video/frame-000001.yuv"),
                     fixtureFile("video/frame-000002.jpg")}));
    const RecordedFrame second = frames[1].recorded.value_or(RecordedFrame());
    ASSERT_EQ(second.label, "long");
    EXPECT_EQ(second.result->get(tags::sensor::exposureTime), 16'000'000);
    const auto sensor = startReplay(FIXTURE_FOLDER "/video");
    EXPECT_EQ(onlyMode(*sensor), (SensorMode{PixelFormat::NV12, {16, 10}, {30, 1}, {ColorMatrix::Bt709}}));
    EXPECT_EQ(sensor->info().model, "Virtual camera");
}

TEST(Version1, BayerStillReplays)
{
    constexpr size_t kStripOffset = 90;
    const auto sensor = startReplay(FIXTURE_FOLDER "/bayer");
    const SensorFrame frame = takeFrame(*sensor);
    EXPECT_EQ(frame.image.format, PixelFormat::GRBG10);
    EXPECT_EQ(bytesOf(frame.image), fixtureFile("bayer/frame-000000.dng").substr(kStripOffset, 16 * 10 * 2));
    const RecordedFrame recorded = frame.recorded.value_or(RecordedFrame());
    ASSERT_EQ(recorded.label, "short");
    EXPECT_EQ(recorded.result->get(tags::colorCorrection::gains), 1.7853508f);
    EXPECT_NEAR(sensor->info().raw.blackLevel, 64.0 / 1023, 1e-6);
    EXPECT_NEAR(sensor->info().raw.colorMatrix[1], -0.45, 0.002);
}

} // namespace
} // namespace camera3::test
