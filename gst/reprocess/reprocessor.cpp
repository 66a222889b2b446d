#include "gst/reprocess/reprocessor.h"

#include "gst/common/builtin_module.h"
#include "gst/common/mapped_buffer.h"
#include "hal/metadata/vendor.h"
#include "hal/metadata/view_tags.h"

namespace camera3 {
namespace {

StreamSpec reprocessSpec(const VideoFormat &format, std::shared_ptr<StreamQueue> queue)
{
    const int dataSpace = isBayer(format.format) ? int(HAL_DATASPACE_ARBITRARY) : toDataSpace(format.color);
    return {std::move(queue), toStreamFormat(format.format).value(), format.size, dataSpace,
            Reprocessor::outputBytes(format)};
}

// Where the shown part of a frame lies in its buffer.
FrameLayout shownLayout(const MappedBuffer &mapped, const VideoFormat &format)
{
    FrameLayout layout{.bytes = mapped.bytes().size()};
    const ImageView image = mapped.image(format);
    for (int i = 0; i < formatInfo(format.format).planeCount; i++) {
        layout.offsets[i] = image.planes[i].data - mapped.bytes().data();
        layout.strides[i] = image.planes[i].stride;
    }
    return layout;
}

} // namespace

// What the streaming thread and the session's threads pass each other for one frame.
class Reprocessor::Exchange : public StreamQueue {
public:
    struct State {
        buffer_handle_t *outputHandle = nullptr;
        int loans = 0;
        std::vector<Fence> releaseFences;
        std::shared_ptr<const Frame> frame;
        std::optional<Error> failure;
    };

    class Loan : public StreamBuffer {
    public:
        Loan(Exchange &exchange, buffer_handle_t *handle) : StreamBuffer(handle), exchange_(exchange)
        {
            exchange_.with([](State &state) {
                state.releaseFences.reserve(state.releaseFences.size() + ++state.loans);
            });
        }

        ~Loan() override
        {
            exchange_.with([&](State &state) {
                state.releaseFences.push_back(std::move(fence));
                state.loans--;
            });
            exchange_.changed.signal();
        }

    private:
        Exchange &exchange_;
    };

    template <typename Use>
    std::invoke_result_t<Use, State &> with(Use use)
    {
        const std::lock_guard lock(mutex_);
        return use(state_);
    }

    std::unique_ptr<StreamBuffer> dequeueBuffer() override
    {
        return std::make_unique<Loan>(*this, with([](State &state) { return state.outputHandle; }));
    }
    void enqueueBuffer(std::unique_ptr<StreamBuffer>, std::shared_ptr<const Frame> frame) override
    {
        with([&](State &state) { state.frame = std::move(frame); });
    }
    void cancelBuffer(std::unique_ptr<StreamBuffer>, const Loss &) override {}

    Event changed;

private:
    std::mutex mutex_;
    State state_;
};

Reprocessor::Reprocessor(const VideoFormat &input, const VideoFormat &output)
    : input_(input), output_(output), exchange_(std::make_shared<Exchange>())
{
    constexpr Fraction kNominalRate{30, 1};
    Metadata mode;
    setSensorMode(mode, {input.format, input.size, kNominalRate, input.color});
    session_ = Session::open(std::make_shared<Camera>(builtinModule(), std::nullopt, mode), *this);
    setStreamExtras(mode, std::array{StreamExtras{input.raster},
                                     StreamExtras{{output.raster.fields, input.raster.pixelAspect}}});
    session_->configure({reprocessSpec(input, nullptr), reprocessSpec(output, exchange_)}, mode, {});
    session_->resume();
}

size_t Reprocessor::outputBytes(const VideoFormat &output)
{
    return output.format == PixelFormat::Jpeg ? jpegBufferSize(output.size)
                                              : defaultLayout(output.format, output.size).bytes;
}

std::vector<Request::Output> Reprocessor::requiredStreams(const Request &)
{
    return {{exchange_.get(), std::nullopt}};
}

// A warning explains the failed buffer that follows it.
void Reprocessor::onEvent(const camera3_event_t &event)
{
    if (event.type == CAMERA3_EVENT_WARNING)
        exchange_->with([&](Exchange::State &state) {
            state.failure = Error(ErrorKind(event.error_kind), event.message);
        });
}

void Reprocessor::onError(const Error &error)
{
    exchange_->with([&](Exchange::State &state) { state.failure = error; });
    exchange_->changed.signal();
}

std::optional<Affine> Reprocessor::inputToOutput(const Metadata &result)
{
    constexpr int kOutputStream = 1;
    const std::optional<AppliedView> applied = appliedView(result, kOutputStream);
    return applied ? std::optional(applied->matrix({})) : std::nullopt;
}

void Reprocessor::setFlushing(bool flushing)
{
    if (flushing)
        flushing_.signal();
    else
        flushing_.clear();
}

// False if it had to take the request back, because of a flush or a failure.
bool Reprocessor::waitForCamera()
{
    for (;;) {
        exchange_->changed.clear();
        const auto [loans, failed] = exchange_->with(
            [](Exchange::State &state) { return std::pair(state.loans, state.failure.has_value()); });
        if (loans == 0)
            return true;
        if (failed || waitReadable(exchange_->changed.fd(), std::nullopt, &flushing_) != WaitResult::Ready)
            break;
    }
    session_->flush();
    session_->discardOneShots();
    session_->resume();
    return false;
}

std::optional<Metadata> Reprocessor::process(GstBuffer *input, GstBuffer *output, const Metadata &settings)
{
    const MappedBuffer source(input, GST_MAP_READ);
    const MappedBuffer target(output, GST_MAP_WRITE);
    BufferHandle sourceHandle(source.bytes().data(), shownLayout(source, input_), -1, false);
    BufferHandle targetHandle(target.bytes().data(), shownLayout(target, output_), -1, false);
    exchange_->with([&](Exchange::State &state) { state = {targetHandle.get()}; });

    std::vector<std::unique_ptr<Request>> requests;
    requests.push_back(std::make_unique<Request>(
        Request{Request::Kind::Reprocess, std::make_shared<RequestSettings>(RequestSettings{0, "", settings}),
                std::make_unique<Exchange::Loan>(*exchange_, sourceHandle.get())}));
    const Rect whole = Rect::of(input_.size);
    requests.back()->input->applied = AppliedView{Area::of(whole), whole};
    session_->requests().enqueue(std::move(requests));
    const bool finished = waitForCamera();

    // The buffers stay mapped, and so held, until their release fences have fired (SB-10).
    constexpr auto kLongestWrite = std::chrono::seconds(10);
    const Exchange::State state =
        exchange_->with([](Exchange::State &shared) { return std::exchange(shared, {}); });
    for (const Fence &fence : state.releaseFences) {
        if (fence.wait(kLongestWrite, nullptr) != WaitResult::Ready)
            throw Error(ErrorKind::Timeout, "A release fence has not fired");
    }
    if (state.frame)
        return state.frame->result;
    if (finished || state.failure)
        throw state.failure.value_or(Error(ErrorKind::Internal, "A frame could not be reprocessed"));
    return std::nullopt;
}

} // namespace camera3
