// Sharing as operators set it up: other users, other names for a camera, and any order of starting.
#include <fcntl.h>
#include <sys/stat.h>

#include "tests/hal/sharing/rig.h"

namespace camera3::test {
namespace {

using std::filesystem::perms;

constexpr uid_t kServiceUser = 60001;
constexpr uid_t kOtherUser = 60002;

bool become(uid_t user)
{
    // A change of user clears the request to die with the test.
    return user == geteuid() ||
           (setgid(user) == 0 && setuid(user) == 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0);
}

// The check runs in a process of its own, whose failed expectations count too.
bool holdsAs(uid_t user, const std::function<void()> &check)
{
    return Process([&] {
               if (!become(user))
                   return 1;
               check();
               std::fflush(stdout);
               return int(testing::Test::HasFailure());
           }).end() == 0;
}

// What opening the camera with shared=auto warns of. It must end up unshared.
std::string warningOfBypass(const std::string &device)
{
    std::string warnings;
    const auto sensor =
        openSensor(device, {.onEvent = [&](SensorEvent, const std::string &text) { warnings += text; }});
    EXPECT_FALSE(sensor->info().measuresControls);
    return warnings;
}

TEST_F(Server, ACameraIsKnownUnderAnyPath)
{
    // Like a bind mount, a hard link gives the file a path that does not lead to its first one.
    const std::string alias = folder_.path("alias.y4m");
    std::filesystem::create_hard_link(clip_, alias);
    const auto first = startReplay(clip_, kShared);
    const auto second = startReplay(alias, {.loop = true});
    EXPECT_TRUE(Clip::isWhole(takeFrame(*second)));
    const shared::Roster roster = shared::askForRoster({socket_}).value();
    EXPECT_EQ(roster.cameras.at(0).device, clip_);
    EXPECT_EQ(roster.cameras.at(0).clients.size(), 2U);
}

TEST_F(Server, IsNeverBypassedInSilence)
{
    const std::string other = folder_.write("other.y4m", Clip::y4m(1));
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "does not share that camera; it has virtual, " + clip_,
                        warningOfBypass(other));
    setenv("CAMERA3_SOCKET", folder_.path("none").c_str(), 1);
    EXPECT_EQ(warningOfBypass(other), "");
}

TEST_F(Server, AClientMayStartFirst)
{
    stopServer();
    SensorOptions reconnecting = kShared;
    reconnecting.reconnect = true;
    std::vector<SensorEvent> events;
    reconnecting.onEvent = [&](SensorEvent event, const std::string &) {
        if (events.emplace_back(event) == SensorEvent::CameraLost)
            startServer();
    };
    const auto sensor = startReplay(clip_, reconnecting);
    const Event interrupt;
    interrupt.signal();
    EXPECT_EQ(std::get<NoFrame>(sensor->nextFrame(interrupt)), NoFrame::Interrupted);
    EXPECT_TRUE(Clip::isWhole(takeFrame(*sensor)));
    EXPECT_EQ(events, (std::vector{SensorEvent::CameraLost, SensorEvent::CameraBack}));
    EXPECT_EQ(clients().size(), 1U);

    // Waiting would not help with a server that runs and refuses, nor with a slip in the camera's name.
    const std::string other = folder_.write("other.y4m", Clip::y4m(1));
    EXPECT_TRUE(failsWith(ErrorKind::NotFound, "does not share", [&] { openSensor(other, reconnecting); }));
    setenv("CAMERA3_SOCKET", folder_.path("none").c_str(), 1);
    EXPECT_TRUE(failsWith(ErrorKind::NotFound, "no camera, file or folder named slip",
                          [&] { openSensor("slip", reconnecting); }));
}

TEST_F(ServerProcess, ALogThatNobodyReadsKeepsNobodyWaiting)
{
    ASSERT_EQ(server_->end(SIGTERM), 0);
    const std::string pipe = folder_.path("pipe");
    ASSERT_EQ(mkfifo(pipe.c_str(), 0600), 0);
    const UniqueFd log(open(pipe.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC));
    const auto fillLog = [&] {
        while (write(log.get(), "\n", 1) == 1) {
        }
    };
    fillLog();
    startServer("virtual", "pipe");

    // Each of these is turned away with one line in the log, and together they overfill the server's queue.
    for (int i = 0; i < 1100; i++) {
        shared::Connection stranger(shared::connectTo(socket_), {});
        ASSERT_TRUE(failsWith(ErrorKind::InvalidArgument, "unexpected message",
                              [&] { stranger.ask<shared::Done>(shared::StartStreaming{}); }));
    }
    EXPECT_TRUE(Clip::isWhole(takeFrame(*startReplay(clip_, kShared))));

    std::string said;
    EXPECT_TRUE(eventually([&] {
        std::string part(1 << 16, 0);
        said += part.substr(0, std::max<ssize_t>(read(log.get(), part.data(), part.size()), 0));
        return said.find("lines are left out here") != std::string::npos;
    }));
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "camera3-server: Sharing virtual", said);

