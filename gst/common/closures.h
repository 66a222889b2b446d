// Hands C++ objects to GStreamer, which then destroys them.
#pragma once

#include <functional>
#include <gst/gst.h>
#include <memory>
#include <string>
#include <typeinfo>

namespace camera3 {

template <typename T>
void deleteAs(gpointer object)
{
    delete static_cast<T *>(object);
}

template <typename T>
GQuark quarkOfType()
{
    static const GQuark quark = g_quark_from_string((std::string("camera3-") + typeid(T).name()).c_str());
    return quark;
}

// Keeps an object with a GstBuffer or a GstMemory until that is freed. It replaces one of the same type.
template <typename T>
void attach(gpointer miniObject, std::unique_ptr<T> object)
{
    gst_mini_object_set_qdata(GST_MINI_OBJECT(miniObject), quarkOfType<T>(), object.release(), deleteAs<T>);
}

// Null if nothing of that type is attached.
template <typename T>
T *attached(gpointer miniObject)
{
    return static_cast<T *>(gst_mini_object_get_qdata(GST_MINI_OBJECT(miniObject), quarkOfType<T>()));
}

// Runs the action on a thread of GStreamer's, and keeps the element alive until then. It must not throw.
inline void callAsync(GstElement *element, std::function<void()> action)
{
    using Action = std::function<void()>;
    gst_element_call_async(
        element, [](GstElement *, gpointer data) { (*static_cast<Action *>(data))(); },
        new Action(std::move(action)), deleteAs<Action>);
}

} // namespace camera3
