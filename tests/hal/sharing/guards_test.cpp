// What each side does with a peer that breaks the rules.
#include <cmath>
#include <cstring>
#include <fcntl.h>
#include <sys/mman.h>

#include "tests/fuzz/packets.h"
#include "tests/hal/sharing/rig.h"

namespace camera3::test {
namespace {

using namespace shared;

// Speaks the protocol by hand.
class RawClient {
public:
    explicit RawClient(const std::string &socket) : link(connectTo(socket), kMaxReplyBytes) {}

    void say(const Request &request, int fd = -1) const { link.send(encode(request), fd); }

    // Passes over other messages. Its fd is left in lastFd.
    template <typename Message>
    Message await()
    {
        while (waitReadable(link.fd(), 60s, nullptr) != WaitResult::TimedOut) {
            std::optional<Packet> packet = link.receive();
            Reply reply = packet ? decodeReply(packet->bytes) : Pong{};
            if (auto *message = std::get_if<Message>(&reply)) {
                lastFd = std::move(packet->fd);
                return std::move(*message);
            }
        }
        throw std::runtime_error("The server says nothing");
    }

    void stream(const std::string &clip)
    {
        say(Hello{.camera = clip, .loop = true}, UniqueFd(open(clip.c_str(), O_RDONLY)).get());
        say(Configure{{PixelFormat::Gray8, Clip::kSize, Clip::kRate}});
        say(StartStreaming{});
    }

    testing::AssertionResult isEndedWith(const std::string &words)
    {
        const std::string text = await<Failure>().text;
        if (text.find(words) == std::string::npos)
            return testing::AssertionFailure() << text;
        return failsWith(ErrorKind::Disconnected, "", [&] { await<Welcome>(); });
    }

