#include "hal/sensor/libcamera/backend/software_isp.h"

#include "hal/sensor/libcamera/backend/formats.h"
#include "hal/sensor/libcamera/backend/libcamera_versions.h"
#include "hal/sensor/libcamera/backend/modes.h"

namespace camera3::libcam {

// For each request, the ISP looks up the exposure that its algorithms chose three requests earlier. It keeps
// those in a ring, and aborts on an entry that was never written. Until the ring is full, the algorithms must
// therefore not be three requests behind, be it because they are slow or because frames were damaged.
static constexpr int kExposureRingSize = 16;
static constexpr int kFatalLag = 3;

static bool isSoftwareIsp(const libcamera::StreamConfiguration &stream)
{
    const std::optional<PixelFormat> format = formatOf(stream.pixelFormat);
    return format && formatInfo(*format).family == FormatFamily::Rgb && !hasScaler(stream.formats());
}

// The pipeline stamps a request when it hands a sound frame for it to the ISP.
static bool hasSensorFrame(libcamera::Request &request)
{
    return request.metadata().contains(libcamera::controls::SensorTimestamp.id());
}

SoftwareIspGuard::SoftwareIspGuard(const libcamera::StreamConfiguration &stream)
    : applies_(isSoftwareIsp(stream))
{
}

bool SoftwareIspGuard::isStarting() const
{
    return applies_ && developed_ < kExposureRingSize;
}

bool SoftwareIspGuard::allowsRequest(size_t queued) const
{
    return !isStarting() || (damaged_ < kFatalLag && queued < (kSoftwareIspKeepsInStep ? kFatalLag - 1 : 1));
}

SoftwareIspGuard::Picture SoftwareIspGuard::inspect(libcamera::Request &request, const CameraHandle &camera)
{
    if (!applies_)
        return Picture::Developed;
    if (hasSensorFrame(request)) {
        developed_ += isStarting();
        return developed_ <= kFatalLag ? Picture::Early : Picture::Developed;
    }
    if (!kSoftwareIspKeepsInStep && isStarting() && ++damaged_ == kFatalLag)
        throw Error(ErrorKind::Io, "The camera " + camera.label() +
                                       " began with three damaged frames, from which the software ISP of "
                                       "libcamera 0.4 cannot recover. Start it again, or update libcamera");
    return Picture::Unwritten;
}

bool SoftwareIspGuard::isDeveloping(libcamera::Request &request) const
{
    return applies_ && hasSensorFrame(request);
}

} // namespace camera3::libcam
