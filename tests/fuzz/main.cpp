// Stands in for libFuzzer: gives the target each file of a folder, whole and then cut short.
#include <filesystem>
#include <vector>

#include "tests/fuzz/target.h"

int main(int argc, char **argv)
try {
    constexpr size_t kCuts = 100;
    FUZZ_CHECK(argc == 2 && !std::filesystem::is_empty(argv[1]));
    for (const auto &entry : std::filesystem::directory_iterator(argv[1])) {
        std::fprintf(stderr, "%s\n", entry.path().c_str());
        const std::string input = camera3::InputFile(entry.path()).readText(0, entry.file_size());
        for (size_t cut = 0; cut < input.size(); cut += input.size() / kCuts + 1) {
            // A block of its own, so that a sanitizer sees a read beyond its end.
            const std::vector<uint8_t> bytes(input.begin(), input.end() - ptrdiff_t(cut));
            LLVMFuzzerTestOneInput(bytes.data(), bytes.size());
        }
    }
    return 0;
} catch (const std::exception &error) {
    std::fprintf(stderr, "Uncaught: %s\n", error.what());
    return 1;
}
