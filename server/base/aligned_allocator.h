#ifndef SKETCHD_SERVER_BASE_ALIGNED_ALLOCATOR_H_
#define SKETCHD_SERVER_BASE_ALIGNED_ALLOCATOR_H_

#include <cstddef>
#include <new>

namespace sketchd::server {

// Starts a container's array on a cache line, so that no vector spans two.
template <typename T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t kCacheLine{64};

  T* allocate(size_t count) const {
    return static_cast<T*>(::operator new(count * sizeof(T), kCacheLine));
  }
  void deallocate(T* array, size_t /*count*/) const {
    ::operator delete(array, kCacheLine);
  }
  bool operator==(const AlignedAllocator& other) const = default;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_ALIGNED_ALLOCATOR_H_
