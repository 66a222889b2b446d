// What no pipeline in the guest has: an image processor's controls and metadata, padded rows and mosaics.
#include <gtest/gtest.h>
#include <libcamera/control_ids.h>
#include <libcamera/formats.h>
#include <libcamera/version.h>
#include <numeric>

#include "hal/sensor/libcamera/backend/control_map.h"
#include "hal/sensor/libcamera/backend/formats.h"
#include "hal/sensor/libcamera/backend/frame_buffer_mapping.h"
#include "hal/sensor/libcamera/backend/modes.h"
#include "hal/sensor/libcamera/backend/pacer.h"
#include "hal/sensor/libcamera/backend/request_history.h"

namespace camera3::libcam {
namespace {

namespace controls = libcamera::controls;
namespace formats = libcamera::formats;
using libcamera::ControlInfo;
using libcamera::ControlList;
using libcamera::Rectangle;

constexpr int64_t kMs = 1'000'000;
constexpr Size kWide{1280, 720};

// Much like a Raspberry Pi's.
libcamera::ControlInfoMap processorControls()
{
    return {{{&controls::AeEnable, ControlInfo(false, true)},
             {&controls::ExposureTime, ControlInfo(75, 1'000'000)},
             {&controls::AnalogueGain, ControlInfo(1.0F, 10.5F, 2.0F)},
             {&controls::ExposureValue, ControlInfo(-8.0F, 8.0F, 0.0F)},
             {&controls::AwbEnable, ControlInfo(false, true)},
             {&controls::ColourGains, ControlInfo(0.0F, 8.0F)},
             {&controls::AfMode, ControlInfo(controls::AfModeValues)},
             {&controls::LensPosition, ControlInfo(0.0F, 15.0F, 1.0F)},
             {&controls::FrameDurationLimits, ControlInfo(int64_t(33'366), int64_t(2'000'000))},
             {&controls::ScalerCrop, ControlInfo(Rectangle(0, 0, 64, 64), Rectangle(40, 20, 3200, 2400))}},
            controls::controls};
}

ControlList listFor(const Controls &wanted)
{
    const libcamera::ControlInfoMap camera = processorControls();
    return toControlList(clamped(wanted, camera), camera);
}

template <typename T>
std::vector<T> pairIn(const ControlList &list, const libcamera::Control<libcamera::Span<const T, 2>> &control)
{
    const auto values = list.get(control);
    return values ? std::vector<T>(values->begin(), values->end()) : std::vector<T>();
}

template <typename T>
std::vector<T> boundsOf(const std::optional<Limits<T>> &limits)
{
    return limits ? std::vector{limits->min, limits->max, limits->initial} : std::vector<T>();
}

TEST(LibcameraControls, LimitsAreInOurUnitsAndOnlyOfWhatTheCameraHas)
{
    const ControlLimits limits = limitsOf(processorControls());
    EXPECT_EQ(boundsOf(limits.exposureTime), (std::vector<int64_t>{75'000, 1000 * kMs, 10 * kMs}));
    EXPECT_EQ(boundsOf(limits.sensitivity), (std::vector{100, 1050, 200}));
    EXPECT_FLOAT_EQ(float(boundsOf(limits.exposureCompensation).at(1)) * limits.compensationStep, 8);
    EXPECT_EQ(limits.maxFrameDuration, 2000 * kMs);
    EXPECT_TRUE(limits.autoExposure && limits.autoWhiteBalance && limits.autoFocus && limits.colorGains);
    EXPECT_FALSE(limits.colorTemperature);

    const libcamera::ControlInfoMap bare({{&controls::Contrast, ControlInfo(0.0F, 2.0F)}},
                                         controls::controls);
    EXPECT_EQ(clamped({.autoExposure = false, .exposureTime = kMs, .autoFocus = true}, bare), Controls{});
    EXPECT_TRUE(toControlList({}, bare).empty());
}

TEST(LibcameraControls, ManualValuesAreClampedAndALongExposureStretchesTheFrame)
{
    const ControlList list = listFor({.autoExposure = false,
                                      .exposureTime = 100 * kMs,
                                      .sensitivity = 6400,
                                      .frameDuration = 40 * kMs,
                                      .autoWhiteBalance = false,
                                      .colorGains = {{3, 2, 40}},
                                      .autoFocus = false,
                                      .focusDistance = 2.5F});
    EXPECT_EQ(list.get(controls::AeEnable), false);
    EXPECT_EQ(list.get(controls::ExposureTime), 100'000);
    EXPECT_EQ(list.get(controls::AnalogueGain), 10.5F);
    EXPECT_EQ(pairIn(list, controls::FrameDurationLimits), (std::vector<int64_t>{40'000, 102'000}));
    EXPECT_EQ(list.get(controls::AwbEnable), false);
    EXPECT_EQ(pairIn(list, controls::ColourGains), (std::vector{1.5F, 8.0F}));
    EXPECT_EQ(list.get(controls::AfMode), controls::AfModeManual);
    EXPECT_EQ(list.get(controls::LensPosition), 2.5F);
}

TEST(LibcameraControls, ALockSwitchesItsAlgorithmOffAndGivesNoValue)
{
    for (const bool locked : {false, true}) {
        const ControlList list = listFor({.autoExposure = true,
                                          .exposureLock = locked,
                                          .exposureCompensation = -9,
                                          .autoWhiteBalance = true,
                                          .whiteBalanceLock = locked,
                                          .autoFocus = true});
        EXPECT_EQ(list.get(controls::AeEnable), !locked);
        EXPECT_EQ(list.get(controls::AwbEnable), !locked);
        EXPECT_EQ(list.get(controls::ExposureValue), -1.5F);
        EXPECT_EQ(list.get(controls::AfMode), controls::AfModeContinuous);
        EXPECT_FALSE(list.get(controls::ExposureTime));
    }
}

TEST(LibcameraControls, AFixedTimeLeavesTheGainToACameraThatHasASwitchForEach)
{
    EXPECT_FALSE(limitsOf(processorControls()).exposurePriority);
#if LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 5
    const libcamera::ControlInfoMap camera({{&controls::AeEnable, ControlInfo(false, true)},
                                            {&controls::ExposureTimeMode, ControlInfo(0, 1)},
                                            {&controls::AnalogueGainMode, ControlInfo(0, 1)}},
                                           controls::controls);
    EXPECT_TRUE(limitsOf(camera).exposurePriority);
    const ControlList list = toControlList({.autoExposure = true, .exposureTime = kMs}, camera);
    EXPECT_EQ(list.get(controls::ExposureTimeMode), controls::ExposureTimeModeManual);
    EXPECT_EQ(list.get(controls::AnalogueGainMode), controls::AnalogueGainModeAuto);
    EXPECT_FALSE(list.get(controls::AeEnable));
    EXPECT_EQ(toControlList({.autoExposure = true}, camera).get(controls::ExposureTimeMode),
              controls::ExposureTimeModeAuto);
#endif
}

TEST(LibcameraControls, ACropKeepsTheStreamsAspectAndComesBackAsItsView)
{
    constexpr int kHalf = kWholeView.width / 2;
    const Rectangle sensor = widestCropOf(processorControls()).value_or(Rectangle());
    const FieldOfView field{sensor, sensor, kWide, kWide};
    EXPECT_EQ(field.cropFor(kWholeView), Rectangle(40, 320, 3200, 1800));
    const Rectangle crop = field.cropFor({kHalf, kHalf + kHalf / 2, kHalf, kHalf / 2});
    EXPECT_EQ(crop, Rectangle(1640, 1220, 1600, 900));
    EXPECT_EQ(field.viewOf(crop), (Rect{kHalf, kHalf, kHalf, kHalf}));
    EXPECT_EQ(field.viewOf(Rectangle(42, 322, 3196, 1796)), (Rect{10, 18, 16363, 16347}));
}

TEST(LibcameraControls, ResultsHaveWhatTheMetadataHasAndNoMore)
{
    ControlList metadata(controls::controls);
    SensorFrame frame;
    readMetadata(metadata, frame);
    EXPECT_EQ(frame.measured, Controls{});
    EXPECT_FALSE(frame.blackLevel);
    EXPECT_EQ(frame.convergence, Convergence::Unknown);

    metadata.set(controls::ExposureTime, 9985);
    metadata.set(controls::AnalogueGain, 2.5F);
    metadata.set(controls::FrameDuration, int64_t(33'366));
    metadata.set(controls::ColourTemperature, 4100);
    metadata.set(controls::ColourGains, {1.5F, 2.0F});
    metadata.set(controls::LensPosition, 3.0F);
    metadata.set(controls::AfState, controls::AfStateScanning);
#if LIBCAMERA_VERSION_MAJOR > 0 || LIBCAMERA_VERSION_MINOR >= 5
    metadata.set(controls::AeState, controls::AeStateSearching);
#else
    metadata.set(controls::AeLocked, false);
#endif
    metadata.set(controls::SensorBlackLevels, {4096, 4096, 4096, 4096});
    readMetadata(metadata, frame);
    EXPECT_EQ(frame.measured, (Controls{.exposureTime = 9'985'000,
                                        .sensitivity = 250,
                                        .frameDuration = 33'366'000,
                                        .colorTemperature = 4100,
                                        .colorGains = {{1.5F, 1, 2}},
                                        .focusDistance = 3.0F}));
    EXPECT_EQ(frame.blackLevel, 1.0F / 16);
    EXPECT_EQ(frame.convergence, Convergence::BothSearching);
}

TEST(LibcameraControls, OnlyChangesAreSentAndValuesFollowTheirSwitchAgain)
{
    ControlSender sender;
    const ControlList manual = listFor({.autoExposure = false, .exposureTime = 5 * kMs});
    EXPECT_EQ(sender.changesTo(manual).size(), manual.size());
    const ControlList again = sender.changesTo(manual);
    EXPECT_TRUE(again.get(controls::ExposureTime) && !again.get(controls::AeEnable));
    EXPECT_TRUE(sender.changesTo(manual).empty());
    EXPECT_EQ(sender.changesTo(listFor({.autoExposure = false, .exposureTime = 6 * kMs})).size(), 1U);
}

TEST(LibcameraHistory, MetadataTellsWhichFrameShowsWhichControls)
{
    const Controls brief{.exposureTime = 2 * kMs};
    const Controls lengthy{.exposureTime = 20 * kMs};
    const Controls beyond{.exposureTime = 900 * kMs};
    RequestHistory history;
    history.record(brief, 0);
    history.record(lengthy, 4);
    EXPECT_EQ(history.attribute(0, {.exposureTime = 10 * kMs}), std::nullopt);
    EXPECT_EQ(history.attribute(5, {.exposureTime = 1'985'000}), brief);
    EXPECT_EQ(history.attribute(6, {.exposureTime = 19'980'000}), lengthy);
    history.record(beyond, 10);
    EXPECT_EQ(history.attribute(11, {.exposureTime = 500 * kMs}), std::nullopt);
    EXPECT_EQ(history.attribute(10 + RequestHistory::kMostRequestsToAgree, {.exposureTime = 500 * kMs}),
              beyond);
}

TEST(LibcameraHistory, WithoutMetadataAChangeIsInDoubtUntilItHasSettled)
{
    const Controls automatic{.autoExposure = true};
    const Controls manual{.autoExposure = false, .exposureTime = 2 * kMs};
    RequestHistory history;
    history.record(automatic, 0);
    EXPECT_EQ(history.attribute(0, {}), automatic);
    history.record(manual, 4);
    for (int request = 1; request < 4 + RequestHistory::kAssumedDelay; request++)
        EXPECT_EQ(history.attribute(request, {}), std::nullopt);
    EXPECT_EQ(history.attribute(4 + RequestHistory::kAssumedDelay, {}), manual);
}

TEST(LibcameraModes, EachSizeHasTheRateOfTheFastestReadoutThatCoversIt)
{
    const std::vector<Readout> readouts{{{3280, 2464}, 10, {1, 1}, {21, 1}},
                                        {{640, 480}, 10, {1, 1}, {200, 1}},
                                        {{1920, 1080}, 10, {1, 1}, {47, 1}},
                                        {{1640, 1232}, 10, {1, 1}, {41, 1}}};
    EXPECT_EQ(describeModes(withRates({PixelFormat::NV12, {64, 64}, {3280, 2464}, {16, 2}}, readouts)),
              "NV12: 64x64 to 640x480 at up to 200/1 fps, 64x64 to 1920x1080 at up to 47/1 fps, 64x64 to "
              "1632x1232 at up to 41/1 fps, 64x64 to 3280x2464 at up to 21/1 fps");
    EXPECT_EQ(describeModes(withRates(ModeRange::of({PixelFormat::RGGB10, {1640, 1232}}), readouts)),
              "rggb10le: 1640x1232 at up to 41/1 fps");
    EXPECT_EQ(readoutWithin(processorControls()).maxRate, (Fraction{30, 1}));
}

TEST(LibcameraFormats, NamesColoursAndMountingAreOurs)
{
    EXPECT_EQ(formatOf(formats::YUV420), PixelFormat::I420);
    // libcamera names bytes from the high end of a word.
    EXPECT_EQ(formatOf(formats::BGR888), PixelFormat::RGB);
    EXPECT_EQ(formatOf(formats::XRGB8888), PixelFormat::BGRx);
    EXPECT_EQ(formatOf(formats::SGBRG12_CSI2P), PixelFormat::GBRG12);
    EXPECT_EQ(formatOf(formats::SBGGR16), PixelFormat::BGGR16);
    EXPECT_EQ(formatOf(formats::SBGGR10_IPU3), std::nullopt);
    EXPECT_EQ(formatOf(formats::BGGR_PISP_COMP1), std::nullopt);

    libcamera::StreamConfiguration stream;
    stream.colorSpace = libcamera::ColorSpace::Rec709;
    EXPECT_EQ(colorOf(stream), (ColorSpace{ColorMatrix::Bt709, ColorRange::Limited}));
    stream.colorSpace = libcamera::ColorSpace::Sycc;
    EXPECT_EQ(colorOf(stream), kJpegColorSpace);
    // A mounting counts anticlockwise.
    EXPECT_EQ(rotationToUpright(libcamera::orientationFromRotation(90)), 270);
}

// A buffer in one file, whose byte at each offset is that offset.
struct CountingBuffer {
    CountingBuffer(libcamera::PixelFormat format, Size size, unsigned stride,
                   const std::vector<std::pair<unsigned, unsigned>> &offsetsAndLengths)
    {
        const libcamera::SharedFD file(createSharedMemory(256).release());
        const Mapping mapping(file.get(), 256, Access::ReadWrite);
        std::iota(mapping.bytes().begin(), mapping.bytes().end(), 0);
        std::vector<libcamera::FrameBuffer::Plane> planes;
        planes.reserve(offsetsAndLengths.size());
        for (const auto &[offset, length] : offsetsAndLengths)
            planes.push_back({file, offset, length});
        const libcamera::FrameBuffer buffer(planes);
        libcamera::StreamConfiguration stream;
        stream.pixelFormat = format;
        stream.size = sizeOf(size);
        stream.stride = stride;
        memory = std::make_shared<FrameBufferMapping>(buffer, stream);
        metadata = buffer.metadata();
        for (size_t i = 0; i < planes.size(); i++)
            metadata.planes()[i].bytesused = planes[i].length;
    }

    SensorFrame read() { return memory->read(&metadata, pool); }

    std::shared_ptr<FrameBufferMapping> memory;
    libcamera::FrameMetadata metadata{};
    FramePool pool;
};

TEST(LibcameraModes, AnImageProcessorThatGivesOnlyRgbIsNotTrustedToScale)
{
    const std::vector<libcamera::SizeRange> sizes{{{2, 2}, {1920, 1080}, 2, 2}};
    using Formats = std::map<libcamera::PixelFormat, std::vector<libcamera::SizeRange>>;
    EXPECT_FALSE(hasScaler(Formats{{formats::RGB888, sizes}, {formats::XRGB8888, sizes}}));
    EXPECT_TRUE(hasScaler(Formats{{formats::RGB888, sizes}, {formats::NV12, sizes}}));
}

TEST(LibcameraBuffers, StridesAndPlaneOffsetsAreHonoured)
{
    CountingBuffer apart(formats::YUV420, {8, 4}, 16, {{8, 64}, {100, 16}, {200, 16}});
    const SensorFrame frame = apart.read();
    ASSERT_TRUE(frame.lendable);
    EXPECT_EQ(*frame.image.row(0, 3), 8 + 3 * 16);
    EXPECT_EQ(*frame.image.row(1, 1), 100 + 8);
    EXPECT_EQ(*frame.image.row(2, 1), 200 + 8);
    apart.metadata.planes()[2].bytesused = 11;
    EXPECT_NE(apart.read().damage, "");

    const SensorFrame joined = CountingBuffer(formats::NV12, {8, 4}, 16, {{0, 96}}).read();
    EXPECT_EQ(*joined.image.row(1, 1), 64 + 16);
    EXPECT_THROW(CountingBuffer(formats::NV12, {8, 4}, 16, {{200, 96}}), Error);
}

TEST(LibcameraBuffers, APackedMosaicGetsAWordASample)
{
    const SensorFrame frame = CountingBuffer(formats::SRGGB10_CSI2P, {8, 2}, 32, {{0, 64}}).read();
    ASSERT_EQ(frame.damage, "");
    EXPECT_FALSE(frame.lendable);
    // The second group of the second row is the bytes from 37 on, of which 41 has the low bits.
    EXPECT_EQ(reinterpret_cast<const uint16_t *>(frame.image.row(0, 1))[5], 38 << 2 | (41 >> 2 & 3));
}

TEST(LibcameraPacer, ThinsAFastCameraAndCountsOnlyRealLosses)
{
    const auto shownAndLost = [](int64_t interval, int missing) {
        Pacer pacer;
        pacer.startStream(0);
        std::pair<int, int> counts;
        for (int i = 0; i < 60; i++) {
            const int64_t time = (i + 1) * 33 * kMs + (i % 3 == 1 ? 12 * kMs : 0);
            if (i != missing && pacer.admit(pacer.stamp(time, time + kMs), interval, interval / 4))
                counts = {counts.first + 1, counts.second + pacer.lostBefore(i, interval)};
        }
        return counts;
    };
    EXPECT_EQ(shownAndLost(33 * kMs, -1), std::pair(60, 0));
    EXPECT_EQ(shownAndLost(33 * kMs, 30), std::pair(59, 1));
    EXPECT_EQ(shownAndLost(99 * kMs, -1), std::pair(20, 0));
    EXPECT_EQ(shownAndLost(10 * kMs, -1), std::pair(60, 0));
}

TEST(LibcameraPacer, AStartIsMeasuredOnlyWithTheCamerasTimeAndTheExposureTime)
{
    Pacer pacer;
    pacer.startStream(100 * kMs);
    const auto isMeasured = [&](std::optional<int64_t> sensorTime, int64_t arrival, int64_t exposure) {
        pacer.stamp(sensorTime, arrival);
        pacer.exposureStart(exposure);
        return pacer.isStartMeasured();
    };
    EXPECT_FALSE(isMeasured(105 * kMs, 110 * kMs, 10 * kMs));
    EXPECT_TRUE(isMeasured(150 * kMs, 160 * kMs, 10 * kMs));
    EXPECT_FALSE(isMeasured(200 * kMs, 210 * kMs, 0));
    EXPECT_FALSE(isMeasured(std::nullopt, 260 * kMs, 10 * kMs));
    EXPECT_FALSE(isMeasured(0, 310 * kMs, 10 * kMs));
}

TEST(LibcameraPacer, ATimeThatCannotBeTrueGivesWayToTheArrival)
{
    Pacer pacer;
    pacer.startStream(100 * kMs);
    EXPECT_EQ(pacer.stamp(0, 150 * kMs), 150 * kMs);
    EXPECT_EQ(pacer.stamp(INT64_MAX, 180 * kMs), 180 * kMs);
    EXPECT_EQ(pacer.stamp(170 * kMs, 210 * kMs), 180 * kMs + 1);
}

} // namespace
} // namespace camera3::libcam
