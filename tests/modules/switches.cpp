#include "tests/modules/switches.h"

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <sstream>
#include <sys/prctl.h>

namespace test_module {

namespace {

bool isKnown(std::string_view name)
{
    return std::ranges::count(kModes, name) > 0 || std::ranges::any_of(kFaults, [&](const Fault &fault) {
               return fault.switches.substr(0, fault.switches.find_first_of(",=")) == name;
           });
}

} // namespace

Switches::Switches()
{
    if (const char *text = getenv(kVariable))
        text_ = text;
    std::istringstream list(text_);
    for (std::string item; std::getline(list, item, ',');) {
        const size_t equals = item.find('=');
        const std::string name = item.substr(0, equals);
        values_[name] = equals == std::string::npos ? "" : item.substr(equals + 1);
        if (!name.empty() && !isKnown(name)) {
            fprintf(stderr, "%s has no switch '%s'\n", kVariable, name.c_str());
            valid_ = false;
        }
    }
}

int Switches::number(const char *name, int fallback) const
{
    return has(name) && !is(name, "") ? atoi(values_.at(name).c_str()) : fallback;
}

uint32_t Switches::version(const char *name, uint32_t fallback) const
{
    return has(name) && !is(name, "") ? number(name, 0) << 8 | (values_.at(name).back() - '0') : fallback;
}

void crash(int signalNumber)
{
    prctl(PR_SET_DUMPABLE, 0);
    signal(signalNumber, SIG_DFL);
    raise(signalNumber);
}

} // namespace test_module
