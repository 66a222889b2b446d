// The modes of the stand-in's sensors, and what its pipelines make of the streams that are asked for.
#pragma once

#include <libcamera/camera.h>

namespace camera3::test::pi {

struct Mode {
    libcamera::Size size;
    unsigned depth = 0;
    double fastest = 0;
    libcamera::Rectangle crop;
};

// 0 unless it is a raw format.
unsigned depthOf(const libcamera::PixelFormat &format);

class Configuration : public libcamera::CameraConfiguration {
public:
    explicit Configuration(libcamera::Span<const libcamera::StreamRole> roles);

    Status validate() override;

    // What validate() has chosen.
    Mode mode;
};

} // namespace camera3::test::pi
