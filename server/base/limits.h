// The limits that the proto files promise. docs/limits.md lists them.

#ifndef SKETCHD_SERVER_BASE_LIMITS_H_
#define SKETCHD_SERVER_BASE_LIMITS_H_

#include <cstdint>

#include "client/common/wire.h"

namespace sketchd::server {

inline constexpr int kMaxRequestBytes = 64 << 20;
inline constexpr int64_t kMaxBatchRows = 65'536;
inline constexpr int64_t kMaxBatchValues = int64_t{1} << 26;
inline constexpr uint64_t kMaxWaitingValues = 1 << 24;
inline constexpr uint32_t kMaxWidth = 1 << 28;
inline constexpr uint32_t kMaxSketchSize = 4'096;
inline constexpr uint32_t kMaxKeptModels = 1'024;

inline constexpr uint64_t kMaxColumnNameBytes = 4'096;
inline constexpr uint64_t kMaxProducers = 10'000;
inline constexpr uint64_t kMaxStreamBytes = uint64_t{4} << 30;
inline constexpr uint64_t kMaxExportBytes = uint64_t{8} << 30;
inline constexpr uint64_t kMaxModelParameterBytes = uint64_t{1} << 30;
inline constexpr uint32_t kMaxPageSize = 1'000;

// Flags can change these.
inline constexpr uint64_t kDefaultMaxStreams = 100'000;
inline constexpr uint64_t kDefaultMaxCalls = 10'000;
inline constexpr int kDefaultIdleSeconds = 3'600;

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_BASE_LIMITS_H_
