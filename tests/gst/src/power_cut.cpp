// Recordings that a power cut has damaged, and a replace that fails, as whole pipelines meet them.

#include <csignal>
#include <filesystem>
#include <sys/resource.h>

#include "tests/gst/src/common.h"
#include "tests/support/threads.h"

namespace camera3::test {
namespace {

std::string intoTake(const std::string &onExisting)
{
    return " ! camera3sink location=" + scratchPath("take") + " on-existing=" + onExisting;
}

// Gives the sink's warnings.
std::string recordTake(int frames, const std::string &onExisting)
{
    Pipeline pipeline(
        strprintf("videotestsrc num-buffers=%d ! video/x-raw,format=I420,width=64,height=48", frames) +
        intoTake(onExisting));
    pipeline.run();
    return pipeline.warnings();
}

std::pair<std::vector<Shot>, std::string> replayTake()
{
    Pipeline pipeline("camera3src is-live=false device=" + scratchPath("take") + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    return {tap.shots(), pipeline.warnings()};
}

CAMERA3_TEST(aPowerCutCostsOnlyItsOwnFrames)
{
    recordTake(100, "refuse");
    for (int i = 0; i < 100; i++)
        writeFile(scratchPath(strprintf("take/frame-%06d.yuv", i)), "");
    writeFile(scratchPath("take/session.json"), "");
    const std::string index = scratchPath("take/captures.jsonl");
    writeFile(index, readFile(index) + std::string(4096, '\0'));

    const std::string repairs = recordTake(10, "append sync-interval=1000");
    CHECK_CONTAINS(repairs, "session.json is empty");
    CHECK_CONTAINS(repairs, "Its last 4096 bytes are left out");
    std::filesystem::remove(scratchPath("take/frame-000105.yuv"));

    const auto [shots, warnings] = replayTake();
    CHECK_EQ(shots.size(), 9);
    CHECK_NEAR(double(shots[0].pts()), 100e9 / 30, 1000);
    CHECK(!shots[4].discont());
    CHECK(shots[5].discont());
    CHECK_CONTAINS(warnings, "line 1: the frame is left out, since its file \"frame-000000.yuv\" is empty");
    CHECK_EQ(std::ranges::count(warnings, '\n'), 6);
}

CAMERA3_TEST(theSinkSyncsOnlyWhenItHasAnInterval)
{
    for (const bool syncs : {false, true}) {
        Pipeline pipeline("camera3src device=virtual ! " + kSmall +
                          intoTake(syncs ? "replace sync-interval=100" : "replace"));
        pipeline.play();
        stepFrames(10);
        CHECK_EQ(listThreads().find("camera3-sync") != std::string::npos, syncs);
    }
}

CAMERA3_TEST(aReplaceThatFailsLeavesTheOldRecording)
{
    recordTake(3, "refuse");
    const auto checkFails = [](const char *words) {
        CHECK_CONTAINS(Pipeline("videotestsrc num-buffers=2" + intoTake("replace")).runToError().text, words);
    };

    rlimit limit{};
    CHECK_EQ(getrlimit(RLIMIT_FSIZE, &limit), 0);
    const rlimit small{50'000, limit.rlim_max};
    std::signal(SIGXFSZ, SIG_IGN);
    CHECK_EQ(setrlimit(RLIMIT_FSIZE, &small), 0);
    checkFails("frame-000000.yuv");
    CHECK_EQ(setrlimit(RLIMIT_FSIZE, &limit), 0);

    const std::string index = readFile(scratchPath("take/captures.jsonl"));
    writeFile(scratchPath("take/captures.jsonl"), index + std::string(2 << 20, 'x') + "\n");
    checkFails("longer than the limit");
    writeFile(scratchPath("take/captures.jsonl"), index);

    std::filesystem::remove(scratchPath("take/session.json"));
    std::filesystem::create_directory(scratchPath("take/session.json"));
    checkFails("session.json is a folder");
    std::filesystem::remove(scratchPath("take/session.json"));

    const auto [shots, warnings] = replayTake();
    CHECK_EQ(shots.size(), 3);
    CHECK_TEXT(warnings, "");
    CHECK_EQ(std::distance(std::filesystem::directory_iterator(scratchPath("take")), {}), 4);
}

} // namespace
} // namespace camera3::test
