// The five facts about the elements after a pad that no event or query tells. Finding them follows the links
// and calls no element, so it cannot block.
#pragma once

#include <vector>

#include "gst/common/ref.h"

namespace camera3 {

// A muxer needs a gap event for every frame that a still pad leaves out, and answers no query differently
// from a sink. Other branches must not get them, since an encoder or a blocked queue would keep them all.
bool feedsMuxer(GstPad *stillPad);

// To the pad's task, a query that a probe holds looks like one that a slow sink has yet to answer. Only the
// second is worth waiting for.
bool isBlockedByProbe(GstPad *pad);

// A branch that is being flushed refuses buffers, events and queries just as one that was shut down does.
// Only the first will take frames again.
bool isBeingFlushed(GstPad *pad);

// After a capsfilter has changed, queries rule out the old caps whether or not buffers with them still pass.
// They do pass, unless a transform before the filter is about to renegotiate: it would fail, and stop a
// queue.
bool leadsToRenegotiatingTransform(GstPad *pad);

struct RestoreAsync {
    void operator()(GstElement *sink) const;
};
// Sinks that have async=false for as long as this lives.
using PrerollExemption = std::vector<std::unique_ptr<GstElement, RestoreAsync>>;

// A video encoder keeps every serialized event but EOS to itself until its first frame. So no event of an
// idle still pad can preroll a sink behind one, and this exempts such sinks. It must come before they go to
// PAUSED.
PrerollExemption exemptFromPreroll(GstPad *stillPad);

} // namespace camera3
