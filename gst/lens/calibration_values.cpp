#include "gst/lens/calibration_values.h"

#include <memory>
#include <optional>
#include <sstream>
#include <utility>
#include <yaml.h>

#include "gst/common/ref.h"
#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/recording/line_reader.h"

namespace camera3 {
namespace {

// OpenCV's samples can write every corner that they have found, which takes some 100 KiB.
constexpr int64_t kMaxCalibrationBytes = 4 << 20;
constexpr size_t kMaxCalibrationDepth = 16;

Error syntaxError(size_t line, const std::string &fault)
{
    return {ErrorKind::Damaged, strprintf("line %zu: %s", line, fault.c_str())};
}

// Follows a parser in and out of the file's names, and keeps the values at the top level.
class ValueCollector {
public:
    void enter(const std::string &name, size_t line)
    {
        if (names_.size() >= kMaxCalibrationDepth)
            throw tooDeep(line);
        names_.push_back(name);
        if (names_.size() > 1)
            return;
        std::string key = lowercase(name);
        std::erase_if(key, [](char letter) { return !g_ascii_isalnum(letter); });
        const auto [place, isNew] = values_.try_emplace(key, NamedValues{name, {}, line});
        current_ = &place->second;
        current_->isRepeated = !isNew;
    }
    void leave() { names_.pop_back(); }

    void add(std::string value)
    {
        if (names_.size() == 1 || (names_.size() == 2 && names_[1] == "data"))
            current_->values.push_back(std::move(value));
    }
    void addWords(const std::string &text)
    {
        std::istringstream words(text);
        for (std::string word; words >> word;)
            add(word);
    }

    size_t depth() const { return names_.size(); }
    CalibrationValues take() { return std::move(values_); }

    static Error tooDeep(size_t line)
    {
        return syntaxError(line, strprintf("values are nested more than %zu deep", kMaxCalibrationDepth));
    }

private:
    std::vector<std::string> names_;
    CalibrationValues values_;
    NamedValues *current_ = nullptr;
};

// OpenCV escapes an apostrophe in a string, which YAML does not allow.
std::string withPlainApostrophes(std::string_view line)
{
    std::string plain;
    bool isEscaped = false;
    for (const char letter : line) {
        if (isEscaped && letter == '\'')
            plain.pop_back();
        isEscaped = !isEscaped && letter == '\\';
        plain += letter;
    }
    return plain;
}

// In UTF-8, and without the lines of OpenCV's that are no YAML: its "%YAML:1.0", and its comments in JSON.
std::string calibrationText(const std::string &path)
{
    InputFile file(path);
    if (file.size() > kMaxCalibrationBytes)
        throw Error(ErrorKind::Unsupported,
                    strprintf("it is larger than the limit of %d MiB", int(kMaxCalibrationBytes >> 20)));
    LineReader lines(std::move(file), kMaxCalibrationBytes);
    std::string text;
    int64_t number = 1;
    while (const std::optional<Line> line = lines.next()) {
        if (line->after == Line::Edge::Hole)
            throw Error(ErrorKind::WrongType, "it is not text. If it is an archive, such as ROS's "
                                              "calibrationdata.tar.gz, unpack it and name its ost.yaml");
        for (; number < lines.lineNumber(); number++)
            text += '\n';
        if (!line->text.starts_with("%YAML") && !trimmed(line->text).starts_with("//"))
            text += withPlainApostrophes(line->text);
    }
    // The date that OpenCV's tools write is in the encoding of their locale.
    return takeString(g_utf8_make_valid(text.c_str(), -1));
}

class YamlEvents {
public:
    explicit YamlEvents(const std::string &text)
    {
        if (!yaml_parser_initialize(&parser_))
            throw std::bad_alloc();
        yaml_parser_set_input_string(&parser_, reinterpret_cast<const unsigned char *>(text.data()),
                                     text.size());
    }
    YamlEvents(const YamlEvents &) = delete;
    YamlEvents &operator=(const YamlEvents &) = delete;
    ~YamlEvents()
    {
        yaml_event_delete(&event_);
        yaml_parser_delete(&parser_);
    }

