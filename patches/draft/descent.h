// Searches that step from a vector to a better neighbour, until there is none.
#pragma once

#include "speed/inter_tools.h"

namespace draft {

// At whole samples, from the search's best vector.
void descend(speed::WholeSearch& search, const speed::SearchWindow& window);

// At quarter samples, within three of a whole vector. It starts from `known` or from the predictor
// if one is that near. As InterTools::refine, it sets the choice's vector, bits and cost.
void descendByQuarters(speed::InterTools& tools, speed::Vector whole, speed::Vector known,
                       speed::VectorChoice& choice);

}  // namespace draft
