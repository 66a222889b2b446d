#include "gst/camera3src/pad_names.h"

#include "gst/camera3src/output/pad_state.h"
#include "gst/common/report.h"
#include "hal/base/text.h"

namespace camera3 {

PadNames::Reservation PadNames::reserve(GstElement *element, const char *prefix, std::string wanted)
{
    std::unique_lock lock(mutex_);
    std::set<std::string> taken = reserved_;
    const std::vector<Ref<GstPad>> pads = sourcePadsOf(element);
    for (const Ref<GstPad> &pad : pads)
        taken.insert(takeString(gst_pad_get_name(pad.get())));
    const bool isFull = taken.size() >= kMaxPads;
    if (isFull || taken.contains(wanted)) {
        lock.unlock();
        if (isFull)
            postWarning(element, {ErrorKind::InvalidArgument,
                                  strprintf("camera3src has no more than %zu pads", kMaxPads)});
        return nullptr;
    }
    for (int number = 0; wanted.empty() || taken.contains(wanted); number++)
        wanted = strprintf("%s_%d", prefix, number);
    const std::string *name = &*reserved_.insert(wanted).first;
    lock.unlock();
    return {name, [this](const std::string *unneeded) {
                const std::lock_guard relock(mutex_);
                reserved_.erase(reserved_.find(*unneeded));
            }};
}

} // namespace camera3
