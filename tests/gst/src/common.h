#pragma once

#include <atomic>

#include "tests/gst/support/pipeline.h"

namespace camera3::test {

inline constexpr char kSensorTime[] = "android.sensor.timestamp";
inline constexpr char kExposureTime[] = "android.sensor.exposureTime";
inline const std::string kSmall = "video/x-raw,format=NV12,width=160,height=90";

inline GstPad *padOf(const Pipeline &pipeline, const char *name, const char *element = "c")
{
    // The element keeps it alive.
    GstPad *pad = gst_element_get_static_pad(pipeline.element(element), name);
    gst_object_unref(pad);
    return pad;
}

inline gulong block(GstPad *pad, GstPadProbeType type)
{
    return gst_pad_add_probe(
        pad, type, [](GstPad *, GstPadProbeInfo *, gpointer) { return GST_PAD_PROBE_OK; }, nullptr, nullptr);
}

inline int64_t stat(const Pipeline &pipeline, const std::string &path)
{
    return integerField(pipeline.structure("c", "stats").get(), path);
}

inline guint64 capture(const Pipeline &pipeline, const std::string &settings)
{
    guint64 id = 0;
    g_signal_emit_by_name(pipeline.element("c"), "capture",
                          Ref<GstStructure>(gst_structure_from_string(settings.c_str(), nullptr)).get(), &id);
    return id;
}

inline guint64 captureBurst(const Pipeline &pipeline, const std::string &burst)
{
    guint64 id = 0;
    g_signal_emit_by_name(pipeline.element("c"), "capture-burst", burst.c_str(), &id);
    return id;
}

template <typename... Parts>
std::string concat(const Parts &...parts)
{
    std::string text;
    (text.append(parts), ...);
    return text;
}

// Of a pipeline that ends by itself, and lacks only its sink.
inline std::vector<Shot> shotsOf(const std::string &description)
{
    Pipeline pipeline(description + " ! fakesink name=a");
    const Tap &tap = pipeline.tap("a");
    pipeline.run();
    return tap.shots();
}

inline Shot firstShotOf(const std::string &description)
{
    return shotsOf(description).at(0);
}

// Lets the sensor make so many frames at 30 fps, each of which goes as far as it can before the next begins.
inline void stepFrames(int count)
{
    advance(Nanoseconds(1s) * count / 30);
}

inline void waitForMore(const Tap &tap, size_t count)
{
    const size_t goal = tap.count() + count;
    WAIT_UNTIL(tap.count() >= goal);
}

// No frame number is missing, and time rises.
inline void checkUnbroken(const std::vector<Shot> &shots)
{
    for (size_t i = 1; i < shots.size(); i++) {
        CHECK_EQ(shots[i].offset(), shots[i - 1].offset() + 1);
        CHECK(shots[i].pts() > shots[i - 1].pts());
    }
}

// Keeps references to the real buffers, as a consumer that does not let go.
class Hoard {
public:
    void keep(GstBuffer *buffer)
    {
        const std::lock_guard lock(mutex_);
        buffers_.emplace_back(buffer);
    }
    size_t size() const
    {
        const std::lock_guard lock(mutex_);
        return buffers_.size();
    }
    GstBuffer *operator[](size_t index) const
    {
        const std::lock_guard lock(mutex_);
        return buffers_.at(index).get();
    }
    void release(size_t index)
    {
        std::unique_lock lock(mutex_);
        const Ref<GstBuffer> buffer = std::move(buffers_.at(index));
        lock.unlock();
    }

private:
    mutable std::mutex mutex_;
    std::vector<Ref<GstBuffer>> buffers_;
};

inline std::string bytesOf(GstBuffer *buffer)
{
    return Shot{Ref<GstBuffer>(gst_buffer_ref(buffer))}.bytes();
}

} // namespace camera3::test
