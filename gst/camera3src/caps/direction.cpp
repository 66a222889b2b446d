#include "gst/camera3src/caps/direction.h"

#include "hal/base/text.h"

namespace camera3 {

Transform transformOf(GstVideoOrientationMethod direction, Transform mounting)
{
    switch (direction) {
    case GST_VIDEO_ORIENTATION_90R: return {1, false};
    case GST_VIDEO_ORIENTATION_180: return {2, false};
    case GST_VIDEO_ORIENTATION_90L: return {3, false};
    case GST_VIDEO_ORIENTATION_HORIZ: return {0, true};
    case GST_VIDEO_ORIENTATION_UL_LR: return {1, true};
    case GST_VIDEO_ORIENTATION_VERT: return {2, true};
    case GST_VIDEO_ORIENTATION_UR_LL: return {3, true};
    case GST_VIDEO_ORIENTATION_AUTO: return mounting;
    default: return {};
    }
}

// GStreamer's parts disagree on which diagonal flip-rotate-90 is. The reading of videoflip and the sinks
// counts.
Ref<GstTagList> orientationTags(Transform toUpright)
{
    const auto tagsOf = [](Transform transform) {
        const std::string name =
            strprintf("%srotate-%d", transform.mirrors ? "flip-" : "", transform.degrees());
        return Ref<GstTagList>(gst_tag_list_new(GST_TAG_IMAGE_ORIENTATION, name.c_str(), nullptr));
    };
    Ref<GstTagList> tags = tagsOf(toUpright);
    GstVideoOrientationMethod read = GST_VIDEO_ORIENTATION_IDENTITY;
    gst_video_orientation_from_tag(tags.get(), &read);
    return transformOf(read, {}) == toUpright ? std::move(tags) : tagsOf(toUpright.then({2}));
}

} // namespace camera3
