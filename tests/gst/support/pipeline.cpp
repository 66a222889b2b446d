#include "tests/gst/support/pipeline.h"

#include <cmath>
#include <cstdio>
#include <jpeglib.h>
#include <numeric>

#include "gst/common/capture_meta.h"
#include "gst/common/mapped_buffer.h"
#include "hal/base/clock.h"

namespace camera3::test {
namespace {

BusError errorOf(GstMessage *message)
{
    GError *error = nullptr;
    (GST_MESSAGE_TYPE(message) == GST_MESSAGE_ERROR ? gst_message_parse_error
                                                    : gst_message_parse_warning)(message, &error, nullptr);
    const Ref<GError> owner(error);
    return {error->domain, error->code, error->message};
}

// GStreamer 1.22's parser leaks the pad for src::name=value, which would hide a leak of ours. So the tests
// set such properties themselves.
std::vector<std::string> takeSrcPadSettings(std::string &description)
{
    constexpr std::string_view kPrefix = " src::";
    std::vector<std::string> settings;
    for (size_t at = description.find(kPrefix); at != std::string::npos; at = description.find(kPrefix, at)) {
        const size_t length = description.find(' ', at + 1) - at;
        settings.push_back(description.substr(at, length).substr(kPrefix.size()));
        description.erase(at, length);
    }
    return settings;
}

void applySrcPadSettings(GstBin *bin, const std::vector<std::string> &settings)
{
    for (const std::string &setting : settings) {
        const Ref<GstElement> camera(gst_bin_get_by_interface(bin, GST_TYPE_CHILD_PROXY));
        const Ref<GObject> pad(gst_child_proxy_get_child_by_name(GST_CHILD_PROXY(camera.get()), "src"));
        const size_t equals = setting.find('=');
        const std::string name = setting.substr(0, equals);
        CHECK(pad && g_object_class_find_property(G_OBJECT_GET_CLASS(pad.get()), name.c_str()));
        gst_util_set_object_arg(pad.get(), name.c_str(), setting.substr(equals + 1).c_str());
    }
}

// libjpeg ends the process on an error, which fails the test.
std::vector<uint8_t> decodeStrictly(const std::string &jpeg)
{
    jpeg_decompress_struct decoder{};
    jpeg_error_mgr errors{};
    decoder.err = jpeg_std_error(&errors);
    jpeg_create_decompress(&decoder);
    jpeg_mem_src(&decoder, reinterpret_cast<const uint8_t *>(jpeg.data()), jpeg.size());
    jpeg_read_header(&decoder, TRUE);
    CHECK(decoder.dc_huff_tbl_ptrs[0]);
    decoder.out_color_space = JCS_RGB;
    jpeg_start_decompress(&decoder);
    std::vector<uint8_t> rgb(size_t(decoder.output_width) * decoder.output_height * 3);
    while (decoder.output_scanline < decoder.output_height) {
        uint8_t *row = rgb.data() + size_t(decoder.output_scanline) * decoder.output_width * 3;
        jpeg_read_scanlines(&decoder, &row, 1);
    }
    jpeg_finish_decompress(&decoder);
    jpeg_destroy_decompress(&decoder);
    CHECK_EQ(errors.num_warnings, 0);
    return rgb;
}

} // namespace

VideoFormat Shot::format() const
{
    const std::optional<VideoFormat> format = formatFromCaps(caps.get());
    CHECK(format);
    return *format;
}

std::string Shot::bytes() const
{
    const MappedBuffer mapped(buffer.get(), GST_MAP_READ);
    return {mapped.bytes().begin(), mapped.bytes().end()};
}

const GstStructure *Shot::meta() const
{
    const GstStructure *meta = captureMetaOf(buffer.get());
    CHECK(meta);
    return meta;
}

int64_t Shot::integer(const char *field) const
{
    return integerField(meta(), field);
}

std::string Shot::text(const char *field) const
{
    const GValue *value = gst_structure_get_value(meta(), field);
    fail_unless(value, "The meta has no %s", field);
    return takeString(G_VALUE_HOLDS_STRING(value) ? g_value_dup_string(value) : gst_value_serialize(value));
}

std::vector<uint8_t> Shot::rgb() const
{
    if (format().format == PixelFormat::Jpeg)
        return decodeStrictly(bytes());

    GstVideoInfo from;
    GstVideoInfo to;
    CHECK(gst_video_info_from_caps(&from, caps.get()));
#if GST_CHECK_VERSION(1, 24, 0)
    if (GstVideoInfoDmaDrm drm; gst_video_is_dma_drm_caps(caps.get()))
        CHECK(gst_video_info_dma_drm_from_caps(&drm, caps.get()) &&
              gst_video_info_dma_drm_to_video_info(&drm, &from));
#endif
    gst_video_info_set_format(&to, GST_VIDEO_FORMAT_RGB, from.width, from.height);
    to.interlace_mode = from.interlace_mode;
    to.fps_n = from.fps_n;
    to.fps_d = from.fps_d;
    to.stride[0] = from.width * 3;
    to.size = size_t(to.stride[0]) * from.height;

    std::vector<uint8_t> rgb(to.size);
    const Ref<GstBuffer> target(
        gst_buffer_new_wrapped_full({}, rgb.data(), rgb.size(), 0, rgb.size(), nullptr, nullptr));
    GstVideoFrame in;
    GstVideoFrame out;
    CHECK(gst_video_frame_map(&in, &from, buffer.get(), GST_MAP_READ));
    CHECK(gst_video_frame_map(&out, &to, target.get(), GST_MAP_WRITE));
    GstVideoConverter *converter = gst_video_converter_new(&from, &to, nullptr);
    gst_video_converter_frame(converter, &in, &out);
    gst_video_converter_free(converter);
    gst_video_frame_unmap(&out);
    gst_video_frame_unmap(&in);
    return rgb;
}

double Shot::brightness() const
{
    const std::vector<uint8_t> pixels = rgb();
    return std::accumulate(pixels.begin(), pixels.end(), 0.0) / double(pixels.size());
}

double psnr(std::span<const uint8_t> a, std::span<const uint8_t> b)
{
    CHECK_EQ(a.size(), b.size());
    double squares = 1e-9;
    for (size_t i = 0; i < a.size(); i++)
        squares += (a[i] - b[i]) * (a[i] - b[i]);
    return 10 * std::log10(255.0 * 255 * double(a.size()) / squares);
}

int64_t integerField(const GstStructure *structure, const std::string &path)
{
    const size_t slash = path.find('/');
    const GValue *value = gst_structure_get_value(structure, path.substr(0, slash).c_str());
    fail_unless(value, "No field %s", path.c_str());
    if (slash != std::string::npos)
        return integerField(gst_value_get_structure(value), path.substr(slash + 1));
    Value number(G_TYPE_INT64);
    CHECK(g_value_transform(value, number.get()));
    return g_value_get_int64(number.get());
}

Tap::Tap(Ref<GstPad> pad) : pad_(std::move(pad))
{
    const auto types = GstPadProbeType(GST_PAD_PROBE_TYPE_BUFFER | GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM |
                                       GST_PAD_PROBE_TYPE_EVENT_FLUSH | GST_PAD_PROBE_TYPE_QUERY_DOWNSTREAM |
                                       GST_PAD_PROBE_TYPE_PUSH);
    gst_pad_add_probe(
        pad_.get(), types,
        [](GstPad *, GstPadProbeInfo *info, gpointer self) {
            return static_cast<Tap *>(self)->observe(info);
        },
        this, nullptr);
}

GstPadProbeReturn Tap::observe(GstPadProbeInfo *info)
{
    if (info->type & GST_PAD_PROBE_TYPE_BUFFER) {
        GstBuffer *buffer = GST_PAD_PROBE_INFO_BUFFER(info);
        const int64_t arrival = monotonicNow();
        if (onBuffer)
            onBuffer(buffer);
        Shot shot{Ref<GstBuffer>(gst_buffer_copy_deep(buffer)),
                  Ref<GstCaps>(gst_pad_get_current_caps(pad_.get())), arrival};
        const std::lock_guard lock(mutex_);
        shots_.push_back(std::move(shot));
    } else if (info->type & GST_PAD_PROBE_TYPE_EVENT_DOWNSTREAM) {
        const std::lock_guard lock(mutex_);
        events_.emplace_back(Ref<GstEvent>(gst_event_ref(GST_PAD_PROBE_INFO_EVENT(info))));
    } else if (onAllocation && GST_QUERY_TYPE(GST_PAD_PROBE_INFO_QUERY(info)) == GST_QUERY_ALLOCATION) {
        onAllocation(GST_PAD_PROBE_INFO_QUERY(info));
        return GST_PAD_PROBE_HANDLED;
    }
    return GST_PAD_PROBE_OK;
}

std::vector<Shot> Tap::shots() const
{
    const std::lock_guard lock(mutex_);
    return shots_;
}

size_t Tap::count() const
{
    const std::lock_guard lock(mutex_);
    return shots_.size();
}

std::vector<std::shared_ptr<GstEvent>> Tap::events(GstEventType type) const
{
    const std::lock_guard lock(mutex_);
    std::vector<std::shared_ptr<GstEvent>> found = events_;
    std::erase_if(found, [&](const auto &event) { return GST_EVENT_TYPE(event.get()) != type; });
    return found;
}

Pipeline::Pipeline(std::string description)
{
    const std::vector<std::string> padSettings = takeSrcPadSettings(description);
    GError *error = nullptr;
    GstElement *parsed = gst_parse_launch(("pipeline.( " + description + " )").c_str(), &error);
    fail_unless(!error, "Cannot parse \"%s\": %s", description.c_str(), error ? error->message : "");
    pipeline_.reset(GST_ELEMENT(gst_object_ref_sink(parsed)));
    applySrcPadSettings(GST_BIN(get()), padSettings);

    const Ref<GstBus> bus(gst_element_get_bus(get()));
    const auto collect = [](GstBus *, GstMessage *message, gpointer data) {
        auto &self = *static_cast<Pipeline *>(data);
        const std::lock_guard lock(self.mutex_);
        self.messages_.emplace_back(Ref<GstMessage>(message));
        return GST_BUS_DROP;
    };
    gst_bus_set_sync_handler(bus.get(), collect, this, nullptr);
}

Pipeline::~Pipeline()
{
    gst_element_set_state(get(), GST_STATE_NULL);
    const Ref<GstBus> bus(gst_element_get_bus(get()));
    gst_bus_set_sync_handler(bus.get(), nullptr, nullptr, nullptr);
}

GstElement *Pipeline::element(const char *name) const
{
    GstElement *found = gst_bin_get_by_name(GST_BIN(get()), name);
    fail_unless(found != nullptr, "No element %s", name);
    gst_object_unref(found);
    return found;
}

Tap &Pipeline::tap(const char *name)
{
    std::unique_ptr<Tap> &tap = taps_[name];
    if (!tap)
        tap = std::make_unique<Tap>(Ref<GstPad>(gst_element_get_static_pad(element(name), "sink")));
    return *tap;
}

Ref<GstStructure> Pipeline::structure(const char *name, const char *property) const
{
    GstStructure *structure = nullptr;
    g_object_get(element(name), property, &structure, nullptr);
    CHECK(structure);
    return Ref<GstStructure>(structure);
}

void Pipeline::set(const char *name, const char *property, const std::string &value) const
{
    gst_util_set_object_arg(G_OBJECT(element(name)), property, value.c_str());
}

void Pipeline::failOnError() const
{
    for (const auto &message : messages(GST_MESSAGE_ERROR))
        fail_unless(false, "Error from %s: %s", GST_MESSAGE_SRC_NAME(message.get()),
                    errorOf(message.get()).text.c_str());
}

void Pipeline::setState(GstState state)
{
    gst_element_set_state(get(), state);
    waitUntil(
        [&] {
            failOnError();
            GstState now = GST_STATE_VOID_PENDING;
            return gst_element_get_state(get(), &now, nullptr, 0) != GST_STATE_CHANGE_ASYNC && now == state;
        },
        gst_element_state_get_name(state));
}

void Pipeline::play()
{
    gst_element_set_state(get(), GST_STATE_PLAYING);
    failOnError();
}

void Pipeline::sendEos() const
{
    CHECK(gst_element_send_event(get(), gst_event_new_eos()));
}

void Pipeline::waitForEos()
{
    WAIT_UNTIL(!messages(GstMessageType(GST_MESSAGE_EOS | GST_MESSAGE_ERROR)).empty());
    failOnError();
}

void Pipeline::run()
{
    play();
    waitForEos();
}

BusError Pipeline::runToError()
{
    if (messages(GST_MESSAGE_ERROR).empty())
        gst_element_set_state(get(), GST_STATE_PLAYING);
    WAIT_UNTIL(!messages(GstMessageType(GST_MESSAGE_EOS | GST_MESSAGE_ERROR)).empty());
    const auto errors = messages(GST_MESSAGE_ERROR);
    fail_unless(!errors.empty(), "EOS came instead of an error");
    return errorOf(errors[0].get());
}

std::vector<std::shared_ptr<GstMessage>> Pipeline::messages(GstMessageType type) const
{
    const std::lock_guard lock(mutex_);
    std::vector<std::shared_ptr<GstMessage>> found = messages_;
    std::erase_if(found, [&](const auto &message) { return !(GST_MESSAGE_TYPE(message.get()) & type); });
    return found;
}

std::vector<const GstStructure *> Pipeline::elementMessages(const char *name) const
{
    std::vector<const GstStructure *> found;
    for (const auto &message : messages(GST_MESSAGE_ELEMENT)) {
        if (gst_message_has_name(message.get(), name))
            found.push_back(gst_message_get_structure(message.get()));
    }
    return found;
}

std::string Pipeline::warnings() const
{
    std::string text;
    for (const auto &message : messages(GST_MESSAGE_WARNING))
        text += errorOf(message.get()).text + "\n";
    return text;
}

} // namespace camera3::test
