// One owner for each reference and allocation that GLib and GStreamer hand out.
#pragma once

#include <gst/gst.h>
#include <memory>
#include <string>

#include "gst/common/gstreamer_versions.h"

namespace camera3 {

struct Unref {
    void operator()(GstBuffer *buffer) const { gst_buffer_unref(buffer); }
    void operator()(GstCaps *caps) const { gst_caps_unref(caps); }
    void operator()(GstEvent *event) const { gst_event_unref(event); }
    void operator()(GstMemory *memory) const { gst_memory_unref(memory); }
    void operator()(GstMessage *message) const { gst_message_unref(message); }
    void operator()(GstQuery *query) const { gst_query_unref(query); }
    void operator()(GstSample *sample) const { gst_sample_unref(sample); }
    void operator()(GstTagList *list) const { gst_tag_list_unref(list); }
    void operator()(GstStructure *structure) const { gst_structure_free(structure); }
    void operator()(GError *error) const { g_error_free(error); }
    void operator()(gchar *text) const { g_free(text); }

    // Any GObject.
    template <typename T>
    void operator()(T *object) const
    {
        g_object_unref(object);
    }
};

// Takes over the reference that it is given.
template <typename T>
using Ref = std::unique_ptr<T, Unref>;

// A new reference to a GObject, or null.
template <typename T>
Ref<T> refObject(T *object)
{
    return Ref<T>(object ? static_cast<T *>(g_object_ref(object)) : nullptr);
}

// The text of a string that the caller has to free; empty for NULL.
inline std::string takeString(gchar *text)
{
    const Ref<gchar> owner(text);
    return text ? text : "";
}

// A GValue that unsets itself.
class Value {
public:
    Value() = default;
    explicit Value(GType type) { g_value_init(&value_, type); }
    Value(Value &&other) noexcept : value_(other.value_) { other.value_ = {}; }
    ~Value() { g_value_unset(&value_); }

    GValue *get() { return &value_; }
    const GValue *get() const { return &value_; }
    // These move the value out, and leave this one empty.
    void moveInto(GstStructure *structure, const char *field)
    {
        gst_structure_take_value(structure, field, &value_);
        value_ = {};
    }
    // For a name that lasts as long as the process.
    void moveIntoStatic(GstStructure *structure, const char *field)
    {
        takeValueWithStaticName(structure, field, &value_);
        value_ = {};
    }
    void appendTo(Value &arrayOrList)
    {
        if (GST_VALUE_HOLDS_LIST(arrayOrList.get()))
            gst_value_list_append_and_take_value(arrayOrList.get(), &value_);
        else
            gst_value_array_append_and_take_value(arrayOrList.get(), &value_);
        value_ = {};
    }

private:
    GValue value_{};
};

} // namespace camera3
