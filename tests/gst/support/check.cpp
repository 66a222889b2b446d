#include "tests/gst/support/check.h"

#include <filesystem>
#include <vector>

#include "gst/common/ref.h"
#include "tests/support/threads.h"

namespace camera3::test {
namespace {

struct Test {
    const char *name;
    void (*body)();
    Timing timing;
};

std::vector<Test> &registeredTests()
{
    static std::vector<Test> tests;
    return tests;
}

void (*testRunner)(void (*body)()) = nullptr;
std::string scratchRoot;
std::string scratchFolder;

void runRegistered(int index)
{
    const Test &test = registeredTests()[index];
    scratchFolder = scratchRoot + "/" + test.name;
    if (testRunner && test.timing == Timing::Stepped)
        testRunner(test.body);
    else
        test.body();
}

} // namespace

bool registerTest(const char *name, void (*body)(), Timing timing)
{
    registeredTests().push_back({name, body, timing});
    return true;
}

bool setTestRunner(void (*runner)(void (*body)()))
{
    testRunner = runner;
    return true;
}

void waitUntil(const std::function<bool()> &condition, const char *what)
{
    if (!eventually(condition))
        fail_unless(false, "Gave up waiting for %s. Threads:%s", what, listThreads().c_str());
}

void passWithoutLeakCheck()
{
    std::_Exit(0);
}

std::string scratchPath(const std::string &name)
{
    std::filesystem::create_directories(scratchFolder);
    return scratchFolder + "/" + name;
}

void writeFile(const std::string &path, std::string_view content)
{
    CHECK(g_file_set_contents(path.c_str(), content.empty() ? "" : content.data(), content.size(), nullptr));
}

std::string readFile(const std::string &path)
{
    gchar *content = nullptr;
    gsize length = 0;
    fail_unless(g_file_get_contents(path.c_str(), &content, &length, nullptr), "Cannot read %s",
                path.c_str());
    const Ref<gchar> owner(content);
    return {content, length};
}

std::string runCommand(const std::string &command)
{
    const HeldTime held;
    FILE *pipe = popen(command.c_str(), "r");
    CHECK(pipe);
    std::string output;
    char block[4096];
    while (const size_t length = fread(block, 1, sizeof(block), pipe))
        output.append(block, length);
    fail_unless(pclose(pipe) == 0, "%s failed: %.1000s", command.c_str(), output.c_str());
    return output;
}

} // namespace camera3::test

int main(int argc, char **argv)
{
    using namespace camera3::test;
    gst_check_init(&argc, &argv);
    // tests/ship/check-oldest looks for this line.
    g_print("Running on %s\n", camera3::takeString(gst_version_string()).c_str());
    scratchRoot = camera3::takeString(g_dir_make_tmp("camera3-test-XXXXXX", nullptr));

    const std::string name = std::filesystem::path(argv[0]).filename();
    Suite *suite = suite_create(name.c_str());
    TCase *cases = tcase_create("all");
    tcase_set_timeout(cases, 120);
    suite_add_tcase(suite, cases);
    for (int i = 0; i < int(registeredTests().size()); i++)
        __gst_tcase_add_test(cases, runRegistered, registeredTests()[i].name, 0, 0, i, i + 1);

    const int failures = gst_check_run_suite(suite, name.c_str(), name.c_str());
    std::filesystem::remove_all(scratchRoot);
    return failures ? 1 : 0;
}