    Link link;
    UniqueFd lastFd;
};

void sendWithFds(int socket, std::string packet, size_t count)
{
    const std::vector<int> fds(count, STDIN_FILENO);
    std::vector<char> room(CMSG_SPACE(count * sizeof(int)));
    iovec data{packet.data(), packet.size()};
    msghdr message{
        .msg_iov = &data, .msg_iovlen = 1, .msg_control = room.data(), .msg_controllen = room.size()};
    cmsghdr *control = CMSG_FIRSTHDR(&message);
    control->cmsg_len = CMSG_LEN(count * sizeof(int));
    control->cmsg_level = SOL_SOCKET;
    control->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(control), fds.data(), count * sizeof(int));
    ASSERT_GT(sendmsg(socket, &message, MSG_NOSIGNAL), 0);
}

TEST_F(Server, ABrokenRuleEndsThatClientOnly)
{
    const std::unique_ptr<Sensor> witness = startReplay(clip_, kShared);
    const auto othersOpen = [&] { return countOpen() - countOpen("memfd"); };
    const int before = othersOpen();
    const std::string stop = encode(Request(StopStreaming{}));
    const auto sending = [](const std::string &packet) {
        return [=](RawClient &client) { client.link.send(packet); };
    };
    const std::pair<const char *, std::function<void(RawClient &)>> offences[] = {
        {"not of camera3-server's protocol", sending("GET / HTTP/1.1")},
        {"speaks version 99", sending(std::string(stop).replace(4, 4, std::string("\x63\0\0\0", 4)))},
        {"cut short", sending(stop.substr(0, stop.size() - 1))},
        {"bytes follow", sending(stop + "x")},
        {"type is unknown", sending(stop.substr(0, 8) + "\xff\xff\xff\xff")},
        {"out of range", sending(encode(Request(Configure{{PixelFormat(999), {2, 2}, {1, 1}}})))},
        {"not finite", sending(encode(Request(Apply{{{.focusDistance = NAN}}})))},
        {"limit of 16384 bytes", sending(std::string(kMaxRequestBytes + 1, 'x'))},
        {"does not have", sending(encode(Request(Release{1000})))},
        {"unexpected message", sending(encode(Request(Hello{"virtual"})))},
        {"spare file descriptor", [&](RawClient &client) { sendWithFds(client.link.fd(), stop, 1); }},
        {"spare file descriptor", [&](RawClient &client) { sendWithFds(client.link.fd(), stop, 200); }},
        {"flooded",
         [](RawClient &client) {
             const std::string packet = encode(Request(WantPixels{}));
             EXPECT_TRUE(eventually([&] {
                 Link::Sent sent = Link::Sent::Yes;
                 while (sent == Link::Sent::Yes)
                     sent = client.link.send(packet);
                 return sent == Link::Sent::PeerGone;
             }));
         }},
    };
    for (const auto &[words, offend] : offences) {
        RawClient client(socket_);
        client.stream(clip_);
        client.await<Delivery>();
        offend(client);
        EXPECT_TRUE(client.isEndedWith(words)) << words;
        EXPECT_TRUE(Clip::isWhole(takeFrame(*witness)));
    }
    EXPECT_EQ(othersOpen(), before);
}

TEST_F(Server, SendsFocusLinesOnlyToAClientThatHasAskedForTheLimits)
{
    for (const bool asks : {false, true}) {
        RawClient client(socket_);
        client.say(Hello{.camera = "virtual"});
        EXPECT_TRUE(takesQuestions(client.await<Welcome>()));
        if (asks)
            client.say(AskFocusLimits{});
        client.say(Configure{{PixelFormat::NV12, {64, 36}, {50, 1}}});
        client.say(StartStreaming{});
        EXPECT_EQ(client.await<Delivery>().frame.measured.extra, asks ? "@outcome 1 0\n" : "");
    }
}

TEST_F(Server, FramesCannotBeWrittenOrShrunk)
{
    RawClient client(socket_);
    client.stream(clip_);
    client.await<Delivery>();
    EXPECT_EQ(fcntl(client.lastFd.get(), F_GETFL) & O_ACCMODE, O_RDONLY);
    const UniqueFd reopened(open(("/proc/self/fd/" + std::to_string(client.lastFd.get())).c_str(), O_RDWR));
    for (const int fd : {client.lastFd.get(), reopened.get()}) {
        EXPECT_EQ(pwrite(fd, "x", 1, 0), -1);
        EXPECT_EQ(ftruncate(fd, 0), -1);
        EXPECT_EQ(fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, 4096), -1);
        EXPECT_EQ(mmap(nullptr, 4096, PROT_WRITE, MAP_SHARED, fd, 0), MAP_FAILED);
        const Mapping readable(fd, 4096, Access::Read);
        EXPECT_EQ(mprotect(readable.bytes().data(), 4096, PROT_READ | PROT_WRITE), -1);
    }
}

TEST_F(Server, OnlyWhoeverCanOpenAnOfferedCameraGetsIn)
{
    const std::string other = folder_.write("other.y4m", Clip::y4m(1));
    const auto isRefused = [&](const std::string &camera, const std::string &shown, int flags,
                               const char *words) {
        RawClient client(socket_);
        client.say(Hello{camera}, UniqueFd(open(shown.c_str(), flags)).get());
        return client.isEndedWith(words);
    };
    EXPECT_TRUE(isRefused(clip_, "", O_RDONLY, "can open the camera themselves"));
    EXPECT_TRUE(isRefused(clip_, clip_, O_PATH, "can open the camera themselves"));
    EXPECT_TRUE(isRefused(clip_, clip_, O_WRONLY, "can open the camera themselves"));
    EXPECT_TRUE(isRefused(clip_, other, O_RDONLY, "another camera than the client's"));
    EXPECT_TRUE(isRefused(other, other, O_RDONLY, "does not share that camera"));
    EXPECT_TRUE(isRefused("virtual", other, O_RDONLY, "spare file descriptor"));
    EXPECT_EQ(countOpen(".y4m"), 0);
}

