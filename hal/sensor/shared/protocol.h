// What camera3-server and its clients say to each other: one message a packet, with at most one fd.
//
//   client                          server
//   Hello + the opened camera   ->  Welcome
//   AskFocusLimits              ->  FocusLimits
//   AskRecordedOrigin           ->  RecordedOrigin
//   Configure, StartStreaming   ->  Done
//   Apply                       ->  Applied
//   StopStreaming, WantPixels   ->
//   QueueExtra                  ->
//   Release                     <-  Delivery + the frame's memory
//                               <-  Notice, End
//   Ping                        ->  Pong
//   List, in place of Hello     ->  Roster
//
// Failure stands in for any answer. If nothing was asked, the server closes the connection after it.
#pragma once

#include <variant>

#include "hal/base/error.h"
#include "hal/base/image_view.h"
#include "hal/sensor/shared/wire_types.h"

namespace camera3::shared {

// Every packet begins with it. Any change to a message, or to a type within one, needs a new number,
// and locks out released clients. tests/hal/sharing/protocol_test.cpp pins the bytes.
inline constexpr uint32_t kProtocolVersion = 1;
// Released clients and servers refuse a message with any later format.
inline constexpr PixelFormat kLastSharedFormat = PixelFormat::BGRA;

inline constexpr size_t kMaxRequestBytes = 16 << 10;
inline constexpr size_t kMaxReplyBytes = 128 << 10;
// The frames that a client may have, read or not. It gets no more until it releases one.
inline constexpr size_t kMaxLoans = 8;

struct Hello {
    // As canonicalDevice() gives it. Empty for the server's first.
    std::string camera;
    std::string program;
    // As in SensorOptions. The camera is opened with those of its first client.
    bool loop = false;
    std::optional<int32_t> controlDelay;
    WireModeHint hint;
    bool keepMode = false;
    bool hasOwnTimeout = false;
};

struct Configure {
    // The mode that the client would use if it were alone.
    WireMode mode;
    std::vector<WireStream> streams;
};

struct StartStreaming {};
struct StopStreaming {};

struct Apply {
    WireControls controls;
};

// As Sensor::queueExtra(), for the Apply that follows. A server knows this message if its Welcome has a raw
// control without a name. Older ones would end the connection.
struct QueueExtra {
    std::string lines;
};

// Only for a server whose Welcome has takesQuestions(). From then on both sides use focus_lines.h.
struct AskFocusLimits {};

// Only for a server whose Welcome has takesQuestions().
struct AskRecordedOrigin {};

struct WantPixels {
    bool wanted = true;
};

struct Release {
    uint64_t ticket = 0;
};

struct Ping {};
struct List {};

using Request = std::variant<Hello, Configure, StartStreaming, StopStreaming, Apply, WantPixels, Release,
                             Ping, List, QueueExtra, AskFocusLimits, AskRecordedOrigin>;

struct Welcome {
    WireSensorInfo info;
};

struct Done {};

struct Applied {
    // What the frames that answer this request will have as their controls.
    WireControls controls;
    bool hasUnwritten = false;
};

struct Failure {
    ErrorKind kind = ErrorKind::Io;
    std::string text;
};

enum class NoticeKind : int32_t { Warning, CameraLost, CameraBack };

struct Notice {
    NoticeKind kind = NoticeKind::Warning;
    std::string text;
};

// Where an image lies in a frame's memory. A JPEG has one plane, whose stride is its length.
struct PlacedImage {
    PixelFormat format = PixelFormat::NV12;
    Size size;
    ColorSpace color;
    Raster raster;
    DeepSamples deep;
    std::array<uint32_t, 3> offsets{};
    std::array<uint32_t, 3> strides{};

    // Throws Damaged unless it lies inside.
    ImageView within(std::span<uint8_t> memory) const;
};

struct Pixels {
    // The same number means the same memory, which need not be mapped again.
    uint64_t memory = 0;
    PlacedImage image;
    std::optional<PlacedImage> decoded;
};

struct Delivery {
    uint64_t ticket = 0;
    // Unset for a damaged frame, and while the client wants none.
    std::optional<Pixels> pixels;
    WireFrame frame;
};

struct End {};
struct Pong {};

// Stands for the user of a client that the asker may not know about. Its process and program are blank.
inline constexpr uint32_t kAnotherUser = UINT32_MAX;

struct ClientStatus {
    int32_t pid = 0;
    uint32_t uid = 0;
    std::string program;
    std::vector<WireStream> streams;
    bool isStreaming = false;
    bool ownsControls = false;
    uint64_t frames = 0;
    // Frames that it did not get because it held kMaxLoans others.
    uint64_t missed = 0;
};

struct CameraStatus {
    std::string device;
    std::optional<WireMode> mode;
    std::vector<ClientStatus> clients;
};

struct Roster {
    int32_t pid = 0;
    std::vector<CameraStatus> cameras;
};

// SensorInfo's recordedArray and recordedGeometry.
struct RecordedOrigin {
    Size array;
    std::vector<double> geometry;
};

using Reply = std::variant<Welcome, Done, Applied, Failure, Notice, Delivery, End, Pong, Roster, FocusLimits,
                           RecordedOrigin>;

std::string encode(const Request &request);
std::string encode(const Reply &reply);
// Throws Unsupported if it would not fit a packet.
Welcome welcomeWith(WireSensorInfo info, bool offersQuestions = false);

// Whether the server takes AskFocusLimits and AskRecordedOrigin, which released servers do not know.
bool takesQuestions(const Welcome &welcome);

// Both throw Unsupported for another version, and Damaged for whatever else is wrong. Every value of a
// message that they accept is within its range.
Request decodeRequest(std::string_view packet);
Reply decodeReply(std::string_view packet);

} // namespace camera3::shared
