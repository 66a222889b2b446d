#include "hal/image/jpeg/libjpeg.h"

namespace camera3 {

JpegErrors::JpegErrors(ErrorKind kind, const char *prefix) : jpeg_error_mgr{}, kind_(kind), prefix_(prefix)
{
    jpeg_std_error(this);
    error_exit = onError;
    emit_message = onMessage;
    output_message = [](j_common_ptr) {};
}

void JpegErrors::onError(j_common_ptr codec)
{
    auto *self = static_cast<JpegErrors *>(codec->err);
    self->format_message(codec, self->message_);
    std::longjmp(self->escape_, 1);
}

// After most warnings libjpeg goes on with grey or garbage, so all are errors but those that cost no pixel.
void JpegErrors::onMessage(j_common_ptr codec, int level)
{
    if (level >= 0)
        return;
    switch (codec->err->msg_code) {
    case JWRN_EXTRANEOUS_DATA:
    case JWRN_JFIF_MAJOR:
    case JWRN_ADOBE_XFORM:
    case JWRN_NOT_SEQUENTIAL: return;
    default: onError(codec);
    }
}

void JpegErrors::raise() const
{
    if (msg_code == JERR_BUFFER_SIZE)
        throw Error(ErrorKind::NoSpace, "The JPEG does not fit its buffer; lower the quality");
    if (msg_code == JERR_SOF_UNSUPPORTED || msg_code == JERR_BAD_PRECISION)
        throw Error(ErrorKind::Unsupported,
                    std::string("The JPEG is lossless, hierarchical or deeper than 8 bits; "
                                "save it as an ordinary one. libjpeg says: ") +
                        message_);
    throw Error(kind_, std::string(prefix_) + ": " + message_);
}

} // namespace camera3
