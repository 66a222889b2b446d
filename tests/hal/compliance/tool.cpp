#include "tests/hal/compliance/tool.h"

#include <cstdio>
#include <sstream>
#include <sys/wait.h>

#include "hal/base/text.h"

namespace compliance_test {

std::string Report::failures() const
{
    std::string lines = status == 0 || status == 1 ? "" : text;
    for (const auto &[rule, result] : outcomes) {
        if (result == "fail")
            lines.append(rule).append(": ").append(reasons.at(rule)).append("\n");
    }
    return lines;
}

std::string shellWord(const std::string &word)
{
    std::string text = "'";
    for (const char letter : word)
        text += letter == '\'' ? std::string("'\\''") : std::string(1, letter);
    return text + "'";
}

Report runCommand(const std::string &command)
{
    Report report;
    FILE *output = popen((command + " 2>&1").c_str(), "re");
    for (int letter = 0; (letter = fgetc(output)) != EOF;)
        report.text += char(letter);
    const int status = pclose(output);
    report.status = WIFEXITED(status) ? WEXITSTATUS(status) : -1;

    // A rule's line has columns of 8 and 16 characters, and then the reason.
    std::istringstream lines(report.text);
    for (std::string line; std::getline(lines, line);) {
        if (line.size() < 24 || line.find('-') > 4 || line[7] != ' ')
            continue;
        const std::string rule(camera3::trimmed(line.substr(0, 8)));
        report.outcomes[rule] = camera3::trimmed(line.substr(8, 16));
        report.reasons[rule] = line.substr(24);
    }
    return report;
}

Report runTool(const std::string &arguments, const std::string &environment)
{
    return runCommand(environment + ' ' + shellWord(COMPLIANCE_TOOL) + ' ' + arguments);
}

} // namespace compliance_test
