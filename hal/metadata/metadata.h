// Packed camera metadata: one relocatable block of header, entry table and data.
#pragma once

#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "hal/metadata/tags.h"

namespace camera3 {

inline constexpr size_t kMaxMetadataBytes = 16 << 20;

// Owns a block that is valid at all times and grows as needed. Any change ends the life of spans into it.
class Metadata {
public:
    struct Entry {
        uint32_t tag;
        TagType type;
        size_t count;
        const void *data;

        // Empty if the entry has another type.
        template <typename T>
        std::span<const T> values() const
        {
            return {static_cast<const T *>(data), type == typeOf<T>() ? count : 0};
        }
    };

    Metadata() = default;
    Metadata(size_t entryCapacity, size_t dataCapacity);

    // Both copy a block from elsewhere and throw Damaged, with the reason, for one that is not valid.
    static Metadata parse(std::span<const uint8_t> bytes);
    static Metadata copyOf(const camera_metadata_t *block);

    const camera_metadata_t *raw() const
    {
        return reinterpret_cast<const camera_metadata_t *>(bytes().data());
    }
    std::span<const uint8_t> bytes() const;

    size_t size() const { return header().entryCount; }
    bool empty() const { return size() == 0; }
    size_t dataBytes() const { return header().dataCount; }
    size_t entryCapacity() const { return header().entryCapacity; }
    size_t dataCapacity() const { return header().dataCapacity; }
    bool sorted() const;
    uint64_t vendorId() const { return header().vendorId; }
    void setVendorId(uint64_t id);

    Entry operator[](size_t index) const;
    // A block from elsewhere may hold a tag twice. The first counts, here and in merging and comparing.
    std::optional<Entry> find(uint32_t tag) const;

    template <typename T>
    bool has(Tag<T> tag) const
    {
        return find(tag.id).has_value();
    }

    // Empty if the tag is absent.
    template <typename T>
    std::span<const T> values(Tag<T> tag) const
    {
        const std::optional<Entry> entry = find(tag.id);
        return entry ? entry->values<T>() : std::span<const T>();
    }

    // The first value.
    template <typename T>
    std::optional<T> get(Tag<T> tag) const
    {
        const std::span<const T> all = values(tag);
        return all.empty() ? std::nullopt : std::optional(all[0]);
    }

    std::string text(Tag<uint8_t> tag) const;

    // Adds the entry, or replaces the one with its tag. Throws InvalidArgument for an Android tag that is
    // unknown or has another type.
    void set(const Entry &entry);

    template <typename T>
    void set(Tag<T> tag, std::span<const typename Tag<T>::Value> values)
    {
        set({tag.id, typeOf<T>(), values.size(), values.data()});
    }

    template <typename T>
    void set(Tag<T> tag, std::initializer_list<typename Tag<T>::Value> values)
    {
        set({tag.id, typeOf<T>(), values.size(), values.begin()});
    }

    template <typename T>
    void set(Tag<T> tag, typename Tag<T>::Value value)
    {
        set({tag.id, typeOf<T>(), 1, &value});
    }

    // Stored with a terminating zero.
    void setText(Tag<uint8_t> tag, const std::string &text);

    void erase(uint32_t tag);
    // Lays the other's entries over these.
    void merge(const Metadata &other);
    // Keeps the capacity.
    void clear();
    void reserve(size_t entries, size_t dataBytes);
    void sort();

    // The same tags with the same values, in any order.
    bool operator==(const Metadata &other) const;

private:
    struct Header {
        uint32_t size;
        uint32_t version;
        uint32_t flags;
        uint32_t entryCount;
        uint32_t entryCapacity;
        uint32_t entriesStart;
        uint32_t dataCount;
        uint32_t dataCapacity;
        uint32_t dataStart;
        uint32_t padding;
        uint64_t vendorId;
    };
    struct Slot;

    const Header &header() const { return *reinterpret_cast<const Header *>(bytes().data()); }
    Header &editHeader();
    std::span<Slot> slots() const;
    uint8_t *dataArea() const;
    Slot *findSlot(uint32_t tag) const;
    void checkHeader() const;
    void checkEntries();
    void append(const Entry &entry);
    void storePayload(Slot &slot, const Entry &entry);
    void makeRoom(size_t entries, size_t dataBytes);

    // Empty until the first change. The allocator's alignment covers the format's 8 bytes.
    std::vector<uint8_t> block_;
};

} // namespace camera3
