// Finds the mosaic of a DNG from any program, and unpacks it.

#include <algorithm>
#include <cmath>
#include <cstring>
#include <tuple>

#include <tiff.h>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/image/files/dng.h"
#include "hal/image/files/dng_color.h"
#include "hal/image/files/exif_values.h"
#include "hal/image/raw/mosaic.h"

namespace camera3 {
namespace {

constexpr unsigned kPhotometricLinearRaw = 34892;
// SubTileBlockSize, RowInterleaveFactor and ColumnInterleaveFactor.
constexpr unsigned kInterleavingTags[] = {50974, 50975, 52547};

[[noreturn]] void refuseDng(const std::string &what, const char *remedy = "")
{
    throw Error(ErrorKind::Unsupported,
                "The DNG " + what + ", and only an uncompressed Bayer mosaic can be replayed. " + remedy +
                    "A raw developer such as darktable can make a JPEG of it");
}

// A DNG may also hold previews, masks, a depth map and an enhanced copy.
DngTags findMosaic(const TiffContents &tiff)
{
    const TiffDirectory &first = tiff.directories.front();
    const auto kindOf = [](const TiffDirectory &image) {
        return image[TIFFTAG_PHOTOMETRIC].wholeOr(image[TIFFTAG_CFAPATTERN].empty() ? 0 : PHOTOMETRIC_CFA);
    };
    const auto rankOf = [&](const TiffDirectory &image) {
        return std::tuple(kindOf(image) == PHOTOMETRIC_CFA, kindOf(image) == kPhotometricLinearRaw,
                          image[TIFFTAG_SUBFILETYPE].wholeOr(0) == 0, image[TIFFTAG_IMAGEWIDTH].wholeOr(0));
    };
    const DngTags tags{first, *std::ranges::max_element(tiff.directories, {}, rankOf)};
    const uint32_t kind = kindOf(tags.mosaic);

    checkTiff(kind == PHOTOMETRIC_CFA || (tiff.isWhole && !tags.mosaic[TIFFTAG_IMAGEWIDTH].empty()),
              "its mosaic is missing");
    if (tags[TIFFTAG_DNGVERSION].empty() && tags[TIFFTAG_COLORMATRIX1].empty())
        throw Error(ErrorKind::Unsupported, "The file is a TIFF picture or a camera maker's own raw file, "
                                            "not a DNG. Convert it to JPEG or to an uncompressed DNG");
    if (kind == kPhotometricLinearRaw)
        refuseDng(tags.mosaic[TIFFTAG_SAMPLESPERPIXEL].wholeOr(1) == 1 ? "is linear and monochrome"
                                                                       : "is linear, so already demosaiced");
    if (kind != PHOTOMETRIC_CFA)
        refuseDng("holds only finished pictures");
    return tags;
}

const char *compressionName(uint32_t compression)
{
    switch (compression) {
    case COMPRESSION_JPEG: return "lossless JPEG";
    case COMPRESSION_ADOBE_DEFLATE: return "Deflate";
    case 34892: return "lossy JPEG";
    case 52546: return "JPEG XL";
    default: return "a method of its own";
    }
}

struct SampleCoding {
    int bits = 0;
    bool isFloat = false;
    // Floating-point samples and their levels are multiplied by this, which makes white the largest 16-bit
    // word.
    double scale = 1;
};

// Refuses all but uncompressed samples, one to a pixel.
SampleCoding readSampleCoding(const DngTags &tags)
{
    const TiffDirectory &mosaic = tags.mosaic;
    const uint32_t bits = mosaic[TIFFTAG_BITSPERSAMPLE].wholeOr(0);
    const uint32_t format = mosaic[TIFFTAG_SAMPLEFORMAT].wholeOr(SAMPLEFORMAT_UINT);
    const bool isFloat = format == SAMPLEFORMAT_IEEEFP;
    if (const uint32_t method = mosaic[TIFFTAG_COMPRESSION].wholeOr(1); method > COMPRESSION_NONE)
        refuseDng(std::string("is compressed with ") + compressionName(method), "Save it uncompressed. ");
    if (const uint32_t samples = mosaic[TIFFTAG_SAMPLESPERPIXEL].wholeOr(1); samples != 1)
        refuseDng(strprintf("has %u samples a pixel", samples));
    if (isFloat ? bits != 16 && bits != 24 && bits != 32 : bits > 16)
        throw Error(ErrorKind::Unsupported,
                    strprintf("The DNG has %u bits a sample. Integers can have up to 16, and floating-point "
                              "numbers 16, 24 or 32",
                              bits));
    for (const unsigned tag : kInterleavingTags) {
        if (mosaic[tag].wholeOr(1) > 1)
            refuseDng("interleaves its rows or columns");
    }
    checkTiff(bits > 0, "it does not say how many bits a sample has");
    return {int(bits), isFloat,
            isFloat ? UINT16_MAX / double(std::max(tags[TIFFTAG_WHITELEVEL].wholeOr(1), 1U)) : 1};
}

// Some writers fill a tag with zeros where they could have left it out. LibRaw reads such files.
bool isUnset(const TiffValues &values)
{
    return std::ranges::all_of(values.bytes(), [](uint8_t byte) { return byte == 0; });
}

// The size of a pattern that is given as rows and columns.
Size readPatternSize(const TiffValues &sides, Size fallback)
{
    if (isUnset(sides))
        return fallback;
    constexpr int kLongestSide = 64;
    const auto isSide = [&](size_t i) { return sides[i] >= 1 && sides[i] <= kLongestSide; };
    checkTiff(sides.size() == 2 && isSide(0) && isSide(1), "a pattern has an impossible size");
    return {int(sides[1]), int(sides[0])};
}

// The pattern begins at the corner of the active area.
BayerOrder readBayerOrder(const DngTags &tags)
{
    const Size cell = readPatternSize(tags[TIFFTAG_CFAREPEATPATTERNDIM], {2, 2});
    const TiffValues colors = tags[TIFFTAG_CFAPATTERN];
    checkTiff(int64_t(colors.size()) == cell.area(), "its colour filter pattern is missing or incomplete");
    if (tags[TIFFTAG_CFALAYOUT].wholeOr(1) != 1)
        refuseDng("has staggered pixels");
    for (const BayerOrder order : {BayerOrder::RGGB, BayerOrder::GRBG, BayerOrder::GBRG, BayerOrder::BGGR}) {
        bool fits = cell.width % 2 == 0 && cell.height % 2 == 0;
        for (int i = 0; fits && i < cell.area(); i++)
            fits = colors[i] == mosaicColor(order, i % cell.width, i / cell.width);
        if (fits)
            return order;
    }
    refuseDng(cell == Size{6, 6} ? "has an X-Trans colour filter"
                                 : "has a " + cell.toString() + " colour filter pattern that is not Bayer's");
}

Size readStoredSize(const TiffDirectory &mosaic)
{
    const uint32_t width = mosaic[TIFFTAG_IMAGEWIDTH].wholeOr(0);
    const uint32_t height = mosaic[TIFFTAG_IMAGELENGTH].wholeOr(0);
    checkTiff(width > 0 && height > 0, "it has no width and height");
    if (std::max(width, height) > kMaxFrameSide)
        throw Error(ErrorKind::Unsupported, strprintf("The DNG has %ux%u pixels, and the limit is %d a side",
                                                      width, height, kMaxFrameSide));
    return {int(width), int(height)};
}

// The pixels that light reaches.
Rect readActiveArea(const DngTags &tags, Size stored)
{
    const TiffValues edges = tags[TIFFTAG_ACTIVEAREA];
    if (edges.size() != 4 || isUnset(edges))
        return Rect::of(stored);
    const auto edge = [&](size_t i, int limit) { return int(std::min<uint32_t>(edges.whole(i), limit)); };
    const int top = edge(0, stored.height);
    const int left = edge(1, stored.width);
    const Rect area{left, top, edge(3, stored.width) - left, edge(2, stored.height) - top};
    checkTiff(area.width > 0 && area.height > 0, "its active area is empty");
    return area;
}

// DNG's floating-point numbers are laid out as in IEEE 754. A negative one gives 0, and one that is not
// finite gives a large value.
double floatSampleOf(uint32_t word, int bits)
{
    const int exponentBits = bits == 16 ? 5 : bits == 24 ? 7 : 8;
    const int fractionBits = bits - 1 - exponentBits;
    const int bias = (1 << (exponentBits - 1)) - 1;
    if (word >> (bits - 1))
        return 0;
    const auto exponent = int(word >> fractionBits);
    const uint32_t leadingOne = 1U << fractionBits;
    return std::ldexp(word % leadingOne + (exponent > 0 ? leadingOne : 0),
                      std::max(exponent, 1) - bias - fractionBits);
}

// The samples as the file has them. A strip is read as a tile that has the width of the image.
class StoredSamples {
public:
    StoredSamples(const TiffDirectory &mosaic, Size size, SampleCoding coding)
        : file_(mosaic.file()), isBigEndian_(mosaic.isBigEndian()), coding_(coding),
          offsets_(mosaic[mosaic[TIFFTAG_TILEOFFSETS].empty() ? TIFFTAG_STRIPOFFSETS : TIFFTAG_TILEOFFSETS]),
          tileWidth_(mosaic[TIFFTAG_TILEWIDTH].wholeOr(size.width)),
          tileRows_(offsets_.size() == 1 ? size.height
                                         : mosaic[TIFFTAG_TILELENGTH].wholeOr(
                                               mosaic[TIFFTAG_ROWSPERSTRIP].wholeOr(size.height)))
    {
        // Tiles could share their bytes, and so make a small file ask for much memory.
        checkTiff(uint64_t(size.area()) * coding.bits / 8 <= file_.size(),
                  "it is too short for " + size.toString() + " pixels");
        checkTiff(tileWidth_ > 0 && tileRows_ > 0, "its strips or tiles are empty");
        tilesAcross_ = (size.width - 1) / tileWidth_ + 1;
        checkTiff(offsets_.size() >= tilesAcross_ * ((size.height - 1) / tileRows_ + 1),
                  "it lists too few strips or tiles");
    }

