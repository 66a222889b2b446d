#pragma once

#include "hal/base/raw_params.h"
#include "hal/image/rows/picture.h"

namespace camera3 {

// Makes sRGB from a mosaic: levels and white balance, demosaic, colour matrix, tone curve.
class RawDeveloper {
public:
    // For the frames to come. All but the kind of demosaic may change without new stages.
    void setParams(PixelFormat format, const RawParams &raw);

    // The stages refer to this object and to the source. The area's corner must be even.
    Picture addStages(RowGraph &graph, const ImageView &source, Rect area, Demosaic demosaic) const;

private:
    // What differs between even and odd rows.
    struct RowSettings {
        MosaicLevels levels;
        int ownColumnParity;
        bool ownIsBlue;
        RowMatrix matrix;
        NeighbourFactors factors;

        void setMatrix(const Matrix3 &colorMatrix);
    };

    void setGamma(float gamma);
    RowPlane addBalance(RowGraph &graph, const RowPlane &mosaic) const;
    RowPlane addFastDemosaic(RowGraph &graph, const RowPlane &balanced) const;
    RowPlane addGreen(RowGraph &graph, const RowPlane &balanced) const;
    RowPlane addGoodDemosaic(RowGraph &graph, const RowPlane &balanced) const;
    void applyExactTone(const uint16_t *const *linearRgb, uint8_t *green, uint8_t *redBlue, int count) const;

    std::array<RowSettings, 2> rows_{};
    std::optional<float> gamma_;
    std::array<uint8_t, kLinearWhite + 1> exactTone_{};
    ToneCurve fastTone_{};
};

} // namespace camera3
