// Seeking, appending, replacing and syncing must not make a stream wait for work that grows with its length.
#include <algorithm>
#include <atomic>
#include <functional>
#include <future>
#include <sys/syscall.h>
#include <unistd.h>

#include "hal/base/text.h"
#include "tests/hal/recording/folder_fixture.h"
#include "tests/support/stepped_clock.h"

namespace camera3::test {
namespace {

// Stands in for a slow or broken disk. It gets the call's name and the file's, and gives an errno or 0. It is
// set only while no writer exists.
std::function<int(std::string_view call, const std::string &name)> onDiskCall;

int callDisk(const char *call, const std::string &name, const std::function<long()> &real)
{
    const int number = onDiskCall ? onDiskCall(call, name) : 0;
    if (number == 0)
        return int(real());
    errno = number;
    return -1;
}

} // namespace
} // namespace camera3::test

extern "C" int fdatasync(int fd)
{
    const std::string name = std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(fd)).filename();
    return camera3::test::callDisk("sync", name, [&] { return syscall(SYS_fdatasync, fd); });
}

extern "C" int unlinkat(int folder, const char *name, int flags) noexcept
{
    return camera3::test::callDisk("unlink", name,
                                   [&] { return syscall(SYS_unlinkat, folder, name, flags); });
}

namespace camera3::test {
namespace {

class LongRecording : public Folder {
protected:
    void TearDown() override { onDiskCall = nullptr; }

    static void write(RecordingWriter &writer, std::string frame)
    {
        writer.write({.caps = kGreyCaps}, viewOf(frame, PixelFormat::Gray8, {2, 1}));
    }

    // Each is labelled with its number. The gaps between them differ.
    void writeIndex(int frames)
    {
        record({"aa"}, OnExisting::Replace);
        std::string text;
        for (int i = 0; i < frames; i++)
            text += formatIndexLine({"frame-000000.yuv", kGreyCaps, 500 + timeOf(i), i, std::to_string(i)});
        setIndex(text);
    }
    static int64_t timeOf(int frame) { return frame * int64_t(40'000'000) + frame % 3 * 7'000'000; }

    static std::string labelAfterSeek(Sensor &sensor, int64_t time)
    {
        sensor.seek(time, INT64_MAX);
        return takeFrame(sensor).recorded.value_or(RecordedFrame()).label;
    }

