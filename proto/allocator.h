#ifndef SKETCHD_PROTO_ALLOCATOR_H_
#define SKETCHD_PROTO_ALLOCATOR_H_

#include <malloc.h>

namespace sketchd {

// By default glibc returns each batch's buffers to the kernel, and the next
// batch faults them in again, which costs about a fifth of a scan. For programs
// only: a library should not decide this.
inline void KeepBatchBuffers() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
}

}  // namespace sketchd

#endif  // SKETCHD_PROTO_ALLOCATOR_H_
