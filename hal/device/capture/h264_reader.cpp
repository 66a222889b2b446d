#include "hal/device/capture/h264_reader.h"

#include <algorithm>
#include <utility>

namespace camera3::device {
namespace {

using NalBytes = std::span<const uint8_t>;

// From table 7-1 of H.264.
enum class NalType { Slice = 1, IdrSlice = 5, Sei = 6, SequenceSet = 7, PictureSet = 8, Delimiter = 9 };

constexpr std::array<uint8_t, 3> kStartCode{0, 0, 1};

size_t findStartCode(NalBytes bytes, size_t from)
{
    return std::search(bytes.begin() + ptrdiff_t(from), bytes.end(), kStartCode.begin(), kStartCode.end()) -
           bytes.begin();
}

// A slice header begins with two Exp-Golomb numbers: its first macroblock and its type.
bool isFirstIntraSlice(NalBytes header)
{
    // Macroblock 0 is the bit 1. The types of I slices are 2 and 7, which are 011 and 0001000.
    return !header.empty() && (header[0] >> 4 == 0b1'011 || header[0] == 0b1'0001000);
}

// A camera that refreshes its picture strip by strip has these in place of IDR frames.
bool hasRecoveryPoint(NalBytes sei)
{
    constexpr size_t kRecoveryPoint = 6;
    size_t at = 0;
    const auto takeByte = [&] {
        // A 3 after two zeros is there only to prevent a start code.
        at += at >= 2 && at < sei.size() && sei[at] == 3 && sei[at - 1] == 0 && sei[at - 2] == 0;
        return at < sei.size() ? sei[at++] : 0;
    };
    const auto takeNumber = [&] {
        size_t sum = 0;
        for (int byte = 0xff; byte == 0xff; sum += byte)
            byte = takeByte();
        return sum;
    };
    while (at < sei.size()) {
        if (takeNumber() == kRecoveryPoint)
            return true;
        for (size_t left = takeNumber(); left > 0 && at < sei.size(); left--)
            takeByte();
    }
    return false;
}

// What an access unit holds, up to the header of its first slice.
struct AccessUnitHead {
    std::vector<uint8_t> sequenceSets;
    std::vector<uint8_t> pictureSets;
    // Where parameter sets belong: at the start, or after the delimiter.
    size_t placeForSets = 0;
    bool hasPicture = false;
    bool isKeyFrame = false;
};

// Nothing unless the bytes begin with a start code.
std::optional<AccessUnitHead> readAccessUnitHead(NalBytes bytes)
{
    size_t start = findStartCode(bytes, 0);
    if (start == bytes.size() ||
        std::ranges::any_of(bytes.first(start), [](uint8_t byte) { return byte != 0; }))
        return std::nullopt;
    AccessUnitHead head;
    while (start + kStartCode.size() < bytes.size()) {
        const size_t header = start + kStartCode.size();
        const auto type = NalType(bytes[header] & 0x1f);
        if (type >= NalType::Slice && type <= NalType::IdrSlice) {
            // Later frames may refer past any other I frame, unless the camera starts its stream afresh
            // there.
            head.isKeyFrame |= type == NalType::IdrSlice ||
                               (!head.sequenceSets.empty() && isFirstIntraSlice(bytes.subspan(header + 1)));
            head.hasPicture = true;
            break;
        }
        start = findStartCode(bytes, header + 1);
        // Zeros at the end belong to the next start code.
        size_t end = start;
        while (end > header + 1 && bytes[end - 1] == 0)
            end--;
        const NalBytes unit = bytes.subspan(header, end - header);
        if (type == NalType::SequenceSet || type == NalType::PictureSet) {
            std::vector<uint8_t> &sets = type == NalType::SequenceSet ? head.sequenceSets : head.pictureSets;
            sets.push_back(0);
            sets.insert(sets.end(), kStartCode.begin(), kStartCode.end());
            sets.insert(sets.end(), unit.begin(), unit.end());
        } else if (type == NalType::Delimiter) {
            head.placeForSets = end;
        } else if (type == NalType::Sei) {
            head.isKeyFrame |= hasRecoveryPoint(unit.subspan(1));
        }
    }
    return head;
}

} // namespace

bool H264Reader::read(SensorFrame &frame)
{
    // A frame is small enough to copy, and parsers and muxers keep many.
    frame.lendable.reset();
    const std::optional<AccessUnitHead> head = readAccessUnitHead(frame.image.accessUnit);
    const bool hasSequenceSet = head && !head->sequenceSets.empty();
    const bool hasPictureSet = head && !head->pictureSets.empty();
    if (hasSequenceSet)
        sequenceSets_ = head->sequenceSets;
    if (hasPictureSet)
        pictureSets_ = head->pictureSets;
    if (!head || !head->hasPicture) {
        areSetsUnsent_ |= hasSequenceSet || hasPictureSet;
        frame.image = {};
        frame.damage = "the H.264 frame has lost its start, or has no picture";
        return !hasSequenceSet && !hasPictureSet;
    }
    frame.image.isKeyFrame = head->isKeyFrame;
    if ((std::exchange(areSetsUnsent_, false) || head->isKeyFrame) && !(hasSequenceSet && hasPictureSet))
        insertParameterSets(frame, head->placeForSets);
    return true;
}

void H264Reader::insertParameterSets(SensorFrame &frame, size_t offset) const
{
    const NalBytes unit = frame.image.accessUnit;
    const auto whole = std::make_shared<std::vector<uint8_t>>();
    for (const NalBytes part :
         {unit.first(offset), NalBytes(sequenceSets_), NalBytes(pictureSets_), unit.subspan(offset)})
        whole->insert(whole->end(), part.begin(), part.end());
    frame.image.accessUnit = *whole;
    frame.owner = whole;
}

} // namespace camera3::device
