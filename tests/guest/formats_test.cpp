// Every format that a driver has, and drivers whose buffers are not just the picture.
#include <algorithm>

#include "hal/image/converter.h"
#include "hal/sensor/v4l2/discovery.h"
#include "hal/sensor/v4l2/modes.h"
#include "tests/guest/driver_hook.h"
#include "tests/guest/sensors.h"

namespace camera3::guest {
namespace {

using Rgb = std::array<int, 3>;

// The middle of each of eight upright bars, near the bottom.
std::vector<Rgb> barsOf(const ImageView &image)
{
    const FrameLayout layout = FrameLayout::packed(PixelFormat::RGB, image.size);
    std::vector<uint8_t> bytes(layout.bytes);
    const ImageView rgb = ImageView::over(bytes.data(), layout, PixelFormat::RGB, image.size, {});
    Converter().convert(image, std::array{ConvertTarget{rgb, Rect::of(image.size)}});
    std::vector<Rgb> bars;
    for (int bar = 0; bar < 8; bar++) {
        const uint8_t *pixel =
            rgb.row(0, image.size.height - 4) + 3 * ((2 * bar + 1) * image.size.width / 16);
        bars.push_back({pixel[0], pixel[1], pixel[2]});
    }
    return bars;
}

void expectColorBars(const ImageView &image)
{
    constexpr Rgb kBars[] = {{255, 255, 255}, {255, 255, 0}, {0, 255, 255}, {0, 255, 0},
                             {255, 0, 255},   {255, 0, 0},   {0, 0, 255},   {0, 0, 0}};
    const std::vector<Rgb> seen = barsOf(image);
    for (size_t bar = 0; bar < seen.size(); bar++) {
        const auto [red, green, blue] = kBars[bar];
        // vivid makes grey with the weights of BT.709.
        const double gray = 0.2126 * red + 0.7152 * green + 0.0722 * blue;
        for (int i = 0; i < 3; i++)
            EXPECT_NEAR(seen[bar][i],
                        formatInfo(image.format).family == FormatFamily::Gray ? gray : kBars[bar][i], 4)
                << "bar " << bar;
    }
}

std::vector<uint32_t> codesOf(const char *path)
{
    const v4l2::VideoNode node(path);
    std::vector<uint32_t> codes;
    for (v4l2_fmtdesc entry{.type = node.bufferType()}; node.call(VIDIOC_ENUM_FMT, &entry) == 0;
         entry.index++)
        codes.push_back(entry.pixelformat);
    return codes;
}

// False if it is refused by name.
bool checkFormat(const char *path, uint32_t code)
{
    SCOPED_TRACE(path + (" " + v4l2::fourccName(code)));
    const DriverHook hook = offerOnly(code);
    std::unique_ptr<Sensor> sensor;
    try {
        sensor = openV4l2Sensor(path, {});
    } catch (const Error &error) {
        EXPECT_TRUE(mentions(error.what(), "It offers: " + v4l2::fourccName(code))) << error.what();
        return false;
    }
    SensorMode mode = modeOf(*sensor, sensor->info().modes[0].format, {320, 180});
    mode.rate = {30, 1};
    sensor->configure(mode);
    sensor->start();
    const SensorFrame frame = takeFrame(*sensor);
    EXPECT_EQ(frame.damage, "");
    EXPECT_EQ(frame.image.color, mode.color);
    expectColorBars(frame.image);
    return true;
}

TEST(Formats, EachOfVividsGivesTheRightColoursOrARefusalThatNamesIt)
{
    constexpr int kFullColorBars = 1;
    const StderrCapture printed;
    const std::vector<v4l2::Fourcc> known = v4l2::knownFourccs();
    int read = 0;
    for (const char *path : {kVivid, kVividMultiPlanar}) {
        const ScopedControl bars(path, "test_pattern", kFullColorBars);
        for (const uint32_t code : codesOf(path)) {
            const bool isRead = checkFormat(path, code);
            EXPECT_TRUE(isRead || std::ranges::count(known, code, &v4l2::Fourcc::code) == 0)
                << v4l2::fourccName(code);
            read += isRead;
        }
    }
    EXPECT_GT(read, 90);
    EXPECT_EQ(printed.text(), "");
}

TEST(Formats, Libv4lReadsWhatWeCannot)
{
    const Webcam webcam("--modes M420:160x120@15");
    const SensorFrame frame = takeFrame(*startCamera(webcam.path(), PixelFormat::RGB, {160, 120}));
    const std::vector<Rgb> bars = barsOf(frame.image);
    for (int bar = 0; bar < 8; bar++) {
        const auto [red, green, blue] = bars[bar];
        EXPECT_NEAR(red, 16 + (bar + 1) * 12.5, 3);
        EXPECT_NEAR(blue - red, 1.77 * 32, 8);
        EXPECT_LT(green, red);
    }
}

TEST(Formats, RowsThatOnlyPadTheBufferAreLeftOut)
{
    const Webcam webcam("--modes YUY2:320x192@15");
    for (const uint32_t listed : {180, 192}) {
        const DriverHook pads([&](unsigned long request, void *argument, const auto &driver) {
            if (request == VIDIOC_ENUM_FRAMEINTERVALS)
                static_cast<v4l2_frmivalenum *>(argument)->height = 192;
            const int number = driver();
            if (request == VIDIOC_ENUM_FRAMESIZES)
                static_cast<v4l2_frmsizeenum *>(argument)->discrete.height = listed;
            if (request == VIDIOC_G_SELECTION)
                static_cast<v4l2_selection *>(argument)->r.height = 180;
            return number;
        });
        const auto sensor = startCamera(webcam.path(), PixelFormat::YUYV, {320, int(listed)});
        EXPECT_EQ(takeFrame(*sensor).image.size, (Size{320, 180}));
    }
}

TEST(Formats, TheNodesOfRaspberryPisImageProcessorAreNoCameras)
{
    const size_t cameras = listCameras().size();
    int nodes = 0;
    const DriverHook isp([&](unsigned long request, void *argument, const auto &driver) {
        const int number = driver();
        auto *capability = static_cast<v4l2_capability *>(argument);
        if (request == VIDIOC_QUERYCAP && v4l2::textOf(capability->bus_info).ends_with("vivid-000"))
            nodes++, std::memcpy(capability->driver, "bcm2835-isp", sizeof("bcm2835-isp"));
        return number;
    });
    EXPECT_EQ(listCameras().size(), cameras - 1);
    EXPECT_EQ(openV4l2Sensor("", {})->info().path, kVividMultiPlanar);
    EXPECT_GT(nodes, 0);
}

} // namespace
} // namespace camera3::guest