    std::promise<void> reached;
    std::promise<void> released;
    std::future<void> hasReached = reached.get_future();
    std::future<void> isReleased = released.get_future();
};

TEST_F(LongRecording, EverySeekLandsOnTheFrameThatShows)
{
    constexpr int kFrames = 100;
    writeIndex(kFrames);
    std::string utf16 = "\xff\xfe";
    for (const char letter : index())
        utf16 += letter == '\n' ? std::string("\r\0\n\0", 4) : std::string{letter, '\0'};
    for (const std::string &text : {index(), utf16}) {
        setIndex(text);
        const auto sensor = open({.live = false, .loop = true});
        const int64_t length = timeOf(kFrames - 1) + 40'000'000;
        for (int i = 0; i < 2 * kFrames; i++) {
            const int frame = i * 37 % kFrames;
            const int64_t time = i / kFrames * 3 * length + timeOf(frame);
            EXPECT_EQ(labelAfterSeek(*sensor, time), std::to_string(frame));
            EXPECT_EQ(labelAfterSeek(*sensor, time + 20'000'000), std::to_string(frame));
            EXPECT_EQ(takeFrame(*sensor).recorded.value_or(RecordedFrame()).position,
                      time - timeOf(frame) + (frame + 1 < kFrames ? timeOf(frame + 1) : length));
        }
    }
}

TEST_F(LongRecording, ASeekReadsOnlyTheLinesNearItsTarget)
{
    constexpr int kFrames = 1000;
    for (const bool loop : {false, true}) {
        for (const bool byPlaying : {false, true}) {
            writeIndex(kFrames);
            const auto sensor = open({.live = false, .loop = loop});
            for (int i = 0; byPlaying && i < kFrames; i++)
                takeFrame(*sensor);
            EXPECT_EQ(labelAfterSeek(*sensor, timeOf(kFrames - 1)), "999");

            // To read any of the first 900 lines again would now be an error.
            std::string text = index();
            std::replace(text.begin(), text.begin() + ptrdiff_t(text.find("\"900\"")), '{', '?');
            setIndex(text);
            for (const int frame : {950, 990, 949})
                EXPECT_EQ(labelAfterSeek(*sensor, timeOf(frame)), std::to_string(frame));
            if (loop) {
                EXPECT_EQ(labelAfterSeek(*sensor, timeOf(kFrames - 1) + 40'000'000 + timeOf(960)), "960");
            }
            EXPECT_TRUE(failsWith(ErrorKind::Damaged, "line 1: ", [&] { labelAfterSeek(*sensor, 0); }));
        }
    }
}

TEST_F(LongRecording, AppendReadsOnlyTheEndOfTheIndex)
{
    record({"aa"});
    // To read the first line would be an error.
    const std::string before = std::string(3 * kMaxIndexLineBytes, ' ') + "\n" + lineFor("frame-000041.jpg");
    setIndex(before);
    record({"bb"}, OnExisting::Append);
    EXPECT_TRUE(index().starts_with(before + "\n{\"file\":\"frame-000042.yuv\""));
}

TEST_F(LongRecording, ReplaceWritesWhileTheOldFramesAreBeingDeleted)
{
    record(Texts(20, "aa"));
    onDiskCall = [&](std::string_view, const std::string &name) {
        if (name == "frame-000010.yuv") {
            reached.set_value();
            isReleased.wait();
        }
        return name == "frame-000015.yuv" ? EPERM : 0;
    };
    RecordingWriter writer(folder.path(), {.onExisting = OnExisting::Replace,
                                           .onWarning = [&](const auto &text) { warnings.push_back(text); }});
    writer.begin({});
    write(writer, "bb");
    hasReached.wait();
    write(writer, "cc");
    EXPECT_EQ(replay(), (Texts{"bb", "cc"}));
    EXPECT_TRUE(folder.has("frame-000019.yuv"));

    released.set_value();
    writer.finish();
    EXPECT_EQ(std::distance(std::filesystem::directory_iterator(folder.path()), {}), 5);
    EXPECT_EQ(warnings, Texts{"Cannot delete " + folder.path("frame-000015.yuv") +
                              " of the replaced recording: Operation not permitted"});
}

TEST_F(LongRecording, TheDeletionNeverTakesANewFrameOfTheSameName)
{
    Texts frames;
    for (int round = 0; round < 5; round++) {
        frames.assign(200, strprintf("r%d", round));
        record(frames, OnExisting::Replace);
        EXPECT_EQ(replay(), frames);
        EXPECT_FALSE(folder.has("frame-000200.yuv"));
    }
}

TEST_F(LongRecording, FramesAreWrittenWhileTheDiskSyncs)
{
    Texts synced;
    onDiskCall = [&](std::string_view call, const std::string &name) {
        if (call == "sync")
            synced.push_back(name);
        if (call == "sync" && name == "frame-000000.yuv") {
            reached.set_value();
            isReleased.wait();
        }
        return 0;
    };
    RecordingWriter writer(folder.path(), {.syncInterval = Nanoseconds(1)});
    writer.begin({});
    write(writer, "aa");
    hasReached.wait();
    write(writer, "bb");
    write(writer, "cc");
    released.set_value();
    writer.finish();
    ASSERT_GE(synced.size(), 6u);
    EXPECT_EQ(synced[0], kSessionFileName);
    EXPECT_EQ(
        Texts(synced.end() - 5, synced.end()),
        (Texts{"frame-000000.yuv", kIndexFileName, "frame-000001.yuv", "frame-000002.yuv", kIndexFileName}));
}

TEST_F(LongRecording, ASyncStartsOneIntervalAfterTheOldestUnsyncedFrame)
{
    using namespace std::chrono_literals;
    const SteppedClock clock;
    const HeldTime held;
    std::atomic<int> syncs = 0;
    onDiskCall = [&](std::string_view call, const std::string &name) {
        syncs += call == "sync" && name == kIndexFileName;
        return 0;
    };
    RecordingWriter writer(folder.path(), {.syncInterval = 1s});
    writer.begin({});
    for (int round = 0; round < 2; round++) {
        write(writer, "aa");
        advance(999ms);
        write(writer, "bb");
        EXPECT_EQ(syncs, round);
        advance(1ms);
        EXPECT_EQ(syncs, round + 1);
        advance(1h);
        EXPECT_EQ(syncs, round + 1);
    }
}

TEST_F(LongRecording, WhatIsLeftIsSyncedOnClosingAndOnlyWithAnInterval)
{
    Texts synced;
    onDiskCall = [&](std::string_view call, const std::string &name) {
        if (call == "sync")
            synced.push_back(name);
        return 0;
    };
    record({"aa"});
    {
        RecordingWriter writer(folder.path(), {OnExisting::Append, std::chrono::hours(1)});
        writer.begin({});
        write(writer, "bb");
    }
    EXPECT_EQ(synced, (Texts{kSessionFileName, "frame-000001.yuv", kIndexFileName}));
}

TEST_F(LongRecording, AFailedSyncIsAnError)
{
    onDiskCall = [](std::string_view call, const std::string &) { return call == "sync" ? EIO : 0; };
    RecordingWriter writer(folder.path(), {.syncInterval = std::chrono::hours(1)});
    writer.begin({});
    EXPECT_TRUE(failsWith(ErrorKind::Io, "Cannot sync", [&] { writer.finish(); }));
    EXPECT_TRUE(failsWith(ErrorKind::Io, "Cannot sync", [&] { write(writer, "aa"); }));
}

} // namespace
} // namespace camera3::test
