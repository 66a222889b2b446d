#include <algorithm>
#include <cstring>
#include <gtest/gtest.h>

#include "hal/abi/extension.h"
#include "hal/base/error.h"
#include "hal/metadata/tag_table.h"
#include "hal/metadata/vendor.h"

namespace camera3 {
namespace {

uint64_t fnv1a(std::span<const uint8_t> bytes)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (const uint8_t byte : bytes)
        hash = (hash ^ byte) * 0x100000001b3;
    return hash;
}

Metadata everyType(size_t entryCapacity, size_t dataCapacity)
{
    Metadata metadata(entryCapacity, dataCapacity);
    metadata.set(tags::sensor::exposureTime, 16666667);
    metadata.set(tags::control::aeMode, 1);
    metadata.set(tags::jpeg::gpsCoordinates, {48.125, -11.5, 520.25});
    metadata.set(tags::lens::focusDistance, 2.5F);
    metadata.set(tags::scaler::cropRegion, {8, 6, 1264, 948});
    metadata.set(tags::control::aeCompensationStep, Rational{1, 3});
    metadata.set(tags::control::aeExposureCompensation, -2);
    metadata.set(tags::colorCorrection::gains, {1.75F, 1, 1, 2.125F});
    metadata.set(tags::control::afAvailableModes, {0, 1, 3, 4});
    metadata.set(tags::control::awbAvailableModes, {0, 1, 2, 3, 5});
    metadata.set(tags::control::maxRegions, {1, 0, 1});
    metadata.set(tags::statistics::faceScores, std::span<const uint8_t>());
    metadata.set(tags::sensor::neutralColorPoint, {{1, 2}, {1, 1}, {-5, 8}});
    metadata.set(tags::sensor::timestamp, 123456789012345);
    return metadata;
}

std::vector<uint8_t> withWord(const Metadata &metadata, size_t offset, uint32_t word)
{
    std::vector<uint8_t> bytes(metadata.bytes().begin(), metadata.bytes().end());
    std::memcpy(bytes.data() + offset, &word, sizeof(word));
    return bytes;
}

// The hashes are of the blocks that Android's own library makes from the same entries.
TEST(Metadata, WritesTheSameBytesAsAndroid)
{
    EXPECT_EQ(fnv1a(everyType(17, 148).bytes()), 0x2c1ec4487a68aaecU);

    Metadata compact = everyType(14, 128);
    compact.sort();
    EXPECT_EQ(fnv1a(compact.bytes()), 0x1870be24f35e7f1aU);

    Metadata vendor(4, 32);
    vendor.setVendorId(0x1122334455667788);
    vendor.set(Tag<double>{0x80010002}, 0.5);
    vendor.set(tags::jpeg::quality, 92);
    vendor.set(Tag<int32_t>{0x80000000}, {7, -7, 70000});
    vendor.sort();
    EXPECT_EQ(fnv1a(vendor.bytes()), 0xde0625abfc9cf9f2U);
}

TEST(Metadata, ReadsEveryTypeFromAnyAddress)
{
    for (const bool sorted : {false, true}) {
        Metadata written = everyType(17, 148);
        if (sorted)
            written.sort();
        std::vector<uint8_t> shifted(written.bytes().size() + 1);
        std::copy(written.bytes().begin(), written.bytes().end(), shifted.begin() + 1);

        const Metadata read = Metadata::parse(std::span(shifted).subspan(1));
        EXPECT_EQ(read.sorted(), sorted);
        EXPECT_EQ(read.get(tags::sensor::timestamp), 123456789012345);
        EXPECT_EQ(read.get(tags::lens::focusDistance), 2.5F);
        EXPECT_EQ(read.values(tags::jpeg::gpsCoordinates)[2], 520.25);
        EXPECT_EQ(read.values(tags::sensor::neutralColorPoint)[2].numerator, -5);
        EXPECT_EQ(read.values(tags::control::awbAvailableModes)[4], 5);
        EXPECT_TRUE(read.has(tags::statistics::faceScores));
        EXPECT_FALSE(read.has(tags::jpeg::quality));
    }
}

TEST(Metadata, RefusesDamageAndNamesIt)
{
    struct Damage {
        size_t offset;
        uint32_t word;
        const char *reason;
    };
    constexpr size_t kFirstEntry = 48;
    const Damage damages[] = {
        {0, 40, "less than its header"},
        {0, 4096, "cut short"},
        {0, 0xFFFFFFF8, "over the limit"},
        {4, 2, "version"},
        {12, 18, "more entries"},
        {16, 100, "runs into its data"},
        {16, 0x10000001 + 16, "runs into its data"},
        {20, 50, "misplaced"},
        {20, 0, "misplaced"},
        {24, 152, "more data"},
        {28, 0xFFFFFFFF, "past its end"},
        {kFirstEntry, 0x00FF0000, "unknown"},
        {kFirstEntry + 4, 0x20000001, "outside the data"},
        {kFirstEntry + 4, 18, "overlap"},
        {kFirstEntry + 8, 4, "not aligned"},
        {kFirstEntry + 8, 0xFFFFFFF8, "outside the data"},
        {kFirstEntry + 12, 6, "unknown type"},
        {kFirstEntry + 12, 4, "wrong type"},
        {kFirstEntry + 11 * 16 + 8, 8, "empty entry"},
    };
    for (const Damage &damage : damages) {
        try {
            Metadata::parse(withWord(everyType(17, 148), damage.offset, damage.word));
            ADD_FAILURE() << "took a block with this fault: " << damage.reason;
        } catch (const Error &error) {
            EXPECT_EQ(error.kind(), ErrorKind::Damaged);
            EXPECT_NE(std::string(error.what()).find(damage.reason), std::string::npos)
                << error.what() << " / " << damage.reason;
        }
    }
    const Metadata whole = everyType(14, 128);
    for (size_t length = 0; length < whole.bytes().size(); length++)
        EXPECT_THROW(Metadata::parse(whole.bytes().first(length)), Error);
    EXPECT_THROW(Metadata::copyOf(nullptr), Error);
}

TEST(Metadata, DoesNotTrustTheSortedFlag)
{
    const Metadata read = Metadata::parse(withWord(everyType(17, 148), 8, 1));
    EXPECT_FALSE(read.sorted());
    EXPECT_EQ(read.get(tags::sensor::exposureTime), 16666667);
}

TEST(Metadata, GrowsAndKeepsItsValuesThroughEdits)
{
    Metadata metadata = everyType(0, 0);
    metadata.sort();
    for (size_t count = 1; count < 200; count++)
        metadata.set(tags::statistics::faceIds, std::vector<int32_t>(count, int32_t(count)));
    EXPECT_LT(metadata.bytes().size(), 8192U);
    metadata.set(tags::control::aeRegions, metadata.values(tags::statistics::faceIds));
    EXPECT_EQ(metadata.values(tags::control::aeRegions).back(), 199);

    metadata.sort();
    metadata.erase(tags::statistics::faceIds.id);
    metadata.erase(tags::control::aeRegions.id);
    EXPECT_TRUE(metadata.sorted());
    EXPECT_EQ(Metadata::parse(metadata.bytes()), everyType(14, 128));
    metadata.set(tags::control::aeMode, 0);
    EXPECT_NE(metadata, everyType(14, 128));
}

TEST(Metadata, RefusesWrongTypesOtherVendorsAndExcess)
{
    Metadata ours;
    Metadata theirs;
    EXPECT_THROW(ours.set(Tag<float>{tags::sensor::exposureTime.id}, 1), Error);
    EXPECT_THROW(ours.set(tags::statistics::faceScores, std::vector<uint8_t>(kMaxMetadataBytes)), Error);
    ours.setVendorId(1);
    theirs.setVendorId(2);
    EXPECT_THROW(ours.merge(theirs), Error);
}

TEST(TagTable, FindsTagsByNumberAndByName)
{
    const TagTable &table = TagTable::builtin();
    EXPECT_EQ(std::count_if(table.all().begin(), table.all().end(),
                            [](const TagInfo &tag) { return tag.id < kFirstVendorTag; }),
              345);
    EXPECT_EQ(table.find("sensor.exposureTime"), table.find(0x000E0000));
    EXPECT_EQ(table.find("android.colorCorrection.transform")->fixedCount(), 9U);
    EXPECT_EQ(table.find("control.aeRegions")->fixedCount(), std::nullopt);
    EXPECT_EQ(table.find("sync.frameNumber")->enumValues()[0].value, -1);
    EXPECT_EQ(table.find("exposureTime"), nullptr);
}

TEST(Vendor, CarriesModesAndColoursAcrossTheInterface)
{
    const SensorMode mode{
        PixelFormat::GBRG12, {1296, 972}, {30000, 1001}, {ColorMatrix::Bt709, ColorRange::Full}};
    Metadata metadata;
    setSensorMode(metadata, mode);
    setModeRanges(metadata, std::array{ModeRange::of(mode)});
    EXPECT_EQ(sensorMode(metadata), mode);
    EXPECT_EQ(modeRanges(metadata), std::vector{ModeRange::of(mode)});

    EXPECT_EQ(toDataSpace(kJpegColorSpace), HAL_DATASPACE_V0_JFIF);
    EXPECT_EQ(toDataSpace({ColorMatrix::Bt709, ColorRange::Limited}), HAL_DATASPACE_V0_BT709);
    EXPECT_EQ(fromDataSpace(HAL_DATASPACE_UNKNOWN), kJpegColorSpace);
    EXPECT_EQ(fromDataSpace(HAL_DATASPACE_BT601_525), ColorSpace{});
}

} // namespace
} // namespace camera3
