#pragma once

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>

#include "hal/base/error.h"

namespace camera3::test {

// A temporary folder that goes with this object.
class ScratchFolder {
public:
    ScratchFolder()
    {
        std::string name = std::filesystem::temp_directory_path() / "camera3-XXXXXX";
        if (!mkdtemp(name.data()))
            throw Error::fromErrno(errno, name);
        path_ = name;
    }
    ScratchFolder(const ScratchFolder &) = delete;
    ScratchFolder &operator=(const ScratchFolder &) = delete;
    ~ScratchFolder()
    {
        std::error_code ignored;
        std::filesystem::remove_all(path_, ignored);
    }

    std::string path(const std::string &name = "") const { return name.empty() ? path_ : path_ / name; }
    bool has(const std::string &name) const { return std::filesystem::exists(path_ / name); }

    // Returns the path.
    std::string write(const std::string &name, std::string_view bytes) const
    {
        std::ofstream(path(name), std::ios::binary) << bytes;
        return path(name);
    }

    std::string read(const std::string &name) const
    {
        std::ostringstream bytes;
        bytes << std::ifstream(path(name), std::ios::binary).rdbuf();
        return bytes.str();
    }

private:
    std::filesystem::path path_;
};

} // namespace camera3::test
