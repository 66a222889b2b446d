#include "tests/gst/support/check.h"

#include <filesystem>
#include <fstream>
#include <vector>

#include "gst/common/ref.h"
#include "hal/base/clock.h"
#include "hal/base/text.h"

namespace camera3::test {
namespace {

std::vector<std::pair<const char *, void (*)()>> &registeredTests()
{
    static std::vector<std::pair<const char *, void (*)()>> tests;
    return tests;
}

std::string scratchRoot;
std::string scratchFolder;

void runRegistered(int index)
{
    const auto &[name, body] = registeredTests()[index];
    scratchFolder = scratchRoot + "/" + name;
    body();
}

// Each with where it sleeps in the kernel, which tells a deadlock from a stuck driver or a thread that died.
std::string listThreads()
{
    std::string list;
    for (const std::filesystem::path &thread : std::filesystem::directory_iterator("/proc/self/task")) {
        std::string name;
        std::string place;
        std::getline(std::ifstream(thread / "comm"), name);
        std::getline(std::ifstream(thread / "wchan"), place);
        list += strprintf("\n  %s: %s", name.c_str(), place == "0" ? "running" : place.c_str());
    }
    return list;
}

} // namespace

bool registerTest(const char *name, void (*body)())
{
    registeredTests().emplace_back(name, body);
    return true;
}

void waitUntil(const std::function<bool()> &condition, const char *what)
{
    const auto deadline = Clock::now() + std::chrono::seconds(40);
    while (!condition()) {
        if (Clock::now() >= deadline)
            fail_unless(false, "Gave up waiting for %s. Threads:%s", what, listThreads().c_str());
        g_usleep(2000);
    }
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
        __gst_tcase_add_test(cases, runRegistered, registeredTests()[i].first, 0, 0, i, i + 1);

    const int failures = gst_check_run_suite(suite, name.c_str(), name.c_str());
    std::filesystem::remove_all(scratchRoot);
    return failures ? 1 : 0;
}
