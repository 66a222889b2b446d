#include "hal/image/files/exif.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <memory>
#include <numeric>

#include <libexif/exif-data.h>

#include "hal/base/clock.h"
#include "hal/image/files/exif_values.h"

namespace camera3 {
namespace {

constexpr size_t kMaxSegmentBody = 65533;
constexpr ExifByteOrder kByteOrder = EXIF_BYTE_ORDER_INTEL;

// One directory of tags.
class ExifDirectory {
public:
    ExifDirectory(ExifData &data, ExifIfd which) : content_(data.ifd[which]) {}

    void setBytes(int tag, ExifFormat format, std::string_view bytes)
    {
        std::ranges::copy(bytes, add(tag, format, bytes.size()));
    }
    void setText(int tag, const std::string &text, size_t longest = kMaxExifTextLength)
    {
        if (!text.empty())
            setBytes(tag, EXIF_FORMAT_ASCII, std::string(utf8Prefix(text, longest)) + '\0');
    }
    void setShort(int tag, ExifShort value)
    {
        exif_set_short(add(tag, EXIF_FORMAT_SHORT, 1), kByteOrder, value);
    }
    void setLong(int tag, ExifLong value) { exif_set_long(add(tag, EXIF_FORMAT_LONG, 1), kByteOrder, value); }
    void setRationals(int tag, std::initializer_list<ExifRational> values)
    {
        uint8_t *at = add(tag, EXIF_FORMAT_RATIONAL, values.size());
        for (const ExifRational &value : values) {
            exif_set_rational(at, kByteOrder, value);
            at += exif_format_get_size(EXIF_FORMAT_RATIONAL);
        }
    }
    void setSignedRational(int tag, ExifSRational value)
    {
        exif_set_srational(add(tag, EXIF_FORMAT_SRATIONAL, 1), kByteOrder, value);
    }

private:
    uint8_t *add(int tag, ExifFormat format, size_t count)
    {
        const std::unique_ptr<ExifEntry, decltype(&exif_entry_unref)> entry(exif_entry_new(),
                                                                            exif_entry_unref);
        if (!entry)
            throw std::bad_alloc();
        entry->tag = ExifTag(tag);
        entry->format = format;
        entry->components = count;
        entry->size = count * exif_format_get_size(format);
        // The entry frees it.
        entry->data = static_cast<uint8_t *>(std::calloc(entry->size, 1));
        exif_content_add_entry(content_, entry.get());
        if (!entry->data || !entry->parent)
            throw std::bad_alloc();
        return entry->data;
    }

