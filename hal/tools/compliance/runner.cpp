#include "hal/tools/compliance/runner.h"

#include <cstdio>

#include "hal/tools/compliance/checks/checks.h"
#include "hal/tools/compliance/isolation.h"

namespace camera3::compliance {

namespace {

std::vector<Check> selectChecks(const Plan &plan)
{
    std::vector<Check> selected;
    for (const auto family : {moduleChecks, streamChecks, requestChecks, fenceChecks, reprocessChecks,
                              pictureChecks, algorithmChecks, timingChecks, capabilityChecks}) {
        std::ranges::copy_if(family(), std::back_inserter(selected), [&](const Check &check) {
            return std::ranges::any_of(check.rules,
                                       [&](const char *rule) { return plan.rules.contains(rule); });
        });
    }
    return selected;
}

// A failure is kept even if its rule was not asked for: it may be why the others could not be judged.
void collect(const Plan &plan, const Findings &findings, Verdicts &verdicts)
{
    for (const std::string &rule : allRules()) {
        const Verdict *verdict = findings.verdicts.find(rule);
        const bool failed = verdict && verdict->outcome == Outcome::Fail;
        if (verdict && (failed || plan.rules.contains(rule)) && verdicts.record(rule, *verdict) && failed)
            fprintf(stderr, "        %s fails: %s\n", rule.c_str(), verdict->reason.c_str());
    }
}

void fillGaps(const Plan &plan, const std::string &reason, Verdicts &verdicts)
{
    for (const std::string &rule : plan.rules) {
        const std::string hidden(whyNotObservable(rule));
        verdicts.record(rule, hidden.empty() ? Verdict{Outcome::Skip, reason}
                                             : Verdict{Outcome::NotObservable, hidden});
    }
}

CameraReport examine(Plan &plan, const std::string &camera)
{
    CameraReport report{camera};
    const std::vector<Check> checks = selectChecks(plan);
    for (size_t i = 0; i < checks.size(); ++i) {
        const Check &check = checks[i];
        fprintf(stderr, "[%2zu/%zu] camera %s: %s\n", i + 1, checks.size(), camera.c_str(), check.name);
        Findings findings = runIsolated(plan.limits, [&](Judge &judge) {
            // Never freed: the module may call back until the process ends.
            check.run(*new Probe(judge, plan.module, camera));
        });
        for (const char *rule : check.rules) {
            if (!findings.stopped.empty())
                findings.verdicts.record(rule, {Outcome::Skip, "not reached: " + findings.stopped});
        }
        collect(plan, findings, report.verdicts);
    }
    fillGaps(plan, "the case did not arise, and cannot be forced", report.verdicts);
    return report;
}

void listCameras(const Plan &plan, Judge &judge)
{
    auto &module = *new ModuleHost(judge, plan.module);
    for (const std::string &camera : plan.cameras) {
        module.resolve(camera);
        judge.send(Record::Camera, "", camera);
    }
    if (!plan.cameras.empty())
        return;
    const std::vector<int> ids = module.awaitCameras();
    if (ids.empty())
        judge.refuse(module.isOurs() ? "No camera was found. Try --camera virtual"
                                     : "The module has no camera");
    for (const int id : ids)
        judge.send(Record::Camera, "", std::to_string(id));
}

} // namespace

std::vector<CameraReport> run(Plan plan)
{
    const Findings listing = runIsolated(plan.limits, [&](Judge &judge) { listCameras(plan, judge); });
    std::vector<CameraReport> reports;
    if (!listing.stopped.empty()) {
        Verdicts &verdicts = reports.emplace_back().verdicts;
        collect(plan, listing, verdicts);
        fillGaps(plan, "not reached: " + listing.stopped, verdicts);
        return reports;
    }
    for (const std::string &camera : listing.cameras)
        reports.push_back(examine(plan, camera));
    return reports;
}

} // namespace camera3::compliance