TEST_F(Server, ClientsAndConnectionsAreLimited)
{
    std::vector<std::unique_ptr<Sensor>> sensors(16);
    for (std::unique_ptr<Sensor> &sensor : sensors)
        sensor = openSensor("virtual", kShared);
    EXPECT_TRUE(failsWith(ErrorKind::Busy, "16 clients", [] { openSensor("virtual", {}); }));
    waitUntilIdle();
    std::vector<UniqueFd> idle(64 - sensors.size());
    for (UniqueFd &socket : idle)
        socket = connectTo(socket_);
    EXPECT_TRUE(RawClient(socket_).isEndedWith("64 connections"));
}

// Otherwise a change of the protocol would leave the fuzzers with nothing but refusals to start from.
TEST(Protocol, TheFuzzersSeedsAreValid)
{
    const auto countPackets = [](const char *name, auto decode) {
        std::ostringstream bytes;
        bytes << std::ifstream(std::string(FUZZ_INPUTS "/") + name, std::ios::binary).rdbuf();
        fuzz::Peer peer(bytes.str());
        Link link(std::move(peer.otherEnd), kMaxReplyBytes);
        int count = 0;
        EXPECT_TRUE(failsWith(ErrorKind::Disconnected, "", [&] {
            for (;; count++)
                decode(link.receive().value().bytes);
        }));
        return count;
    };
    EXPECT_EQ(countPackets("requests/streaming", decodeRequest), 9);
    EXPECT_EQ(countPackets("replies/streaming", decodeReply), 8);
}

// vivid on Linux 6.12 has thousands.
TEST(Protocol, CarriesThousandsOfModesAndNamesTheLimit)
{
    SensorInfo info;
    const auto addSizes = [&](int count) {
        for (int size = 1; size <= count; size++) {
            for (int rate = 1; rate <= 12; rate++)
                info.modes.push_back(ModeRange::of({PixelFormat::NV12, {2 * size, 36}, {rate, 1}}));
        }
    };
    addSizes(300);
    EXPECT_TRUE(fromWire(std::get<Welcome>(decodeReply(encode(welcomeWith(toWire(info))))).info).modes ==
                info.modes);
    addSizes(300);
    EXPECT_TRUE(failsWith(ErrorKind::Unsupported, "7200 modes", [&] { welcomeWith(toWire(info)); }));

    info.modes.resize(2);
    info.modes[1].minRate = {3, 1};
    EXPECT_TRUE(
        failsWith(ErrorKind::Damaged, "out of range", [&] { decodeReply(encode(Welcome{toWire(info)})); }));
}

TEST(Connection, RefusesMemoryThatCouldKillTheProcess)
{
    const auto receives = [](const UniqueFd &memory, Size size) {
        int ends[2] = {-1, -1};
        socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends);
        const Link server{UniqueFd(ends[0]), kMaxRequestBytes};
        const PlacedImage image{.format = PixelFormat::Gray8, .size = size, .strides = {64}};
        server.send(encode(Reply(Delivery{0, Pixels{0, image}})), memory.get());
        Connection(UniqueFd(ends[1]), {}).nextFrame(Event(), std::nullopt);
    };
    const UniqueFd unsealed(memfd_create("frame", 0));
    ASSERT_EQ(ftruncate(unsealed.get(), 4096), 0);
    const UniqueFd sealed = createSharedMemory(4096);
    EXPECT_NO_THROW(receives(sealed, {64, 64}));
    EXPECT_TRUE(failsWith(ErrorKind::Damaged, "outside its memory", [&] { receives(sealed, {64, 65}); }));
    EXPECT_TRUE(failsWith(ErrorKind::Damaged, "not sealed", [&] { receives(unsealed, {64, 64}); }));
    EXPECT_TRUE(failsWith(ErrorKind::Damaged, "left one out", [&] { receives({}, {64, 64}); }));
}

} // namespace
} // namespace camera3::test
