// max-memory, allocations that fail, and downstream pools that are slow or broken.
#include <climits>
#include <fcntl.h>
#include <pthread.h>
#include <sys/resource.h>

#include "hal/base/process_limits.h"
#include "hal/base/unique_fd.h"
#include "tests/gst/src/common.h"

namespace camera3::test {
namespace {

const std::string kQuick = "video/x-raw,format=NV12,width=64,height=48,framerate=100/1";
const std::string kLarge = "video/x-raw,format=RGBx,width=320,height=200,framerate=100/1";
constexpr int64_t kLargeBytes = int64_t(320) * 200 * 4;

// Sink "a" takes small frames from `src`, and sink "b" takes `caps` from `src_0`.
std::string besideAHealthyPad(const std::string &properties, const std::string &caps = kLarge)
{
    return "camera3src name=c device=virtual " + properties + " c.src ! " + kQuick +
           " ! fakesink name=a c.src_0 ! " + caps + " ! fakesink name=b async=false";
}

std::string roomForLargeFrames(int64_t count)
{
    return std::to_string(count * kLargeBytes);
}

int64_t statusBytes(const std::string &key)
{
    const std::string status = readFile("/proc/self/status");
    return std::stoll(status.substr(status.find(key + ":") + key.size() + 1)) * 1024;
}

// The bytes that have been written in the memfds of this process.
int64_t bufferMemory()
{
    return statusBytes("RssShmem");
}

gulong stallSink(const Pipeline &pipeline, const char *sink)
{
    return block(padOf(pipeline, "sink", sink),
                 GstPadProbeType(GST_PAD_PROBE_TYPE_BLOCK | GST_PAD_PROBE_TYPE_BUFFER));
}

void checkOneWarning(const Pipeline &pipeline, const char *words)
{
    CHECK_CONTAINS(pipeline.warnings(), words);
    CHECK_EQ(pipeline.messages(GST_MESSAGE_WARNING).size(), 1);
}

CAMERA3_TEST(maxMemoryIsHalfOfTheUsableMemoryByDefault)
{
    const Pipeline pipeline("camera3src name=c max-memory=5 ! fakesink");
    guint64 bytes = 0;
    g_object_get(pipeline.element("c"), "max-memory", &bytes, nullptr);
    CHECK_EQ(bytes, 5);
    pipeline.set("c", "max-memory", "0");
    g_object_get(pipeline.element("c"), "max-memory", &bytes, nullptr);
    CHECK_EQ(bytes, usableMemory() / 2);
}

CAMERA3_TEST(padsThatKeepTheirFramesShareMaxMemory)
{
    for (const bool offersPool : {false, true}) {
        Hoard hoard;
        const Ref<GstBufferPool> pool(gst_video_buffer_pool_new());
        Pipeline pipeline(besideAHealthyPad("max-memory=" + roomForLargeFrames(40)) + " c.src_1 ! " + kLarge +
                          " ! fakesink name=d async=false");
        const Tap &healthy = pipeline.tap("a");
        for (const char *sink : {"b", "d"})
            pipeline.tap(sink).onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
        if (offersPool)
            pipeline.tap("b").onAllocation = [&](GstQuery *query) {
                gst_query_add_allocation_pool(query, pool.get(), 0, 0, 0);
            };
        pipeline.play();
        WAIT_UNTIL(hoard.size() >= 32);
        waitForMore(healthy, 20);
        CHECK(hoard.size() < 40);
        checkUnbroken(healthy.shots());

        pipeline.set("c", "max-memory", roomForLargeFrames(60));
        WAIT_UNTIL(hoard.size() >= 48);
    }
}

CAMERA3_TEST(aStalledPadMakesRoomForAPadThatIsAddedLater)
{
    const int64_t before = bufferMemory();
    Pipeline pipeline(besideAHealthyPad("src_0::max-queued=1000 max-memory=" + roomForLargeFrames(40)));
    stallSink(pipeline, "b");
    pipeline.play();
    WAIT_UNTIL(bufferMemory() - before > 32 * kLargeBytes);

    // Its six buffers take as much as 24 of the stalled pad's.
    GstElement *branch = gst_parse_bin_from_description(
        "capsfilter caps=video/x-raw,format=RGBx,width=640,height=400 ! fakesink name=late async=false", true,
        nullptr);
    gst_bin_add(GST_BIN(pipeline.get()), branch);
    Hoard hoard;
    pipeline.tap("late").onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
    gst_element_sync_state_with_parent(branch);
    CHECK(gst_element_link_pads(pipeline.element("c"), "src_%u", branch, "sink"));
    WAIT_UNTIL(hoard.size() >= 6);
    WAIT_UNTIL(bufferMemory() - before <= 41 * kLargeBytes);
}

CAMERA3_TEST(loweringMaxMemoryFreesTheFramesOfAStalledPad)
{
    const int64_t before = bufferMemory();
    Pipeline pipeline(besideAHealthyPad("src_0::max-queued=1000"));
    stallSink(pipeline, "b");
    pipeline.play();
    WAIT_UNTIL(bufferMemory() - before > 40 * kLargeBytes);
    pipeline.set("c", "max-memory", roomForLargeFrames(15));
    WAIT_UNTIL(bufferMemory() - before <= 16 * kLargeBytes);
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(aMaxMemoryThatIsTooSmallGivesAWarningAndEveryFrame)
{
    Pipeline pipeline(besideAHealthyPad("max-memory=1 is-live=false num-buffers=20"));
    const Tap &small = pipeline.tap("a");
    const Tap &large = pipeline.tap("b");
    pipeline.run();
    CHECK_EQ(small.count(), 20);
    CHECK_EQ(large.count(), 20);
    checkOneWarning(pipeline, "max-memory is 1 bytes, but the pads need");
}

CAMERA3_TEST(theZslRingKeepsFewerFramesUnderMaxMemory)
{
    constexpr int64_t kBudget = 4'000'000;
    const int64_t before = bufferMemory();
    Pipeline pipeline("camera3src name=c device=virtual zsl-depth=200 max-memory=" + std::to_string(kBudget) +
                      " sensor-caps=video/x-raw,format=NV12,width=320,height=240 c.src ! " + kQuick +
                      " ! fakesink name=a c.still_0 ! image/jpeg,width=160 ! fakesink name=s");
    const Tap &video = pipeline.tap("a");
    const Tap &stills = pipeline.tap("s");
    pipeline.play();
    WAIT_UNTIL(!pipeline.warnings().empty());
    waitForMore(video, 20);
    CHECK(bufferMemory() - before <= kBudget);
    const int64_t time = video.shots().back().integer(kSensorTime);
    CHECK(capture(pipeline, "s,timestamp=(gint64)" + std::to_string(time)));
    WAIT_UNTIL(stills.count() == 1);
    CHECK(stills.shots()[0].integer(kSensorTime) >= time);
    checkOneWarning(pipeline, "zsl-depth is 200, but fewer frames are kept");
}

CAMERA3_TEST(aStalledPadLeavesTheProcessSomeAddressSpace)
{
    Pipeline pipeline(besideAHealthyPad("src_0::max-queued=1000"));
    const Tap &healthy = pipeline.tap("a");
    pipeline.play();
    waitForMore(healthy, 10);
    rlimit usual{};
    getrlimit(RLIMIT_AS, &usual);
    const rlimit tight{rlim_t(statusBytes("VmSize") + (100 << 20)), usual.rlim_max};
    // qemu-user ignores this limit.
    rlimit now{};
    if (setrlimit(RLIMIT_AS, &tight) != 0 || getrlimit(RLIMIT_AS, &now) != 0 ||
        now.rlim_cur != tight.rlim_cur)
        return;
    stallSink(pipeline, "b");
    WAIT_UNTIL(!pipeline.warnings().empty());
    waitForMore(healthy, 20);
    checkUnbroken(healthy.shots());
    CHECK(freeAddressSpace() > uint64_t(16 << 20));
    checkOneWarning(pipeline, "Pad src_0 cannot get another buffer");
    setrlimit(RLIMIT_AS, &usual);
}

CAMERA3_TEST(aStreamOutlastsAMomentWithoutDescriptors)
{
    const int64_t before = bufferMemory();
    Hoard hoard;
    std::atomic<bool> keeps = false;
    Pipeline pipeline("camera3src name=c device=virtual ! " + kLarge + " ! fakesink name=a");
    Tap &tap = pipeline.tap("a");
    tap.onBuffer = [&](GstBuffer *buffer) {
        if (keeps)
            hoard.keep(gst_buffer_ref(buffer));
    };
    pipeline.play();
    waitForMore(tap, 5);

    const rlimit few{256, 256};
    CHECK_EQ(setrlimit(RLIMIT_NOFILE, &few), 0);
    const auto takeAllDescriptors = [] {
        std::vector<UniqueFd> taken;
        while (UniqueFd fd{open("/dev/null", O_RDONLY | O_CLOEXEC)})
            taken.push_back(std::move(fd));
        return taken;
    };
    std::vector<UniqueFd> taken = takeAllDescriptors();
    const int64_t dropped = stat(pipeline, "src/dropped");
    keeps = true;
    WAIT_UNTIL(!pipeline.warnings().empty() && stat(pipeline, "src/dropped") > dropped + 3);
    taken.clear();
    WAIT_UNTIL(hoard.size() >= 40);
    keeps = false;
    waitForMore(tap, 2);

    // The buffers come back, and so become idle, while there are no descriptors.
    taken = takeAllDescriptors();
    for (size_t i = 0; i < hoard.size(); i++)
        hoard.release(i);
    advance(4s);
    taken.clear();
    CHECK(bufferMemory() - before < 20 * kLargeBytes);
    checkOneWarning(pipeline, "Too many open files");
}

// A downstream pool whose calls can be made to block or fail. Each test has its own process.
class AwkwardPool {
public:
    enum class Call { None, Acquire, Release, Stop };

    explicit AwkwardPool(Tap &tap, guint most)
    {
        static const GType type =
            g_type_register_static_simple(GST_TYPE_BUFFER_POOL, "AwkwardPool", sizeof(GstBufferPoolClass),
                                          initClass, sizeof(GstBufferPool), nullptr, {});
        const std::shared_ptr<GstBufferPool> pool(
            Ref<GstBufferPool>(GST_BUFFER_POOL(gst_object_ref_sink(g_object_new(type, nullptr)))));
        tap.onAllocation = [pool, most](GstQuery *query) {
            gst_query_add_allocation_pool(query, pool.get(), 0, 0, most);
        };
    }
    ~AwkwardPool() { blocked = Call::None; }

    static inline std::atomic<Call> blocked = Call::None;
    static inline std::atomic<int> waiting = 0;
    static inline std::atomic<bool> fails = false;
    // It ignores GST_BUFFER_POOL_ACQUIRE_FLAG_DONTWAIT.
    static inline std::atomic<bool> waitsWhenEmpty = false;
    // Allocations beyond so many fail.
    static inline std::atomic<int> room = INT_MAX;
    static inline std::atomic<int> allocated = 0;

private:
    static GstBufferPoolClass *base()
    {
        return GST_BUFFER_POOL_CLASS(g_type_class_peek(GST_TYPE_BUFFER_POOL));
    }

    static void enter(Call call)
    {
        char name[16] = "";
        pthread_getname_np(pthread_self(), name, sizeof(name));
        const std::string_view thread = name;
        fail_unless(!thread.starts_with("camera3-") || thread == "camera3-pool", "%s calls the pool", name);
        if (blocked != call)
            return;
        waiting++;
        WAIT_UNTIL(blocked != call);
        waiting--;
    }

    static void initClass(gpointer data, gpointer)
    {
        auto *poolClass = static_cast<GstBufferPoolClass *>(data);
        poolClass->acquire_buffer = [](GstBufferPool *pool, GstBuffer **buffer,
                                       GstBufferPoolAcquireParams *params) {
            enter(Call::Acquire);
            return fails ? GST_FLOW_ERROR
                         : base()->acquire_buffer(pool, buffer, waitsWhenEmpty ? nullptr : params);
        };
        poolClass->alloc_buffer = [](GstBufferPool *pool, GstBuffer **buffer,
                                     GstBufferPoolAcquireParams *params) {
            if (allocated >= room)
                return GST_FLOW_ERROR;
            allocated++;
            return base()->alloc_buffer(pool, buffer, params);
        };
        poolClass->release_buffer = [](GstBufferPool *pool, GstBuffer *buffer) {
            enter(Call::Release);
            base()->release_buffer(pool, buffer);
        };
        poolClass->flush_start = [](GstBufferPool *) { enter(Call::Stop); };
    }
};

const std::string kOtherSize = "video/x-raw,format=NV12,width=32,height=24,framerate=100/1";

// Follows whether the last buffer came from downstream's pool.
void watchOrigin(Tap &tap, std::atomic<bool> &isFromPool)
{
    tap.onBuffer = [&isFromPool](GstBuffer *buffer) { isFromPool = buffer->pool != nullptr; };
}

CAMERA3_TEST(aPoolThatBlocksHoldsUpOnlyItsOwnPad)
{
    for (const auto call : {AwkwardPool::Call::Acquire, AwkwardPool::Call::Release}) {
        Pipeline pipeline(besideAHealthyPad("src_0::max-queued=1", kQuick));
        const Tap &healthy = pipeline.tap("a");
        Tap &tap = pipeline.tap("b");
        const AwkwardPool pool(tap, 0);
        pipeline.play();
        waitForMore(tap, 5);
        AwkwardPool::blocked = call;
        WAIT_UNTIL(AwkwardPool::waiting > 0);
        waitForMore(healthy, 20);
        checkUnbroken(healthy.shots());

        AwkwardPool::blocked = AwkwardPool::Call::None;
        waitForMore(tap, 10);
        CHECK_TEXT(pipeline.warnings(), "");
    }
}

CAMERA3_TEST(aPoolThatIsSlowToStopHoldsUpOnlyItsOwnPadAndOnlyForASecond)
{
    std::atomic<bool> isFromPool = false;
    Pipeline pipeline(besideAHealthyPad("", "capsfilter name=f caps=" + kQuick));
    const Tap &healthy = pipeline.tap("a");
    Tap &tap = pipeline.tap("b");
    watchOrigin(tap, isFromPool);
    const AwkwardPool pool(tap, 0);
    pipeline.play();
    waitForMore(tap, 5);
    AwkwardPool::blocked = AwkwardPool::Call::Stop;
    pipeline.set("f", "caps", kOtherSize);
    WAIT_UNTIL(AwkwardPool::waiting > 0);
    waitUntilIdle();
    const size_t before = healthy.count();
    advance(1500ms);
    CHECK_EQ(healthy.count(), before + 150);
    CHECK_EQ(tap.shots().back().format().size.width, 32);
    CHECK(!isFromPool);
}

CAMERA3_TEST(aRestartDoesNotUseAPoolThatTheLastRunHasYetToStop)
{
    std::atomic<bool> isFromPool = false;
    Pipeline pipeline("camera3src device=virtual ! " + kQuick + " ! fakesink name=a");
    Tap &tap = pipeline.tap("a");
    watchOrigin(tap, isFromPool);
    const AwkwardPool pool(tap, 8);
    const auto restart = [&] {
        pipeline.setState(GST_STATE_NULL);
        pipeline.play();
        waitForMore(tap, 5);
    };
    restart();
    AwkwardPool::blocked = AwkwardPool::Call::Acquire;
    WAIT_UNTIL(AwkwardPool::waiting > 0);
    restart();
    CHECK(!isFromPool);
    AwkwardPool::blocked = AwkwardPool::Call::None;
    waitForMore(tap, 20);
    restart();
    CHECK(isFromPool);
}

CAMERA3_TEST(aPoolOfTwoThatWaitsWhenEmptyStartsAndFollowsAChangeOfCaps)
{
    AwkwardPool::waitsWhenEmpty = true;
    Hoard hoard;
    Pipeline pipeline(besideAHealthyPad("", "capsfilter name=f caps=" + kQuick));
    Tap &tap = pipeline.tap("b");
    tap.onBuffer = [&](GstBuffer *buffer) {
        if (buffer->pool)
            hoard.keep(gst_buffer_ref(buffer));
    };
    const AwkwardPool pool(tap, 2);
    pipeline.play();
    WAIT_UNTIL(hoard.size() == 2);
    const Ref<GstBufferPool> offered(refObject(hoard[0]->pool));
    pipeline.set("f", "caps", kOtherSize);
    advance(500ms);
    CHECK(!gst_buffer_pool_is_active(offered.get()));
    CHECK_EQ(tap.shots().back().format().size.width, 32);
}

CAMERA3_TEST(aStalledPadReusesTheBuffersOfTheFramesThatItDrops)
{
    for (const bool waits : {false, true}) {
        AwkwardPool::waitsWhenEmpty = waits;
        Pipeline pipeline(besideAHealthyPad(waits ? "src_0::max-queued=1" : "src_0::max-queued=100", kQuick));
        const Tap &healthy = pipeline.tap("a");
        Tap &tap = pipeline.tap("b");
        const AwkwardPool pool(tap, 8);
        pipeline.play();
        waitForMore(tap, 5);
        const gulong probe = stallSink(pipeline, "b");
        advance(1s);
        const uint64_t newest = healthy.shots().back().offset();
        gst_pad_remove_probe(padOf(pipeline, "sink", "b"), probe);
        waitUntilIdle();
        CHECK_EQ(tap.shots().back().offset(), newest);
    }
}

CAMERA3_TEST(aPoolThatCannotGrowLosesNoFrameWithoutAClock)
{
    AwkwardPool::room = 5;
    Pipeline pipeline(besideAHealthyPad("is-live=false num-buffers=30", kQuick));
    Tap &tap = pipeline.tap("b");
    const AwkwardPool pool(tap, 32);
    tap.onBuffer = [](GstBuffer *) { sleepFor(500ms); };
    pipeline.run();
    CHECK_EQ(AwkwardPool::allocated.load(), 5);
    CHECK_EQ(tap.count(), 30);
}

CAMERA3_TEST(aPoolThatFailsOnlyAheadOfNeedGivesNoWarning)
{
    AwkwardPool::room = 2;
    Pipeline pipeline("camera3src name=c device=virtual c.still_0 ! " + kSmall + " ! fakesink name=s");
    Tap &tap = pipeline.tap("s");
    const AwkwardPool pool(tap, 32);
    pipeline.setState(GST_STATE_PLAYING);
    CHECK(capture(pipeline, "s"));
    WAIT_UNTIL(tap.count() == 1);
    CHECK_EQ(AwkwardPool::allocated.load(), 2);
    CHECK_TEXT(pipeline.warnings(), "");
}

CAMERA3_TEST(downstreamsPoolsShareMaxMemoryAndFollowALowerOne)
{
    for (const bool isLowered : {false, true}) {
        AwkwardPool::allocated = 0;
        Hoard hoard;
        Pipeline pipeline(concat(besideAHealthyPad("max-memory=" + roomForLargeFrames(isLowered ? 200 : 40)),
                                 " c.src_1 ! ", kLarge, " ! fakesink name=d async=false c.src_2 ! ", kLarge,
                                 " ! fakesink name=e async=false"));
        for (const char *sink : {"b", "d", "e"}) {
            pipeline.tap(sink).onBuffer = [&](GstBuffer *buffer) { hoard.keep(gst_buffer_ref(buffer)); };
            const AwkwardPool pool(pipeline.tap(sink), 32);
        }
        pipeline.play();
        WAIT_UNTIL(hoard.size() >= 3);
        pipeline.set("c", "max-memory", roomForLargeFrames(40));
        advance(1s);
        CHECK(hoard.size() >= 32);
        CHECK(AwkwardPool::allocated <= 40);
    }
}

// Our own pool stands in for an unlimited one. A limited one is all that the pad may use.
CAMERA3_TEST(aPoolThatFailsCostsAtMostItsOwnPadsFrames)
{
    for (const auto &[most, failsFrom] : {std::pair(0, 1), {8, 1}, {8, 2}}) {
        AwkwardPool::fails = false;
        // With one buffer, which the sink keeps, the pool cannot show that waiting does not help.
        AwkwardPool::room = failsFrom == 1 ? AwkwardPool::allocated + 1 : INT_MAX;
        Pipeline pipeline(besideAHealthyPad("is-live=false num-buffers=60", kQuick));
        const Tap &healthy = pipeline.tap("a");
        Tap &tap = pipeline.tap("b");
        const AwkwardPool pool(tap, most);
        tap.onBuffer = [left = failsFrom](GstBuffer *) mutable { AwkwardPool::fails = --left <= 0; };
        pipeline.run();
        CHECK_EQ(healthy.count(), 60);
        CHECK(most ? tap.count() < 60 : tap.count() == 60);
        CHECK_EQ(tap.count() + stat(pipeline, "src_0/dropped"), 60);
        checkOneWarning(pipeline, "Downstream's pool has returned error");
    }
}

} // namespace
} // namespace camera3::test
