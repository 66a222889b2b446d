#include "gst/camera3src/norm.h"

namespace camera3 {

GType normType()
{
    const auto named = [](const char *name, int bits) { return GEnumValue{bits, name, name}; };
    static const GEnumValue values[] = {
        named("none", 0),
        named("NTSC", 0xb000),
        named("NTSC-M", 0x1000),
        named("NTSC-M-JP", 0x2000),
        named("NTSC-M-KR", 0x8000),
        named("NTSC-443", 0x4000),
        named("PAL", 0xff),
        named("PAL-BG", 0x7),
        named("PAL-B", 0x1),
        named("PAL-B1", 0x2),
        named("PAL-G", 0x4),
        named("PAL-H", 0x8),
        named("PAL-I", 0x10),
        named("PAL-DK", 0xe0),
        named("PAL-D", 0x20),
        named("PAL-D1", 0x40),
        named("PAL-K", 0x80),
        named("PAL-M", 0x100),
        named("PAL-N", 0x200),
        named("PAL-Nc", 0x400),
        named("PAL-60", 0x800),
        named("SECAM", 0xff0000),
        named("SECAM-B", 0x10000),
        named("SECAM-G", 0x40000),
        named("SECAM-H", 0x80000),
        named("SECAM-DK", 0x320000),
        named("SECAM-D", 0x20000),
        named("SECAM-K", 0x100000),
        named("SECAM-K1", 0x200000),
        named("SECAM-L", 0x400000),
        named("SECAM-Lc", 0x800000),
        {},
    };
    static const GType type = g_enum_register_static("GstCamera3Norm", values);
    return type;
}

} // namespace camera3