    // The server must also end while it has lines that it cannot write.
    fillLog();
    openSensor(clip_, kShared);
    EXPECT_EQ(server_->end(SIGTERM), 0);
}

TEST(ServerAddresses, TheSystemsComesBeforeTheUsersUnlessOneIsNamed)
{
    const auto listed = [] {
        std::string text;
        for (const shared::ServerAddress &address : shared::serverAddresses())
            text += address.path + (address.isNamed ? " named;" : ";");
        return text;
    };
    EXPECT_TRUE(holdsAs(geteuid(), [&] {
        setenv("CAMERA3_SOCKET", "/a/b", 1);
        setenv("XDG_RUNTIME_DIR", "/c", 1);
        EXPECT_EQ(listed(), "/a/b named;");
        setenv("CAMERA3_SOCKET", "", 1);
        EXPECT_EQ(listed(), "/run/camera3/socket;/c/camera3/socket;");
        EXPECT_EQ(shared::defaultSocketPath(), "/c/camera3/socket");
        unsetenv("XDG_RUNTIME_DIR");
        EXPECT_EQ(listed(),
                  "/run/camera3/socket;/run/user/" + std::to_string(geteuid()) + "/camera3/socket;");
        EXPECT_EQ(shared::defaultSocketPath(), "/run/camera3/socket");
    }));
}

// The server runs as a user of its own, with a strict umask, and makes its socket's folders itself.
class ServiceUser : public testing::Test {
protected:
    void SetUp() override
    {
        if (geteuid() != 0)
            GTEST_SKIP() << "Only root can become another user";
        std::filesystem::permissions(folder_.path(), perms::all);
        std::filesystem::permissions(clip_, perms::owner_read | perms::group_read | perms::others_read);
        setenv("CAMERA3_SOCKET", socket_.c_str(), 1);
        server_.emplace([&] {
            // That user may be unable to reach the build folder.
            const int program = open(CAMERA3_SERVER, O_RDONLY | O_CLOEXEC);
            const char *arguments[] = {"camera3-server", "virtual", clip_.c_str(), recording_.c_str(),
                                       nullptr};
            umask(077);
            return become(kServiceUser) ? fexecve(program, const_cast<char **>(arguments), environ) : 1;
        });
        ASSERT_TRUE(eventually([&] { return shared::askForRoster({socket_, true}).has_value(); }));
    }
    void TearDown() override
    {
        if (server_) {
            EXPECT_EQ(server_->end(SIGTERM), 0);
        }
    }

    const ScratchFolder folder_;
    const std::string socket_ = folder_.path("run/camera3/socket");
    const std::string clip_ = std::filesystem::canonical(folder_.write("clip.y4m", Clip::y4m()));
    const std::string recording_ = std::filesystem::canonical(folder_.path());
    std::optional<Process> server_;
};

TEST_F(ServiceUser, OthersGetWhatTheyCouldOpenAndNothingElse)
{
    EXPECT_TRUE(holdsAs(kOtherUser, [&] {
        EXPECT_TRUE(Clip::isWhole(takeFrame(*startReplay(clip_, kShared))));
        EXPECT_EQ(openSensor("virtual", kShared)->info().path, "virtual");
        EXPECT_TRUE(failsWith(ErrorKind::Permission, "own user", [&] { openSensor(recording_, kShared); }));
    }));
    ASSERT_EQ(chown(clip_.c_str(), kServiceUser, kServiceUser), 0);
    std::filesystem::permissions(clip_, perms::owner_read);
    EXPECT_TRUE(holdsAs(kOtherUser, [&] {
        EXPECT_TRUE(
            failsWith(ErrorKind::Permission, "can open the camera", [&] { openSensor(clip_, kShared); }));
    }));
}

