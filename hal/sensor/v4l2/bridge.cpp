#include "hal/sensor/v4l2/bridge.h"

#include <algorithm>
#include <fcntl.h>
#include <filesystem>
#include <linux/v4l2-subdev.h>
#include <sys/ioctl.h>
#include <sys/sysmacros.h>

#include "hal/base/text.h"
#include "hal/base/unique_fd.h"

namespace camera3::v4l2 {
namespace {

namespace fs = std::filesystem;

constexpr size_t kLongestChain = 8;

fs::path folderInSysfs(dev_t number)
{
    std::error_code ignored;
    return fs::canonical(strprintf("/sys/dev/char/%u:%u", major(number), minor(number)), ignored);
}

// The calls fail with EBADF if it cannot be opened.
BridgedInput::Call openNamedLike(const fs::path &folder)
{
    const fs::path path = "/dev" / folder.filename();
    const auto fd = std::make_shared<UniqueFd>(::open(path.c_str(), O_RDWR | O_NONBLOCK | O_CLOEXEC));
    return [fd](unsigned long request, void *argument) {
        while (ioctl(fd->get(), request, argument) < 0) {
            if (errno != EINTR)
                return errno;
        }
        return 0;
    };
}

std::vector<media_entity_desc> entitiesOf(const BridgedInput::Call &media)
{
    std::vector<media_entity_desc> entities;
    for (media_entity_desc entity{.id = MEDIA_ENT_ID_FLAG_NEXT}; media(MEDIA_IOC_ENUM_ENTITIES, &entity) == 0;
         entity.id |= MEDIA_ENT_ID_FLAG_NEXT)
        entities.push_back(entity);
    return entities;
}

dev_t numberOf(const media_entity_desc &entity)
{
    return makedev(entity.dev.major, entity.dev.minor);
}

// An entity lists only the links that leave it.
std::optional<media_link_desc> enabledLink(const BridgedInput::Call &media, const media_entity_desc &from,
                                           uint32_t toEntity)
{
    std::vector<media_link_desc> links(from.links);
    media_links_enum list{.entity = from.id, .links = links.data()};
    if (links.empty() || media(MEDIA_IOC_ENUM_LINKS, &list) != 0)
        return std::nullopt;
    const auto link = std::ranges::find_if(links, [&](const media_link_desc &one) {
        return one.sink.entity == toEntity && one.flags & MEDIA_LNK_FL_ENABLED;
    });
    return link == links.end() ? std::nullopt : std::optional(*link);
}

v4l2_mbus_framefmt formatAt(const BridgedInput::Call &subdevice, uint32_t pad)
{
    v4l2_subdev_format answer{.which = V4L2_SUBDEV_FORMAT_ACTIVE, .pad = pad};
    subdevice(VIDIOC_SUBDEV_G_FMT, &answer);
    return answer.format;
}

} // namespace

std::unique_ptr<BridgedInput> BridgedInput::find(const Driver &node, dev_t nodeNumber)
{
    std::error_code error;
    for (fs::directory_iterator entry(folderInSysfs(nodeNumber) / "device", error); entry != fs::end(entry);
         entry.increment(error)) {
        if (entry->path().filename().string().starts_with("media"))
            return find(node, nodeNumber, openNamedLike(entry->path()),
                        [](dev_t number) { return openNamedLike(folderInSysfs(number)); });
    }
    return nullptr;
}

std::unique_ptr<BridgedInput> BridgedInput::find(const Driver &node, dev_t nodeNumber, const Call &media,
                                                 const OpenSubdevice &open)
{
    const std::vector<media_entity_desc> entities = entitiesOf(media);
    std::vector<Subdevice> chain;
    auto below = std::ranges::find(entities, nodeNumber, numberOf);
    while (below != entities.end() && chain.size() < kLongestChain) {
        std::optional<media_link_desc> link;
        below = std::ranges::find_if(entities, [&](const media_entity_desc &entity) {
            link = enabledLink(media, entity, below->id);
            return link.has_value();
        });
        if (!link)
            break;
        if (!chain.empty())
            chain.front().sinkPad = link->sink.index;
        chain.insert(chain.begin(), {open(numberOf(*below)), link->source.index});
        v4l2_dv_timings timings{};
        if (chain.front().call(VIDIOC_SUBDEV_G_DV_TIMINGS, &timings) == 0)
            return std::unique_ptr<BridgedInput>(new BridgedInput(node, std::move(chain)));
    }
    return nullptr;
}

int BridgedInput::call(unsigned long request, void *argument) const
{
    const auto sent = [&] { return formatAt(chain_.front().call, chain_.front().sourcePad); };
    switch (request) {
    // A subdevice has these under the same numbers.
    case VIDIOC_G_DV_TIMINGS:
    case VIDIOC_S_DV_TIMINGS:
    case VIDIOC_QUERY_DV_TIMINGS:
    case VIDIOC_G_EDID:
    case VIDIOC_SUBSCRIBE_EVENT:
    case VIDIOC_DQEVENT: return chain_.front().call(request, argument);
    case VIDIOC_ENUM_FMT: static_cast<v4l2_fmtdesc *>(argument)->mbus_code = sent().code; break;
    case VIDIOC_ENUM_FRAMESIZES: {
        auto &entry = *static_cast<v4l2_frmsizeenum *>(argument);
        const v4l2_mbus_framefmt format = sent();
        entry.type = V4L2_FRMSIZE_TYPE_DISCRETE;
        entry.discrete = {format.width, format.height};
        return entry.index == 0 ? 0 : EINVAL;
    }
    default: break;
    }
    return node_.call(request, argument);
}

void BridgedInput::passFormatDown() const
{
    const v4l2_mbus_framefmt sent = formatAt(chain_.front().call, chain_.front().sourcePad);
    for (size_t i = 1; i < chain_.size(); i++) {
        for (const uint32_t pad : {chain_[i].sinkPad, chain_[i].sourcePad}) {
            v4l2_subdev_format wanted{.which = V4L2_SUBDEV_FORMAT_ACTIVE, .pad = pad, .format = sent};
            chain_[i].call(VIDIOC_SUBDEV_S_FMT, &wanted);
        }
    }
}

} // namespace camera3::v4l2
