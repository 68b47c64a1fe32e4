// Hash slots, as deploy/haproxy computes them.

#ifndef SKETCHD_CLIENT_COMMON_SLOTS_H_
#define SKETCHD_CLIENT_COMMON_SLOTS_H_

#include <zlib.h>

#include <cstdint>
#include <string>

#include "absl/strings/str_cat.h"

namespace sketchd {

inline constexpr uint32_t kSlots = 256;

inline uint32_t SlotOf(const std::string& stream) {
  return crc32_z(0, reinterpret_cast<const Bytef*>(stream.data()),
                 stream.size()) %
         kSlots;
}

// What fences and the proxy's table call a slot, and a single stream.
inline std::string SlotKey(uint32_t slot) {
  return absl::StrCat("slot:", slot);
}
inline std::string StreamKey(const std::string& stream) {
  return "stream:" + stream;
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_SLOTS_H_
