// What the fuzz targets of the server share.

#ifndef SKETCHD_TESTS_FUZZ_HARNESS_H_
#define SKETCHD_TESTS_FUZZ_HARNESS_H_

#include <fuzzer/FuzzedDataProvider.h>

#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <string>

#include "client/common/status_macros.h"
#include "server/stream/stream_state.h"

namespace sketchd::server {

// Protobuf would log every string that is not UTF-8.
inline const google::protobuf::LogSilencer kSilence;

inline void Require(bool holds, const char* promise) {
  if (holds) return;
  std::fprintf(stderr, "broken promise: %s\n", promise);
  std::abort();
}

// Small, so that the fuzzer also checks that memory is reserved in time.
inline Reservation FuzzMemory() {
  static MemoryBudget budget(16 << 20);
  return Reservation(budget, MemoryBudget::Use::kStream);
}

inline v1::StreamConfig FuzzedConfig(FuzzedDataProvider& input) {
  v1::StreamConfig config;
  config.set_sketch(static_cast<v1::SketchKind>(
      input.ConsumeIntegralInRange<int>(0, v1::SketchKind_MAX)));
  config.set_preprocess(static_cast<v1::Preprocess>(
      input.ConsumeIntegralInRange<int>(0, v1::Preprocess_MAX)));
  config.set_rank(input.ConsumeIntegralInRange(0, 3));
  config.set_sketch_size(input.ConsumeIntegralInRange(3, 6));
  config.set_refresh_rows(input.ConsumeIntegralInRange(0, 2));
  if (input.ConsumeBool()) config.set_half_life_rows(5);
  if (input.ConsumeBool() && config.sketch() != v1::SKETCH_KIND_EXACT)
    config.set_precision(v1::PRECISION_FLOAT32);
  return config;
}

inline std::string Exported(SavedStream saved) {
  ExportWriter writer(std::move(saved));
  std::string bytes;
  for (std::string piece; !(piece = writer.Next()).empty();) bytes += piece;
  return bytes;
}

inline absl::StatusOr<std::unique_ptr<StreamState>> Imported(
    std::string_view bytes, size_t cut = 0) {
  ExportReader reader(1 << 24, FuzzMemory().budget());
  RETURN_IF_ERROR(reader.Feed(bytes.substr(0, cut)));
  RETURN_IF_ERROR(reader.Feed(bytes.substr(std::min(cut, bytes.size()))));
  ASSIGN_OR_RETURN(SavedStream saved, reader.Finish());
  return StreamState::Restore(std::move(saved), 2, FuzzMemory());
}

}  // namespace sketchd::server

#endif  // SKETCHD_TESTS_FUZZ_HARNESS_H_
