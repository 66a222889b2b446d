#include "gst/sink/structure_fields.h"

#include "gst/common/ref.h"

namespace camera3 {

static Field::Value recordedValueOf(const GValue *value)
{
    switch (G_VALUE_TYPE(value)) {
    case G_TYPE_BOOLEAN: return int64_t(g_value_get_boolean(value));
    case G_TYPE_INT: return int64_t(g_value_get_int(value));
    case G_TYPE_UINT: return int64_t(g_value_get_uint(value));
    case G_TYPE_INT64: return int64_t(g_value_get_int64(value));
    case G_TYPE_FLOAT: return double(g_value_get_float(value));
    case G_TYPE_DOUBLE: return g_value_get_double(value);
    case G_TYPE_STRING: return takeString(g_value_dup_string(value));
    default: break;
    }
    if (G_VALUE_HOLDS_UINT64(value) && g_value_get_uint64(value) <= INT64_MAX)
        return int64_t(g_value_get_uint64(value));
    // A fraction comes out as "3/2".
    return takeString(gst_value_serialize(value));
}

Fields fieldsOfStructure(const GstStructure *structure)
{
    Fields fields;
    for (int i = 0; i < gst_structure_n_fields(structure); i++) {
        const char *name = gst_structure_nth_field_name(structure, i);
        const GValue *value = gst_structure_get_value(structure, name);
        Field field{name, {}, bool(GST_VALUE_HOLDS_ARRAY(value))};
        const guint count = field.isList ? gst_value_array_get_size(value) : 1;
        for (guint n = 0; n < count; n++)
            field.values.push_back(
                recordedValueOf(field.isList ? gst_value_array_get_value(value, n) : value));
        fields.push_back(std::move(field));
    }
    return fields;
}

} // namespace camera3
