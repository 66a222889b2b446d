// A plain folder of JPEG files, a frame each.

#include <algorithm>
#include <filesystem>

#include "hal/base/error.h"
#include "hal/base/text.h"
#include "hal/image/converter.h"
#include "hal/sensor/frame_pool.h"
#include "hal/sensor/replay/clip.h"

namespace camera3 {
namespace {

// Without case, and with its length before each number, so that 9 comes before 10.
std::string naturalKey(const std::string &name)
{
    constexpr size_t kLongestName = 255;
    constexpr char kDigits[] = "0123456789";
    std::string key;
    for (size_t at = 0; at < name.size();) {
        const size_t digits = std::min(name.find_first_of(kDigits, at), name.size());
        const size_t end = std::min(name.find_first_not_of(kDigits, digits), name.size());
        const size_t significant = std::min(name.find_first_not_of('0', digits), end);
        key += lowercase(name.substr(at, digits - at));
        if (digits < end)
            key += {'0', char(std::min(end - significant, kLongestName))};
        key += name.substr(significant, end - significant);
        at = end;
    }
    return key;
}

class PhotoFolderClip final : public Clip {
public:
    explicit PhotoFolderClip(std::vector<std::string> paths);

    SensorMode mode() const override { return {PixelFormat::Jpeg, size_, {}, kJpegColorSpace}; }
    void describe(SensorInfo &info) const override { info.setMounting(mounting_); }
    std::optional<ClipFrame> next() override;
    std::function<void()> bookmark() override
    {
        return [this, index = index_] { index_ = index; };
    }

private:
    SensorFrame read(const std::string &path);
    SensorFrame transformed(const ImageView &photo, Transform transform);

    const std::vector<std::string> paths_;
    size_t index_ = 0;
    // Both are those of the first whole photo.
    Size size_;
    Transform mounting_;
    Converter converter_;
    FramePool pool_;
};

PhotoFolderClip::PhotoFolderClip(std::vector<std::string> paths) : paths_(std::move(paths))
{
    std::string damage;
    for (auto path = paths_.begin(); path != paths_.end() && size_.empty(); ++path)
        damage = read(*path).damage;
    if (size_.empty())
        throw Error(ErrorKind::Damaged, "No JPEG file in the folder is whole. " + damage);
}

std::optional<ClipFrame> PhotoFolderClip::next()
{
    if (index_ == paths_.size())
        return std::nullopt;
    return ClipFrame{.load = [this, &path = paths_[index_++]] { return read(path); }};
}

// One bad file is a bad frame, as the last of a camera that was switched off often is.
SensorFrame PhotoFolderClip::read(const std::string &path)
{
    InputFile file(path);
    try {
        const std::unique_ptr<Clip> photo = openMjpegClip(std::move(file), JpegFileKind::Photo);
        SensorInfo info;
        photo->describe(info);
        SensorFrame frame = photo->next().value().frame;
        if (size_.empty()) {
            size_ = frame.image.size;
            mounting_ = info.mounting();
        }
        return info.mounting() == mounting_
                   ? frame
                   : transformed(frame.image, info.mounting().then(mounting_.inverse()));
    } catch (const Error &error) {
        return {.damage = "Cannot replay " + path + ": " + error.what()};
    }
}

SensorFrame PhotoFolderClip::transformed(const ImageView &photo, Transform transform)
{
    const Size size = transform.of(photo.size);
    const FrameLayout layout = FrameLayout::packed(PixelFormat::I420, size);
    FramePool::Block block = pool_.take(layout.bytes);
    const ConvertTarget target{ImageView::over(block.get(), layout, PixelFormat::I420, size, kJpegColorSpace),
                               Rect::of(photo.size), transform};
    converter_.convert(photo, {&target, 1});
    return {target.image, std::move(block)};
}

} // namespace

bool isNamedAsPhoto(const std::string &path)
{
    const std::string extension = lowercase(std::filesystem::path(path).extension().string());
    return extension == ".jpg" || extension == ".jpeg";
}

std::unique_ptr<Clip> openPhotoFolderClip(const std::string &folder)
{
    std::error_code failure;
    std::vector<std::pair<std::string, std::string>> photos;
    for (const auto &entry : std::filesystem::directory_iterator(folder, failure)) {
        // macOS leaves a hidden file of the same name beside each.
        const std::string name = entry.path().filename();
        if (std::error_code ignored; isNamedAsPhoto(name) && name[0] != '.' && entry.is_regular_file(ignored))
            photos.emplace_back(naturalKey(name), entry.path());
    }
    if (failure)
        throw Error::fromErrno(failure.value(), "Cannot read the folder " + folder);
    if (photos.empty())
        throw Error(ErrorKind::WrongType,
                    "The folder " + folder +
                        " is no recording: it has no captures.jsonl, and no .jpg files "
                        "either. Name a folder that camera3sink wrote, or one of JPEG files");
    std::ranges::sort(photos);
    std::vector<std::string> paths;
    paths.reserve(photos.size());
    for (auto &[key, path] : photos)
        paths.push_back(std::move(path));
    return std::make_unique<PhotoFolderClip>(std::move(paths));
}

} // namespace camera3
