// How the plugin speaks: debug categories, bus errors, and the guard at every C boundary.
#pragma once

#include <gst/gst.h>
#include <type_traits>

#include "hal/base/error.h"

GST_DEBUG_CATEGORY_EXTERN(camera3_debug);
// One line for each step of each frame, from request to release.
GST_DEBUG_CATEGORY_EXTERN(camera3_frame_debug);
#undef GST_CAT_DEFAULT
#define GST_CAT_DEFAULT camera3_debug

namespace camera3 {

// Makes the categories, and routes the core's log into them.
void initDebug();

// Posts with the GStreamer domain and code that fit the error's kind. Sinks get the codes for writing.
void postError(GstElement *element, const Error &error) noexcept;
void postWarning(GstElement *element, const Error &error) noexcept;

// Runs the body of a function that C calls. An exception becomes a bus error and the result given.
template <typename Result, typename Body>
Result guarded(GstElement *element, Result onFailure, Body &&body) noexcept
{
    try {
        return body();
    } catch (...) {
        postError(element, Error::current());
        return onFailure;
    }
}

template <typename Body>
void guarded(GstElement *element, Body &&body) noexcept
{
    try {
        body();
    } catch (...) {
        postError(element, Error::current());
    }
}

} // namespace camera3
