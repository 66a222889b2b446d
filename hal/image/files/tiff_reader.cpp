#include "hal/image/files/tiff_reader.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include <tiff.h>

#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3 {
namespace {

constexpr size_t kTiffHeaderBytes = 8;
constexpr size_t kTiffEntryBytes = 12;
// A DNG has a handful. The search ends here, so that a file full of links takes no time.
constexpr size_t kMostTiffDirectories = 64;

uint64_t unsignedOf(std::span<const uint8_t> bytes, bool isBigEndian)
{
    uint64_t value = 0;
    for (size_t i = 0; i < bytes.size(); i++)
        value = value << 8 | bytes[isBigEndian ? i : bytes.size() - 1 - i];
    return value;
}

// 0 for a type that TIFF does not define.
size_t bytesOfTiffType(unsigned type)
{
    constexpr uint8_t kBytes[] = {0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4};
    return type < std::size(kBytes) ? kBytes[type] : 0;
}

} // namespace

void checkTiff(bool condition, const std::string &fault)
{
    if (!condition)
        throw Error(ErrorKind::Damaged, "The DNG is cut or corrupt: " + fault);
}

bool startsAsTiff(std::string_view head)
{
    using namespace std::string_view_literals;
    head = head.substr(0, 4);
    return head == "II*\0"sv || head == "MM\0*"sv || head == "II+\0"sv || head == "MM\0+"sv;
}

TiffValues::TiffValues(std::span<const uint8_t> bytes, unsigned type, bool isBigEndian)
    : bytes_(bytes), type_(type), isBigEndian_(isBigEndian),
      size_(bytes.size() / std::max<size_t>(bytesOfTiffType(type), 1))
{
}

double TiffValues::operator[](size_t index) const
{
    const size_t width = bytesOfTiffType(type_);
    const uint64_t bits = unsignedOf(bytes_.subspan(index * width, width), isBigEndian_);
    const auto numerator = uint32_t(isBigEndian_ ? bits >> 32 : bits);
    const auto denominator = uint32_t(isBigEndian_ ? bits : bits >> 32);
    const auto finite = [](double value) { return std::isfinite(value) ? value : 0; };
    switch (type_) {
    case TIFF_SBYTE: return int8_t(bits);
    case TIFF_SSHORT: return int16_t(bits);
    case TIFF_SLONG: return int32_t(bits);
    case TIFF_RATIONAL: return denominator ? double(numerator) / denominator : 0;
    case TIFF_SRATIONAL: return denominator ? double(int32_t(numerator)) / int32_t(denominator) : 0;
    case TIFF_FLOAT: return finite(std::bit_cast<float>(uint32_t(bits)));
    case TIFF_DOUBLE: return finite(std::bit_cast<double>(bits));
    default: return double(bits);
    }
}

uint32_t TiffValues::whole(size_t index) const
{
    return uint32_t(std::clamp<double>((*this)[index], 0, UINT32_MAX));
}

TiffDirectory::TiffDirectory(std::span<const uint8_t> file, uint32_t offset)
    : file_(file), firstEntry_(size_t(offset) + 2)
{
    checkTiff(offset >= kTiffHeaderBytes && offset <= file.size() - 2, "its tags lie outside the file");
    const auto bytes = size_t(unsignedOf(file.subspan(offset, 2), isBigEndian()) * kTiffEntryBytes);
    checkTiff(bytes <= file.size() - firstEntry_, "it ends within its tags");
    endOfEntries_ = firstEntry_ + bytes;
}

// Not every writer sorts its tags.
TiffValues TiffDirectory::operator[](unsigned tag) const
{
    const auto number = [&](size_t at, size_t bytes) {
        return unsignedOf(file_.subspan(at, bytes), isBigEndian());
    };
    for (size_t entry = firstEntry_; entry < endOfEntries_; entry += kTiffEntryBytes) {
        if (number(entry, 2) != tag)
            continue;
        const auto type = unsigned(number(entry + 2, 2));
        const uint64_t bytes = number(entry + 4, 4) * bytesOfTiffType(type);
        const uint64_t start = bytes <= 4 ? entry + 8 : number(entry + 8, 4);
        checkTiff(bytesOfTiffType(type) > 0 && start + bytes <= file_.size(),
                  strprintf("the values of its tag %u are missing", tag));
        return {file_.subspan(size_t(start), size_t(bytes)), type, isBigEndian()};
    }
    return {};
}

uint32_t TiffDirectory::next() const
{
    return file_.size() - endOfEntries_ < 4
               ? 0
               : uint32_t(unsignedOf(file_.subspan(endOfEntries_, 4), isBigEndian()));
}

TiffContents readTiff(std::span<const uint8_t> file)
{
    checkTiff(file.size() >= kTiffHeaderBytes, "it ends within its header");
    if (!startsAsTiff({reinterpret_cast<const char *>(file.data()), file.size()}))
        throw Error(ErrorKind::WrongType, "The file is no DNG: it does not start with a TIFF header");
    if (file[2] == '+' || file[3] == '+')
        throw Error(ErrorKind::Unsupported, "The file is a BigTIFF, and only a DNG with the usual 32-bit "
                                            "offsets can be replayed");

    std::vector<uint32_t> offsets{uint32_t(unsignedOf(file.subspan(4, 4), file[0] == 'M'))};
    const auto follow = [&](uint32_t offset) {
        if (offset != 0 && offsets.size() < kMostTiffDirectories && std::ranges::count(offsets, offset) == 0)
            offsets.push_back(offset);
    };
    TiffContents contents;
    // The list grows while it is read.
    for (size_t done = 0; done < offsets.size(); done++) {
        try {
            const TiffDirectory &directory = contents.directories.emplace_back(file, offsets[done]);
            const TiffValues children = directory[TIFFTAG_SUBIFD];
            for (size_t i = 0; i < std::min(children.size(), kMostTiffDirectories); i++)
                follow(children.whole(i));
            follow(directory.next());
        } catch (const Error &) {
            if (contents.directories.empty())
                throw;
            contents.isWhole = false;
        }
    }
    return contents;
}

} // namespace camera3
