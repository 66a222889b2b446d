#pragma once

namespace camera3::server {

// Takes the process's log to standard error from a thread of its own, so that no client waits while nobody
// reads it. Lines that find no room are dropped, and the log says how many. A process has one of these.
class LogWriter {
public:
    LogWriter();
    LogWriter(const LogWriter &) = delete;
    LogWriter &operator=(const LogWriter &) = delete;
    // Waits a moment for the last lines to be written.
    ~LogWriter();
};

} // namespace camera3::server
