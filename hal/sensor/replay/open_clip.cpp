#include <filesystem>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/image/files/tiff_reader.h"
#include "hal/recording/reader.h"
#include "hal/sensor/replay/clip.h"
#include "hal/sensor/replay/mjpeg.h"
#include "hal/sensor/replay/y4m.h"

namespace camera3 {
namespace {

// A command that can be pasted into a shell. It uses ffmpeg, since GStreamer often lacks the decoder.
//
// Y4M cannot name its matrix, so the colours are converted to BT.601. ffmpeg takes any untagged video for
// BT.601 too, whereas players take an HD one for BT.709, so ffprobe looks for that case. For an MPEG
// transport stream it also prints a line whose second field is a word, which awk must not compare as text.
std::string howToConvert(const std::filesystem::path &path)
{
    // ffmpeg would read "-a.mp4" as an option, and "a:b.mp4" as a URL.
    std::string quoted = path.is_absolute() || path.string().starts_with("./") ? "'" : "'./";
    for (const char letter : path.string())
        quoted += letter == '\'' ? "'\\''" : std::string(1, letter);
    return "Only Motion JPEG, JPEG, DNG, Y4M and headerless raw files, and folders of JPEG files or from "
           "camera3sink, can be replayed. This converts it: f=" +
           quoted +
           R"('; ffmpeg -y -i "$f" -pix_fmt yuv420p -vf scale=out_color_matrix=bt601:out_range=tv)"
           R"($(ffprobe -v 0 -select_streams V:0 -show_entries stream=height,color_space -of csv "$f" | )"
           R"(awk -F, '$2+0>576 && /unknown/ {print ":in_color_matrix=bt709"; exit}') "$f.y4m")";
}

// Formats that people try, and that must not be taken for headerless pixels.
const char *foreignFormatOf(std::string_view head)
{
    struct Signature {
        size_t offset;
        std::string_view bytes;
        const char *name;
    };
    constexpr Signature kSignatures[] = {{4, "ftyp", "an MP4 or QuickTime"},
                                         {8, "AVI LIST", "an AVI"},
                                         {0, "\x1a\x45\xdf\xa3", "a Matroska or WebM"},
                                         {0, "\xff\xd8\xff\xf7", "a JPEG-LS"},
                                         {0, "\x89PNG\r\n", "a PNG"}};
    for (const Signature &signature : kSignatures) {
        if (head.substr(std::min(signature.offset, head.size())).starts_with(signature.bytes))
            return signature.name;
    }
    return nullptr;
}

bool looksLikeMjpeg(std::string_view head)
{
    const size_t start = findJpegStart({reinterpret_cast<const uint8_t *>(head.data()), head.size()});
    return start == 0 ||
           (start < head.size() && lowercase(head.substr(0, start)).find("content-") != std::string::npos);
}

std::unique_ptr<Clip> openFileClip(InputFile file, const SensorOptions &options)
{
    constexpr size_t kHeadBytes = 4096;
    const std::string head = file.readText(0, kHeadBytes);
    const std::string extension = lowercase(std::filesystem::path(file.path()).extension().string());
    const bool isPhoto = isNamedAsPhoto(file.path());
    const ModeHint &hint = options.hint;

    if (head.empty())
        throw Error(ErrorKind::WrongType, "the file is empty");
    if (head.starts_with(kY4mSignature))
        return openY4mClip(std::move(file), hint);
    if (const char *name = foreignFormatOf(head))
        throw Error(ErrorKind::WrongType, strprintf("it is %s file. ", name) + howToConvert(file.path()));
    if (startsAsTiff(head) ? extension == ".dng" || hint.size.empty()
                           : extension == ".dng" && !looksLikeMjpeg(head))
        return openDngClip(file);
    if (looksLikeMjpeg(head) || isPhoto || extension == ".mjpeg" || extension == ".mjpg" ||
        hint.format == PixelFormat::Jpeg)
        return openMjpegClip(std::move(file), isPhoto ? JpegFileKind::Photo : JpegFileKind::Video);
    if (extension == ".y4m")
        return openY4mClip(std::move(file), hint);
    if (hint.format && !isCompressed(*hint.format) && !hint.size.empty())
        return openHeaderlessClip(std::move(file), options);
    throw Error(ErrorKind::WrongType,
                "it is not a video in a known format. If it holds raw frames, set sensor-caps to "
                "their format, width and height, as in "
                "sensor-caps=\"video/x-raw,format=YUY2,width=1280,height=720,framerate=30/1\". " +
                    howToConvert(file.path()));
}

} // namespace

std::unique_ptr<Clip> openClip(const std::string &path, const SensorOptions &options)
{
    if (std::error_code ignored; std::filesystem::is_directory(path, ignored))
        return isRecording(path) ? openRecordedClip(path, options) : openPhotoFolderClip(path);
    InputFile file(path);
    try {
        return openFileClip(std::move(file), options);
    } catch (const Error &error) {
        throw error.withMessage("Cannot replay " + path + ": " + error.what());
    }
}

} // namespace camera3
