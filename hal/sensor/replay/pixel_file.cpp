#include "hal/sensor/replay/pixel_file.h"

namespace camera3 {

SensorFrame readPixels(const InputFile &file, int64_t offset, const SensorMode &mode,
                       const FrameLayout &layout, FramePool &pool)
{
    if (file.size() - offset < int64_t(layout.bytes))
        return {.damage = "The last frame of " + file.path() + " is cut"};
    FramePool::Block block = pool.take(layout.bytes);
    file.read(offset, {block.get(), layout.bytes});
    ImageView image = ImageView::over(block.get(), layout, mode.format, mode.size, mode.color);
    image.raster = mode.raster;
    return {image, std::move(block)};
}

} // namespace camera3
