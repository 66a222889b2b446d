// The bytes of every message, as version 0.3.0 sends them. A client of that version, in a container for
// instance, must go on working with a newer server.
#include <gtest/gtest.h>

#include "hal/base/text.h"
#include "hal/device/tags/sensor_settings.h"
#include "hal/metadata/metadata.h"
#include "hal/sensor/shared/conversion.h"

namespace camera3::test {
namespace {

constexpr Raster kPal{FieldOrder::TopFirst, {12, 11}};
constexpr ColorSpace kFullHd{ColorMatrix::Bt709, ColorRange::Full};
constexpr SensorMode kPalMode{PixelFormat::YUYV, {704, 576}, {25, 1}, kFullHd, kPal};

std::vector<StreamNeed> someStreams()
{
    return {{PixelFormat::BGRA, {352, 288}, {25, 2}, kPal}};
}

Controls everyControl()
{
    return {.autoExposure = false,
            .exposureLock = true,
            .exposureTime = 1001,
            .sensitivity = 102,
            .exposureCompensation = -3,
            .frameDuration = 1004,
            .antiBanding = AntiBanding::Hz60,
            .autoWhiteBalance = true,
            .whiteBalanceLock = false,
            .colorTemperature = 5005,
            .colorGains = std::array{1.5F, 1.0F, 2.5F},
            .autoFocus = true,
            .focusDistance = 0.5F,
            .sceneLight = 0.25F,
            .sceneTemperature = 3006,
            .extra = "gain=7",
            .exposureIsMetered = true};
}

SensorInfo someCamera()
{
    SensorInfo info{.make = "make", .model = "model", .path = "/path"};
    info.facing = Facing::Back;
    info.orientation = 270;
    info.modes.assign(2,
                      {PixelFormat::RGGB10, {8, 6}, {80, 60}, {4, 2}, {1, 2}, {9, 1}, kFullHd, kPal, true});
    info.modes[1].maxRate = {7, 1};
    info.limits = {.autoExposure = true,
                   .exposureTime = Limits<int64_t>{1, 3, 2},
                   .sensitivity = Limits<int>{4, 6, 5},
                   .exposureCompensation = Limits<int>{-7, 7, 0},
                   .compensationStep = 0.5F,
                   .maxFrameDuration = 8,
                   .antiBanding = {AntiBanding::Auto, AntiBanding::Off, AntiBanding::Hz50},
                   .whiteBalanceLock = true,
                   .colorTemperature = Limits<int>{9, 11, 10},
                   .autoFocus = true,
                   .focusDistance = Limits<float>{0, 4, 2}};
    info.controlDelay = 2;
    info.measuresControls = true;
    info.raw = {0.25F, {1, 2, 3, 4, 5, 6, 7, 8, 9}, {2, 1, 3}, 64};
    info.freeRunning = false;
    info.exportsDmaBuf = true;
    info.isMirrored = true;
    info.rawControls = {{"menu", 1, 3, 2, {{1, "one"}}}};
    info.duration = 12;
    return info;
}

SensorFrame someFrame()
{
    SensorFrame frame;
    frame.damage = "cut";
    frame.timestamp = 1'000'000'007;
    frame.lostBefore = 3;
    frame.discontinuity = true;
    frame.controls = Controls{.sensitivity = 200};
    frame.measured.exposureTime = 5000;
    frame.convergence = Convergence::ExposureSearching;
    frame.blackLevel = 0.125F;
    frame.view = {1, 2, 30, 40};
    frame.recorded = RecordedFrame{std::make_shared<Metadata>(), "label", 99, 77};
    return frame;
}

std::string hexOf(std::string_view bytes)
{
    std::string hex;
    for (const char byte : bytes)
        hex += strprintf("%02x", uint8_t(byte));
    return hex;
}

// The message has these bytes after the magic and the version, and is the same once it has been read.
template <typename Variant, typename Message>
void expectBytes(const Message &message, const std::string &hex)
{
    const std::string packet = encode(Variant(message));
    EXPECT_EQ(hexOf(packet), "43414d3301000000" + hex);
    if constexpr (std::is_same_v<Variant, shared::Request>)
        EXPECT_EQ(hexOf(encode(shared::decodeRequest(packet))), hexOf(packet));
    else
        EXPECT_EQ(hexOf(encode(shared::decodeReply(packet))), hexOf(packet));
}

// The way there and back must lose nothing.
template <typename T>
auto sent(const T &value)
{
    return shared::toWire(fromWire(shared::toWire(value)));
}

TEST(Protocol, RequestsHaveTheReleasedBytes)
{
    using namespace shared;
    const ModeHint hint{PixelFormat::Gray16, {6, 4}, {5, 3}, ColorSpace{ColorMatrix::Bt2020}};
    expectBytes<Request>(Hello{"camera", "program", true, 30, sent(hint), false, true},
                         "000000000600000063616d6572610700000070726f6772616d01001e000000002300000006000000"
                         "0400000005000000030000000002000000000000000001");
    expectBytes<Request>(Configure{sent(kPalMode), sent(someStreams())},
                         "0100000005000000c00200004002000019000000010000000100000001000000010000000c000000"
                         "0b000000010000002900000060010000200100001900000002000000010000000c0000000b000000");
    expectBytes<Request>(StartStreaming{}, "02000000");
    expectBytes<Request>(StopStreaming{}, "03000000");
    expectBytes<Request>(Apply{sent(everyControl())},
                         "040000000000000100e903000000000000006600000000fdffffff00ec0300000000000000020000"
                         "0000010000008d130000000000c03f0000803f000020400001000000003f000000803e00be0b0000"
                         "060000006761696e3d3701");
    expectBytes<Request>(WantPixels{false}, "0500000000");
    expectBytes<Request>(Release{258}, "060000000201000000000000");
    expectBytes<Request>(Ping{}, "07000000");
    expectBytes<Request>(List{}, "08000000");
    expectBytes<Request>(shared::QueueExtra{"a=1"}, "0900000003000000613d31");
    expectBytes<Request>(AskFocusLimits{}, "0a000000");
    expectBytes<Request>(AskRecordedOrigin{}, "0b000000");
}

TEST(Protocol, ReleasedClientsSeeNothingOfARecordingsOriginalSensor)
{
    SensorInfo info{.modes = {{PixelFormat::NV12, {2, 2}, {2, 2}, {2, 2}, {1, 1}, {1, 1}}}};
    const std::string without = encode(welcomeWith(shared::toWire(info)));
    info.recordedArray = {640, 480};
    info.recordedGeometry = {1, 0, 0, 0, 1, 0};
    EXPECT_EQ(hexOf(encode(welcomeWith(shared::toWire(info)))), hexOf(without));
}

TEST(Protocol, AFocusLineOutOfRangeIsRefused)
{
    EXPECT_EQ(fromWire(shared::WireControls{{.extra = "@focus 1 7 0 1 2 3 4\nhue=1"}}),
              (Controls{.focus = {SearchMode::Normal, 7, {{1, 2, 3, 4}}}, .extra = "hue=1"}));
    for (const char *line : {"@focus 1 7 0", "@focus 3 7 0\n", "@focus 1 -7 0\n", "@focus 1 7 0 1\n",
                             "@focus x\n", "@focus 1 7 0 16384 0 1 1\n"})
        EXPECT_THROW(fromWire(shared::WireControls{{.extra = line}}), Error) << line;
}

// A new setting does not reach a shared camera until the protocol has a place for it.
TEST(Protocol, CarriesEverySensorSetting)
{
    const Controls received = fromWire(shared::toWire(everyControl()));
    EXPECT_EQ(received, everyControl());
    for (const device::SensorSetting &setting : device::kSensorSettings)
        std::visit([&](auto member) { EXPECT_TRUE((received.*member).has_value()); }, setting.member);
}

TEST(Protocol, TellsWhetherATimestampWasMeasured)
{
    for (const bool measured : {false, true}) {
        const SensorFrame received = fromWire(shared::toWire(SensorFrame{.timestampMeasured = measured}));
        EXPECT_EQ(received.timestampMeasured, measured);
        EXPECT_EQ(received.measured, Controls{});
    }
}

TEST(Protocol, RepliesHaveTheReleasedBytes)
{
    using namespace shared;
    const PlacedImage jpeg{PixelFormat::Jpeg, {4, 2}, kFullHd, kPal, {12, true}, {64}, {100}};
    const PlacedImage decoded{PixelFormat::I422, {4, 2}, {}, {}, {}, {0, 8, 12}, {4, 2, 2}};
    const ClientStatus client{7, 8, "program", sent(someStreams()), true, false, 9, 10};
    expectBytes<Reply>(Welcome{sent(someCamera())},
                       "00000000040000006d616b65050000006d6f64656c050000002f70617468010000000e0100000200"
                       "000000110000000800000006000000500000003c0000000400000002000000010000000200000009"
                       "000000010000000100000001000000010000000c0000000b00000001000101000000020000000700"
                       "00000100000001000001000000000000000300000000000000020000000000000000040000000600"
                       "00000500000000f9ffffff07000000000000000000003f0008000000000000000300000003000000"
                       "0000000001000000000100090000000b0000000a0000000001000000000000008040000000400000"
                       "02000000010000803e0000803f0000004000004040000080400000a0400000c0400000e040000000"
                       "4100001041000000400000803f0000404000400000000001000101000000040000006d656e750100"
                       "00000000000003000000000000000200000000000000010000000100000000000000030000006f6e"
                       "65000c00000000000000");
    expectBytes<Reply>(Done{}, "01000000");
    expectBytes<Reply>(Applied{sent(Controls{}), true}, "02000000010101010101010101010101010101000000000001");
    expectBytes<Reply>(Failure{ErrorKind::Contract, "text"}, "030000000c0000000400000074657874");
    expectBytes<Reply>(Notice{sent(SensorEvent::Warning), "a"}, "04000000000000000100000061");
    expectBytes<Reply>(Notice{sent(SensorEvent::CameraLost), "b"}, "04000000010000000100000062");
    expectBytes<Reply>(Notice{sent(SensorEvent::CameraBack), "c"}, "04000000020000000100000063");
    expectBytes<Reply>(Delivery{5, Pixels{6, jpeg, decoded}, sent(someFrame())},
                       "0500000005000000000000000006000000000000000c000000040000000200000001000000010000"
                       "00010000000c0000000b0000000c0000000140000000000000000000000064000000000000000000"
                       "00000003000000040000000200000000000000000000000000000001000000010000001000000000"
                       "00000000080000000c0000000400000002000000020000000300000063757407ca9a3b0000000003"
                       "000000010001010100c8000000010101010101010101010100000000000101008813000000000000"
                       "01010101010101010101010100000000000100000000003e01000000020000001e00000028000000"
                       "00300000003000000001000000000000000000000000000000300000000000000000000000300000"
                       "0000000000ffffffffffffffff050000006c6162656c0063000000000000000000004d0000000000"
                       "0000");
    expectBytes<Reply>(End{}, "06000000");
    expectBytes<Reply>(Pong{}, "07000000");
    expectBytes<Reply>(RecordedOrigin{{3, 2}, {1}}, "0a000000030000000200000001000000000000000000f03f");
    expectBytes<Reply>(Roster{11, {{"device", sent(kPalMode), {client}}}},
                       "080000000b00000001000000060000006465766963650005000000c0020000400200001900000001"
                       "0000000100000001000000010000000c0000000b0000000100000007000000080000000700000070"
                       "726f6772616d010000002900000060010000200100001900000002000000010000000c0000000b00"
                       "0000010009000000000000000a00000000000000");
}

} // namespace
} // namespace camera3::test
