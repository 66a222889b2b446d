#include "hal/metadata/metadata.h"

#include <algorithm>
#include <cstring>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/metadata/tag_table.h"

namespace camera3 {
namespace {

constexpr uint32_t kHeaderBytes = 48;
constexpr uint32_t kFormatVersion = 1;
constexpr uint32_t kSortedFlag = 1;
constexpr uint64_t kNoVendor = ~uint64_t(0);

uint64_t payloadBytes(TagType type, uint64_t count)
{
    return count * sizeOfType(type);
}

// What a payload takes of the data area; short ones sit in the entry.
uint64_t areaBytes(TagType type, uint64_t count)
{
    const uint64_t bytes = payloadBytes(type, count);
    return bytes <= 4 ? 0 : (bytes + 7) / 8 * 8;
}

bool fitsTagTable(uint32_t tag, TagType type)
{
    if (tag >= kFirstVendorTag)
        return true;
    const TagInfo *info = TagTable::builtin().find(tag);
    return info && info->type == type;
}

void requireIntact(bool condition, const char *fault)
{
    if (!condition)
        throw Error(ErrorKind::Damaged, std::string("Damaged metadata: ") + fault);
}

} // namespace

struct Metadata::Slot {
    uint32_t tag;
    uint32_t count;
    // The value itself if it fits, else its offset in the data area.
    uint32_t payload;
    TagType type;
    uint8_t reserved[3];
};

Metadata::Metadata(size_t entryCapacity, size_t dataCapacity)
{
    static_assert(sizeof(Header) == kHeaderBytes && sizeof(Slot) == 16);
    const uint64_t dataStart = kHeaderBytes + uint64_t(entryCapacity) * sizeof(Slot);
    const uint64_t total = (dataStart + dataCapacity + 7) / 8 * 8;
    if (total > kMaxMetadataBytes)
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("Metadata is limited to %zu MiB", kMaxMetadataBytes >> 20));
    block_.resize(total);
    *reinterpret_cast<Header *>(block_.data()) = {.size = uint32_t(total),
                                                  .version = kFormatVersion,
                                                  .entryCapacity = uint32_t(entryCapacity),
                                                  .entriesStart = kHeaderBytes,
                                                  .dataCapacity = uint32_t(dataCapacity),
                                                  .dataStart = uint32_t(dataStart),
                                                  .vendorId = kNoVendor};
}

Metadata Metadata::parse(std::span<const uint8_t> bytes)
{
    requireIntact(bytes.size() >= kHeaderBytes, "it is shorter than its header");
    uint32_t size = 0;
    std::memcpy(&size, bytes.data(), sizeof(size));
    requireIntact(size >= kHeaderBytes, "its size is less than its header's");
    requireIntact(size <= kMaxMetadataBytes, "its size is over the limit of 16 MiB");
    requireIntact(size <= bytes.size(), "it is cut short");

    Metadata metadata;
    metadata.block_.assign(bytes.begin(), bytes.begin() + size);
    metadata.checkHeader();
    metadata.checkEntries();
    return metadata;
}

Metadata Metadata::copyOf(const camera_metadata_t *block)
{
    requireIntact(block, "it is NULL");
    // A bare pointer has no length but the one that the block states, so the header must add up first.
    Metadata head;
    const auto *start = reinterpret_cast<const uint8_t *>(block);
    head.block_.assign(start, start + kHeaderBytes);
    head.checkHeader();
    return parse({start, head.header().size});
}

void Metadata::checkHeader() const
{
    const Header &head = header();
    requireIntact(head.version == kFormatVersion, "its version is not 1");
    requireIntact(head.entryCount <= head.entryCapacity, "it has more entries than room for them");
    requireIntact(head.dataCount <= head.dataCapacity, "it has more data than room for it");
    requireIntact(head.entriesStart >= kHeaderBytes && head.entriesStart % 4 == 0,
                  "its entry table is misplaced");
    requireIntact(head.entriesStart + uint64_t(head.entryCapacity) * sizeof(Slot) <= head.dataStart,
                  "its entry table runs into its data");
    requireIntact(uint64_t(head.dataStart) + head.dataCapacity <= head.size, "its data runs past its end");
}

