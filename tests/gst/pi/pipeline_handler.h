// The stand-in's sensor, algorithms and image processor, with a Raspberry Pi's delays and metadata.
#pragma once

#include <deque>
#include <libcamera/request.h>
#include <mutex>

#include "hal/base/fence.h"
#include "hal/base/thread.h"
#include "tests/gst/pi/configuration.h"

namespace camera3::test::pi {

class PipelineHandler {
public:
    using Complete = std::function<void(libcamera::Request *, libcamera::Request::Status)>;

    PipelineHandler();

    int configure(Configuration &configuration);
    void start(const libcamera::ControlList *initial, Complete complete);
    void queue(libcamera::Request *request);
    void stop();
    // Its place among those that are configured, and what it is.
    std::pair<size_t, libcamera::StreamConfiguration> find(const libcamera::Stream *stream) const;

    libcamera::ControlInfoMap controls;
    libcamera::ControlList properties;

private:
    // In µs.
    struct Shutter {
        double exposure = 0;
        float gain = 1;
        double duration = 0;
    };

    template <typename T>
    T setting(const libcamera::Control<T> &control, T otherwise) const
    {
        return settings_.get(control).value_or(otherwise);
    }

    void offerControls(bool crops);
    void apply(const libcamera::ControlList &changes);
    double meteredExposure() const;
    Shutter runExposure();
    float runFocus();
    void run(int hiddenFrames);
    void cancelAll();
    void process(libcamera::Request &request, int64_t startOfFrame);
    void describe(libcamera::ControlList &metadata, int64_t startOfFrame) const;
    void paintPicture(const libcamera::StreamConfiguration &stream, uint8_t *data) const;
    void paintMosaic(const libcamera::StreamConfiguration &stream, uint8_t *data) const;

    Mode mode_;
    std::array<libcamera::Stream, 3> outputs_;
    std::vector<libcamera::StreamConfiguration> streams_;
    libcamera::ControlList settings_;
    libcamera::Rectangle crop_;
    bool isFirstStart_ = true;
    // The first is that of the frame that the sensor is making.
    std::deque<Shutter> shutters_;
    // The last is the commanded position, and the first is where the lens is.
    std::deque<float> lens_;
    // Of a triggered scan.
    int scanFramesLeft_ = 0;
    int32_t scanState_ = 0;
    unsigned jobs_ = 0;

    Complete complete_;
    std::mutex mutex_;
    std::deque<libcamera::Request *> requests_;
    bool hasTimedOut_ = false;
    Event stopping_;
    Thread thread_;
};

} // namespace camera3::test::pi
