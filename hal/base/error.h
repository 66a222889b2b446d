// The one exception type of the project. It is caught at every C boundary and at the top of every thread.
#pragma once

#include <stdexcept>
#include <string>

namespace camera3 {

// The numbers cross the module's binary interface, so they never change.
enum class ErrorKind {
    Internal = 0,
    NotFound = 1,
    Busy = 2,
    Permission = 3,
    // A node that is no camera, a file that is no video, a library that is no module.
    WrongType = 4,
    // A format, size, rate or version that cannot be had.
    Unsupported = 5,
    InvalidArgument = 6,
    Damaged = 7,
    Io = 8,
    NoSpace = 9,
    Disconnected = 10,
    Timeout = 11,
    // A hosted module broke a rule; the message names it.
    Contract = 12,
};

// The message is for the user: it names the cause and, where there is one, the remedy.
class Error : public std::runtime_error {
public:
    Error(ErrorKind kind, const std::string &message) : std::runtime_error(message), kind_(kind) {}

    // "what: No such file or directory", with the kind that fits the errno.
    static Error fromErrno(int number, const std::string &what);
    // The exception being handled, whatever its type.
    static Error current();

    ErrorKind kind() const { return kind_; }

private:
    ErrorKind kind_;
};

} // namespace camera3
