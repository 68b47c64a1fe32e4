#ifndef SKETCHD_SERVER_BASE_HUGE_PAGES_H_
#define SKETCHD_SERVER_BASE_HUGE_PAGES_H_

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <vector>

namespace sketchd::server {

// Asks for huge pages behind a large array that has not been written yet. Small
// pages can double the time of a sparse product, in faults and address lookups.
template <typename T>
void AdviseHugePages(T* array, size_t count) {
  constexpr size_t kHugePage = 2 << 20;
  const size_t bytes = count * sizeof(T);
  if (bytes < 2 * kHugePage) return;
  const size_t skipped = -reinterpret_cast<uintptr_t>(array) % kHugePage;
  madvise(reinterpret_cast<char*>(array) + skipped,
          (bytes - skipped) / kHugePage * kHugePage, MADV_HUGEPAGE);
}

template <typename T>
void ReserveHugePages(std::vector<T>& values, size_t count) {
  if (count <= values.capacity()) return;
  values.reserve(count);
  AdviseHugePages(values.data(), count);
}

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_HUGE_PAGES_H_
