#include "hal/base/error.h"

#include <cerrno>
#include <system_error>

namespace camera3 {

static ErrorKind kindOfErrno(int number)
{
    switch (number) {
    case ENOENT:
    case ENOTDIR: return ErrorKind::NotFound;
    case EBUSY:
    case EUSERS: return ErrorKind::Busy;
    case EACCES:
    case EPERM:
    case EROFS: return ErrorKind::Permission;
    case EINVAL: return ErrorKind::InvalidArgument;
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
    case ENOMEM: return ErrorKind::NoSpace;
    case ENODEV:
    case ENXIO: return ErrorKind::Disconnected;
    case ETIMEDOUT: return ErrorKind::Timeout;
    default: return ErrorKind::Io;
    }
}

Error Error::fromErrno(int number, const std::string &what, SourceLocation where)
{
    return {kindOfErrno(number), what + ": " + std::generic_category().message(number), where};
}

Error Error::current(SourceLocation where)
{
    try {
        throw;
    } catch (const Error &error) {
        return error;
    } catch (const std::bad_alloc &) {
        return {ErrorKind::NoSpace, "Out of memory", where};
    } catch (const std::exception &error) {
        return {ErrorKind::Internal, error.what(), where};
    } catch (...) {
        return {ErrorKind::Internal, "Unknown failure", where};
    }
}

} // namespace camera3
