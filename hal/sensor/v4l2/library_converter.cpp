#include "hal/sensor/v4l2/library_converter.h"

#include <libv4l-plugin.h>
#include <libv4lconvert.h>

#include "hal/base/geometry.h"

namespace camera3::v4l2 {
namespace {

constexpr libv4l_dev_ops kThroughDriver{
    .ioctl = [](void *driver, int, unsigned long request, void *argument) {
        errno = static_cast<const Driver *>(driver)->call(request, argument);
        return errno == 0 ? 0 : -1;
    }};

v4l2_format rgbFormat(uint32_t width, uint32_t height)
{
    v4l2_format format{.type = V4L2_BUF_TYPE_VIDEO_CAPTURE};
    format.fmt.pix = {width, height, V4L2_PIX_FMT_RGB24, V4L2_FIELD_NONE, 3 * width, 3 * width * height};
    return format;
}

} // namespace

LibraryConverter::LibraryConverter(const Driver &driver)
    : library_(v4lconvert_create_with_dev_ops(driver.fd(), const_cast<Driver *>(&driver), &kThroughDriver),
               v4lconvert_destroy)
{
}

std::optional<uint32_t> LibraryConverter::readableCode() const
{
    v4l2_format rgb = rgbFormat(kMaxFrameSide, kMaxFrameSide);
    v4l2_format source{};
    if (!library_ || v4lconvert_try_format(library_.get(), &rgb, &source) != 0 ||
        rgb.fmt.pix.pixelformat != V4L2_PIX_FMT_RGB24)
        return std::nullopt;
    // The library and drivers differ on the scale of a hue that is left unstated.
    const uint32_t code = source.fmt.pix.pixelformat;
    return code == V4L2_PIX_FMT_HSV24 || code == V4L2_PIX_FMT_HSV32 ? std::nullopt : std::optional(code);
}

bool LibraryConverter::toRgb(const v4l2_format &format, std::span<uint8_t> frame,
                             std::span<uint8_t> rgb) const
{
    const v4l2_format to = rgbFormat(format.fmt.pix.width, format.fmt.pix.height);
    return library_ && v4lconvert_convert(library_.get(), &format, &to, frame.data(), int(frame.size()),
                                          rgb.data(), int(rgb.size())) == int(rgb.size());
}

} // namespace camera3::v4l2
