#include "gst/camera3src/element_tags.h"

#include "gst/camera3src/element_state.h"
#include "gst/common/credits.h"
#include "hal/base/text.h"

namespace camera3 {

Metadata ElementTags::refresh()
{
    GstTagSetter *setter = GST_TAG_SETTER(element_);
    const std::shared_ptr<GstTagList> sent = sent_.get();
    // Where no event has come, even the mode that replaces all has nothing to replace the tags with.
    const Ref<GstTagList> merged(
        gst_tag_list_merge(gst_tag_setter_get_tag_list(setter), sent.get(),
                           sent ? gst_tag_setter_get_tag_merge_mode(setter) : GST_TAG_MERGE_KEEP));
    Metadata credits = creditsIn(merged.get());
    ElementState &source = elementStateOf(element_);
    if (credits == source.settings().credits)
        return credits;
    source.editSettings([&](UserSettings &settings) { settings.credits = credits; });
    if (hasOverlongCredit(merged.get()))
        source.warn(
            {ErrorKind::InvalidArgument,
             strprintf("The artist and the copyright can each have %zu bytes in EXIF, so the rest is cut off",
                       kMaxCreditLength)});
    return credits;
}

Ref<GstEvent> ElementTags::take(Ref<GstEvent> tagEvent)
{
    const GstTagList *list = tagsOf(tagEvent.get());
    sent_.edit([&](std::shared_ptr<GstTagList> &sent) {
        sent = Ref<GstTagList>(gst_tag_list_merge(sent.get(), list, GST_TAG_MERGE_REPLACE));
    });
    const Metadata credits = refresh();
    const Metadata own = creditsIn(list);
    return own.empty() || own == credits ? std::move(tagEvent) : tagEventWith(credits, tagEvent.get());
}

} // namespace camera3