TEST_F(ServiceUser, IsTrustedOnlyWhenNamed)
{
    const auto isRefusedWhenFound = [&] {
        return failsWith(
            ErrorKind::Permission,
            "user 60001, who is neither this user nor root. To trust that server, set CAMERA3_SOCKET=" +
                socket_,
            [&] { shared::connectToServer({socket_}); });
    };
    EXPECT_TRUE(isRefusedWhenFound());
    // Whoever listens counts too, and not only the file's owner.
    ASSERT_EQ(chown(socket_.c_str(), 0, 0), 0);
    EXPECT_TRUE(isRefusedWhenFound());
    EXPECT_TRUE(shared::connectToServer({socket_, true}));
}

TEST_F(Server, AFoundSocketOfAnotherUserIsRefusedWhoeverListens)
{
    if (geteuid() != 0)
        GTEST_SKIP() << "Only root can give a file away";
    EXPECT_TRUE(shared::connectToServer({socket_}));
    ASSERT_EQ(chown(socket_.c_str(), kOtherUser, kOtherUser), 0);
    EXPECT_TRUE(failsWith(ErrorKind::Permission, "user 60002", [&] { shared::connectToServer({socket_}); }));
}

TEST_F(ServiceUser, SaysWhenItCannotReachItsOwnCamera)
{
    std::filesystem::permissions(folder_.path(), perms::owner_all);
    EXPECT_TRUE(failsWith(ErrorKind::Permission, "The server cannot find the camera",
                          [&] { openSensor(clip_, kShared); }));
    std::filesystem::permissions(folder_.path(), perms::all);
}

TEST_F(ServiceUser, OthersSeeTheCamerasButNotWhoseTheClientsAre)
{
    const auto roots = openSensor("virtual", kShared);
    EXPECT_TRUE(holdsAs(kOtherUser, [&] {
        const auto own = openSensor("virtual", kShared);
        const shared::Roster roster = shared::askForRoster({socket_, true}).value();
        ASSERT_EQ(roster.cameras.size(), 3U);
        EXPECT_EQ(roster.cameras[1].device, clip_);
        const std::vector<shared::ClientStatus> &clients = roster.cameras[0].clients;
        ASSERT_EQ(clients.size(), 2U);
        EXPECT_EQ(std::tie(clients[0].pid, clients[0].uid, clients[0].program),
                  std::tuple(0, shared::kAnotherUser, ""));
        EXPECT_EQ(clients[1].pid, getpid());
    }));
}

TEST_F(ServiceUser, AClosedFolderIsNotTakenForTheLackOfAServer)
{
    std::filesystem::permissions(folder_.path("run/camera3"), perms::owner_all);
    EXPECT_TRUE(holdsAs(kOtherUser, [&] {
        EXPECT_PRED_FORMAT2(testing::IsSubstring, "Permission denied", warningOfBypass(clip_));
        EXPECT_TRUE(failsWith(ErrorKind::Permission, "denied", [&] { shared::connectToServer({socket_}); }));
    }));
    // After `su`, XDG_RUNTIME_DIR may still be the folder of the first user.
    std::filesystem::permissions(folder_.path("run"), perms::owner_all);
    EXPECT_TRUE(holdsAs(kOtherUser, [&] { EXPECT_FALSE(shared::connectToServer({socket_})); }));
}

// A path through an open descriptor goes on showing what has been deleted, as a bind mount does.
TEST_F(Server, AMountThatHidesANewServerIsReported)
{
    const UniqueFd oldSocket(open(socket_.c_str(), O_PATH | O_CLOEXEC));
    std::filesystem::create_directory(folder_.path("old"));
    const UniqueFd oldFolder(open(folder_.path("old").c_str(), O_PATH | O_CLOEXEC));
    std::filesystem::remove(folder_.path("old"));
    startServer();
    setenv("CAMERA3_SOCKET", ("/proc/self/fd/" + std::to_string(oldSocket.get())).c_str(), 1);
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "The socket has been deleted", warningOfBypass(clip_));
    setenv("CAMERA3_SOCKET", ("/proc/self/fd/" + std::to_string(oldFolder.get()) + "/socket").c_str(), 1);
    EXPECT_PRED_FORMAT2(testing::IsSubstring, "The socket's folder has been deleted", warningOfBypass(clip_));
}

} // namespace
} // namespace camera3::test
