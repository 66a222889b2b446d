// The cameras of the guest kernel, and ways to make them misbehave.
#pragma once

#include <cstdint>
#include <cstdio>
#include <string>

#include "hal/base/unique_fd.h"

namespace camera3::guest {

inline constexpr const char *kVivid = "/dev/video0";
inline constexpr const char *kVividMultiPlanar = "/dev/video1";
inline constexpr const char *kVividHdmi = "/dev/video2";

// As another program would, by the names that v4l2-ctl shows.
void setControl(const std::string &path, const std::string &name, int64_t value);
int64_t getControl(const std::string &path, const std::string &name);

// Sets a control, and puts its old value back when it goes.
class ScopedControl {
public:
    ScopedControl(std::string path, std::string name, int64_t value);
    ScopedControl(const ScopedControl &) = delete;
    ScopedControl &operator=(const ScopedControl &) = delete;
    ~ScopedControl();

private:
    std::string path_;
    std::string name_;
    int64_t old_;
};

// Gives vivid's grabber an interlaced signal while it lives.
class InterlacedInput {
public:
    enum class Kind { Pal, Ntsc, Hd1080 };

    explicit InterlacedInput(Kind kind);
    InterlacedInput(const InterlacedInput &) = delete;
    InterlacedInput &operator=(const InterlacedInput &) = delete;
    ~InterlacedInput();
};

// A USB webcam under uvcvideo, with the options of usb-webcam.
class Webcam {
public:
    explicit Webcam(std::string options = "") : options_(std::move(options)) { plug(); }
    Webcam(const Webcam &) = delete;
    Webcam &operator=(const Webcam &) = delete;
    ~Webcam() { unplug(); }

    // One process serves all webcams. Tests that fork start it beforehand, to share it.
    static int server();

    void plug();
    void unplug();
    void silence() const;
    // For a webcam with --scene.
    void setLight(double factor) const;
    int controlWrites() const;
    int streamStarts() const;
    const std::string &path() const { return path_; }

    // The luma of the picture's leftmost bar.
    static int firstBarAt(int64_t exposureTime) { return 16 + int(exposureTime / 100'000 / 20); }

private:
    std::string options_;
    std::string number_;
    std::string path_;
};

// Makes a file or folder in /dev disappear while it lives, if it is there.
class HiddenNode {
public:
    explicit HiddenNode(std::string path) : path_(std::move(path))
    {
        std::rename(path_.c_str(), hidden().c_str());
    }
    HiddenNode(const HiddenNode &) = delete;
    HiddenNode &operator=(const HiddenNode &) = delete;
    ~HiddenNode() { std::rename(hidden().c_str(), path_.c_str()); }

private:
    std::string hidden() const { return path_ + ".hidden"; }

    std::string path_;
};

// Takes the place of standard error while it lives.
class StderrCapture {
public:
    StderrCapture();
    StderrCapture(const StderrCapture &) = delete;
    StderrCapture &operator=(const StderrCapture &) = delete;
    ~StderrCapture();

    std::string text() const;

private:
    UniqueFd original_;
    UniqueFd file_;
};

} // namespace camera3::guest
