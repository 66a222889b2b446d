#include "gst/common/credits.h"

#include <algorithm>

#include "hal/base/text.h"

namespace camera3 {
namespace {

struct Credit {
    const char *name;
    Tag<uint8_t> tag;
};

constexpr Credit kCredits[] = {{GST_TAG_ARTIST, tags::vendor::photo::artist},
                               {GST_TAG_COPYRIGHT, tags::vendor::photo::copyright}};

// EXIF separates several names with semicolons.
std::string creditText(const GstTagList *list, const char *name)
{
    std::vector<std::string> values;
    const char *value = nullptr;
    for (guint i = 0; list && i < gst_tag_list_get_tag_size(list, name); i++) {
        if (gst_tag_list_peek_string_index(list, name, i, &value))
            values.emplace_back(value);
    }
    return join(values, "; ");
}

} // namespace

Metadata creditsIn(const GstTagList *list)
{
    Metadata credits;
    for (const Credit &credit : kCredits) {
        if (const std::string text = creditText(list, credit.name); !text.empty())
            credits.setText(credit.tag, std::string(utf8Prefix(text, kMaxCreditLength)));
    }
    return credits;
}

Metadata creditsIn(const Metadata &request)
{
    Metadata credits;
    for (const Credit &credit : kCredits) {
        if (const std::optional<Metadata::Entry> entry = request.find(credit.tag.id))
            credits.set(*entry);
    }
    return credits;
}

bool hasOverlongCredit(const GstTagList *list)
{
    return std::ranges::any_of(kCredits, [&](const Credit &credit) {
        return creditText(list, credit.name).size() > kMaxCreditLength;
    });
}

const GstTagList *tagsOf(GstEvent *tagEvent)
{
    GstTagList *list = nullptr;
    if (tagEvent)
        gst_event_parse_tag(tagEvent, &list);
    return list;
}

Ref<GstEvent> tagEventWith(const Metadata &credits, GstEvent *others)
{
    Ref<GstTagList> list(others ? gst_tag_list_copy(tagsOf(others)) : gst_tag_list_new_empty());
    for (const Credit &credit : kCredits) {
        gst_tag_list_remove_tag(list.get(), credit.name);
        if (const std::string text = credits.text(credit.tag); !text.empty())
            gst_tag_list_add(list.get(), GST_TAG_MERGE_REPLACE, credit.name, text.c_str(), nullptr);
    }
    return Ref<GstEvent>(gst_event_new_tag(list.release()));
}

void StreamCredits::observe(GstEvent *event)
{
    if (GST_EVENT_TYPE(event) == GST_EVENT_STREAM_START)
        *this = {};
    else
        (gst_tag_list_get_scope(tagsOf(event)) == GST_TAG_SCOPE_GLOBAL ? global_ : ofStream_) =
            creditsIn(tagsOf(event));
}

Metadata StreamCredits::get() const
{
    Metadata credits = global_;
    credits.merge(ofStream_);
    return credits;
}

} // namespace camera3