    void readRow(int left, int y, std::span<uint16_t> out) const
    {
        const int bits = coding_.bits;
        for (uint64_t x = left; !out.empty();) {
            const uint64_t first = x % tileWidth_;
            const auto count = size_t(std::min<uint64_t>(tileWidth_ - first, out.size()));
            // Each row begins with a new byte.
            const uint64_t start = offsets_.whole(size_t(y / tileRows_ * tilesAcross_ + x / tileWidth_)) +
                                   y % tileRows_ * ((tileWidth_ * bits + 7) / 8);
            if (start + ((first + count) * bits + 7) / 8 > file_.size())
                checkTiff(false, "it ends within its pixels");
            unpack(file_.data() + start + first * bits / 8, int(first * bits % 8), out.first(count));
            out = out.subspan(count);
            x += count;
        }
    }

private:
    // Floating-point numbers and 16-bit integers follow the file's byte order. Other integers are packed from
    // the highest bit down.
    void unpack(const uint8_t *bytes, int bitsToSkip, std::span<uint16_t> out) const
    {
        const int bits = coding_.bits;
        if (coding_.isFloat) {
            for (uint16_t &sample : out) {
                uint32_t word = 0;
                for (int shift = 0; shift < bits; shift += 8)
                    word |= uint32_t(*bytes++) << (isBigEndian_ ? bits - 8 - shift : shift);
                sample = uint16_t(
                    std::lround(std::min<double>(floatSampleOf(word, bits) * coding_.scale, UINT16_MAX)));
            }
        } else if (bits == 16 && !isBigEndian_) {
            std::memcpy(out.data(), bytes, out.size_bytes());
        } else if (bits == 8) {
            std::copy_n(bytes, out.size(), out.data());
        } else {
            uint32_t window = 0;
            int unread = -bitsToSkip;
            for (uint16_t &sample : out) {
                for (; unread < bits; unread += 8)
                    window = window << 8 | *bytes++;
                unread -= bits;
                sample = uint16_t(window >> unread & ((1U << bits) - 1));
            }
        }
    }

