// JPEG, EXIF and DNG, checked against the tools that users open them with.
#include <algorithm>
#include <atomic>
#include <filesystem>
#include <fstream>
#include <random>
#include <thread>

#include "hal/base/text.h"
#include "hal/image/files/dng.h"
#include "hal/image/files/tiff_memory.h"
#include "hal/image/jpeg/jpeg.h"
#include "tests/hal/image/test_images.h"

namespace camera3::test {
namespace {

using File = std::vector<uint8_t>;

// What the command prints when given the file as its last argument.
File runTool(const std::string &command, const File &input)
{
    const std::string path = testing::TempDir() + strprintf("camera3-image-%d", getpid());
    std::ofstream(path, std::ios::binary) << std::string(input.begin(), input.end());
    FILE *pipe = popen((command + " '" + path + "'").c_str(), "r");
    File output;
    for (int byte = 0; pipe && (byte = fgetc(pipe)) != EOF;)
        output.push_back(byte);
    EXPECT_EQ(pipe ? pclose(pipe) : -1, 0) << command;
    std::filesystem::remove(path);
    return output;
}

std::string exifTool(const std::string &tags, const File &file)
{
    const File output = runTool("exiftool -n -s3 " + tags, file);
    return {output.begin(), output.end()};
}

TestImage fromPpm(const File &ppm, Size size)
{
    TestImage image(PixelFormat::RGB, size);
    if (const auto bytes = ptrdiff_t(size.area() * 3); std::ssize(ppm) >= bytes)
        std::copy(ppm.end() - bytes, ppm.end(), image.view.row(0, 0));
    return image;
}

constexpr Size kPhotoSize{203, 117};

File jpegOfScene(const std::string &options)
{
    const std::string header = strprintf("P6 %d %d 255\n", kPhotoSize.width, kPhotoSize.height);
    File ppm = TestImage(PixelFormat::RGB, kPhotoSize).draw(smoothScene).bytes();
    ppm.insert(ppm.begin(), header.begin(), header.end());
    return runTool("cjpeg -quality 95 " + options, ppm);
}

ImageView viewOfJpeg(const File &jpeg, Size size = kPhotoSize)
{
    return {.format = PixelFormat::Jpeg, .size = size, .color = kJpegColorSpace, .jpeg = jpeg};
}

File::const_iterator findMarker(const File &jpeg, uint8_t marker)
{
    const uint8_t bytes[] = {0xff, marker};
    return std::search(jpeg.begin(), jpeg.end(), std::begin(bytes), std::end(bytes));
}

// No Huffman tables, stray bytes before a marker, and padding.
File asFromWebcam(File jpeg)
{
    jpeg.erase(findMarker(jpeg, 0xc4), findMarker(jpeg, 0xda));
    jpeg.insert(findMarker(jpeg, 0xda), {1, 2, 3});
    jpeg.insert(jpeg.end() - 2, 20, 0);
    jpeg.resize(jpeg.size() + 100);
    return jpeg;
}

double psnrOfScene(const TestImage &image)
{
    const ImageView &view = image.view;
    return psnr(image, TestImage(view.format, view.size, view.color)
                           .draw(cropped(smoothScene, Rect::of(kPhotoSize), view.size)));
}

TEST(JpegDecoding, TakesEveryKindAtEveryScale)
{
    for (const char *options : {"-sample 1x1", "-sample 2x1", "-sample 2x2", "-sample 1x2", "-sample 4x1",
                                "-sample 3x2", "-sample 2x2,2x1,1x1", "-sample 1x1,2x2,2x2", "-progressive",
                                "-rgb", "-restart 1", "-arithmetic"}) {
        const File jpeg = jpegOfScene(options);
        for (const Size size : {kPhotoSize, {135, 78}, {67, 39}, {32, 18}, {16, 9}}) {
            for (const PixelFormat format : {PixelFormat::NV12, PixelFormat::BGR})
                EXPECT_GT(psnrOfScene(converted(viewOfJpeg(jpeg), format, size, {ColorMatrix::Bt709})),
                          size.width > 50 ? 44 : 38)
                    << options << " to " << formatInfo(format).name << " " << size.toString();
        }
    }
}

// Smooth at the top and ever noisier below, so that it has codes of every length.
File jpegOfNoise(const std::string &options)
{
    const std::string header = strprintf("P6 %d %d 255\n", kPhotoSize.width, kPhotoSize.height);
    File ppm(header.begin(), header.end());
    std::minstd_rand random(1);
    for (int64_t i = 0, count = kPhotoSize.area() * 3; i < count; i++)
        ppm.push_back(random() % (1 + 256 * i * i / count / count));
    return runTool("cjpeg " + options, ppm);
}

TEST(JpegDecoding, OurDecoderAgreesWithLibjpeg)
{
    Converter converter;
    const auto decode = [&](const File &jpeg) {
        TestImage target(PixelFormat::I444, kPhotoSize, kJpegColorSpace);
        converter.convert(viewOfJpeg(jpeg), std::array{target.showing(Rect::of(kPhotoSize))});
        return target;
    };
    for (const char *options :
         {"-quality 100 -sample 1x1", "-quality 100 -optimize", "-quality 30 -sample 2x1", "-restart 1B",
          "-restart 2 -sample 4x2", "-grayscale -optimize"}) {
        const File jpeg = jpegOfNoise(options);
        // The same coefficients, in a form that is left to libjpeg.
        EXPECT_LE(largestDifference(decode(jpeg), decode(runTool("jpegtran -arithmetic", jpeg))), 1)
            << options;
    }
}

TEST(JpegDecoding, ABadCodeOrALostRestartIsDamageAndNoByteIsFatal)
{
    Converter converter;
    const TestImage target(PixelFormat::NV12, {20, 10});
    const auto faultOf = [&](const File &jpeg) {
        return errorOf(
            [&] { converter.convert(viewOfJpeg(jpeg), std::array{target.showing(Rect::of(kPhotoSize))}); });
    };
    const File whole = jpegOfNoise("-restart 1");
    const auto restart = findMarker(whole, 0xd3) - whole.begin();

    File jpeg = whole;
    jpeg[restart + 1] = 0xd4;
    EXPECT_EQ(faultOf(jpeg), ErrorKind::Damaged);
    jpeg = whole;
    jpeg.insert(jpeg.begin() + restart + 2, {0xff, 0, 0xff, 0});
    EXPECT_EQ(faultOf(jpeg), ErrorKind::Damaged);
    jpeg = whole;
    jpeg.insert(jpeg.begin() + restart, {7, 0xff, 0xff});
    EXPECT_EQ(faultOf(jpeg), std::nullopt);

    for (size_t at = findMarker(whole, 0xc4) - whole.begin(); at < whole.size(); at += 13) {
        jpeg = whole;
        jpeg[at] = ~jpeg[at];
        EXPECT_EQ(faultOf(jpeg).value_or(ErrorKind::Damaged), ErrorKind::Damaged) << at;
    }
}

TEST(JpegDecoding, GreyHasNeutralChroma)
{
    const File jpeg = jpegOfScene("-grayscale");
    EXPECT_GT(psnrOfScene(converted(viewOfJpeg(jpeg), PixelFormat::Gray8, kPhotoSize)), 48);
    const TestImage nv12 = converted(viewOfJpeg(jpeg), PixelFormat::NV12, {40, 20});
    EXPECT_EQ(std::count(nv12.view.row(1, 9), nv12.view.row(1, 9) + 40, 128), 40);
}

TEST(JpegDecoding, TakesWebcamHabitsQuietlyWhateverCameBefore)
{
    const File frames[] = {jpegOfScene("-optimize -sample 2x1"), asFromWebcam(jpegOfScene("-sample 2x1")),
                           asFromWebcam(jpegOfScene("-sample 2x2"))};
    Converter converter;
    testing::internal::CaptureStderr();
    for (const File &jpeg : frames) {
        const TestImage target(PixelFormat::I420, kPhotoSize);
        converter.convert(viewOfJpeg(jpeg), std::array{target.showing(Rect::of(kPhotoSize))});
        EXPECT_GT(psnrOfScene(target), 45);
    }
    EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
}

TEST(JpegDecoding, DamageAnywhereIsAnErrorAndTheNextFrameIsFine)
{
    Converter converter;
    const TestImage target(PixelFormat::NV12, {20, 10});
    const auto decodeTop = [&](const ImageView &source) {
        return errorOf([&] { converter.convert(source, std::array{target.showing({0, 0, 20, 10})}); });
    };
    const File whole = jpegOfScene("-sample 2x1");
    testing::internal::CaptureStderr();
    for (size_t length = 0; length < whole.size() - 40; length += 97) {
        File cut(whole.begin(), whole.begin() + ptrdiff_t(length));
        EXPECT_EQ(decodeTop(viewOfJpeg(cut)), ErrorKind::Damaged) << length;
        EXPECT_FALSE(inspectJpeg(cut));
        File padded = cut;
        padded.resize(2 * whole.size());
        EXPECT_EQ(decodeTop(viewOfJpeg(padded)), ErrorKind::Damaged) << length;
        File runOn = cut;
        runOn.insert(runOn.end(), whole.begin(), whole.end());
        EXPECT_TRUE(length < 700 ||
                    (decodeTop(viewOfJpeg(runOn)) == ErrorKind::Damaged && !inspectJpeg(runOn)))
            << length;
        cut.insert(cut.end(), {0xff, 0xd9});
        EXPECT_EQ(decodeTop(viewOfJpeg(cut)), ErrorKind::Damaged) << length;
    }
    EXPECT_EQ(decodeTop(viewOfJpeg(whole, {200, 117})), ErrorKind::Damaged);
    EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
    EXPECT_EQ(decodeTop(viewOfJpeg(whole)), std::nullopt);
    EXPECT_LE(largestError(target, smoothScene), 3);
}

TEST(JpegRepair, GivesWhatAStrictDecoderOpens)
{
    const File original = jpegOfScene("-sample 2x1");
    File webcam = asFromWebcam(original);
    webcam.erase(findMarker(webcam, 0xd9) - 20, findMarker(webcam, 0xd9));
    const JpegInfo info = inspectJpeg(webcam).value_or(JpegInfo{});
    EXPECT_EQ(info.size, kPhotoSize);
    EXPECT_EQ(info.length, webcam.size() - 100);
    EXPECT_FALSE(info.hasHuffmanTables);

    File repaired(original.size());
    EXPECT_EQ(copyCompleteJpeg(webcam, repaired), original.size());
    EXPECT_EQ(repaired, original);
    EXPECT_EQ(errorOf([&] { copyCompleteJpeg(webcam, std::span(repaired).subspan(1)); }), ErrorKind::NoSpace);
    EXPECT_EQ(errorOf([&] { copyCompleteJpeg(std::span(webcam).first(900), repaired); }), ErrorKind::Damaged);

    const File progressive = jpegOfScene("-progressive -restart 1");
    repaired.resize(progressive.size());
    copyCompleteJpeg(progressive, repaired);
    EXPECT_EQ(repaired, progressive);
}

TEST(JpegRepair, TakesACompletePictureWhateverLiesRoundIt)
{
    const auto joined = [](File first, const File &second) {
        first.insert(first.end(), second.begin(), second.end());
        return first;
    };
    for (const char *options : {"-sample 2x1", "-restart 1", "-grayscale", "-quality 20", "-quality 21"}) {
        const File whole = jpegOfNoise(options);
        const File open(whole.begin(), whole.end() - 2);
        for (const File &bytes :
             {open, joined(open, {0xff}), joined(open, File(99, 0)), joined(open, File(99, 0xff)),
              joined(open, whole), joined({0, 7, 0xff, 0}, whole), joined({0xff, 0xd8}, open),
              File(whole.begin() + 2, whole.end())})
            EXPECT_TRUE(repairJpeg(bytes) == whole) << options << ", " << bytes.size() << " bytes";
        for (size_t length = 0; length < open.size() - 4; length += length + 60 < open.size() ? 53 : 1) {
            const File cut(open.begin(), open.begin() + ptrdiff_t(length));
            EXPECT_TRUE(repairJpeg(cut).empty()) << options << " cut at " << length;
            // Within the last unit, zeros are as good as the codes that were lost.
            EXPECT_TRUE(length + 60 > open.size() || repairJpeg(joined(cut, File(open.size(), 0))).empty())
                << length;
        }
    }
    // A progressive picture that is cut between two scans looks complete.
    const File progressive = jpegOfScene("-progressive");
    EXPECT_TRUE(repairJpeg(std::span(progressive).first(progressive.size() - 2)).empty());
}

TEST(JpegRepair, DropsSegmentsOfImpossibleLengthWhereLibjpegPassesOverThem)
{
    for (const char *options : {"-sample 2x1", "-progressive"}) {
        const File whole = jpegOfNoise(options);
        const File pixels = runTool("djpeg", whole);
        for (const uint8_t marker : {0xe0, 0xe1, 0xee, 0xef, 0xfe, 0xdc}) {
            for (const ptrdiff_t place :
                 {ptrdiff_t(2), findMarker(whole, 0xda) - whole.begin(), ptrdiff_t(whole.size()) - 2}) {
                File odd = whole;
                odd.insert(odd.begin() + place, {0xff, marker, 0, 0, 0xff, marker, 0, 1});
                EXPECT_TRUE(runTool("djpeg", odd) == pixels);
                EXPECT_TRUE(repairJpeg(odd) == whole) << options << ", " << int(marker) << " at " << place;
                EXPECT_TRUE(repairJpeg(std::span(odd).first(odd.size() * 2 / 3)).empty());
            }
        }
        File badTable = whole;
        badTable.insert(badTable.begin() + 2, {0xff, 0xdb, 0, 0});
        EXPECT_TRUE(repairJpeg(badTable).empty());
    }
}

TEST(JpegRepair, TakesThePictureBehindEmptyImages)
{
    for (const char *options : {"-sample 2x1", "-progressive"}) {
        const File whole = jpegOfNoise(options);
        for (File bytes : {File{0xff, 0xd8, 0xff, 0xd9}, File{0xff, 0xd8, 0xff, 0xd9, 0, 0, 0},
                           File{0xff, 0xd8, 0xff, 0xd9, 0xff, 0xd8, 0xff, 0xff, 0xd9},
                           File{0xff, 0xd8, 0xff, 0xe0, 0, 3, 7, 0xff, 0xe1, 0, 0, 0xff, 0xd9}}) {
            EXPECT_TRUE(repairJpeg(bytes).empty());
            bytes.insert(bytes.end(), whole.begin(), whole.end());
            EXPECT_TRUE(repairJpeg(bytes) == whole) << options << ", " << bytes.size() - whole.size();
        }
    }
}

TEST(JpegInspection, FindsAHoleThatTakesRestartMarkersWithIt)
{
    for (const std::string options :
         {"-sample 2x1", "-sample 2x2,2x1,1x1", "-sample 3x2", "-grayscale -sample 2x2", "-progressive",
          "-progressive -sample 2x2,2x1,1x1"}) {
        SCOPED_TRACE(options);
        const File whole = jpegOfNoise(options + " -restart 3B");
        EXPECT_TRUE(inspectJpeg(whole));
        const uint8_t second[] = {0xff, 0xd1};
        const auto hole = findMarker(whole, 0xd1);
        // Eight markers later the numbers fit again, and only the count tells.
        for (const auto end : {findMarker(whole, 0xd2),
                               std::search(hole + 2, whole.end(), std::begin(second), std::end(second))}) {
            File holed(whole.begin(), hole);
            holed.insert(holed.end(), end, whole.end());
            EXPECT_FALSE(inspectJpeg(holed));
            File out(2 * whole.size());
            EXPECT_EQ(errorOf([&] { copyCompleteJpeg(holed, out); }), ErrorKind::Damaged);
        }
    }
    // Eight rows of units, so this is the marker after the last interval.
    File trailing = jpegOfNoise("-sample 2x2 -restart 1");
    trailing.insert(trailing.end() - 2, {0xff, 0xd7});
    EXPECT_TRUE(inspectJpeg(trailing));
}

TEST(JpegInspection, TakesTheShortestScanThereCanBeAndNoShorter)
{
    const std::string flat = "P5 256 128 255\n" + std::string(256 * 128, '\x80');
    File jpeg = runTool("cjpeg -optimize", {flat.begin(), flat.end()});
    EXPECT_TRUE(inspectJpeg(jpeg));
    jpeg.erase(jpeg.end() - 3);
    EXPECT_FALSE(inspectJpeg(jpeg));
}

File encoded(JpegEncoder &encoder, PixelFormat format, Size size, int quality, const File &exif = {})
{
    TestImage image(format, size, kJpegColorSpace, 1);
    File jpeg(100'000);
    jpeg.resize(encoder.encode(image.draw(smoothScene).view, quality, exif, jpeg));
    return jpeg;
}

TEST(JpegEncoding, AnySizeOpensInAStrictDecoder)
{
    JpegEncoder encoder;
    for (const PixelFormat format : {PixelFormat::I420, PixelFormat::I422}) {
        for (const Size size : {Size{64, 32}, {67, 35}, {40, 24}, {1, 1}})
            EXPECT_LE(
                largestError(fromPpm(runTool("djpeg -strict", encoded(encoder, format, size, 95)), size),
                             smoothScene),
                5);
    }
    const File grey = encoded(encoder, PixelFormat::Gray8, kPhotoSize, 95);
    EXPECT_GT(psnrOfScene(converted(viewOfJpeg(grey), PixelFormat::Gray8, kPhotoSize)), 48);
    EXPECT_LT(encoded(encoder, PixelFormat::Gray8, kPhotoSize, 30).size(), grey.size() / 2);
}

TEST(JpegEncoding, RecoversFromAFullBuffer)
{
    JpegEncoder encoder;
    const TestImage image(PixelFormat::I420, kPhotoSize);
    for (const size_t room : {0, 10, 700}) {
        File out(room);
        EXPECT_EQ(errorOf([&] { encoder.encode(image.view, 90, {}, out); }), ErrorKind::NoSpace);
    }
    EXPECT_TRUE(inspectJpeg(encoded(encoder, PixelFormat::I420, kPhotoSize, 90)));
    EXPECT_EQ(errorOf([&] { encoded(encoder, PixelFormat::RGB, {8, 8}, 90); }), ErrorKind::InvalidArgument);
}

PhotoInfo samplePhoto()
{
    return {"Acme", "Caméra 1", std::chrono::system_clock::from_time_t(1'700'000'000), 3'906'250,
            400,    90,         GpsFix{-33.5, 151.25, -12.5, 1'700'000'000, "GPS"}};
}

constexpr char kPhotoTags[] =
    "-Make -Model -ExposureTime -ISO -Orientation -Composite:GPSLatitude -Composite:GPSLongitude "
    "-Composite:GPSAltitude -validate -warning -a ";
constexpr char kPhotoValues[] = "Acme\nCaméra 1\n0.00390625\n400\n6\n-33.5\n151.25\n-12.5\n0 0 0\n";

TEST(Exif, ExiftoolReadsEverything)
{
    JpegEncoder encoder;
    const File thumbnail = encoded(encoder, PixelFormat::I420, {16, 8}, 80);
    const File jpeg =
        encoded(encoder, PixelFormat::I420, {64, 32}, 80, buildExif(samplePhoto(), {64, 32}, thumbnail));
    EXPECT_EQ(exifTool(std::string(kPhotoTags) + "-GPSDateTime -GPSProcessingMethod", jpeg),
              std::string(kPhotoValues) + "2023:11:14 22:13:20Z\nGPS\n");
    EXPECT_EQ(runTool("exiftool -b -ThumbnailImage", jpeg), thumbnail);
    EXPECT_EQ(inspectJpeg(jpeg).value_or(JpegInfo{}).size, (Size{64, 32}));
}

TEST(Exif, HasTheGpsTimeOfAnyYearWithFourDigits)
{
    JpegEncoder encoder;
    for (const auto &[seconds, text] :
         {std::pair<int64_t, std::string>{4'107'542'399, "2100:02:28 23:59:59Z\n"},
          {1'700'000'000'000, ""}}) {
        PhotoInfo photo = samplePhoto();
        photo.gps->time = seconds;
        const File jpeg = encoded(encoder, PixelFormat::I420, {64, 32}, 80, buildExif(photo, {64, 32}, {}));
        EXPECT_EQ(exifTool("-GPSDateTime", jpeg), text);
    }
}

TEST(Exif, LeavesOutWhatIsUnknownOrTooLarge)
{
    const File exif = buildExif({.model = "M"}, {64, 32}, File(65'500));
    JpegEncoder encoder;
    EXPECT_EQ(exifTool("-Make -Model -ExposureTime -ISO -DateTimeOriginal -gps:all -ThumbnailLength",
                       encoded(encoder, PixelFormat::I420, {64, 32}, 80, exif)),
              "M\n");
}

const RawParams kDngParams{
    64, 1000, {2, 1, 1.5F}, Demosaic::Fast, {1.5F, -0.3F, -0.2F, -0.2F, 1.4F, -0.2F, 0, -0.5F, 1.5F}};

TEST(Dng, ComesBackBitForBit)
{
    // The scripts that try other versions of libtiff look for this line.
    std::puts(TIFFGetVersion());
    for (const FormatInfo &info : allFormats()) {
        if (info.family != FormatFamily::Bayer)
            continue;
        TestImage mosaic(info.format, {37, 21}, {}, 5);
        RawParams raw = kDngParams;
        raw.whiteLevel = 250;
        raw.gains = {3, 1.5F, 2.5F};
        const DngImage image = readDng(writeDng(mosaic.randomize().view, raw, {}));
        EXPECT_EQ(image.format, info.format);
        EXPECT_EQ(image.size, mosaic.view.size);
        EXPECT_EQ(image.pixels, mosaic.bytes());
        EXPECT_EQ(image.raw.blackLevel, 64);
        EXPECT_EQ(image.raw.whiteLevel, 250);
        for (int i = 0; i < 9; i++) {
            EXPECT_NEAR(image.raw.gains[i / 3], raw.gains[i / 3], 1e-4);
            EXPECT_NEAR(image.raw.colorMatrix[i], raw.colorMatrix[i], 1e-4);
        }
    }
}

TEST(Dng, LibRawDevelopsItAsWeDo)
{
    const Size size{64, 48};
    for (const PixelFormat format :
         {PixelFormat::RGGB10, PixelFormat::GRBG8, PixelFormat::GBRG12, PixelFormat::BGGR16}) {
        TestImage mosaic(format, size);
        mosaic.draw([](double x, double y) {
            const Color color = smoothScene(x, y);
            return Color{40 + color[0] / 5, 60 + color[1] / 3, 40 + color[2] / 4};
        });
        RawParams raw = kDngParams;
        raw.blackLevel = 1 << (formatInfo(format).bitDepth - 4);
        raw.whiteLevel = 0;
        const File ppm = runTool("dcraw_emu -w -W -c 0 -g 2.4 12.92 -Z -", writeDng(mosaic.view, raw, {}));
        EXPECT_GT(psnr(fromPpm(ppm, size), converted(mosaic.view, PixelFormat::RGB, size, {}, raw)), 44)
            << formatInfo(format).name;
    }
}

TEST(Dng, ExiftoolReadsIt)
{
    const File dng = writeDng(TestImage(PixelFormat::GRBG10, {32, 24}).view, kDngParams, samplePhoto());
    EXPECT_EQ(exifTool(std::string(kPhotoTags) +
                           "-GPSDateTime -GPSProcessingMethod -FileType -BlackLevel -WhiteLevel -CFAPattern2",
                       dng),
              std::string(kPhotoValues) + "2023:11:14 22:13:20Z\nGPS\nDNG\n64\n1000\n1 0 2 1\n");
}

TEST(Dng, RefusesDamageQuietly)
{
    const TestImage mosaic(PixelFormat::RGGB12, {8, 6});
    const File whole = writeDng(mosaic.view, kDngParams, samplePhoto());
    testing::internal::CaptureStderr();
    for (size_t length = 0; length + 1 < whole.size(); length++)
        EXPECT_EQ(errorOf([&] { readDng(std::span(whole).first(length)); }), ErrorKind::Damaged) << length;
    int refused = 0;
    for (size_t at = 0; at < whole.size(); at++) {
        File changed = whole;
        changed[at] ^= 0xff;
        refused += errorOf([&] { readDng(changed); }).has_value();
    }
    EXPECT_GT(refused, 100);
    EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
    EXPECT_EQ(errorOf([] {
                  writeDng(TestImage(PixelFormat::NV12, {8, 6}).view, {}, {});
              }),
              ErrorKind::InvalidArgument);
}

// A host that uses libtiff itself, and counts the messages that its four handlers get.
class DngInAHost : public testing::Test {
protected:
    ~DngInAHost() override
    {
        EXPECT_EQ(TIFFSetErrorHandler(error_), &hear);
        EXPECT_EQ(TIFFSetWarningHandler(warning_), &hear);
        EXPECT_EQ(TIFFSetErrorHandlerExt(nullptr), &hearWithClient);
        EXPECT_EQ(TIFFSetWarningHandlerExt(nullptr), &hearWithClient);
    }

    void SetUp() override
    {
        heard_ = 0;
        TIFFSetErrorHandlerExt(hearWithClient);
        TIFFSetWarningHandlerExt(hearWithClient);
    }

    static void hear(const char *, const char *, va_list) { heard_++; }
    static void hearWithClient(thandle_t, const char *, const char *, va_list) { heard_++; }

    static inline std::atomic<int> heard_;
    TIFFErrorHandler error_ = TIFFSetErrorHandler(hear);
    TIFFErrorHandler warning_ = TIFFSetWarningHandler(hear);
};

TEST_F(DngInAHost, KeepsItsMessagesFromTheHost)
{
    const auto writeBadFiles = [] {
        const TestImage mosaic(PixelFormat::RGGB12, {8, 6});
        for (int round = 0; round < 300; round++) {
            EXPECT_EQ(errorOf([] { MemoryTiff(0).set(TIFFTAG_ORIENTATION, 99); }), ErrorKind::Internal);
            EXPECT_EQ(errorOf([&] { writeDng(mosaic.view, kDngParams, {}); }), std::nullopt);
        }
    };
    std::thread other(writeBadFiles);
    writeBadFiles();
    other.join();
    EXPECT_EQ(heard_, 0);
}

TEST_F(DngInAHost, LeavesTheHostItsOwnMessages)
{
    const MemoryTiff tiff(0);
    std::thread([] {
        TIFFError("host", "An error");
        TIFFWarning("host", "A warning");
    }).join();
    EXPECT_EQ(heard_, 4);
    EXPECT_EQ(errorOf([&] { tiff.check(true); }), std::nullopt);
}

TEST_F(DngInAHost, KeepsAHandlerThatTheHostSetsMeanwhile)
{
    TIFFSetErrorHandler(nullptr);
    const MemoryTiff tiff(0);
    TIFFSetErrorHandler(hear);
}

} // namespace
} // namespace camera3::test
