#include "hal/base/process_limits.h"

#include <filesystem>
#include <fstream>
#include <gtest/gtest.h>
#include <unistd.h>

namespace camera3 {
namespace {

// A folder that stands in for /proc/self, with cgroup trees beside its files.
class CgroupLimit : public testing::Test {
protected:
    void SetUp() override { ASSERT_TRUE(mkdtemp(folder_.data())); }
    void TearDown() override { std::filesystem::remove_all(folder_); }

    void write(const std::string &name, const std::string &text) const
    {
        const std::filesystem::path path = folder_ + "/" + name;
        std::filesystem::create_directories(path.parent_path());
        std::ofstream(path, std::ios::app) << text << "\n";
    }
    void mount(const std::string &root, const std::string &name, const std::string &kind) const
    {
        write("mountinfo", "30 20 0:26 " + root + " " + folder_ + "/" + name + " rw shared:4 - " + kind);
    }
    std::optional<uint64_t> limit() const { return cgroupMemoryLimit(folder_); }

private:
    std::string folder_ = std::filesystem::temp_directory_path() / "camera3-cgroup-XXXXXX";
};

TEST_F(CgroupLimit, IsTheLowestOfAllAncestorsInV2)
{
    EXPECT_EQ(limit(), std::nullopt);
    mount("/", "v\\0402", "cgroup2 cgroup2 rw");
    write("cgroup", "0::/slice/a:b.service");
    write("v 2/slice/a:b.service/memory.max", "max");
    write("v 2/other/memory.max", "1");
    EXPECT_EQ(limit(), std::nullopt);
    write("v 2/slice/memory.max", "5000000000");
    EXPECT_EQ(limit(), 5'000'000'000U);
    write("v 2/slice/a:b.service/memory.high", "3000");
    EXPECT_EQ(limit(), 3000U);
    write("v 2/memory.max", "2000");
    EXPECT_EQ(limit(), 2000U);
}

TEST_F(CgroupLimit, IsThatOfTheMemoryControllerInV1)
{
    mount("/", "cpu", "cgroup cgroup rw,cpu");
    mount("/", "memory", "cgroup cgroup rw,memory");
    mount("/", "unified", "cgroup2 cgroup2 rw");
    write("cgroup", "5:cpu:/other\n4:memory:/box/app\n0::/");
    write("cpu/memory.limit_in_bytes", "1");
    write("memory/other/memory.limit_in_bytes", "2");
    write("memory/box/app/memory.limit_in_bytes", "9223372036854771712");
    write("memory/box/memory.limit_in_bytes", "4096");
    EXPECT_EQ(limit(), 4096U);
}

TEST_F(CgroupLimit, IsFoundInAContainerThatMountsOnlyItsOwnPart)
{
    mount("/docker/other", "other", "cgroup cgroup rw,memory");
    mount("/docker/ours", "memory", "cgroup cgroup rw,memory");
    write("cgroup", "4:memory:/docker/ours");
    write("other/memory.limit_in_bytes", "1");
    write("memory/memory.limit_in_bytes", "8192");
    EXPECT_EQ(limit(), 8192U);
}

TEST(UsableMemory, IsNoMoreThanTheMachineOrTheCgroupHas)
{
    EXPECT_GT(usableMemory(), 0U);
    EXPECT_LE(usableMemory(), uint64_t(sysconf(_SC_PHYS_PAGES)) * uint64_t(sysconf(_SC_PAGESIZE)));
    EXPECT_LE(usableMemory(), cgroupMemoryLimit().value_or(UINT64_MAX));
}

} // namespace
} // namespace camera3
