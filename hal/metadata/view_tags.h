// The streams' views as they cross the camera3 interface. A stream's index is its place in the configuration.
#pragma once

#include <span>
#include <vector>

#include "hal/base/view.h"
#include "hal/metadata/metadata.h"

namespace camera3 {

// One for each stream of the configuration, whether the request has a buffer for it or not.
void setStreamViews(Metadata &request, std::span<const View> views);
// Empty if the request has none. Throws InvalidArgument for a malformed one.
std::vector<View> streamViews(const Metadata &request);

// The part of the active array that a reprocess request's input shows.
void setInputArea(Metadata &request, const Area &area);
std::optional<Area> inputArea(const Metadata &request);

struct AppliedStreamView {
    int stream = 0;
    AppliedView view;
};

void setAppliedViews(Metadata &result, std::span<const AppliedStreamView> views);
std::optional<AppliedView> appliedView(const Metadata &result, int stream);

} // namespace camera3
