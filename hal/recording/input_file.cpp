#include "hal/recording/input_file.h"

#include <algorithm>
#include <cerrno>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "hal/base/error.h"

namespace camera3 {

InputFile::InputFile(std::string path) : path_(std::move(path))
{
    // Without O_NONBLOCK, opening a pipe would wait for its writer.
    fd_.reset(open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
    struct stat status {};
    if (!fd_ || fstat(fd(), &status) < 0) {
        const int number = errno;
        throw Error::fromErrno(number, "Cannot open " + path_);
    }
    if (!S_ISREG(status.st_mode))
        throw Error(ErrorKind::WrongType, path_ + " is not a regular file");
    size_ = status.st_size;
}

std::span<uint8_t> InputFile::read(int64_t offset, std::span<uint8_t> out) const
{
    out = out.first(size_t(std::clamp<int64_t>(size_ - offset, 0, int64_t(out.size()))));
    for (size_t done = 0; done < out.size();) {
        const ssize_t count = pread(fd(), &out[done], out.size() - done, off_t(offset + done));
        const int number = errno;
        if (count == 0)
            throw Error(ErrorKind::Io, path_ + " shrank while it was being read: it had " +
                                           std::to_string(size_) + " bytes when it was opened");
        if (count < 0 && number != EINTR)
            throw Error::fromErrno(number, "Cannot read " + path_);
        done += std::max<ssize_t>(count, 0);
    }
    return out;
}

std::string InputFile::readText(int64_t offset, size_t maxBytes) const
{
    std::string text(size_t(std::clamp<int64_t>(size_ - offset, 0, int64_t(maxBytes))), '\0');
    read(offset, {reinterpret_cast<uint8_t *>(text.data()), text.size()});
    return text;
}

int64_t InputFile::sizeWithoutTrailingNuls() const
{
    constexpr int64_t kStep = 4096;
    for (int64_t end = size_; end > 0; end -= kStep) {
        const int64_t start = std::max<int64_t>(end - kStep, 0);
        const size_t last = readText(start, size_t(end - start)).find_last_not_of('\0');
        if (last != std::string::npos)
            return start + int64_t(last) + 1;
    }
    return 0;
}

} // namespace camera3
