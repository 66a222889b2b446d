// What the encoder and the decoder share to use libjpeg, whose errors neither return nor print here.
#pragma once

#include <csetjmp>
#include <cstdio>

#include <jpeglib.h>

#include <jerror.h>

#include "hal/base/error.h"

namespace camera3 {

// The side of a decoded block, which has one name in Debian's libjpeg 6b and another in Ubuntu's 8.
inline int blockSide(const jpeg_component_info &component)
{
#if JPEG_LIB_VERSION >= 70
    return component.DCT_v_scaled_size;
#else
    return component.DCT_scaled_size;
#endif
}

inline constexpr char kDamagedJpeg[] = "The JPEG frame is damaged";

inline Error damagedJpeg(const char *cause)
{
    return {ErrorKind::Damaged, std::string(kDamagedJpeg) + ": " + cause};
}

class JpegErrors : public jpeg_error_mgr {
public:
    JpegErrors(ErrorKind kind, const char *prefix);

    // Runs calls to libjpeg and throws their error. They must own nothing: it leaves them by longjmp.
    template <typename Calls>
    void guard(Calls calls)
    {
        if (setjmp(escape_) != 0)
            raise();
        calls();
    }

private:
    [[noreturn]] static void onError(j_common_ptr codec);
    static void onMessage(j_common_ptr codec, int level);
    [[noreturn]] void raise() const;

    ErrorKind kind_;
    const char *prefix_;
    std::jmp_buf escape_{};
    char message_[JMSG_LENGTH_MAX]{};
};

} // namespace camera3
