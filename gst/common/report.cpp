#include "gst/common/report.h"

#include "hal/base/log.h"

GST_DEBUG_CATEGORY(camera3_debug);
GST_DEBUG_CATEGORY(camera3_frame_debug);

namespace camera3 {
namespace {

std::pair<GstDebugCategory *, GstDebugLevel> routeOf(LogLevel level)
{
    switch (level) {
    case LogLevel::Warning: return {camera3_debug, GST_LEVEL_WARNING};
    case LogLevel::Info: return {camera3_debug, GST_LEVEL_INFO};
    case LogLevel::Debug: return {camera3_debug, GST_LEVEL_DEBUG};
    default: return {camera3_frame_debug, GST_LEVEL_LOG};
    }
}

constexpr LogHook kGstLogHook{
    [](LogLevel level) {
        const auto [category, gstLevel] = routeOf(level);
        return category && gstLevel <= gst_debug_category_get_threshold(category);
    },
    [](LogLevel level, const char *file, const char *function, int line, const char *message) {
        const auto [category, gstLevel] = routeOf(level);
        gst_debug_log(category, gstLevel, file, function, line, nullptr, "%s", message);
    },
};

std::pair<GQuark, int> codeOf(ErrorKind kind, bool isSink)
{
    switch (kind) {
    case ErrorKind::NotFound: return {GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_NOT_FOUND};
    case ErrorKind::Busy: return {GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_BUSY};
    case ErrorKind::Permission: return {GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_NOT_AUTHORIZED};
    case ErrorKind::WrongType: return {GST_STREAM_ERROR, GST_STREAM_ERROR_WRONG_TYPE};
    case ErrorKind::Unsupported: return {GST_STREAM_ERROR, GST_STREAM_ERROR_FORMAT};
    case ErrorKind::InvalidArgument: return {GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_SETTINGS};
    case ErrorKind::Damaged: return {GST_STREAM_ERROR, GST_STREAM_ERROR_DECODE};
    case ErrorKind::NoSpace: return {GST_RESOURCE_ERROR, GST_RESOURCE_ERROR_NO_SPACE_LEFT};
    case ErrorKind::Io:
    case ErrorKind::Disconnected:
    case ErrorKind::Timeout:
        return {GST_RESOURCE_ERROR, isSink ? GST_RESOURCE_ERROR_WRITE : GST_RESOURCE_ERROR_READ};
    case ErrorKind::Contract: return {GST_LIBRARY_ERROR, GST_LIBRARY_ERROR_FAILED};
    default: return {GST_STREAM_ERROR, GST_STREAM_ERROR_FAILED};
    }
}

void postMessage(GstElement *element, GstMessageType type, const Error &error)
{
    const auto [domain, code] = codeOf(error.kind(), GST_OBJECT_FLAG_IS_SET(element, GST_ELEMENT_FLAG_SINK));
    GST_WARNING_OBJECT(element, "%s", error.what());
    // File names need not be UTF-8, but messages must.
    gst_element_message_full(element, type, domain, code, g_utf8_make_valid(error.what(), -1), nullptr,
                             error.where().file, error.where().function, error.where().line);
}

} // namespace

void initDebug()
{
    GST_DEBUG_CATEGORY_INIT(camera3_debug, "camera3", 0, "camera3 elements, session, device and sensors");
    GST_DEBUG_CATEGORY_INIT(camera3_frame_debug, "camera3frame", 0,
                            "each camera3 frame, from request to release");
    setLogHook(&kGstLogHook);
}

void postError(GstElement *element, const Error &error) noexcept
{
    postMessage(element, GST_MESSAGE_ERROR, error);
}

void postWarning(GstElement *element, const Error &error) noexcept
{
    postMessage(element, GST_MESSAGE_WARNING, error);
}

} // namespace camera3
