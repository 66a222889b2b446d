#include "hal/image/files/dng.h"

#include <bit>

#include "hal/base/matrix.h"
#include "hal/image/files/exif_values.h"
#include "hal/image/files/tiff_memory.h"
#include "hal/image/raw/mosaic.h"

namespace camera3 {
namespace {

static_assert(std::endian::native == std::endian::little,
              "libtiff takes samples in the machine's byte order");

std::array<uint8_t, 4> cfaPattern(BayerOrder order)
{
    std::array<uint8_t, 4> pattern{};
    for (int i = 0; i < 4; i++)
        pattern[i] = mosaicColor(order, i % 2, i / 2);
    return pattern;
}

// Leaves the file ready for its main directory.
uint64_t finishSubdirectory(MemoryTiff &tiff)
{
    uint64_t offset = 0;
    tiff.check(TIFFWriteCustomDirectory(tiff.get(), &offset));
    TIFFFreeDirectory(tiff.get());
    TIFFCreateDirectory(tiff.get());
    return offset;
}

std::string dateTimeOf(const PhotoInfo &photo)
{
    const std::time_t seconds = std::chrono::system_clock::to_time_t(photo.time);
    return seconds > 0 ? exifDateTime(localCalendarTime(seconds)) : "";
}

void setTextTag(MemoryTiff &tiff, uint32_t tag, const std::string &text)
{
    if (!text.empty())
        tiff.set(tag, text.c_str());
}

uint64_t writeExifDirectory(MemoryTiff &tiff, const PhotoInfo &photo)
{
    TIFFFreeDirectory(tiff.get());
    tiff.check(TIFFCreateEXIFDirectory(tiff.get()) == 0);
    tiff.set(EXIFTAG_EXIFVERSION, "0231");
    setTextTag(tiff, EXIFTAG_DATETIMEORIGINAL, dateTimeOf(photo));
    if (photo.exposureTime)
        tiff.set(EXIFTAG_EXPOSURETIME, double(std::max<int64_t>(*photo.exposureTime, 0)) / 1e9);
    if (photo.iso) {
        const uint16_t iso = std::clamp(*photo.iso, 0, UINT16_MAX);
        tiff.set(EXIFTAG_ISOSPEEDRATINGS, 1, &iso);
    }
    if (const std::optional<ExposureChoice> &exposure = photo.exposure) {
        tiff.set(EXIFTAG_EXPOSUREMODE, int(exposure->mode));
        tiff.set(EXIFTAG_EXPOSUREPROGRAM, int(exposure->program));
        if (exposure->bias)
            tiff.set(EXIFTAG_EXPOSUREBIASVALUE, *exposure->bias);
    }
    return finishSubdirectory(tiff);
}

uint64_t writeGpsDirectory(MemoryTiff &tiff, const GpsFix &fix)
{
    const auto sexagesimal = [](double value) {
        const double seconds = std::abs(value) * 3600;
        return std::array{std::floor(seconds / 3600), std::fmod(std::floor(seconds / 60), 60),
                          std::fmod(seconds, 60)};
    };
    TIFFFreeDirectory(tiff.get());
    tiff.check(TIFFCreateGPSDirectory(tiff.get()) == 0);
    tiff.set(GPSTAG_VERSIONID, "\2\3\0\0");
    tiff.set(GPSTAG_LATITUDEREF, fix.latitude < 0 ? "S" : "N");
    tiff.set(GPSTAG_LATITUDE, sexagesimal(fix.latitude).data());
    tiff.set(GPSTAG_LONGITUDEREF, fix.longitude < 0 ? "W" : "E");
    tiff.set(GPSTAG_LONGITUDE, sexagesimal(fix.longitude).data());
    tiff.set(GPSTAG_ALTITUDEREF, int(fix.altitude < 0));
    tiff.set(GPSTAG_ALTITUDE, std::abs(fix.altitude));
    if (const std::optional<GpsStamp> stamp = gpsStampOf(fix)) {
        const std::array<double, 3> time{double(stamp->hours), double(stamp->minutes),
                                         double(stamp->seconds)};
        tiff.set(GPSTAG_TIMESTAMP, time.data());
        tiff.set(GPSTAG_DATESTAMP, stamp->date.c_str());
    }
    if (const std::string method = gpsMethodOf(fix); !method.empty())
        tiff.set(GPSTAG_PROCESSINGMETHOD, int(method.size()), method.data());
    return finishSubdirectory(tiff);
}

void writePhotoTags(MemoryTiff &tiff, const PhotoInfo &photo)
{
    const uint64_t exif = writeExifDirectory(tiff, photo);
    if (photo.gps)
        tiff.set(TIFFTAG_GPSIFD, writeGpsDirectory(tiff, *photo.gps));
    tiff.set(TIFFTAG_EXIFIFD, exif);

    // LibRaw refuses a file without a make.
    const std::string make = photo.make.empty() ? "Unknown" : photo.make;
    const std::string model = photo.model.empty() ? "Camera" : photo.model;
    setTextTag(tiff, TIFFTAG_MAKE, make);
    setTextTag(tiff, TIFFTAG_MODEL, model);
    setTextTag(tiff, TIFFTAG_UNIQUECAMERAMODEL, make + " " + model);
    setTextTag(tiff, TIFFTAG_ARTIST, photo.artist);
    setTextTag(tiff, TIFFTAG_COPYRIGHT, photo.copyright);
    setTextTag(tiff, TIFFTAG_SOFTWARE, "gst-camera3 " CAMERA3_VERSION);
    setTextTag(tiff, TIFFTAG_DATETIME, dateTimeOf(photo));
    tiff.set(TIFFTAG_ORIENTATION, exifOrientation(Transform::clockwise(photo.orientation, photo.isMirrored)));
}

void writeLayoutTags(MemoryTiff &tiff, const FormatInfo &info, Size size)
{
    tiff.set(TIFFTAG_DNGVERSION, "\1\4\0\0");
    tiff.set(TIFFTAG_DNGBACKWARDVERSION, "\1\1\0\0");
    tiff.set(TIFFTAG_SUBFILETYPE, 0);
    tiff.set(TIFFTAG_IMAGEWIDTH, size.width);
    tiff.set(TIFFTAG_IMAGELENGTH, size.height);
    tiff.set(TIFFTAG_ROWSPERSTRIP, size.height);
    tiff.set(TIFFTAG_SAMPLESPERPIXEL, 1);
    tiff.set(TIFFTAG_BITSPERSAMPLE, 8 * info.planes[0].bytesPerGroup);
    tiff.set(TIFFTAG_COMPRESSION, COMPRESSION_NONE);
    tiff.set(TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
    tiff.set(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_CFA);
    tiff.check(defineMosaicTags(tiff.get()));
    constexpr uint16_t cell[] = {2, 2};
    tiff.set(TIFFTAG_CFAREPEATPATTERNDIM, cell);
    tiff.set(TIFFTAG_CFAPATTERN, 4, cfaPattern(info.order).data());
    const std::string privateData = std::string(kDngPrivateName) + char(info.bitDepth);
    tiff.set(TIFFTAG_DNGPRIVATEDATA, int(privateData.size()), privateData.data());
}

// The matrix is known for this frame's light only, so the file calls that light D65.
void writeColorTags(MemoryTiff &tiff, PixelFormat format, const RawParams &raw)
{
    const SampleRange range = SampleRange::of(format, raw);
    const auto black = float(range.black);
    const uint32_t white = range.white;
    tiff.set(TIFFTAG_BLACKLEVEL, 1, &black);
    tiff.set(TIFFTAG_WHITELEVEL, 1, &white);

    const auto gain = [&](int i) { return std::fmax(raw.gains[i], 1e-3F); };
    const Vector3 neutral{gain(1) / gain(0), 1, gain(1) / gain(2)};
    const Matrix3 xyzToSensor = multiply(diagonal(neutral), multiply(inverse(raw.colorMatrix), kXyzToSrgb));
    constexpr int d65 = 21;
    tiff.set(TIFFTAG_ASSHOTNEUTRAL, 3, neutral.data());
    tiff.set(TIFFTAG_BASELINEEXPOSURE, std::log2(double(gain(1))));
    tiff.set(TIFFTAG_COLORMATRIX1, 9, xyzToSensor.data());
    tiff.set(TIFFTAG_CALIBRATIONILLUMINANT1, d65);
}

} // namespace

std::vector<uint8_t> writeDng(const ImageView &mosaic, const RawParams &raw, const PhotoInfo &photo)
{
    const FormatInfo &info = formatInfo(mosaic.format);
    if (!isBayer(mosaic.format) || mosaic.size.empty())
        throw Error(ErrorKind::InvalidArgument, strprintf("A DNG holds a Bayer mosaic, not %s %s", info.name,
                                                          mosaic.size.toString().c_str()));

    const size_t rowBytes = info.planes[0].rowBytes(mosaic.size.width);
    MemoryTiff tiff(rowBytes * mosaic.size.height + 4096);
    writePhotoTags(tiff, photo);
    writeLayoutTags(tiff, info, mosaic.size);
    writeColorTags(tiff, mosaic.format, raw);
    // Each call appends to the one strip.
    for (int y = 0; y < mosaic.size.height; y++)
        tiff.check(TIFFWriteRawStrip(tiff.get(), 0, mosaic.row(0, y), tmsize_t(rowBytes)) ==
                   tmsize_t(rowBytes));
    return tiff.finishWriting();
}

} // namespace camera3
