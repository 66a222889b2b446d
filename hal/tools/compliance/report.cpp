#include "hal/tools/compliance/report.h"

#include <cstdio>
#include <nlohmann/json.hpp>

namespace camera3::compliance {

namespace {

constexpr Outcome kOutcomes[] = {Outcome::Pass, Outcome::Fail, Outcome::Skip, Outcome::NotObservable};

const char *nameOf(Outcome outcome)
{
    constexpr const char *kNames[] = {"not observable", "skip", "pass", "fail"};
    return kNames[int(outcome)];
}

} // namespace

void printText(const CameraReport &report)
{
    if (!report.camera.empty())
        printf("Camera %s\n", report.camera.c_str());
    for (const std::string &rule : allRules()) {
        if (const Verdict *verdict = report.verdicts.find(rule))
            printf("%-7s %-15s %s\n", rule.c_str(), nameOf(verdict->outcome), verdict->reason.c_str());
    }
    const Verdicts &all = report.verdicts;
    printf("%d passed, %d failed, %d skipped, %d not observable\n", all.count(Outcome::Pass),
           all.count(Outcome::Fail), all.count(Outcome::Skip), all.count(Outcome::NotObservable));
}

void printJson(const std::string &module, const std::vector<CameraReport> &reports)
{
    using Json = nlohmann::ordered_json;
    Json root = {{"module", module}, {"passed", true}, {"cameras", Json::array()}};
    for (const CameraReport &report : reports) {
        Json camera = {{"camera", report.camera}};
        for (const Outcome outcome : kOutcomes)
            camera["summary"][nameOf(outcome)] = report.verdicts.count(outcome);
        for (const std::string &rule : allRules()) {
            if (const Verdict *verdict = report.verdicts.find(rule))
                camera["rules"].push_back(
                    {{"id", rule}, {"result", nameOf(verdict->outcome)}, {"reason", verdict->reason}});
        }
        root["cameras"].push_back(camera);
        if (report.verdicts.count(Outcome::Fail) > 0)
            root["passed"] = false;
    }
    // Paths, and the words of a module, need not be UTF-8.
    puts(root.dump(2, ' ', false, Json::error_handler_t::replace).c_str());
}

} // namespace camera3::compliance
