// What other threads ask of the controller, and the queue through which they ask.
#pragma once

#include <utility>
#include <variant>
#include <vector>

#include "gst/camera3src/output/segment.h"
#include "hal/base/error.h"
#include "hal/base/wakeup.h"

namespace camera3 {

namespace command {

struct SetPlaying {
    bool playing;
};
// The application has sent EOS.
struct Eos {
    uint32_t seqnum;
};
// A flush that the application sent takes back its EOS. One that came from downstream does not.
struct FlushStop {
    bool cancelsEos;
};
// The thread that seeks sends these two before and after it flushes the pads.
struct SeekStart {
    Segment segment;
};
struct SeekFlushed {
    uint32_t seqnum;
};
struct Fail {
    Error error;
};
struct Stop {};

} // namespace command

using Command = std::variant<command::SetPlaying, command::Eos, command::FlushStop, command::SeekStart,
                             command::SeekFlushed, command::Fail, command::Stop>;

class CommandQueue {
public:
    void push(Command command)
    {
        const std::lock_guard lock(mutex_);
        commands_.push_back(std::move(command));
    }

    std::vector<Command> takeAll()
    {
        const std::lock_guard lock(mutex_);
        return std::exchange(commands_, {});
    }

    // For an action that a new command could make wrong, such as ending a flush just as another seek begins.
    // No command arrives while it runs, so it must not call the application. False if it did not run.
    template <typename Action>
    bool runIfEmpty(Action action)
    {
        const std::lock_guard lock(mutex_);
        if (commands_.empty())
            action();
        return commands_.empty();
    }

private:
    std::mutex mutex_;
    std::vector<Command> commands_;
};

} // namespace camera3
