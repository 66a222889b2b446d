#include "gst/camera3src/settings/raw_calibration.h"

#include <algorithm>

#include "gst/common/settings.h"
#include "hal/base/error.h"
#include "hal/base/text.h"

namespace camera3 {

Metadata parseRawCalibration(const GstStructure *structure)
{
    namespace source = tags::vendor::source;
    constexpr std::pair<std::string_view, uint32_t> kFields[] = {{"black-level", source::blackLevel.id},
                                                                 {"shift", source::sampleShift.id},
                                                                 {"daylight-gains", source::daylightGains.id},
                                                                 {"colour-matrix", source::colorMatrix.id},
                                                                 {"color-matrix", source::colorMatrix.id}};
    Metadata options;
    for (int i = 0; i < gst_structure_n_fields(structure); i++) {
        const char *typed = gst_structure_nth_field_name(structure, i);
        std::string name = lowercase(typed);
        std::ranges::replace(name, '_', '-');
        const auto *field = std::ranges::find(kFields, name, &std::pair<std::string_view, uint32_t>::first);
        if (field == std::end(kFields))
            throw Error(ErrorKind::InvalidArgument,
                        strprintf("raw-calibration has no field \"%s\". It takes black-level, shift, "
                                  "daylight-gains and colour-matrix",
                                  typed));
        TagInfo tag = *TagTable::builtin().find(field->second);
        const std::string shown = "raw-calibration: " + name;
        tag.name = shown.c_str();
        setTagFromValue(options, tag, gst_structure_get_value(structure, typed), EnumCheck::Off);
    }
    return options;
}

} // namespace camera3
