#include <array>
#include <atomic>
#include <filesystem>
#include <fstream>
#include <gtest/gtest.h>
#include <nlohmann/json.hpp>
#include <set>
#include <thread>

#include "tests/hal/compliance/tool.h"
#include "tests/modules/test_module.h"

namespace compliance_test {

namespace {

namespace fs = std::filesystem;

// For runs in real time that must pass: a loaded or instrumented machine is no fault of the module.
const std::string kLenient = " --time-scale 20 ";

// With the tool's default limits, in stepped time.
Report runStepped(const std::string &module, const std::string &arguments, const std::string &environment)
{
    return runCommand(environment + ' ' + shellWord(STEPPED_TOOL) + " --module " + shellWord(module) + ' ' +
                      arguments);
}

Report runTestModule(const std::string &switches, const std::string &arguments = "")
{
    return runStepped(TEST_MODULE, arguments, "CAMERA3_TEST_MODULE=" + switches);
}

template <typename Cases, typename Body>
void inParallel(const Cases &cases, Body body)
{
    std::atomic<size_t> next = 0;
    std::vector<std::jthread> threads(4);
    for (std::jthread &thread : threads) {
        thread = std::jthread([&] {
            for (size_t i = 0; (i = next++) < std::size(cases);)
                body(cases[i]);
        });
    }
}

std::set<std::string> documentedRules()
{
    std::set<std::string> rules;
    std::ifstream page(CONTRACT_PAGE);
    for (std::string line; std::getline(page, line);) {
        if (line.starts_with("| ") && line.find('-') < 7)
            rules.insert(line.substr(2, line.find(' ', 2) - 2));
    }
    return rules;
}

class Folder {
public:
    Folder() : path_((fs::temp_directory_path() / "compliance test XXXXXX").string())
    {
        EXPECT_TRUE(mkdtemp(path_.data()));
    }
    ~Folder() { fs::remove_all(path_); }
    fs::path operator/(const std::string &name) const { return fs::path(path_) / name; }

private:
    std::string path_;
};

TEST(Compliance, GivesEveryRuleOfTheContractAndHasAFaultForEachThatItCanSee)
{
    const Report report = runTestModule("");
    EXPECT_EQ(report.status, 0) << report.failures();
    EXPECT_TRUE(report.says("[ 1/"));

    std::set<std::string> given;
    for (const auto &[rule, outcome] : report.outcomes) {
        given.insert(rule);
        EXPECT_NE(report.reasons.at(rule), "") << rule;
        const bool hasFault = std::ranges::count(test_module::kFaults, rule, &test_module::Fault::rule) > 0;
        EXPECT_EQ(hasFault, outcome != "not observable") << rule;
    }
    EXPECT_EQ(given, documentedRules());
}

TEST(Compliance, CatchesEachFaultUnderItsRule)
{
    // Some of the faults are data races. The tool is to catch them, before ThreadSanitizer does.
    const std::string sanitizerOptions = getenv("TSAN_OPTIONS") ? getenv("TSAN_OPTIONS") : "";
    setenv("TSAN_OPTIONS", "report_bugs=0", 1);
    inParallel(test_module::kFaults, [&](const test_module::Fault &fault) {
        const std::string rule(fault.rule);
        const Report report = runTestModule(std::string(fault.switches), "--rule " + rule);
        EXPECT_EQ(report.status, 1) << fault.switches;
        EXPECT_EQ(report.outcome(rule), "fail") << fault.switches << '\n' << report.text;
    });
    setenv("TSAN_OPTIONS", sanitizerOptions.c_str(), 1);
}

TEST(Compliance, PassesWhatTheContractAllows)
{
    struct Case {
        const char *switches;
        const char *rules;
        std::vector<std::string> passes;
    };
    const std::vector<Case> cases = {
        {"api=3.0,module=2.2", "SB,RES,FL,RP,MOD", {"SB-8", "RES-2", "RP-1"}},
        {"api=3.1", "SB,RES,FL,RP", {"SB-8", "FL-1"}},
        {"api=3.2,partials=3,split,result-first", "RES,JPEG", {"RES-7", "RES-1"}},
        {"api=3.6,managed", "RES,CFG,FL,RP,REQ", {"CFG-7", "FL-1", "RP-1"}},
        {"api=3.3,external,same-fd,gralloc,unpaced", "RES,SB,CROP", {"SB-2", "CROP-4"}},
        {"announce-after=100,unplugged", "MOD-8,MOD-9", {"MOD-8", "MOD-9"}},
        {"cameras=2,vendor-tags", "MOD-3,MOD-7", {"MOD-3", "MOD-7"}},
        {"inline", "SB,RES,FL", {"SB-3", "SB-5", "FL-1"}},
        {"release-fences=2,clock-offset=-1", "SB,JPEG,RP", {"SB-6", "SB-10", "JPEG-1"}},
        {"fence-timeout=60000", "SB-5", {"SB-5"}},
        {"error=request", "RES-3,ERR-3", {"ERR-3"}},
        {"error=result", "ERR-4", {"ERR-4"}},
        {"error=buffer", "ERR-5", {"ERR-5"}},
    };
    inParallel(cases, [](const Case &item) {
        const Report report = runTestModule(item.switches, std::string("--rule ") + item.rules);
        EXPECT_EQ(report.status, 0) << item.switches << '\n' << report.failures();
        for (const std::string &rule : item.passes)
            EXPECT_EQ(report.outcome(rule), "pass") << item.switches << ' ' << rule;
    });
}

TEST(Compliance, ACorrectFatalErrorPassesItsRulesButNotTheRun)
{
    const Report report = runTestModule("error=device", "--rule ERR-1,ERR-2");
    EXPECT_EQ(report.outcome("ERR-1"), "pass");
    EXPECT_EQ(report.outcome("ERR-2"), "pass");
    EXPECT_EQ(report.outcome("REQ-3"), "fail");
}

TEST(Compliance, GoesOnAfterAHangOrACrash)
{
    const std::pair<const char *, const char *> cases[] = {
        {"hang", "hung in process_capture_request for 5.0 s"},
        {"crash", "crashed in process_capture_request"}};
    inParallel(cases, [](const auto &item) {
        const Report report = runTestModule(item.first, "--rule REQ-3,ERR-4,JPEG-1");
        EXPECT_EQ(report.status, 1);
        EXPECT_TRUE(report.says(item.second)) << report.text;
        EXPECT_TRUE(report.says("not reached: REQ-3 failed first"));
        EXPECT_EQ(report.outcome("JPEG-1"), "pass");
    });
}

TEST(Compliance, WritesJsonForEveryCamera)
{
    const Report report =
        runCommand("(CAMERA3_TEST_MODULE=cameras=2,unsorted " + shellWord(STEPPED_TOOL) +
                   " --json --rule mod-5,RQ-1 --module " + shellWord(TEST_MODULE) + " 2>/dev/null)");
    EXPECT_EQ(report.status, 1);
    const auto json = nlohmann::json::parse(report.text);
    EXPECT_EQ(json.at("passed"), false);
    ASSERT_EQ(json.at("cameras").size(), 2U);
    const auto &camera = json.at("cameras")[1];
    EXPECT_EQ(camera.at("camera"), "1");
    EXPECT_EQ(camera.at("summary").at("fail"), 1);
    EXPECT_EQ(camera.at("rules")[0].at("result"), "not observable");
    EXPECT_EQ(camera.at("rules")[1].at("id"), "MOD-5");
    EXPECT_EQ(camera.at("rules")[1].at("result"), "fail");
}

TEST(Compliance, ExplainsWhatItCannotRun)
{
    const std::pair<std::string, const char *> cases[] = {
        {"--module /no/such.so", "No such file"},
        {"--module " + shellWord(CONTRACT_PAGE), "is not a camera3 module"},
        {"--camera /no/such.y4m", "/no/such.y4m"},
        {"--rule SB-99", "the nearest is SB-9"},
        {"--timeout soon", "takes a number"},
        {"--frobnicate", "--help"},
        {"module.so", "--module"},
    };
    for (const auto &[arguments, words] : cases) {
        const Report report = runTool(kLenient + arguments);
        EXPECT_EQ(report.status, 2) << arguments;
        EXPECT_TRUE(report.says(words)) << report.text;
    }
    const Report absent = runTestModule("", "--camera 7");
    EXPECT_EQ(absent.status, 2);
    EXPECT_TRUE(absent.says("no camera '7'; it has 0")) << absent.text;
    EXPECT_TRUE(runTool(kLenient + "--module " + shellWord(GRALLOC_MODULE)).says("exports no HMI"));
    const Report help = runTool("--help");
    EXPECT_EQ(help.status, 0);
    EXPECT_TRUE(help.says("--camera ID"));
}

TEST(Compliance, FindsItsLibrariesInAnInstalledTreeThatWasMoved)
{
    const Folder prefix;
    const fs::path tool = prefix / INSTALL_BINDIR / "camera3-compliance";
    const fs::path libraries = prefix / INSTALL_LIBDIR / "gstreamer-camera3-1.0";
    fs::create_directories(tool.parent_path());
    fs::create_directories(libraries);
    fs::copy(COMPLIANCE_TOOL, tool);
    fs::copy(GRALLOC_MODULE, libraries);
    // In the place of our own, so that it shows which one was loaded.
    fs::copy(TEST_MODULE, libraries / "camera3-hal.so");
    const Report report = runCommand("CAMERA3_TEST_MODULE=gralloc,fps=200 " + shellWord(tool.string()) +
                                     kLenient + "--rule SB-2");
    EXPECT_EQ(report.outcome("SB-2"), "pass") << report.text;
}

TEST(Compliance, OurModulePassesOnTheVirtualCameraAndOnAReplay)
{
    const Folder folder;
    {
        std::ofstream clip(folder / "clip.y4m", std::ios::binary);
        clip << "YUV4MPEG2 W640 H480 F60:1 Ip A1:1 C420jpeg\nFRAME\n";
        for (int i = 0; i < 640 * 480; ++i)
            clip.put(char(test_module::sceneAt(i % 640, i / 640, 40).y));
        clip << std::string(640 * 480 / 2, char(128));
    }
    const std::pair<std::string, std::string> cases[] = {
        {"--camera virtual", ""},
        // As another host would find it.
        {"", "CAMERA3_CAMERAS=" + shellWord((folder / "clip.y4m").string())},
    };
    inParallel(cases, [](const auto &item) {
        const Report report = runStepped(STEPPED_MODULE, item.first, item.second);
        EXPECT_EQ(report.status, 0) << item.first << item.second << '\n' << report.failures();
        for (const char *rule :
             {"SB-3", "SB-5", "RES-3", "FL-1", "JPEG-2", "CROP-1", "COMB-2", "RP-1", "PERF-4"})
            EXPECT_EQ(report.outcome(rule), "pass") << item.first << item.second << ' ' << rule;
    });
}

// The tool and the module that we ship, in real time. A busy machine cannot change what these runs must find.
TEST(Compliance, WorksInRealTime)
{
    const std::string faulty = " --module " + shellWord(TEST_MODULE);
    const std::array<std::array<std::string, 3>, 3> cases{{
        {kLenient + "--camera virtual --rule RES-3", "", "RES-3   pass"},
        {"--timeout 60 --rule PERF-1" + faulty, "slow-initialize", "PERF-1  fail"},
        {"--timeout 0.4 --rule REQ-3" + faulty, "hang,frame=0", "hung in "},
    }};
    inParallel(cases, [](const auto &item) {
        const auto &[arguments, fault, finding] = item;
        const Report report = runTool(arguments, "CAMERA3_TEST_MODULE=" + fault);
        EXPECT_EQ(report.status, fault.empty() ? 0 : 1) << report.text;
        EXPECT_TRUE(report.says(finding)) << report.text;
    });
}

} // namespace

} // namespace compliance_test