    std::span<const uint8_t> file_;
    bool isBigEndian_;
    SampleCoding coding_;
    TiffValues offsets_;
    uint64_t tileWidth_;
    uint64_t tileRows_;
    uint64_t tilesAcross_ = 0;
};

// Makes stored samples linear, and gives them all the one black level that our developer takes.
class SampleLevels {
public:
    SampleLevels(const DngTags &tags, Size size, SampleCoding coding)
        : cell_(readPatternSize(tags[TIFFTAG_BLACKLEVELREPEATDIM], {1, 1})),
          pattern_(levelsOf(tags[TIFFTAG_BLACKLEVEL], std::max<size_t>(cell_.area(), 4), coding.scale)),
          columnDeltas_(levelsOf(tags[TIFFTAG_BLACKLEVELDELTAH], size.width, coding.scale)),
          rowDeltas_(levelsOf(tags[TIFFTAG_BLACKLEVELDELTAV], size.height, coding.scale)),
          largest_((1 << std::min(coding.bits, 16)) - 1)
    {
        const TiffValues table = tags[TIFFTAG_LINEARIZATIONTABLE];
        for (size_t i = 0; i < std::min<size_t>(table.size(), UINT16_MAX + 1); i++) {
            table_.push_back(uint16_t(std::min<uint32_t>(table.whole(i), UINT16_MAX)));
            largest_ = std::max<int>(largest_, table_.back());
        }
        const uint32_t white = coding.isFloat ? UINT16_MAX : tags[TIFFTAG_WHITELEVEL].wholeOr(0);
        white_ = white > 0 ? int(std::min<uint32_t>(white, UINT16_MAX)) : largest_;
        largest_ = std::max(largest_, white_);

        // Some writers give a level for each of the four colours, and leave out the size of that pattern.
        if (int64_t(pattern_.size()) != cell_.area())
            cell_ = pattern_.size() == 4 ? Size{2, 2} : Size{1, 1};
        const Size period{columnDeltas_.empty() ? cell_.width : size.width,
                          rowDeltas_.empty() ? cell_.height : size.height};
        double lowest = blackAt(0, 0);
        highestBlack_ = lowest;
        for (int y = 0; y < period.height; y++) {
            for (int x = 0; x < period.width; x++) {
                const double level = blackAt(x, y);
                lowest = std::min(lowest, level);
                highestBlack_ = std::max(highestBlack_, level);
            }
        }
        isBlackEven_ = highestBlack_ - lowest < 0.5;
        checkTiff(highestBlack_ < white_, "its black level is not below its white level");
    }

