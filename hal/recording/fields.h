// Tags by name, as a recording holds them. Unlike packed metadata, they need no table of a vendor's tags.
#pragma once

#include <string>
#include <variant>
#include <vector>

#include "hal/metadata/metadata.h"

namespace camera3 {

struct Field {
    // A rational is the string "numerator/denominator".
    using Value = std::variant<int64_t, double, std::string>;

    std::string name;
    std::vector<Value> values;
    // Whether even a single value is written as a list.
    bool isList = false;

    bool operator==(const Field &) const = default;
};

using Fields = std::vector<Field>;

// Leaves out names that are not in the built-in table. Throws Damaged for a value that its tag cannot hold.
Metadata toMetadata(const Fields &fields);
// Leaves out such values too.
Metadata usableMetadata(const Fields &fields);

} // namespace camera3
