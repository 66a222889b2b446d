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

// As std::source_location, which clang 14 lacks. The strings are static.
struct SourceLocation {
    const char *file;
    const char *function;
    int line;

    static SourceLocation current(const char *file = __builtin_FILE(),
                                  const char *function = __builtin_FUNCTION(), int line = __builtin_LINE())
    {
        return {file, function, line};
    }
};

// The message is for the user: it names the cause and, where there is one, the remedy.
class Error : public std::runtime_error {
public:
    Error(ErrorKind kind, const std::string &message, SourceLocation where = SourceLocation::current())
        : std::runtime_error(message), kind_(kind), where_(where)
    {
    }

    // "what: No such file or directory", with the kind that fits the errno.
    static Error fromErrno(int number, const std::string &what,
                           SourceLocation where = SourceLocation::current());
    // The exception being handled, whatever its type.
    static Error current(SourceLocation where = SourceLocation::current());

    ErrorKind kind() const { return kind_; }
    SourceLocation where() const { return where_; }
    // The same error, told with more context.
    Error withMessage(const std::string &message) const { return {kind_, message, where_}; }

private:
    ErrorKind kind_;
    SourceLocation where_;
};

} // namespace camera3