    yaml_event_type_t next()
    {
        yaml_event_delete(&event_);
        if (!yaml_parser_parse(&parser_, &event_))
            throw syntaxError(
                parser_.problem_mark.line + 1,
                strprintf("not valid YAML (%s)", parser_.problem ? parser_.problem : "no memory"));
        return event_.type;
    }
    size_t line() const { return event_.start_mark.line + 1; }
    // An alias is not followed, so that a small file cannot stand for a huge one.
    std::string text() const
    {
        const auto string = [](const yaml_char_t *text) {
            return std::string(reinterpret_cast<const char *>(text));
        };
        if (event_.type == YAML_ALIAS_EVENT)
            return "*" + string(event_.data.alias.anchor);
        return event_.type == YAML_SCALAR_EVENT ? string(event_.data.scalar.value) : "";
    }

private:
    yaml_parser_t parser_{};
    yaml_event_t event_{};
};

// Reads the first document. "rostopic echo" writes one for each message.
void collectYaml(const std::string &text, ValueCollector &collector)
{
    enum class Expected { Key, Value, Item };
    std::vector<Expected> open;
    const auto finishNode = [&](const std::string &name, size_t line) {
        if (open.empty() || open.back() == Expected::Item)
            return;
        if (open.back() == Expected::Key)
            collector.enter(name, line);
        else
            collector.leave();
        open.back() = open.back() == Expected::Key ? Expected::Value : Expected::Key;
    };

    YamlEvents events(text);
    for (;;) {
        switch (const yaml_event_type_t type = events.next()) {
        case YAML_MAPPING_START_EVENT:
        case YAML_SEQUENCE_START_EVENT:
            if (open.size() >= kMaxCalibrationDepth)
                throw ValueCollector::tooDeep(events.line());
            open.push_back(type == YAML_MAPPING_START_EVENT ? Expected::Key : Expected::Item);
            break;
        case YAML_MAPPING_END_EVENT:
        case YAML_SEQUENCE_END_EVENT:
            open.pop_back();
            finishNode("", events.line());
            break;
        case YAML_SCALAR_EVENT:
        case YAML_ALIAS_EVENT:
            if (!open.empty() && open.back() != Expected::Key)
                collector.add(events.text());
            finishNode(events.text(), events.line());
            break;
        case YAML_DOCUMENT_END_EVENT:
        case YAML_STREAM_END_EVENT: return;
        default: break;
        }
    }
}

void collectXml(const std::string &text, ValueCollector &collector)
{
    struct Reading {
        ValueCollector &collector;
        bool isInRoot = false;
        std::optional<Error> failure;
    } reading{collector};
    // No exception may pass through GLib, so the first one waits until the parser has returned.
    static constexpr auto step = [](gpointer data, GError **error, auto work) {
        Reading &state = *static_cast<Reading *>(data);
        try {
            work(state);
        } catch (...) {
            state.failure = Error::current();
            g_set_error_literal(error, G_MARKUP_ERROR, G_MARKUP_ERROR_INVALID_CONTENT, "");
        }
    };
    GMarkupParser parser{};
    parser.start_element = [](GMarkupParseContext *context, const gchar *name, const gchar **, const gchar **,
                              gpointer data, GError **error) {
        int line = 0;
        g_markup_parse_context_get_position(context, &line, nullptr);
        step(data, error, [&](Reading &state) {
            if (std::exchange(state.isInRoot, true))
                state.collector.enter(name, size_t(line));
        });
    };
    parser.end_element = [](GMarkupParseContext *, const gchar *, gpointer data, GError **error) {
        step(data, error, [](Reading &state) {
            if (state.collector.depth() > 0)
                state.collector.leave();
        });
    };
    parser.text = [](GMarkupParseContext *, const gchar *words, gsize length, gpointer data, GError **error) {
        step(data, error, [&](Reading &state) { state.collector.addWords({words, length}); });
    };

    const std::unique_ptr<GMarkupParseContext, decltype(&g_markup_parse_context_free)> context(
        g_markup_parse_context_new(&parser, GMarkupParseFlags{}, &reading, nullptr),
        g_markup_parse_context_free);
    GError *error = nullptr;
    if (g_markup_parse_context_parse(context.get(), text.data(), gssize(text.size()), &error))
        g_markup_parse_context_end_parse(context.get(), &error);
    if (const Ref<GError> owner(error); owner)
        throw reading.failure.value_or(
            Error(ErrorKind::Damaged, strprintf("it is not valid XML (%s)", owner->message)));
}

// Each name has a line of its own, and its numbers follow on the next lines.
void collectOst(const std::string &text, ValueCollector &collector)
{
    std::istringstream lines(text);
    size_t number = 1;
    for (std::string line; std::getline(lines, line); number++) {
        const std::string_view content = trimmed(line);
        if (content.empty() || content[0] == '#' || content[0] == '[')
            continue;
        if (!g_ascii_isalpha(content[0])) {
            collector.addWords(line);
            continue;
        }
        if (collector.depth() > 0)
            collector.leave();
        collector.enter(std::string(content), number);
    }
}

} // namespace

CalibrationValues readCalibrationValues(const std::string &path)
{
    const std::string text = calibrationText(path);
    ValueCollector collector;
    if (trimmed(text).starts_with('<'))
        collectXml(text, collector);
    else if (text.starts_with("[image]") || text.find("\n[image]") != text.npos)
        collectOst(text, collector);
    else
        collectYaml(text, collector);
    return collector.take();
}

} // namespace camera3