void Metadata::checkEntries()
{
    Header &head = editHeader();
    uint64_t used = 0;
    for (const Slot &slot : slots()) {
        requireIntact(slot.type <= TagType::Rational, "an entry has an unknown type");
        requireIntact(fitsTagTable(slot.tag, slot.type), "a tag is unknown or has the wrong type");
        requireIntact(slot.count != 0 || slot.payload == 0, "an empty entry has an offset");
        const uint64_t bytes = areaBytes(slot.type, slot.count);
        if (bytes == 0)
            continue;
        requireIntact((uint64_t(head.dataStart) + slot.payload) % 8 == 0, "a value is not aligned");
        requireIntact(slot.payload + bytes <= head.dataCapacity, "a value lies outside the data");
        used += bytes;
        // Others let a value lie past the stated count; later additions must not overwrite it.
        head.dataCount = std::max(head.dataCount, uint32_t(slot.payload + bytes));
    }
    requireIntact(used <= head.dataCount, "values overlap");
    if (!std::is_sorted(slots().begin(), slots().end(),
                        [](const Slot &a, const Slot &b) { return a.tag < b.tag; }))
        head.flags &= ~kSortedFlag;
}

std::span<const uint8_t> Metadata::bytes() const
{
    static constexpr Header kEmpty{.size = kHeaderBytes,
                                   .version = kFormatVersion,
                                   .entriesStart = kHeaderBytes,
                                   .dataStart = kHeaderBytes,
                                   .vendorId = kNoVendor};
    if (block_.empty())
        return {reinterpret_cast<const uint8_t *>(&kEmpty), kHeaderBytes};
    return block_;
}

Metadata::Header &Metadata::editHeader()
{
    if (block_.empty())
        *this = Metadata(0, 0);
    return *reinterpret_cast<Header *>(block_.data());
}

std::span<Metadata::Slot> Metadata::slots() const
{
    return {reinterpret_cast<Slot *>(const_cast<uint8_t *>(bytes().data()) + header().entriesStart), size()};
}

uint8_t *Metadata::dataArea() const
{
    return const_cast<uint8_t *>(bytes().data()) + header().dataStart;
}

bool Metadata::sorted() const
{
    return header().flags & kSortedFlag;
}

void Metadata::setVendorId(uint64_t id)
{
    editHeader().vendorId = id;
}

Metadata::Entry Metadata::operator[](size_t index) const
{
    const Slot &slot = slots()[index];
    const void *data = &slot.payload;
    if (areaBytes(slot.type, slot.count))
        data = dataArea() + slot.payload;
    return {slot.tag, slot.type, slot.count, slot.count ? data : nullptr};
}

Metadata::Slot *Metadata::findSlot(uint32_t tag) const
{
    const std::span<Slot> all = slots();
    const auto found =
        sorted()
            ? std::partition_point(all.begin(), all.end(), [&](const Slot &slot) { return slot.tag < tag; })
            : std::find_if(all.begin(), all.end(), [&](const Slot &slot) { return slot.tag == tag; });
    return found != all.end() && found->tag == tag ? &*found : nullptr;
}

std::optional<Metadata::Entry> Metadata::find(uint32_t tag) const
{
    const Slot *slot = findSlot(tag);
    return slot ? std::optional((*this)[slot - slots().data()]) : std::nullopt;
}

std::string Metadata::text(Tag<uint8_t> tag) const
{
    const std::span<const uint8_t> letters = values(tag);
    return {letters.begin(), std::find(letters.begin(), letters.end(), 0)};
}

void Metadata::setText(Tag<uint8_t> tag, const std::string &text)
{
    set({tag.id, TagType::Byte, text.size() + 1, text.c_str()});
}

