// The types that HM's headers name.
#pragma once

namespace speed {

class ModeSearch;
class MotionCandidates;
struct ChannelContexts;
struct CoderState;
struct InterRates;
struct TreeSearches;

}  // namespace speed
