#include "hal/recording/format.h"

#include <algorithm>
#include <cmath>

#include <nlohmann/json.hpp>

#include "hal/base/error.h"
#include "hal/base/log.h"
#include "hal/base/text.h"
#include "hal/recording/numbers.h"

namespace camera3 {
namespace {

using Json = nlohmann::json;

[[noreturn]] void refuseValue(const std::string &key, const char *expected)
{
    throw Error(ErrorKind::Damaged, "\"" + key + "\" must be " + expected);
}

std::string dumpJson(const Json &json)
{
    return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

Json jsonOf(const Field::Value &value)
{
    // JSON has no numbers for these.
    if (const double *number = std::get_if<double>(&value); number && !std::isfinite(*number))
        return std::isnan(*number) ? "nan" : *number > 0 ? "inf" : "-inf";
    return std::visit([](const auto &held) { return Json(held); }, value);
}

Json jsonOf(const Fields &fields)
{
    Json object = Json::object();
    for (const Field &field : fields) {
        Json list = Json::array();
        for (const Field::Value &value : field.values)
            list.push_back(jsonOf(value));
        object[field.name] = field.isList || list.size() != 1 ? std::move(list) : std::move(list[0]);
    }
    return object;
}

Json jsonOf(std::optional<int64_t> number)
{
    return number ? Json(*number) : Json();
}

Json jsonOf(const PictureGeometry &geometry)
{
    Json object{{"matrix", geometry.matrix.values()}};
    if (const std::optional<LensModel> &lens = geometry.lens) {
        object["camera-matrix"] = lens->cameraMatrix();
        object["distortion"] = lens->distortion;
        object["distortion-model"] = lens->modelName();
    }
    return object;
}

Field::Value fieldValueOf(const Json &json, const std::string &key)
{
    if (json.is_string())
        return json.get<std::string>();
    if (json.is_boolean())
        return int64_t(json.get<bool>());
    if (json.is_number_float() || (json.is_number_unsigned() && json.get<uint64_t>() > INT64_MAX))
        return json.get<double>();
    if (!json.is_number())
        refuseValue(key, "a number, a string or a flat list of them");
    return json.get<int64_t>();
}

// A key that is null counts as absent.
const Json *memberOf(const Json &object, const char *key)
{
    const auto found = object.find(key);
    return found == object.end() || found->is_null() ? nullptr : &*found;
}

Fields fieldsAt(const Json &parent, const char *key)
{
    Fields fields;
    const Json *object = memberOf(parent, key);
    if (!object)
        return fields;
    if (!object->is_object())
        refuseValue(key, "an object of tags");
    for (const auto &[name, value] : object->get_ref<const Json::object_t &>()) {
        if (value.is_null())
            continue;
        Field field{name, {}, value.is_array()};
        for (const Json &item :
             field.isList ? std::span(value.get_ref<const Json::array_t &>()) : std::span(&value, 1))
            field.values.push_back(fieldValueOf(item, name));
        fields.push_back(std::move(field));
    }
    return fields;
}

std::string textAt(const Json &object, const char *key)
{
    const Json *text = memberOf(object, key);
    if (text && !text->is_string())
        refuseValue(key, "a string");
    return text ? text->get<std::string>() : "";
}

// Tools that keep all numbers as doubles write 3e+07, and spreadsheets quote them.
std::optional<int64_t> countAt(const Json &object, const char *key)
{
    const Json *number = memberOf(object, key);
    if (!number)
        return std::nullopt;
    std::optional<int64_t> count;
    if (number->is_string())
        count = parseNumber<int64_t>(number->get_ref<const std::string &>());
    else if (number->is_number_integer())
        count = number->get<int64_t>();
    else if (number->is_number_float() && std::abs(number->get<double>()) < 0x1p63)
        count = std::llround(number->get<double>());
    if (!count || *count < 0)
        refuseValue(key, "a whole number that is not negative");
    return count;
}

// Older releases ignored this key, so a recording may have it with a meaning of its owner's.
std::optional<PictureGeometry> geometryAt(const Json &parent)
try {
    const Json *object = memberOf(parent, "geometry");
    if (!object)
        return std::nullopt;
    const auto numbers = [&](const char *key) { return object->at(key).get<std::vector<double>>(); };
    PictureGeometry geometry = PictureGeometry::of(numbers("matrix"));
    if (memberOf(*object, "camera-matrix"))
        geometry.lens = LensModel::of(numbers("camera-matrix"), numbers("distortion"),
                                      textAt(*object, "distortion-model"));
    return geometry;
} catch (const std::exception &error) {
    CAMERA3_LOG(Warning, "Passing over the geometry of a recorded frame: %s", error.what());
    return std::nullopt;
}

// Without the library's number and position in front, or the user's bytes behind.
std::string causeOf(const Json::exception &error)
{
    std::string_view cause = error.what();
    const size_t dash = cause.find(" - ");
    cause.remove_prefix(dash != cause.npos ? dash + 3 : cause.find(' ') + 1);
    return std::string(cause.substr(0, std::min(cause.find("; last read"), cause.find(" parsing '"))));
}

std::string lineAt(std::string_view text, size_t offset)
{
    const std::string_view before = text.substr(0, offset == text.npos ? 0 : offset);
    return "line " + std::to_string(1 + std::ranges::count(before, '\n')) + ": ";
}

// Closes the object at the first comma behind the key. If that is no valid object with this key, because the
// comma or the key is inside another value, the whole line is parsed.
Json objectUpTo(std::string_view line, const std::string &key)
{
    const size_t comma = line.find(',', line.find('"' + key + '"'));
    Json head = Json::parse(std::string(line.substr(0, comma)) + '}', nullptr, false);
    return head.contains(key) ? std::move(head) : Json::parse(line, nullptr, false);
}

std::string sessionHead()
{
    return "{\n  \"version\": " + std::to_string(kRecordingVersion) + ",\n  \"characteristics\": {";
}

} // namespace

std::string frameFileName(int64_t number, const char *extension)
{
    return std::string(kFrameFilePrefix) + strprintf("%06jd.%s", intmax_t(number), extension);
}

std::optional<int64_t> frameFileNumber(std::string_view name)
{
    if (!name.starts_with(kFrameFilePrefix) ||
        !(name.ends_with(".jpg") || name.ends_with(".dng") || name.ends_with(".yuv")))
        return std::nullopt;
    name.remove_prefix(kFrameFilePrefix.size());
    return parseNumber<uint32_t>(name.substr(0, name.size() - 4));
}

std::string formatIndexLine(const IndexEntry &entry)
{
    // By hand, so that the short keys come first for those who read the file.
    std::string line = "{\"file\":" + dumpJson(entry.file) + ",\"pts\":" + dumpJson(jsonOf(entry.pts)) +
                       ",\"frame-number\":" + dumpJson(jsonOf(entry.frameNumber)) +
                       ",\"request\":" + dumpJson(entry.request);
    if (entry.requestId)
        line += ",\"request-id\":" + std::to_string(*entry.requestId);
    if (entry.unixTime)
        line += ",\"unix-time\":" + std::to_string(*entry.unixTime);
    line += ",\"caps\":" + dumpJson(entry.caps);
    if (entry.geometry)
        line += ",\"geometry\":" + dumpJson(jsonOf(*entry.geometry));
    return line + ",\"result\":" + dumpJson(jsonOf(entry.result)) + "}\n";
}

IndexEntry parseIndexLine(std::string_view line)
{
    Json object;
    try {
        object = Json::parse(line);
    } catch (const Json::exception &error) {
        throw Error(ErrorKind::Damaged, "not one JSON object in UTF-8 (" + causeOf(error) + ")");
    }
    if (!object.is_object())
        throw Error(ErrorKind::Damaged, "not a JSON object");
    IndexEntry entry{
        textAt(object, "file"),          textAt(object, "caps"),       countAt(object, "pts"),
        countAt(object, "frame-number"), textAt(object, "request"),    countAt(object, "request-id"),
        fieldsAt(object, "result"),      countAt(object, "unix-time"), geometryAt(object)};
    if (entry.file.empty() || entry.caps.empty())
        throw Error(ErrorKind::Damaged, entry.file.empty() ? "\"file\" is missing" : "\"caps\" is missing");
    return entry;
}

std::optional<std::string> peekFile(std::string_view line)
{
    const Json object = objectUpTo(line, "file");
    const Json *file = memberOf(object, "file");
    return file && file->is_string() ? std::optional(file->get<std::string>()) : std::nullopt;
}

std::optional<int64_t> peekPts(std::string_view line)
{
    try {
        return countAt(objectUpTo(line, "pts"), "pts");
    } catch (const Error &) {
        return std::nullopt;
    }
}

bool isUnfinishedJson(std::string_view text)
{
    try {
        return Json::parse(text).is_discarded();
    } catch (const Json::parse_error &error) {
        return error.byte > text.size();
    } catch (const Json::exception &) {
        return false;
    }
}

std::string formatSession(const Fields &characteristics)
{
    std::string text = sessionHead();
    const Json tags = jsonOf(characteristics);
    for (const auto &[name, value] : tags.get_ref<const Json::object_t &>())
        text += (text.back() == '{' ? "\n    " : ",\n    ") + dumpJson(name) + ": " + dumpJson(value);
    return text + "\n  }\n}\n";
}

bool isLostSession(std::string_view bytes)
{
    // A single NUL byte in the middle is more likely part of UTF-16.
    bytes = bytes.substr(0, bytes.find(std::string_view("\0\0", 2)));
    bytes = trimmed(bytes.substr(0, bytes.size() - bytes.ends_with('\0')));
    const std::string head = sessionHead();
    return head.starts_with(bytes.substr(0, head.size())) && isUnfinishedJson(bytes);
}

Fields parseSession(std::string_view text)
{
    size_t place = text.find("\"version\"");
    try {
        const Json object = Json::parse(text);
        const int64_t version = countAt(object, "version").value_or(0);
        if (version < 1)
            refuseValue("version", "given, and 1 or more");
        if (version > kRecordingVersion)
            throw Error(ErrorKind::Unsupported,
                        "the recording has format version " + std::to_string(version) +
                            ", and this release reads up to version " + std::to_string(kRecordingVersion) +
                            ". Use a newer gst-camera3");
        place = text.find("\"characteristics\"");
        return fieldsAt(object, "characteristics");
    } catch (const Json::exception &error) {
        const auto *syntax = dynamic_cast<const Json::parse_error *>(&error);
        throw Error(ErrorKind::Damaged, lineAt(text, syntax ? syntax->byte - 1 : 0) + "not JSON in UTF-8 (" +
                                            causeOf(error) + ")");
    } catch (const Error &error) {
        throw Error(error.kind(), lineAt(text, place) + error.what());
    }
}

} // namespace camera3
