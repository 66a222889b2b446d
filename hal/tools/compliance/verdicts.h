// The rules of docs/contract.md, and what a run has found out about each.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace camera3::compliance {

// Of two findings about one rule, the one that comes later in this list is kept.
enum class Outcome { NotObservable, Skip, Pass, Fail };

struct Verdict {
    Outcome outcome = Outcome::Skip;
    std::string reason;
};

// In the order of the contract.
const std::vector<std::string> &allRules();
// Why no module's behaviour can show the rule; empty if it can.
std::string_view whyNotObservable(std::string_view rule);

class Verdicts {
public:
    // Returns whether this finding was kept.
    bool record(const std::string &rule, Verdict verdict);
    const Verdict *find(const std::string &rule) const;
    int count(Outcome outcome) const;

private:
    std::map<std::string, Verdict> verdicts_;
};

} // namespace camera3::compliance
