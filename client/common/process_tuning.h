#ifndef SKETCHD_CLIENT_COMMON_PROCESS_TUNING_H_
#define SKETCHD_CLIENT_COMMON_PROCESS_TUNING_H_

#include <malloc.h>

#include "absl/synchronization/mutex.h"

namespace sketchd {

// For programs only: a library should not decide these things.
inline void TuneProcess() {
#ifdef NDEBUG
  // Debian's Abseil checks the order of gRPC's locks, at a tenth of a call's
  // cost.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
#endif
  // By default glibc returns each batch's buffers to the kernel, and the next
  // batch faults them in again, which costs about a fifth of a scan. This keeps
  // a few, in one heap so that every thread does not keep its own.
#ifdef __GLIBC__
  mallopt(M_ARENA_MAX, 1);
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
#endif
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_PROCESS_TUNING_H_
