// HM is one thread with all its state in memory, so fork() is a snapshot of it. Only the open files
// are shared with the copy, offsets included, and so each is replaced there.
#pragma once

#include <string>
#include <vector>

namespace hmrc {

// `replacements` holds pairs: a file that HM may have open, and the one that the copy goes on with.
// Any other file becomes /dev/null. Returns true in the copy.
bool forkWithFiles(const std::vector<int>& replacements);

// Removes a temporary folder of hmrc's, with all that it holds.
void removeScratch(const std::string& folder);

}  // namespace hmrc
