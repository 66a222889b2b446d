#include "hal/base/geometry.h"

#include <algorithm>
#include <numeric>

#include "hal/base/clock.h"
#include "hal/base/text.h"

namespace camera3 {

std::string Size::toString() const
{
    return strprintf("%dx%d", width, height);
}

Rect boundsOf(Rect a, Rect b)
{
    const int left = std::min(a.x, b.x);
    const int top = std::min(a.y, b.y);
    return {left, top, std::max(a.x + a.width, b.x + b.width) - left,
            std::max(a.y + a.height, b.y + b.height) - top};
}

Rect centredCrop(Rect region, Size aspect)
{
    Size size = region.size();
    if (int64_t(region.width) * aspect.height > int64_t(region.height) * aspect.width)
        size.width = std::max(1, int(int64_t(region.height) * aspect.width / aspect.height));
    else
        size.height = std::max(1, int(int64_t(region.width) * aspect.height / aspect.width));
    return {region.x + (region.width - size.width) / 2, region.y + (region.height - size.height) / 2,
            size.width, size.height};
}

Fraction Fraction::reduced() const
{
    const int divisor = std::max(std::gcd(numerator, denominator), 1);
    return {numerator / divisor, denominator / divisor};
}

int64_t Fraction::timeOf(int64_t count) const
{
    if (!*this)
        return 0;
    const int64_t scaled = count * denominator;
    return scaled / numerator * kNanosecondsPerSecond +
           scaled % numerator * kNanosecondsPerSecond / numerator;
}

std::string Fraction::toString() const
{
    return strprintf("%d/%d", numerator, denominator);
}

} // namespace camera3
