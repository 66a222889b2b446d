// A gst-launch description under test, and what reaches its sinks.
#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <vector>

#include "gst/common/caps.h"
#include "tests/gst/support/check.h"

namespace camera3::test {

// A copy of a buffer with its metas, so that keeping it does not hold up the source.
struct Shot {
    std::shared_ptr<GstBuffer> buffer;
    std::shared_ptr<GstCaps> caps;
    // On CLOCK_MONOTONIC.
    int64_t arrival = 0;

    GstClockTime pts() const { return GST_BUFFER_PTS(buffer.get()); }
    uint64_t offset() const { return GST_BUFFER_OFFSET(buffer.get()); }
    bool discont() const { return GST_BUFFER_IS_DISCONT(buffer.get()); }
    VideoFormat format() const;
    std::string bytes() const;

    // GstCamera3Meta. The getters fail the test if the field is missing.
    const GstStructure *meta() const;
    bool has(const char *field) const { return gst_structure_has_field(meta(), field); }
    int64_t integer(const char *field) const;
    std::string text(const char *field) const;
    std::string label() const { return text("request"); }

    // Tightly packed RGB, as GStreamer converts it from the caps (and libjpeg decodes it).
    std::vector<uint8_t> rgb() const;
    // The mean of rgb().
    double brightness() const;
};

double psnr(std::span<const uint8_t> a, std::span<const uint8_t> b);
// Any integer field, as in "src/dropped" for a nested structure.
int64_t integerField(const GstStructure *structure, const std::string &path);

// Records what passes one pad.
class Tap {
public:
    explicit Tap(Ref<GstPad> pad);

    std::vector<Shot> shots() const;
    size_t count() const;
    std::vector<std::shared_ptr<GstEvent>> events(GstEventType type) const;
    // These run on the streaming thread; set them before the pipeline starts. The first sees the real buffer.
    std::function<void(GstBuffer *buffer)> onBuffer;
    // Answers the allocation query in place of the element.
    std::function<void(GstQuery *query)> onAllocation;

private:
    GstPadProbeReturn observe(GstPadProbeInfo *info);

    Ref<GstPad> pad_;
    mutable std::mutex mutex_;
    std::vector<Shot> shots_;
    std::vector<std::shared_ptr<GstEvent>> events_;
};

struct BusError {
    GQuark domain = 0;
    int code = 0;
    std::string text;
};

class Pipeline {
public:
    explicit Pipeline(std::string description);
    ~Pipeline();

    GstElement *get() const { return pipeline_.get(); }
    // The pipeline owns it.
    GstElement *element(const char *name) const;
    // On the sink pad of the element with that name.
    Tap &tap(const char *name);
    // A structure property of an element.
    Ref<GstStructure> structure(const char *name, const char *property) const;
    // Sets a property from text, as gst-launch does.
    void set(const char *name, const char *property, const std::string &value) const;

    // Waits until the state is reached.
    void setState(GstState state);
    void play();
    void sendEos() const;
    // Fails the test on an error.
    void waitForEos();
    void run();
    // Plays if need be, and fails the test on EOS.
    BusError runToError();

    std::vector<std::shared_ptr<GstMessage>> messages(GstMessageType type) const;
    // The element messages with that structure name.
    std::vector<const GstStructure *> elementMessages(const char *name) const;
    // The texts of all warnings so far, a line each.
    std::string warnings() const;

private:
    void failOnError() const;

    Ref<GstElement> pipeline_;
    std::map<std::string, std::unique_ptr<Tap>> taps_;
    mutable std::mutex mutex_;
    std::vector<std::shared_ptr<GstMessage>> messages_;
};

} // namespace camera3::test
