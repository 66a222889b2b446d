#pragma once

#include <map>
#include <string>

#include "tests/modules/test_module.h"

namespace test_module {

// What the environment asks for, at the time of construction.
class Switches {
public:
    Switches();

    bool valid() const { return valid_; }
    bool has(const char *name) const { return values_.contains(name); }
    bool is(const char *name, std::string_view value) const { return has(name) && values_.at(name) == value; }
    int number(const char *name, int fallback) const;
    // "3.5" is 0x305.
    uint32_t version(const char *name, uint32_t fallback) const;
    const std::string &text() const { return text_; }

    uint32_t api() const { return version("api", 0x305); }
    int64_t frameDuration() const { return 1'000'000'000 / number("fps", 30); }

private:
    std::string text_;
    std::map<std::string, std::string> values_;
    bool valid_ = true;
};

// Dies of the signal, past any sanitizer and without a core file.
void crash(int signalNumber);

} // namespace test_module
