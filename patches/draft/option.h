// HM's option --Draft.
#pragma once

namespace draft {

extern bool isOn;

}  // namespace draft
