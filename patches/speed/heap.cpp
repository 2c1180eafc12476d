// HM frees and allocates its buffers picture by picture. Kept in the heap, they are not paged in
// again each time.
#include <cstdlib>

#if defined(__GLIBC__)
#include <malloc.h>

namespace {

constexpr int kLargestFromHeap = 32 << 20;  // glibc's own limit

__attribute__((constructor)) void keepFreedMemory() {
  mallopt(M_MMAP_THRESHOLD, kLargestFromHeap);
  mallopt(M_TRIM_THRESHOLD, 8 * kLargestFromHeap);
}

}  // namespace
#endif
