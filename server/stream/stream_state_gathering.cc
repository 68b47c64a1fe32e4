// The part of StreamState that takes samples.

#include <algorithm>
#include <utility>

#include "proto/status_macros.h"
#include "server/stream/config.h"
#include "server/stream/stream_state.h"
#include "spdlog/spdlog.h"

namespace sketchd::server {
namespace {

// The exact sketch is chosen for narrow rows, and grows with the width squared.
constexpr uint32_t kMostSeriesIfExact = 1'024;

}  // namespace

// Returns how many series there may be, having reserved all that they need.
absl::StatusOr<uint32_t> StreamState::AdmitSamples(const v1::Samples& samples,
                                                   uint32_t max_series) {
  if (!gatherer_) {
    if (learner_ != nullptr)
      return absl::FailedPreconditionError(
          "it cannot take samples, because it has rows from elsewhere");
    RETURN_IF_ERROR(CheckTakesSamples(config_));
  }
  if (config_.sketch() == v1::SKETCH_KIND_EXACT)
    max_series = std::min(max_series, kMostSeriesIfExact);
  const Gatherer none;
  const Gatherer& gatherer = gatherer_ ? *gatherer_ : none;
  ASSIGN_OR_RETURN(const Gatherer::Growth growth,
                   gatherer.Check(samples, max_series));
  v1::StreamConfig config = config_;
  config.set_width(std::max<uint64_t>({config.width(), growth.series, 1}));
  ASSIGN_OR_RETURN(config, CompleteConfig(config, 0, /*sparse=*/false));
  RETURN_IF_ERROR(memory_.Ensure(BytesUnder(config, schema_) + growth.bytes -
                                 (gatherer_ ? gatherer_->bytes() : 0)));
  RETURN_IF_ERROR(backlog_.Ensure(growth.backlog_bytes));
  return max_series;
}

// Other rows could change the columns under samples that are acknowledged.
absl::Status StreamState::CheckTakesRows() const {
  if (!gatherer_) return absl::OkStatus();
  return absl::FailedPreconditionError(
      "it gathers its rows from samples, and takes no others; use another "
      "stream");
}

absl::Status StreamState::Gather(const v1::Samples& samples,
                                 const v1::GatheringRules& rules,
                                 const Turn& turn, v1::SampleCounts& counts) {
  if (samples.ByteSizeLong() > 0) {
    ASSIGN_OR_RETURN(const uint32_t max_series,
                     AdmitSamples(samples, rules.max_series()));
    if (!gatherer_) gatherer_.emplace();
    counts = gatherer_->Add(samples, max_series, turn.unix_seconds);
  }
  if (!gatherer_) return absl::OkStatus();
  // These samples have been acknowledged, so the budget may not refuse them
  // now.
  const bool was_forced = memory_.set_forced(true);
  absl::Status learnt = LearnGathered(rules, turn);
  memory_.set_forced(was_forced);
  backlog_.Settle(gatherer_->backlog_bytes());
  return learnt;
}

absl::Status StreamState::LearnGathered(const v1::GatheringRules& rules,
                                        const Turn& turn) {
  while (true) {
    v1::IngestRequest request;
    *request.mutable_rows() = gatherer_->Due(rules);
    const int rows = request.rows().unix_nanos_size();
    if (rows == 0) return absl::OkStatus();
    RowsDecoder decoder;
    v1::IngestResponse response;
    absl::Status status = decoder.columns().Note(request.rows());
    if (status.ok()) status = Learn(request, decoder, turn, response);
    if (absl::IsCancelled(status)) return status;
    // Rows that cannot be learnt must not hold up those behind them.
    if (!status.ok())
      spdlog::warn("dropped {} gathered rows: {}", rows,
                   std::string(status.message()));
    RetireColumns(gatherer_->Drop(rows, rules.retire_after_rows()), turn.pool);
  }
}

void StreamState::RetireColumns(const std::set<std::string>& names,
                                ThreadPool& pool) {
  if (names.empty() || schema_.names == nullptr) return;
  ColumnChange change;
  ColumnChange among_counters;
  std::vector<uint32_t> counters;
  auto counter = schema_.counters->begin();
  for (Index j = 0; j < schema_.width; ++j) {
    const bool stays = !names.contains(schema_.names->all()[j]);
    if (counter != schema_.counters->end() && *counter == j) {
      if (stays) {
        among_counters.kept.push_back(counter - schema_.counters->begin());
        counters.push_back(change.kept.size());
      }
      ++counter;
    }
    if (stays) change.kept.push_back(j);
  }
  change.width = std::ssize(change.kept);
  if (change.width == 0 || change.width == schema_.width) return;
  std::vector<std::string> kept = schema_.names->all();
  change.Compact(kept);
  schema_.width = change.width;
  schema_.names = *ColumnNames::Make(std::move(kept));
  schema_.counters =
      std::make_shared<std::vector<uint32_t>>(std::move(counters));
  config_.set_width(change.width);
  current_.reset();
  rates_.ChangeColumns(among_counters);
  online_->ChangeColumns(change, pool);
  memory_.Settle(BytesUnder(config_, schema_));
}

}  // namespace sketchd::server
