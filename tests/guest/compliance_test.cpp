// Our module against the contract, on real drivers.
#include <gtest/gtest.h>

#include "tests/guest/cameras.h"
#include "tests/hal/compliance/tool.h"

namespace camera3::guest {
namespace {

// All rules take minutes under emulation. These are the ones that depend on the driver.
constexpr char kDriverRules[] = "SB,RES,FL,JPEG,CROP,3A,CAP-4,MOD-12";

void expectCompliance(const std::string &path, const std::string &rules)
{
    const compliance_test::Report report =
        compliance_test::runTool("--time-scale 30 --camera " + path + " --rule " + rules);
    EXPECT_EQ(report.status, 0) << report.failures();
    for (const char *rule : {"SB-3", "SB-5", "RES-3", "FL-1", "JPEG-2", "CROP-1"})
        EXPECT_EQ(report.outcome(rule), "pass") << rule;
}

TEST(GuestCompliance, VividPasses)
{
    expectCompliance(kVivid, kDriverRules);
}

TEST(GuestCompliance, TheWebcamPasses)
{
    const Webcam webcam;
    expectCompliance(webcam.path(), std::string(kDriverRules) + ",COMB-2");
}

} // namespace
} // namespace camera3::guest
