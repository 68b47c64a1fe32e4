#include "server/stream/stream_memory.h"

#include "server/stream/config.h"

namespace sketchd::server {
namespace {

// The recent scores, incidents, evidence and calibrations of a stream that has
// rows.
constexpr uint64_t kRecordsBytes = (240 << 10) + EvidenceLog::kKeptBytes;
constexpr uint64_t kEmptyStreamBytes = 4 << 10;

}  // namespace

uint64_t SenderBytes(const StreamParts& parts) {
  return parts.provenance.bytes() + parts.producers.bytes() +
         parts.scrape_size().bytes +
         (parts.alerter.warm_start() ? parts.alerter.warm_start()->bytes() : 0);
}

uint64_t BytesUnder(const StreamParts& parts, const v1::StreamConfig& config,
                    const RowSchema& schema) {
  const LearnerOptions options = ToLearnerOptions(config);
  return static_cast<uint64_t>(EstimateLearnerBytes(options)) +
         (config.two_pass_only() ? 0 : Alerter::MaxBytes(options)) +
         kRecordsBytes + schema.bytes() + SenderBytes(parts) +
         parts.models.Bytes(schema);
}

std::optional<uint64_t> BytesAsItStands(const StreamParts& parts) {
  const uint64_t series = parts.scrape_size().series;
  if (parts.learner && series <= parts.config.width())
    return BytesUnder(parts, parts.config, parts.columns.schema());
  if (parts.config.width() == 0 && series == 0)
    return kEmptyStreamBytes + SenderBytes(parts);
  // Sparse rows lead to the defaults that need the least memory.
  const auto config =
      series > 0
          ? CompleteConfigForSeries(parts.config, parts.requested, series)
          : CompleteConfig(parts.config, 0, /*sparse=*/true);
  if (!config.ok()) return std::nullopt;
  return BytesUnder(parts, *config, parts.columns.schema());
}

uint64_t SavedBytes(const StreamParts& parts) {
  if (!parts.learner) return kEmptyStreamBytes + SenderBytes(parts);
  return parts.learner->bytes() - parts.spare_bytes() + parts.alerter.bytes() +
         kRecordsBytes + parts.columns.schema().bytes() + SenderBytes(parts);
}

}  // namespace sketchd::server