    int black() const { return int(std::lround(std::clamp<double>(highestBlack_, 0, white_ - 1))); }
    int white() const { return white_; }
    // No sample and no level is above it.
    int largest() const { return largest_; }

    // DNG scales all samples by the range above the highest black level, so the others are raised to that
    // one.
    void apply(int y, std::span<uint16_t> row) const
    {
        for (size_t x = 0; !table_.empty() && x < row.size(); x++)
            row[x] = table_[std::min<size_t>(row[x], table_.size() - 1)];
        const int common = black();
        for (size_t x = 0; !isBlackEven_ && x < row.size(); x++)
            row[x] = uint16_t(std::clamp<double>(row[x] + common - blackAt(int(x), y) + 0.5, 0, largest_));
    }

private:
    static std::vector<double> levelsOf(const TiffValues &values, size_t most, double scale)
    {
        std::vector<double> levels(std::min(values.size(), most));
        for (size_t i = 0; i < levels.size(); i++)
            levels[i] = std::clamp<double>(values[i] * scale, -UINT16_MAX, UINT16_MAX);
        return levels;
    }

    double blackAt(int x, int y) const
    {
        const auto at = [](std::span<const double> levels, size_t i) {
            return i < levels.size() ? levels[i] : 0;
        };
        return at(pattern_, y % cell_.height * cell_.width + x % cell_.width) + at(columnDeltas_, x) +
               at(rowDeltas_, y);
    }

    std::vector<uint16_t> table_;
    Size cell_;
    std::vector<double> pattern_;
    std::vector<double> columnDeltas_;
    std::vector<double> rowDeltas_;
    int largest_;
    int white_ = 0;
    double highestBlack_ = 0;
    bool isBlackEven_ = true;
};

// Nothing for another program's file.
std::optional<PixelFormat> readOwnFormat(const DngTags &tags, BayerOrder order, int bits)
{
    const std::span<const uint8_t> data = tags[TIFFTAG_DNGPRIVATEDATA].bytes();
    if (data.size() != kDngPrivateName.size() + 1 ||
        !std::ranges::equal(data.first(kDngPrivateName.size()), kDngPrivateName))
        return std::nullopt;
    const std::optional<PixelFormat> format = bayerFormat(order, data.back());
    return format && 8 * formatInfo(*format).planes[0].bytesPerGroup == bits ? format : std::nullopt;
}

PixelFormat shallowestFormatFor(BayerOrder order, int largestSample)
{
    for (int depth = 8;; depth++) {
        if (const auto format = bayerFormat(order, depth); format && largestSample < 1 << depth)
            return *format;
    }
}

} // namespace

DngImage readDng(std::span<const uint8_t> file)
{
    const DngTags tags = findMosaic(readTiff(file));
    const SampleCoding coding = readSampleCoding(tags);
    const BayerOrder order = readBayerOrder(tags);
    const Size storedSize = readStoredSize(tags.mosaic);
    const StoredSamples stored(tags.mosaic, storedSize, coding);
    const Rect area = readActiveArea(tags, storedSize);
    const SampleLevels levels(tags, area.size(), coding);
    const std::optional<PixelFormat> ownFormat = readOwnFormat(tags, order, coding.bits);

    DngImage image{ownFormat.value_or(shallowestFormatFor(order, levels.largest())), area.size(),
                   ownFormat ? readOwnDngColor(tags) : readForeignDngColor(tags)};
    image.isOurs = ownFormat.has_value();
    image.raw.blackLevel = levels.black();
    image.raw.whiteLevel = levels.white();
    image.upright = transformOfExifOrientation(
        tags.first[TIFFTAG_ORIENTATION].wholeOr(tags.mosaic[TIFFTAG_ORIENTATION].wholeOr(1)));

    image.pixels.resize(FrameLayout::packed(image.format, image.size).bytes);
    const ImageView view = image.view();
    std::vector<uint16_t> row(area.width);
    for (int y = 0; y < area.height; y++) {
        stored.readRow(area.x, area.y + y, row);
        levels.apply(y, row);
        if (formatInfo(image.format).bitDepth == 8)
            std::ranges::transform(row, view.row(0, y), [](uint16_t sample) { return uint8_t(sample); });
        else
            std::memcpy(view.row(0, y), row.data(), row.size() * sizeof(uint16_t));
    }
    return image;
}

} // namespace camera3
