// White balance and the colour matrix, from the tags of a DNG.
#pragma once

#include "hal/base/raw_params.h"
#include "hal/image/files/tiff_reader.h"

namespace camera3 {

// The directories of a DNG that describe its mosaic. They are one and the same if it has no preview in front.
struct DngTags {
    TiffDirectory first;
    TiffDirectory mosaic;

    // For all but the tags that every image has its own of. Writers put them into either directory.
    TiffValues operator[](unsigned tag) const
    {
        const TiffValues values = mosaic[tag];
        return values.empty() ? first[tag] : values;
    }
};

// These give only the gains and the colour matrix. The first is for a file from writeDng().
RawParams readOwnDngColor(const DngTags &tags);
RawParams readForeignDngColor(const DngTags &tags);

} // namespace camera3