    ExifContent *content_;
};

ExifRational secondsOf(int64_t nanoseconds)
{
    int64_t numerator = std::max<int64_t>(nanoseconds, 0);
    int64_t denominator = kNanosecondsPerSecond;
    for (; numerator > INT32_MAX && denominator > 1; denominator /= 10)
        numerator /= 10;
    const int64_t divisor = std::gcd(numerator, denominator);
    return {ExifLong(numerator / divisor), ExifLong(denominator / divisor)};
}

void describeTime(ExifDirectory &main, ExifDirectory &details, std::chrono::system_clock::time_point time)
{
    const int64_t milliseconds =
        std::chrono::floor<std::chrono::milliseconds>(time.time_since_epoch()).count();
    if (milliseconds <= 0)
        return;
    const std::tm local = localCalendarTime(milliseconds / 1000);
    const long zone = std::abs(local.tm_gmtoff) / 60;
    main.setText(EXIF_TAG_DATE_TIME, exifDateTime(local));
    details.setText(EXIF_TAG_DATE_TIME_ORIGINAL, exifDateTime(local));
    details.setText(EXIF_TAG_DATE_TIME_DIGITIZED, exifDateTime(local));
    details.setText(EXIF_TAG_SUB_SEC_TIME_ORIGINAL, strprintf("%03d", int(milliseconds % 1000)));
    details.setText(EXIF_TAG_OFFSET_TIME_ORIGINAL,
                    strprintf("%c%02ld:%02ld", local.tm_gmtoff < 0 ? '-' : '+', zone / 60, zone % 60));
}

void describeExposure(ExifDirectory &details, const ExposureChoice &exposure)
{
    details.setShort(EXIF_TAG_EXPOSURE_MODE, ExifShort(exposure.mode));
    details.setShort(EXIF_TAG_EXPOSURE_PROGRAM, ExifShort(exposure.program));
    if (!exposure.bias)
        return;
    // Thirds, sixths and tenths of a stop all come out exactly.
    constexpr int kPartsOfStop = 600;
    const Fraction bias =
        Fraction{int(std::lround(std::abs(*exposure.bias) * kPartsOfStop)), kPartsOfStop}.reduced();
    details.setSignedRational(EXIF_TAG_EXPOSURE_BIAS_VALUE,
                              {*exposure.bias < 0 ? -bias.numerator : bias.numerator, bias.denominator});
}

void setAngle(ExifDirectory &gps, int tag, double degrees)
{
    constexpr int64_t perSecond = 10000;
    const int64_t parts = std::llround(std::abs(degrees) * 3600 * perSecond);
    gps.setRationals(tag, {{ExifLong(parts / (3600 * perSecond)), 1},
                           {ExifLong(parts / (60 * perSecond) % 60), 1},
                           {ExifLong(parts % (60 * perSecond)), perSecond}});
}

void describePlace(ExifDirectory gps, const GpsFix &fix)
{
    using namespace std::string_literals;
    gps.setBytes(EXIF_TAG_GPS_VERSION_ID, EXIF_FORMAT_BYTE, "\2\3\0\0"s);
    gps.setText(EXIF_TAG_GPS_LATITUDE_REF, fix.latitude < 0 ? "S" : "N");
    setAngle(gps, EXIF_TAG_GPS_LATITUDE, fix.latitude);
    gps.setText(EXIF_TAG_GPS_LONGITUDE_REF, fix.longitude < 0 ? "W" : "E");
    setAngle(gps, EXIF_TAG_GPS_LONGITUDE, fix.longitude);
    gps.setBytes(EXIF_TAG_GPS_ALTITUDE_REF, EXIF_FORMAT_BYTE, fix.altitude < 0 ? "\1"s : "\0"s);
    gps.setRationals(EXIF_TAG_GPS_ALTITUDE, {{ExifLong(std::llround(std::abs(fix.altitude) * 1000)), 1000}});

    if (const std::optional<GpsStamp> stamp = gpsStampOf(fix)) {
        gps.setText(EXIF_TAG_GPS_DATE_STAMP, stamp->date);
        gps.setRationals(EXIF_TAG_GPS_TIME_STAMP,
                         {{stamp->hours, 1}, {stamp->minutes, 1}, {stamp->seconds, 1}});
    }
    if (const std::string method = gpsMethodOf(fix); !method.empty())
        gps.setBytes(EXIF_TAG_GPS_PROCESSING_METHOD, EXIF_FORMAT_UNDEFINED, method);
}

void describePhoto(ExifData &data, const PhotoInfo &photo, Size size)
{
    ExifDirectory main(data, EXIF_IFD_0);
    ExifDirectory details(data, EXIF_IFD_EXIF);
    main.setText(EXIF_TAG_MAKE, photo.make);
    main.setText(EXIF_TAG_MODEL, photo.model);
    main.setText(EXIF_TAG_ARTIST, photo.artist, kMaxExifCreditLength);
    main.setText(EXIF_TAG_COPYRIGHT, photo.copyright, kMaxExifCreditLength);
    main.setShort(EXIF_TAG_ORIENTATION,
                  exifOrientation(Transform::clockwise(photo.orientation, photo.isMirrored)));
    details.setBytes(EXIF_TAG_EXIF_VERSION, EXIF_FORMAT_UNDEFINED, "0231");
    details.setShort(EXIF_TAG_COLOR_SPACE, 1);
    details.setLong(EXIF_TAG_PIXEL_X_DIMENSION, size.width);
    details.setLong(EXIF_TAG_PIXEL_Y_DIMENSION, size.height);
    describeTime(main, details, photo.time);
    if (photo.exposureTime)
        details.setRationals(EXIF_TAG_EXPOSURE_TIME, {secondsOf(*photo.exposureTime)});
    if (photo.iso)
        details.setShort(EXIF_TAG_ISO_SPEED_RATINGS, std::clamp(*photo.iso, 0, UINT16_MAX));
    if (photo.exposure)
        describeExposure(details, *photo.exposure);
    if (photo.gps)
        describePlace({data, EXIF_IFD_GPS}, *photo.gps);
}

} // namespace

std::vector<uint8_t> buildExif(const PhotoInfo &photo, Size size, std::span<const uint8_t> thumbnail)
{
    const std::unique_ptr<ExifData, decltype(&exif_data_unref)> data(exif_data_new(), exif_data_unref);
    if (!data)
        throw std::bad_alloc();
    exif_data_set_byte_order(data.get(), kByteOrder);
    exif_data_set_data_type(data.get(), EXIF_DATA_TYPE_COMPRESSED);
    describePhoto(*data, photo, size);
    if (!thumbnail.empty()) {
        constexpr ExifShort jpegCompression = 6;
        ExifDirectory(*data, EXIF_IFD_1).setShort(EXIF_TAG_COMPRESSION, jpegCompression);
        data->data = const_cast<uint8_t *>(thumbnail.data());
        data->size = thumbnail.size();
    }
    // Adds the tags that the standard demands and that say nothing, such as 72 dpi.
    exif_data_fix(data.get());
    // Saving writes these two by itself.
    for (const ExifTag tag : {EXIF_TAG_JPEG_INTERCHANGE_FORMAT, EXIF_TAG_JPEG_INTERCHANGE_FORMAT_LENGTH})
        exif_content_remove_entry(data->ifd[EXIF_IFD_1], exif_content_get_entry(data->ifd[EXIF_IFD_1], tag));

    uint8_t *bytes = nullptr;
    unsigned length = 0;
    exif_data_save_data(data.get(), &bytes, &length);
    const std::unique_ptr<uint8_t, decltype(&std::free)> owner(bytes, std::free);
    // The thumbnail was only lent.
    data->data = nullptr;
    data->size = 0;
    if (length > kMaxSegmentBody && !thumbnail.empty())
        return buildExif(photo, size, {});
    return {bytes, bytes + length};
}

Transform readExifTransform(std::span<const uint8_t> jpeg)
{
    const std::unique_ptr<ExifData, decltype(&exif_data_unref)> data(
        exif_data_new_from_data(jpeg.data(), unsigned(jpeg.size())), exif_data_unref);
    const ExifEntry *entry =
        data ? exif_content_get_entry(data->ifd[EXIF_IFD_0], EXIF_TAG_ORIENTATION) : nullptr;
    if (!entry || entry->format != EXIF_FORMAT_SHORT || entry->size < sizeof(ExifShort))
        return {};
    return transformOfExifOrientation(exif_get_short(entry->data, exif_data_get_byte_order(data.get())));
}

} // namespace camera3
