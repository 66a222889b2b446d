#include <sys/stat.h>
#include <thread>

#include "hal/base/text.h"
#include "hal/sensor/jpeg_frame.h"
#include "hal/sensor/replay/mjpeg.h"
#include "hal/sensor/replay/y4m.h"
#include "tests/hal/sensor/sensor_support.h"
#include "tests/support/stepped_clock.h"

namespace camera3::test {
namespace {

using Contents = std::vector<std::string>;
using namespace std::string_literals;

class Replay : public testing::Test {
protected:
    Contents play(const std::string &name, const std::string &bytes, const ModeHint &hint = {})
    {
        return contentsOf(replayAll(folder.write(name, bytes), hint));
    }

    ScratchFolder folder;
    const std::string a = noiseJpeg({32, 24}, 1);
    const std::string b = noiseJpeg({32, 24}, 2);
    const std::string thumbnail = noiseJpeg({8, 8}, 3);
};

TEST_F(Replay, SplitsBackToBackJpegWithThumbnailsAndPadding)
{
    const std::string withThumbnail = noiseJpeg({32, 24}, 4, "Exif\0\0"s + thumbnail);
    EXPECT_EQ(
        play("clip.MJPEG", a + withThumbnail + std::string(100'000, '\0') + b + "\xff\xff" + a + "\0\0"s),
        (Contents{a, withThumbnail, b, a}));
}

TEST_F(Replay, FindsMultipartJpegByContent)
{
    const std::string head = "--frame\r\nContent-Type: image/jpeg\r\n\r\n";
    EXPECT_EQ(
        play("stream", head + a + "\r\n" + head + b.substr(0, 500) + "\r\n" + head + b + "\r\n--frame--\r\n"),
        (Contents{a, "damaged", b}));
}

TEST_F(Replay, FindsAFrameWhereverItLiesInTheReadWindow)
{
    for (size_t gap = (16 << 10) - 6; gap < (16 << 10) + 2; gap++)
        EXPECT_EQ(play("clip.mjpg", std::string(gap, '\0') + a), Contents{a}) << gap;
    const std::string large = noiseJpeg({400, 300}, 5);
    EXPECT_EQ(play("clip.mjpg", large + large), (Contents{large, large}));
}

TEST_F(Replay, ACutJpegFrameIsDamageAndCostsNoOther)
{
    EXPECT_EQ(play("clip.mjpeg", a.substr(0, 600) + b + a.substr(0, 50) + a + b.substr(0, 700)),
              (Contents{"damaged", b, "damaged", a, "damaged"}));
}

TEST_F(Replay, EmptySegmentsAndEmptyImagesCostNoFrameAndNoTime)
{
    for (const std::string &odd : {"\xff\xe1\0\0"s, "\xff\xe0\0\1"s, "\xff\xfe\0\0"s, "\xff\xd9\xff\xd8"s,
                                   "\xff\xd9\0\0\xff\xd8"s, "\xff\xd8"s}) {
        const std::string oddA = a.substr(0, 2) + odd + a.substr(2);
        const std::string oddB = b.substr(0, 2) + odd + b.substr(2);
        EXPECT_EQ(play("clip", oddA + oddB), (Contents{a, b}));
        const ScratchFolder photos;
        photos.write("1.jpg", oddA);
        photos.write("2.jpg", oddB);
        EXPECT_EQ(contentsOf(replayAll(photos.path())), (Contents{a, b}));
        // This is how a V4L2 or libcamera buffer is read.
        const auto frame = jpegFrame({reinterpret_cast<const uint8_t *>(oddA.data()), oddA.size()}, nullptr);
        EXPECT_EQ(frame ? bytesOf(frame->image) : "", a);
    }
}

TEST_F(Replay, JpegFramesMayChangeSizeWithinTheLimit)
{
    const std::string wide = noiseJpeg({kMaxFrameSide + 1, 1}, 4);
    EXPECT_EQ(play("clip.mjpeg", a + thumbnail + wide + b), (Contents{a, thumbnail, "damaged", b}));
    EXPECT_TRUE(replayFails(folder.write("wide.mjpeg", wide), ErrorKind::Unsupported, "16384"));
}

TEST_F(Replay, SplitterResumesAfterACutAtAlmostAnyByte)
{
    int swallowed = 0;
    for (size_t cut = 4; cut < a.size() - 1; cut++) {
        const std::string bytes = a.substr(0, cut) + b + b + std::string(1 << 16, '\0');
        const MjpegPiece piece = splitMjpeg({reinterpret_cast<const uint8_t *>(bytes.data()), bytes.size()});
        swallowed += piece.kind != MjpegPiece::Kind::Cut || piece.end != cut;
    }
    // A length that lands just on a marker of the next frame cannot be told from a true one.
    EXPECT_LT(swallowed, int(a.size()) / 25);
}

TEST_F(Replay, APhotoIsOneFrameOrLoopsForEver)
{
    EXPECT_EQ(play("photo.JPG", a + thumbnail), Contents{a});
    const auto sensor =
        startReplay(folder.path("photo.JPG"), {.live = false, .loop = true, .hint = {.rate = {25, 1}}});
    const int64_t first = takeFrame(*sensor).timestamp;
    for (int i = 1; i < 5; i++) {
        const SensorFrame frame = takeFrame(*sensor);
        EXPECT_EQ(bytesOf(frame.image), a);
        EXPECT_EQ(frame.timestamp - first, i * 40'000'000);
    }
}

TEST(Y4mHeader, GivesFormatRateAndRange)
{
    EXPECT_EQ(parseY4mHeader("YUV4MPEG2 W6 H4 F30000:1001 Ip A1:1 C422 XCOLORRANGE=FULL\nFRAME").mode,
              (SensorMode{PixelFormat::I422, {6, 4}, {30000, 1001}, kJpegColorSpace}));
    EXPECT_EQ(parseY4mHeader("YUV4MPEG2 H4 W6 F0:0\n").mode, (SensorMode{PixelFormat::I420, {6, 4}}));
    EXPECT_EQ(parseY4mHeader("YUV4MPEG2 W6 H4 C444\n").mode.format, PixelFormat::I444);
    EXPECT_EQ(parseY4mHeader("YUV4MPEG2 W6 H4 Cmono\n").mode.format, PixelFormat::Gray8);
}

TEST(Y4mHeader, RefusesWhatItCannotPlay)
{
    const auto fails = [](const char *header, ErrorKind kind, const char *words) {
        return failsWith(kind, words, [&] { parseY4mHeader(header); });
    };
    EXPECT_TRUE(fails("YUV4MPEG2 W6 H4 C420p10\n", ErrorKind::Unsupported, "C420p10"));
    EXPECT_TRUE(fails("YUV4MPEG2 W99999 H4\n", ErrorKind::Unsupported, "16384"));
    EXPECT_TRUE(fails("YUV4MPEG2 W99999999999 H4\n", ErrorKind::Damaged, "W99999999999"));
    EXPECT_TRUE(fails("YUV4MPEG2 W-6 H4\n", ErrorKind::Damaged, "width"));
    EXPECT_TRUE(fails("YUV4MPEG2 W6 H4", ErrorKind::Damaged, "does not end"));
}

TEST_F(Replay, PlaysY4mOfOddSizeAtItsOwnRate)
{
    const std::string one = noiseBytes(5 * 3 + 2 * 3 * 2, 1);
    const std::string two = noiseBytes(one.size(), 2);
    const std::string clip = "YUV4MPEG2 W5 H3 F15:2\nFRAME\n" + one + "FRAME Ip\n" + two;
    EXPECT_EQ(play("clip.bin", clip + "FRAME\nabc"), (Contents{one, two, "damaged"}));
    EXPECT_EQ(onlyMode(*startReplay(folder.path("clip.bin"), {.hint = {.rate = {60, 1}}})).rate,
              (Fraction{15, 2}));
    EXPECT_TRUE(replayFails(folder.write("bad.y4m", clip + one + two), ErrorKind::Damaged,
                            "no FRAME line at byte 91"));
}

TEST_F(Replay, TellsTightFromPaddedRowsByTheFileSize)
{
    const ModeHint hint{PixelFormat::RGB, {3, 2}};
    const Contents rows{"123456789abcdefghi"};
    EXPECT_EQ(play("tight.rgb", rows[0], hint), rows);
    EXPECT_EQ(play("padded.rgb", "123456789...abcdefghi...", hint), rows);
    EXPECT_EQ(play("padded.yuv", "123.456.789.....ab..cd..ef..gh..", {PixelFormat::I420, {3, 3}}),
              Contents{"123456789abcdefgh"});
    EXPECT_EQ(play("padded.y4m", "YUV4MPEG2 W3 H2 Cmono\nFRAME\nabc.def."), Contents{"abcdef"});
    EXPECT_EQ(play("bayer.raw", "12345678abcdefgh", {PixelFormat::GRBG10, {2, 2}}),
              (Contents{"12345678", "abcdefgh"}));
    EXPECT_EQ(onlyMode(*startReplay(folder.path("tight.rgb"), {.hint = hint})).rate, (Fraction{30, 1}));
}

TEST_F(Replay, WarnsOfARawFileThatDoesNotFitItsCaps)
{
    std::string warning;
    const SensorOptions options{.hint = {PixelFormat::Gray8, {4, 1}},
                                .onEvent = [&](SensorEvent, const std::string &text) { warning = text; }};
    openSensor(folder.write("cut.raw", "abcdef"), options);
    EXPECT_NE(warning.find("sensor-caps"), std::string::npos);
    EXPECT_EQ(play("cut.raw", "abcdef", options.hint), (Contents{"abcd", "damaged"}));
}

TEST_F(Replay, SaysWhatIsWrongWithAFile)
{
    const ModeHint vga{PixelFormat::YUYV, {640, 480}};
    EXPECT_TRUE(replayFails(folder.path("absent.mjpeg"), ErrorKind::NotFound, "absent.mjpeg"));
    EXPECT_TRUE(
        replayFails(folder.write("empty.y4m", ""), ErrorKind::WrongType, "empty.y4m: the file is empty"));
    EXPECT_TRUE(replayFails(folder.write("text.mjpeg", "hello"), ErrorKind::WrongType, "no JPEG"));
    EXPECT_TRUE(replayFails(folder.write("text.y4m", "hello"), ErrorKind::WrongType, "YUV4MPEG2"));
    EXPECT_TRUE(replayFails(folder.write("cut.jpg", a.substr(0, 600)), ErrorKind::Damaged, "cut"));
    EXPECT_TRUE(replayFails(folder.write("clip.yuv", "hello"), ErrorKind::WrongType, "sensor-caps"));
    EXPECT_TRUE(replayFails(folder.path("clip.yuv"), ErrorKind::Damaged, "614400 bytes", vga));
    EXPECT_TRUE(replayFails(folder.path("clip.yuv"), ErrorKind::Unsupported, "16384",
                            {PixelFormat::RGB, {20000, 2}}));
    EXPECT_TRUE(replayFails(folder.write("clip.mp4", "\0\0\0 ftypisom"s), ErrorKind::WrongType, "MP4", vga));
    EXPECT_TRUE(replayFails(folder.path(), ErrorKind::Damaged, "No JPEG file in the folder is whole"));
    std::remove(folder.path("cut.jpg").c_str());
    EXPECT_TRUE(replayFails(folder.path(), ErrorKind::WrongType, "captures.jsonl"));
    ASSERT_EQ(mkfifo(folder.path("pipe").c_str(), 0600), 0);
    EXPECT_TRUE(replayFails(folder.path("pipe"), ErrorKind::WrongType, "not a regular file"));
}

TEST_F(Replay, AFileThatShrinksIsAnErrorAndHeldFramesStayWhole)
{
    const std::string large = noiseBytes(2 << 20, 1);
    const std::tuple<std::string, std::string, ModeHint> clips[] = {
        {"", a, {}},
        {"YUV4MPEG2 W4 H1 Cmono\nFRAME\n", "abcd", {}},
        {"", large, {PixelFormat::Gray8, {2048, 1024}}}};
    for (const auto &[head, frame, hint] : clips) {
        const std::string path =
            folder.write("clip", head + join(std::array{frame, frame}, head.empty() ? "" : "FRAME\n"));
        const auto sensor = startReplay(path, {.live = false, .hint = hint});
        const SensorFrame held = takeFrame(*sensor);
        std::filesystem::resize_file(path, 0);
        EXPECT_TRUE(bytesOf(held.image) == frame);
        EXPECT_TRUE(failsWith(ErrorKind::Io, "shrank", [&] { takeFrame(*sensor); }));
    }
}

TEST_F(Replay, AFrameIsReadOnlyOnceItsPixelsAreWanted)
{
    const auto sensor =
        startReplay(folder.write("clip.raw", "abc"), {.hint = {PixelFormat::Gray8, {1, 1}, {200, 1}}});
    sensor->setNeeds({.pixels = false});
    EXPECT_FALSE(takeFrame(*sensor).owner);
    const Event interrupt;
    interrupt.signal();
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(interrupt)), NoFrame::Interrupted);
    sensor->setNeeds({.pixels = true});
    EXPECT_EQ(bytesOf(takeFrame(*sensor).image), "b");
}

TEST_F(Replay, PacedReplayNeverSkipsWhenLateInterruptedOrRestarted)
{
    constexpr int64_t kInterval = 5'000'000;
    const SteppedClock clock;
    const auto sensor =
        startReplay(folder.write("clip.raw", "abcdef"), {.hint = {PixelFormat::Gray8, {1, 1}, {200, 1}}});
    std::string seen;
    int64_t latest = 0;
    const auto take = [&] {
        const SensorFrame frame = takeFrame(*sensor);
        EXPECT_GE(frame.timestamp, latest + kInterval);
        EXPECT_GE(monotonicNow(), frame.timestamp + kInterval);
        seen += bytesOf(frame.image);
        return latest = frame.timestamp;
    };
    take();
    take();
    advance(std::chrono::milliseconds(60));
    const int64_t woken = monotonicNow();
    EXPECT_GE(take(), woken - kInterval);

    const Event interrupt;
    interrupt.signal();
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(interrupt)), NoFrame::Interrupted);
    take();
    sensor->stop();
    const int64_t restarted = monotonicNow();
    sensor->start();
    EXPECT_GE(take(), restarted);
    take();
    EXPECT_EQ(seen, "abcdef");
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(Event())), NoFrame::End);
}

} // namespace
} // namespace camera3::test
