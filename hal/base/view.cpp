#include "hal/base/view.h"

namespace camera3 {

Affine AppliedView::matrix(Transform transform) const
{
    const Size scaled = transform.of(placement.size());
    return Affine::translation(-source.x, -source.y)
        .then(Affine::scaling(scaled.width / source.width, scaled.height / source.height))
        .then(Affine::of(transform, scaled))
        .then(Affine::translation(placement.x, placement.y));
}

} // namespace camera3
