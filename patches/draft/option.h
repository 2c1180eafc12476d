// HM's option --Draft.
#pragma once

namespace draft {

class UnitSearch;

extern bool isOn;

}  // namespace draft
