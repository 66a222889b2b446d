#include "hal/tools/compliance/probe.h"

#include "hal/base/error.h"
#include "hal/base/fence.h"
#include "hal/base/text.h"

namespace camera3::compliance {

Probe::Probe(Judge &judge, const std::string &modulePath, const std::string &camera)
    : judge(judge), module(judge, modulePath), id(module.resolve(camera))
{
    if (const int status = module.info("MOD-4", id, info))
        judge.stop("MOD-4", strprintf("get_camera_info(%d) gave %s", id, statusName(status).c_str()));
    traits.api = info.device_version;
    if (traits.api < CAMERA_DEVICE_API_VERSION_3_0 || traits.api > CAMERA_DEVICE_API_VERSION_3_6)
        judge.stop("MOD-1", strprintf("the camera has device API %u.%u, not 3.0 to 3.6", traits.api >> 8,
                                      traits.api & 0xFF));
    if (!info.static_camera_characteristics)
        judge.stop("MOD-5", "the camera has no static metadata");
    try {
        judge.watch("MOD-5", "reading the static metadata");
        traits.metadata = Metadata::copyOf(info.static_camera_characteristics);
    } catch (const Error &error) {
        judge.stop("MOD-5", std::string("the static metadata is damaged: ") + error.what());
    }
}

HostStreamSpec Probe::small(int format) const
{
    const Size size = traits.largest(format, {320, 240});
    if (size.empty())
        judge.stop("COMB-1",
                   format == kJpeg ? "the camera lists no JPEG size" : "the camera lists no YUV size");
    return {format, size};
}

void Probe::waitForStrayActivity() const
{
    waitReadable(-1, std::chrono::milliseconds(150), nullptr);
}

} // namespace camera3::compliance
