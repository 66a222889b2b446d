// A virtual camera with a video pad and a still pad, as a photographer's program has it.
#pragma once

#include "tests/gst/src/common.h"

namespace camera3::test {

struct PhotoCamera {
    explicit PhotoCamera(const std::string &properties = "",
                         const std::string &stillCaps = "image/jpeg,width=320,height=180")
        : pipeline("camera3src name=c device=virtual src::max-queued=100 " + properties +
                   " c.src ! video/x-raw,format=NV12,width=320,height=180 ! fakesink name=v c.still_0 ! " +
                   stillCaps + " ! fakesink name=s"),
          video(pipeline.tap("v")), stills(pipeline.tap("s"))
    {
    }

    void play()
    {
        pipeline.setState(GST_STATE_PLAYING);
        waitForMore(video, 1);
    }
    void set(const char *property, const std::string &value) const { pipeline.set("c", property, value); }

    Shot take(const std::string &settings = "still") const
    {
        const size_t before = stills.count();
        const guint64 id = capture(pipeline, settings);
        fail_unless(id != 0, "%s", pipeline.warnings().c_str());
        WAIT_UNTIL(stills.count() > before);
        Shot shot = stills.shots().at(before);
        CHECK_EQ(shot.integer("request-id"), id);
        return shot;
    }

    // One that shows the settings which were made before this call.
    Shot laterFrame() const
    {
        waitForMore(video, 8);
        return video.shots().back();
    }

    Pipeline pipeline;
    const Tap &video;
    const Tap &stills;
};

} // namespace camera3::test
