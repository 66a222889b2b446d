// What differs between the versions of GStreamer from 1.20 on.
#pragma once

#include <gst/gst.h>
#include <gst/video/video-format.h>

namespace camera3 {

inline constexpr char kDrmFormat[] = "DMA_DRM";

// True from 1.24 on. It asks the running GStreamer, which may be newer than the one that we were built with.
inline bool knowsDrmFormat()
{
    return gst_video_format_from_string(kDrmFormat) != GST_VIDEO_FORMAT_UNKNOWN;
}

// Adds the pad and leaves it to the caller to activate. A running element would activate it itself,
// which 1.20 does while it holds the element's lock. A pad that then starts a task waits for that lock for
// ever.
inline bool addInactivePad(GstElement *element, GstPad *pad)
{
    const GstPadActivateFunction activate = GST_PAD_ACTIVATEFUNC(pad);
    gst_pad_set_activate_function_full(
        pad, [](GstPad *, GstObject *) -> gboolean { return true; }, nullptr, nullptr);
    const bool added = gst_element_add_pad(element, pad);
    gst_pad_set_activate_function_full(pad, activate, nullptr, nullptr);
    return added;
}

// For a name that lasts as long as the process. From 1.26 on, GStreamer would otherwise copy a long one.
inline void takeValueWithStaticName(GstStructure *structure, const char *field, GValue *value)
{
#if GST_CHECK_VERSION(1, 26, 0)
    gst_structure_take_value_static_str(structure, field, value);
#else
    gst_structure_take_value(structure, field, value);
#endif
}

} // namespace camera3
