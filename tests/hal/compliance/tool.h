// Runs camera3-compliance as a user would, and reads its report.
#pragma once

#include <map>
#include <string>

namespace compliance_test {

struct Report {
    int status = -1;
    // Standard output, with standard error before it.
    std::string text;
    // By rule; of the last camera, if there are several.
    std::map<std::string, std::string> outcomes;
    std::map<std::string, std::string> reasons;

    std::string outcome(const std::string &rule) const
    {
        return outcomes.contains(rule) ? outcomes.at(rule) : "";
    }
    bool says(const std::string &words) const { return text.find(words) != std::string::npos; }
    // The lines of the failed rules, or all the text if the tool could not run.
    std::string failures() const;
};

Report runCommand(const std::string &command);
// environment is as in "NAME=value".
Report runTool(const std::string &arguments, const std::string &environment = "");
std::string shellWord(const std::string &word);

} // namespace compliance_test
