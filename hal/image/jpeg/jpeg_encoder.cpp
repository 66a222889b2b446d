#include <algorithm>
#include <vector>

#include "hal/base/text.h"
#include "hal/image/jpeg/jpeg.h"
#include "hal/image/jpeg/libjpeg.h"

namespace camera3 {

class JpegEncoder::Impl {
public:
    Impl()
    {
        codec_.err = &errors_;
        errors_.guard([&] { jpeg_create_compress(&codec_); });
        destination_.init_destination = [](j_compress_ptr) {};
        destination_.term_destination = [](j_compress_ptr) {};
        destination_.empty_output_buffer = [](j_compress_ptr codec) -> boolean {
            ERREXIT(codec, JERR_BUFFER_SIZE);
            return FALSE;
        };
        codec_.dest = &destination_;
    }
    ~Impl() { jpeg_destroy_compress(&codec_); }

    size_t encode(const ImageView &image, int quality, std::span<const uint8_t> exif, std::span<uint8_t> out)
    {
        destination_.next_output_byte = out.data();
        destination_.free_in_buffer = out.size();
        padded_.resize(3 * kMaxRows * paddedStride(image));
        errors_.guard([&] {
            if (out.empty())
                ERREXIT(&codec_, JERR_BUFFER_SIZE);
            start(image, quality, exif);
            while (codec_.next_scanline < codec_.image_height)
                writeBlockRow(image);
            jpeg_finish_compress(&codec_);
        });
        return out.size() - destination_.free_in_buffer;
    }

private:
    static constexpr int kMaxRows = 2 * DCTSIZE;

    static size_t paddedStride(const ImageView &image) { return image.size.width + DCTSIZE; }

    void start(const ImageView &image, int quality, std::span<const uint8_t> exif)
    {
        const bool gray = image.format == PixelFormat::Gray8;
        jpeg_abort_compress(&codec_);
        codec_.image_width = image.size.width;
        codec_.image_height = image.size.height;
        codec_.input_components = gray ? 1 : 3;
        codec_.in_color_space = gray ? JCS_GRAYSCALE : JCS_YCbCr;
        jpeg_set_defaults(&codec_);
        jpeg_set_quality(&codec_, std::clamp(quality, 1, 100), TRUE);
        codec_.raw_data_in = TRUE;
        codec_.comp_info[0].h_samp_factor = gray ? 1 : 2;
        codec_.comp_info[0].v_samp_factor = image.format == PixelFormat::I420 ? 2 : 1;
        // Both JFIF and EXIF want to be the first segment.
        codec_.write_JFIF_header = exif.empty();
        jpeg_start_compress(&codec_, TRUE);
        if (!exif.empty())
            jpeg_write_marker(&codec_, JPEG_APP0 + 1, exif.data(), exif.size());
    }

    // libjpeg reads whole blocks, so the last row and column are repeated to fill them.
    void writeBlockRow(const ImageView &image)
    {
        JSAMPROW rows[3][kMaxRows];
        for (int i = 0; i < codec_.num_components; i++) {
            const PlaneInfo &plane = formatInfo(image.format).planes[i];
            const int first = int(codec_.next_scanline) / plane.rowsPerLine;
            const size_t width = plane.rowBytes(image.size.width);
            for (int y = 0; y < codec_.comp_info[i].v_samp_factor * DCTSIZE; y++) {
                rows[i][y] = image.row(i, std::min(first + y, plane.rows(image.size.height) - 1));
                if (width % DCTSIZE == 0)
                    continue;
                uint8_t *copy = &padded_[(i * kMaxRows + y) * paddedStride(image)];
                std::fill_n(std::copy_n(rows[i][y], width, copy), DCTSIZE, rows[i][y][width - 1]);
                rows[i][y] = copy;
            }
        }
        JSAMPARRAY planes[] = {rows[0], rows[1], rows[2]};
        jpeg_write_raw_data(&codec_, planes, codec_.max_v_samp_factor * DCTSIZE);
    }

    JpegErrors errors_{ErrorKind::InvalidArgument, "Cannot encode the JPEG"};
    jpeg_compress_struct codec_{};
    jpeg_destination_mgr destination_{};
    std::vector<uint8_t> padded_;
};

JpegEncoder::JpegEncoder() : impl_(std::make_unique<Impl>()) {}

JpegEncoder::~JpegEncoder() = default;

size_t JpegEncoder::encode(const ImageView &image, int quality, std::span<const uint8_t> exif,
                           std::span<uint8_t> out)
{
    const PixelFormat format = image.format;
    if (image.size.empty() ||
        (format != PixelFormat::I420 && format != PixelFormat::I422 && format != PixelFormat::Gray8))
        throw Error(ErrorKind::InvalidArgument,
                    strprintf("Cannot encode %s %s as JPEG; convert it to I420, Y42B or GRAY8 first",
                              formatInfo(format).name, image.size.toString().c_str()));
    return impl_->encode(image, quality, exif, out);
}

} // namespace camera3
