#include "hal/sensor/shared/focus_lines.h"

#include <cmath>
#include <span>
#include <sstream>

#include "hal/base/error.h"

namespace camera3::shared {
namespace {

// No raw control's name begins like these.
constexpr std::string_view kFocusControlsWord = "@focus";
constexpr std::string_view kFocusReportWord = "@outcome";
// The chart's distance travels in millionths of a dioptre.
constexpr double kPartsOfDioptre = 1e6;

std::string lineOfNumbers(std::string_view word, const std::vector<int64_t> &numbers)
{
    std::string line(word);
    for (const int64_t number : numbers)
        line += " " + std::to_string(number);
    return line + "\n";
}

void requireOfFocusLine(bool holds)
{
    if (!holds)
        throw Error(ErrorKind::Damaged, "A message is malformed: a value of the focus is out of range");
}

// Empty if the text does not begin with the word.
std::vector<int64_t> takeNumbers(std::string_view word, std::string &text)
{
    if (!text.starts_with(word))
        return {};
    const size_t end = text.find('\n');
    requireOfFocusLine(end != std::string::npos);
    std::istringstream line(text.substr(word.size(), end - word.size()));
    line.imbue(std::locale::classic());
    text.erase(0, end + 1);
    std::vector<int64_t> numbers;
    for (int64_t number = 0; line >> number; numbers.push_back(number))
        requireOfFocusLine(number >= 0);
    requireOfFocusLine(line.eof() && !numbers.empty());
    return numbers;
}

} // namespace

std::string focusLine(const FocusControls &focus)
{
    if (focus == FocusControls{})
        return "";
    std::vector<int64_t> numbers{int(focus.mode), focus.search,
                                 std::llround(focus.chartDistance * kPartsOfDioptre)};
    for (const Rect &region : focus.regions)
        numbers.insert(numbers.end(), {region.x, region.y, region.width, region.height});
    return lineOfNumbers(kFocusControlsWord, numbers);
}

std::string focusLine(FocusReport report)
{
    return report == FocusReport{} ? ""
                                   : lineOfNumbers(kFocusReportWord, {int(report.outcome), report.search});
}

FocusControls takeFocusControls(std::string &text)
{
    const std::vector<int64_t> numbers = takeNumbers(kFocusControlsWord, text);
    if (numbers.empty())
        return {};
    requireOfFocusLine(numbers.size() % 4 == 3 && numbers.size() / 4 <= kMaxFocusRegions &&
                       numbers[0] <= int(SearchMode::Macro));
    FocusControls focus{SearchMode(numbers[0]), numbers[1], {}, float(double(numbers[2]) / kPartsOfDioptre)};
    for (std::span<const int64_t> rest = std::span(numbers).subspan(3); !rest.empty();
         rest = rest.subspan(4)) {
        requireOfFocusLine(rest[0] <= kMaxFrameSide - rest[2] && rest[1] <= kMaxFrameSide - rest[3]);
        focus.regions.push_back({int(rest[0]), int(rest[1]), int(rest[2]), int(rest[3])});
    }
    return focus;
}

FocusReport takeFocusReport(std::string &text)
{
    const std::vector<int64_t> numbers = takeNumbers(kFocusReportWord, text);
    if (numbers.empty())
        return {};
    requireOfFocusLine(numbers.size() == 2 && numbers[0] <= int(FocusOutcome::Failed));
    return {FocusOutcome(numbers[0]), numbers[1]};
}

} // namespace camera3::shared
