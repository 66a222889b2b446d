#include "hal/tools/compliance/module_host.h"

#include <algorithm>
#include <charconv>
#include <cstring>
#include <dlfcn.h>

#include "hal/base/text.h"
#include "hal/gralloc/provide.h"
#include "hal/metadata/metadata.h"

namespace camera3::compliance {

namespace {

constexpr int kMaxCameras = 256;

} // namespace

ModuleHost::ModuleHost(Judge &judge, const std::string &path) : camera_module_callbacks_t{}, judge_(judge)
{
    camera_device_status_change = [](const camera_module_callbacks_t *self, int id, int status) {
        const_cast<ModuleHost *>(static_cast<const ModuleHost *>(self))->statusChanged(id, status);
    };
    torch_mode_status_change = [](const camera_module_callbacks_t *self, const char *id, int status) {
        auto &host = *const_cast<ModuleHost *>(static_cast<const ModuleHost *>(self));
        const std::lock_guard lock(host.mutex_);
        host.torches_[id ? id : ""] = status;
        host.changed_.notify_all();
    };
    load(path);
    start();
}

void ModuleHost::load(const std::string &path)
{
    provideGralloc();
    void *library = judge_.call("MOD-1", "dlopen", [&] { return dlopen(path.c_str(), RTLD_NOW); });
    if (!library)
        judge_.refuse("'" + path + "' is not a camera3 module that can be loaded here: " + dlerror());
    auto *module = static_cast<camera_module_t *>(dlsym(library, HAL_MODULE_INFO_SYM_AS_STR));
    if (!module)
        judge_.stop("MOD-1", "the library exports no HMI, so it is not a camera3 module");
    const hw_module_t &common = module->common;
    if (common.tag != HARDWARE_MODULE_TAG)
        judge_.stop("MOD-1", strprintf("HMI has the tag 0x%x, not that of a module", common.tag));
    if (!common.id || strcmp(common.id, CAMERA_HARDWARE_MODULE_ID) != 0)
        judge_.stop("MOD-1", strprintf("HMI has the id '%s', not 'camera'", common.id ? common.id : ""));
    if (!common.methods || !common.methods->open || !module->get_number_of_cameras ||
        !module->get_camera_info)
        judge_.stop("MOD-1", "HMI lacks open, get_number_of_cameras or get_camera_info");
    if (common.module_api_version < CAMERA_MODULE_API_VERSION_2_0)
        judge_.stop("MOD-1", "the module API is older than 2.0, so it has no camera3 devices");
    judge_.pass("MOD-1", strprintf("HMI is a camera module of API %d.%d", common.module_api_version >> 8,
                                   common.module_api_version & 0xFF));
    module_ = module;
    addCamera_ = reinterpret_cast<camera3_add_camera_t *>(dlsym(library, "camera3_add_camera"));
}

void ModuleHost::start()
{
    if (since(CAMERA_MODULE_API_VERSION_2_4) && module_->init) {
        if (const int status = judge_.call("MOD-2", "init", module_->init))
            judge_.stop("MOD-2", "init gave " + statusName(status));
    }
    counted_ = judge_.call("MOD-2", "get_number_of_cameras", module_->get_number_of_cameras);
    if (counted_ < 0 || counted_ > kMaxCameras)
        judge_.stop("MOD-4", "get_number_of_cameras gave " + statusName(counted_));
    for (int id = 0; id < counted_; ++id)
        statuses_[id] = CAMERA_DEVICE_STATUS_PRESENT;
    if (since(CAMERA_MODULE_API_VERSION_2_1)) {
        if (!module_->set_callbacks)
            judge_.stop("MOD-2", "set_callbacks is NULL");
        if (const int status =
                judge_.call("MOD-2", "set_callbacks", [&] { return module_->set_callbacks(this); }))
            judge_.stop("MOD-2", "set_callbacks gave " + statusName(status));
    }
    judge_.pass("MOD-2", "the start-up calls succeed in their order");
}

void ModuleHost::statusChanged(int id, int status)
{
    const std::lock_guard lock(mutex_);
    const bool wasPresent = statuses_.contains(id) && statuses_[id] == CAMERA_DEVICE_STATUS_PRESENT;
    const bool legal = status == CAMERA_DEVICE_STATUS_NOT_PRESENT || status == CAMERA_DEVICE_STATUS_PRESENT ||
                       (status == CAMERA_DEVICE_STATUS_ENUMERATING && !wasPresent);
    judge_.expect("MOD-8", legal, "every change of status is legal",
                  strprintf("camera %d went%s to status %d", id, wasPresent ? " from PRESENT" : "", status));
    statuses_[id] = status;
    changed_.notify_all();
}

bool ModuleHost::await(Nanoseconds time, const std::function<bool()> &condition) const
{
    std::unique_lock lock(mutex_);
    return Clock::waitUntil(changed_, lock, Clock::now() + time, condition);
}

std::vector<int> ModuleHost::cameras(int status) const
{
    const std::lock_guard lock(mutex_);
    std::vector<int> ids;
    for (const auto &[id, current] : statuses_) {
        if (current == status)
            ids.push_back(id);
    }
    return ids;
}

std::vector<int> ModuleHost::awaitCameras() const
{
    judge_.watch("MOD-8", "the wait for a camera");
    // Ours announces what it has inside set_callbacks.
    if (!isOurs())
        await(judge_.limits().timeoutFor() / 2, [&] {
            return std::ranges::any_of(
                statuses_, [](auto entry) { return entry.second == CAMERA_DEVICE_STATUS_PRESENT; });
        });
    return cameras();
}

int ModuleHost::resolve(const std::string &camera)
{
    int id = -1;
    const char *end = camera.data() + camera.size();
    const bool isNumber = std::from_chars(camera.data(), end, id).ptr == end;
    if (!isNumber && isOurs())
        return add(camera);

    judge_.watch("MOD-8", "the wait for a camera");
    const auto present = [&] {
        return statuses_.contains(id) && statuses_[id] == CAMERA_DEVICE_STATUS_PRESENT;
    };
    if (isNumber && await(isOurs() ? Nanoseconds() : judge_.limits().timeoutFor() / 2, present))
        return id;
    std::vector<std::string> ids;
    for (const int other : cameras())
        ids.push_back(std::to_string(other));
    judge_.refuse("The module has no camera '" + camera + "'; it has " + (ids.empty() ? "none" : join(ids)));
}

int ModuleHost::add(const std::string &description)
{
    Metadata options;
    options.set(tags::vendor::source::live, 1);
    options.set(tags::vendor::source::loop, 1);
    const auto remember = [](void *context, const camera3_event_t *event) {
        auto &host = *static_cast<ModuleHost *>(context);
        const std::lock_guard lock(host.mutex_);
        if (event->type == CAMERA3_EVENT_ERROR)
            host.lastError_ = event->message;
    };
    const camera3_camera_source_t source{description.c_str(), options.raw(), remember, this};
    camera3_added_camera_t added{};
    if (judge_.call("MOD-2", "camera3_add_camera", [&] { return addCamera_(&source, &added); }) != 0)
        judge_.refuse("Cannot use the camera '" + description + "'" + explanation());
    return added.id;
}

int ModuleHost::info(const char *rule, int id, camera_info_t &info) const
{
    return judge_.call(rule, "get_camera_info", [&] { return module_->get_camera_info(id, &info); });
}

int ModuleHost::open(const char *rule, const std::string &id, hw_device_t *&device) const
{
    return judge_.call(rule, "open",
                       [&] { return module_->common.methods->open(&module_->common, id.c_str(), &device); });
}

bool ModuleHost::awaitTorch(int id, int status) const
{
    judge_.watch("MOD-10", "the wait for the torch callback");
    return await(judge_.limits().timeoutFor() / 5, [&] {
        const auto found = torches_.find(std::to_string(id));
        return found != torches_.end() && found->second == status;
    });
}

std::string ModuleHost::explanation() const
{
    const std::lock_guard lock(mutex_);
    return lastError_.empty() ? "" : " (" + lastError_ + ")";
}

} // namespace camera3::compliance
