#pragma once

#include "tests/gst/src/common.h"

namespace camera3::test {

// The end of the branch from a source pad of the camera3sync named "s".
inline std::string syncSink(int stream, const std::string &name, const std::string &before = "")
{
    return concat(" s.src_", std::to_string(stream), " ! ", before, " fakesink sync=true name=", name, " ");
}

inline int64_t syncStat(const Pipeline &pipeline, const std::string &path)
{
    return integerField(pipeline.structure("s", "stats").get(), path);
}

// Both have had the same sets, and at least so many.
inline void checkSameSets(const Tap &a, const Tap &b, size_t least)
{
    const std::vector<Shot> first = a.shots();
    const std::vector<Shot> second = b.shots();
    CHECK_EQ(first.size(), second.size());
    fail_unless(first.size() >= least, "There are %zu sets, not %zu", first.size(), least);
    for (size_t i = 0; i < first.size(); i++) {
        CHECK_EQ(first[i].pts(), second[i].pts());
        CHECK(i == 0 || first[i].pts() > first[i - 1].pts());
    }
}

} // namespace camera3::test
