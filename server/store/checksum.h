#ifndef SKETCHD_SERVER_STORE_CHECKSUM_H_
#define SKETCHD_SERVER_STORE_CHECKSUM_H_

#include <libdeflate.h>

#include <cstdint>
#include <string_view>

namespace sketchd::server {

// The CRC-32 of zlib and gzip, carried on from `so_far`, which starts at 0.
// This library's is several times as fast as zlib's own.
inline uint32_t ContinueChecksum(uint32_t so_far, std::string_view bytes) {
  return bytes.empty() ? so_far
                       : libdeflate_crc32(so_far, bytes.data(), bytes.size());
}

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_STORE_CHECKSUM_H_
