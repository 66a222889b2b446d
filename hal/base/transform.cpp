#include "hal/base/transform.h"

#include <utility>

namespace camera3 {

PixelFormat Transform::of(PixelFormat format, Size size) const
{
    if (!isBayer(format))
        return format;
    // An order's number tells where red lies in the first cell.
    const FormatInfo &info = formatInfo(format);
    bool redColumn = (int(info.order) & 1) != (reversesColumns() && size.width % 2 == 0);
    bool redRow = (int(info.order) >> 1) != (reversesRows() && size.height % 2 == 0);
    if (transposes())
        std::swap(redColumn, redRow);
    return bayerFormat(BayerOrder(2 * redRow + redColumn), info.bitDepth).value();
}

// Most cameras state no mounting, and the transform is then the user's word on it. A mirror image is always
// meant.
Transform Transform::leftOf(Transform mounting) const
{
    Transform left = mounting ? inverse().then(mounting) : Transform{};
    left.mirrors &= !mirrors;
    return left;
}

} // namespace camera3
