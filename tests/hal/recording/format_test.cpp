#include <cmath>

#include "hal/recording/format.h"
#include "hal/recording/frame_caps.h"
#include "hal/recording/raw_frame.h"
#include "tests/hal/sensor/sensor_support.h"

namespace camera3::test {
namespace {

Metadata resultIn(const std::string &members)
{
    return toMetadata(parseIndexLine(R"({"file":"f","caps":"c","result":{)" + members + "}}").result);
}

TEST(IndexLine, RoundTripsExactly)
{
    const IndexEntry entry{
        "frame-000001.yuv",
        "video/x-raw",
        INT64_MAX,
        7,
        "../a \"b\"\\\n\u65e5\u672c",
        3,
        {{"android.colorCorrection.gains", {double(1.8f), double(1e-45f), 3.0, double(3.4e38f)}, true},
         {"android.sensor.neutralColorPoint", {"-2147483648/2147483647", "2/4", "1/0"}, true},
         {"android.sensor.timestamp", {INT64_MAX - 1}},
         {"com.vendor.list", {INT64_MIN}, true}}};
    const std::string line = formatIndexLine(entry);
    EXPECT_EQ(line.find('\n'), line.size() - 1);
    EXPECT_EQ(parseIndexLine(line), entry);

    Metadata expected;
    expected.set(tags::colorCorrection::gains, {1.8f, 1e-45f, 3.0f, 3.4e38f});
    expected.set(tags::sensor::neutralColorPoint, {{INT32_MIN, INT32_MAX}, {2, 4}, {1, 0}});
    expected.set(tags::sensor::timestamp, INT64_MAX - 1);
    EXPECT_EQ(toMetadata(parseIndexLine(line).result), expected);
}

TEST(IndexLine, StaysJsonWithInfinitiesAndBadText)
{
    const IndexEntry entry =
        parseIndexLine(formatIndexLine({.file = "f",
                                        .caps = "c",
                                        .request = "a\xff",
                                        .result = {{"android.lens.focusDistance", {-double(INFINITY)}}}}));
    EXPECT_EQ(entry.request, "a\ufffd");
    EXPECT_EQ(entry.pts, std::nullopt);
    EXPECT_EQ(toMetadata(entry.result).get(tags::lens::focusDistance), -INFINITY);
}

TEST(IndexLine, TakesNumbersAsOtherToolsWriteThem)
{
    const Metadata result =
        resultIn(R"("android.sensor.exposureTime":2e6,"android.lens.focusDistance":2,)"
                 R"("android.control.aeLock":true,"android.jpeg.gpsProcessingMethod":"GPS")");
    EXPECT_EQ(result.get(tags::sensor::exposureTime), 2'000'000);
    EXPECT_EQ(result.get(tags::lens::focusDistance), 2);
    EXPECT_EQ(result.get(tags::control::aeLock), 1);
    EXPECT_EQ(result.text(tags::jpeg::gpsProcessingMethod), "GPS");
}

TEST(IndexLine, NamesWhatIsWrong)
{
    for (const std::string value : {"256", "-1", "0.5", "\"on\"", "1e300", "[[1]]", "{}"})
        EXPECT_TRUE(failsWith(ErrorKind::Damaged, "android.control.aeMode",
                              [&] { resultIn("\"android.control.aeMode\":" + value); }));
    const std::pair<std::string, const char *> lines[] = {{"[]", "object"},
                                                          {R"({"caps":"c"})", "\"file\""},
                                                          {R"({"file":"f"})", "\"caps\""},
                                                          {R"({"file":1,"caps":"c"})", "string"},
                                                          {R"({"file":"f","caps":"c","pts":-1})", "\"pts\""},
                                                          {R"({"pts":1e999})", "overflow"},
                                                          {std::string(100'000, '['), "JSON"}};
    for (const auto &line : lines)
        EXPECT_TRUE(failsWith(ErrorKind::Damaged, line.second, [&] { parseIndexLine(line.first); }));
}

TEST(IndexLine, PeekingTakesOnlyTheObjectsOwnKeys)
{
    EXPECT_EQ(peekPts(R"({"file":"a", "pts": 3e+07, "caps":"c"})"), 30'000'000);
    EXPECT_EQ(peekPts(R"({"result":{"pts":1,"b":2},"request":"pts","pts":"5"})"), 5);
    EXPECT_EQ(peekPts(R"({"result":{"pts":1},"file":"a"})"), std::nullopt);
    EXPECT_EQ(peekPts(R"({"pts":-1,"file":"a"})"), std::nullopt);
    EXPECT_EQ(peekFile(R"({"request":"file","file":"a,b","pts":1})"), "a,b");
    for (const char *line : {"", "corrupt", "[\"file\",1]", R"({"file":7})"})
        EXPECT_EQ(peekFile(line), std::nullopt) << line;
}

TEST(IndexLine, IsUnfinishedWhenCutAnywhere)
{
    const std::string line = formatIndexLine({"f", "c", {}, 12, "\u00e9\"\x01", {}, {{"a", {-1.5e-7}}}});
    for (size_t length = 1; length < line.size() - 1; length++)
        EXPECT_TRUE(isUnfinishedJson(line.substr(0, length))) << length;
    EXPECT_FALSE(isUnfinishedJson(line));
    EXPECT_FALSE(isUnfinishedJson(R"({"a":1,})"));
}

TEST(SessionFile, RoundTripsAndRefusesANewerVersion)
{
    const Fields camera{{"a", {int64_t(1), int64_t(2)}, true}, {"b", {"text"}}};
    EXPECT_EQ(parseSession(formatSession(camera)), camera);
    EXPECT_EQ(parseSession(formatSession({})), Fields());
    EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "line 2: the recording has format version 2",
                          [] { parseSession("{\n\"version\": 2, \"characteristics\": 5}"); }));
    EXPECT_TRUE(
        failsWith(ErrorKind::Damaged, "line 3: not JSON", [] { parseSession("{\n\"version\": 1,\n}"); }));
}

TEST(DngTags, StaticLevelsAreScaledToTheFramesDepth)
{
    Metadata camera;
    camera.set(tags::sensor::blackLevelPattern, {4096, 4096, 4096, 4096});
    camera.set(tags::sensor::info::whiteLevel, 65535);
    EXPECT_EQ(dngRawParams(camera, 10), (RawParams{.blackLevel = 64, .whiteLevel = 1023}));
}

TEST(FrameCaps, AreReadAsGStreamerPrintsThemAndAsPeopleTypeThem)
{
    EXPECT_EQ(
        parseFrameCaps("video/x-raw(memory:DMABuf), note=(string)\"a\\,\\ width\\=1\", format=(string)NV12, "
                       "width=(int)1280, l=(int)< 1, 2 >, height=(int)720, framerate=(fraction)30000/1001")
            .mode,
        (SensorMode{PixelFormat::NV12, {1280, 720}, {30000, 1001}, {ColorMatrix::Bt709}}));
    EXPECT_EQ(parseFrameCaps("video/x-raw,format=YUY2,width=4,height=720,colorimetry=1:4:7:1;").mode,
              (SensorMode{PixelFormat::YUYV, {4, 720}, {}, kJpegColorSpace}));
    EXPECT_EQ(parseFrameCaps("video/x-bayer,format=gbrg12le,width=4,height=2").mode.format,
              PixelFormat::GBRG12);
    EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "v210", [] { parseFrameCaps("video/x-raw,format=v210"); }));
    EXPECT_TRUE(failsWith(ErrorKind::Damaged, "width", [] { parseFrameCaps("video/x-raw,format=RGB"); }));
}

} // namespace
} // namespace camera3::test