void Metadata::set(const Entry &entry)
{
    if (!fitsTagTable(entry.tag, entry.type))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("Tag %#x is unknown or has another type", entry.tag));

    Slot *slot = findSlot(entry.tag);
    if (slot && slot->type == entry.type && slot->count == entry.count) {
        if (entry.count)
            std::memmove(const_cast<void *>((*this)[slot - slots().data()].data), entry.data,
                         payloadBytes(entry.type, entry.count));
        return;
    }

    // The values may lie in this very block, so it stays alive until they are copied.
    Metadata before;
    const uint64_t needed = areaBytes(entry.type, entry.count);
    if (block_.empty() || (!slot && size() == entryCapacity()) || dataBytes() + needed > dataCapacity() ||
        dataBytes() % 8 || header().dataStart % 8) {
        before = std::move(*this);
        *this = before;
        uint64_t live = 0;
        for (const Slot &kept : slots())
            live += areaBytes(kept.type, kept.count);
        makeRoom(2 * size() + 8, live + needed + std::min<uint64_t>(live + 64, 4096));
        slot = findSlot(entry.tag);
    }
    if (slot)
        storePayload(*slot, entry);
    else
        append(entry);
}

void Metadata::append(const Entry &entry)
{
    editHeader().entryCount++;
    editHeader().flags &= ~kSortedFlag;
    storePayload(slots().back(), entry);
}

void Metadata::storePayload(Slot &slot, const Entry &entry)
{
    Slot stored{entry.tag, uint32_t(entry.count), 0, entry.type, {}};
    void *place = &stored.payload;
    if (const uint64_t bytes = areaBytes(entry.type, entry.count)) {
        stored.payload = header().dataCount;
        place = dataArea() + stored.payload;
        editHeader().dataCount += bytes;
    }
    if (entry.count)
        std::memcpy(place, entry.data, payloadBytes(entry.type, entry.count));
    slot = stored;
}

// Moves to a new block, which also drops the data of erased and resized entries.
void Metadata::makeRoom(size_t entries, size_t dataBytes)
{
    Metadata larger(entries, dataBytes);
    for (size_t i = 0; i < size(); i++)
        larger.append((*this)[i]);
    larger.editHeader().flags = header().flags;
    larger.setVendorId(vendorId());
    *this = std::move(larger);
}

void Metadata::reserve(size_t entries, size_t dataBytes)
{
    if (entries > entryCapacity() || dataBytes > dataCapacity())
        makeRoom(std::max(entries, entryCapacity()), std::max(dataBytes, dataCapacity()));
}

void Metadata::erase(uint32_t tag)
{
    if (!findSlot(tag))
        return;
    const std::span<Slot> all = slots();
    const auto end =
        std::remove_if(all.begin(), all.end(), [&](const Slot &slot) { return slot.tag == tag; });
    std::fill(end, all.end(), Slot{});
    editHeader().entryCount = end - all.begin();
}

void Metadata::merge(const Metadata &other)
{
    if (other.vendorId() != kNoVendor) {
        if (vendorId() != kNoVendor && vendorId() != other.vendorId())
            throw Error(ErrorKind::InvalidArgument, "Cannot merge the metadata of two vendors");
        setVendorId(other.vendorId());
    }
    for (const Slot &slot : other.slots())
        set(other[other.findSlot(slot.tag) - other.slots().data()]);
}

void Metadata::clear()
{
    Header &head = editHeader();
    head.flags = head.entryCount = head.dataCount = 0;
    head.vendorId = kNoVendor;
    std::fill(block_.begin() + kHeaderBytes, block_.end(), 0);
}

void Metadata::sort()
{
    editHeader().flags |= kSortedFlag;
    std::stable_sort(slots().begin(), slots().end(),
                     [](const Slot &a, const Slot &b) { return a.tag < b.tag; });
}

bool Metadata::operator==(const Metadata &other) const
{
    const auto isInBoth = [&](const Slot &slot) {
        const std::optional<Entry> ours = find(slot.tag);
        const std::optional<Entry> theirs = other.find(slot.tag);
        return ours && theirs && theirs->type == ours->type && theirs->count == ours->count &&
               (!ours->count ||
                std::memcmp(ours->data, theirs->data, payloadBytes(ours->type, ours->count)) == 0);
    };
    return std::ranges::all_of(slots(), isInBoth) && std::ranges::all_of(other.slots(), isInBoth);
}

} // namespace camera3
