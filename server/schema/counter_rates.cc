#include "server/schema/counter_rates.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "client/common/status_macros.h"

namespace sketchd::server {

double CounterRates::RateSince(Reading& last, const Reading& now) {
  const bool comparable = last.known && last.timed == now.timed;
  // Where times are coarser than rows, the increase waits for the next time.
  if (!now.known || (comparable && now.moment == last.moment)) return NAN;
  const Reading before = std::exchange(last, now);
  const auto elapsed =
      static_cast<double>(static_cast<int64_t>(now.moment - before.moment));
  if (!comparable || elapsed < 0 || now.value < before.value) return NAN;
  return (now.value - before.value) / (now.timed ? elapsed / 1e9 : elapsed);
}

RowBatch CounterRates::Convert(const RowBatch& rows,
                               std::span<const int64_t> unix_nanos,
                               std::span<const uint32_t> counters, double limit,
                               std::vector<double>& storage) {
  if (counters.empty() || rows.rows() == 0) return rows;
  last_.resize(counters.size());
  std::vector<double> values(rows.size());
  const bool timed = !unix_nanos.empty();
  for (Index i = 0; i < rows.rows(); ++i, ++rows_) {
    double* row = &values[i * rows.width()];
    rows.VisitRow(i, [&](const auto& view) {
      std::copy(view.values.begin(), view.values.end(), row);
    });
    for (size_t at = 0; at < counters.size(); ++at) {
      double& value = row[counters[at]];
      value = RateSince(last_[at],
                        {!std::isnan(value), timed, value,
                         timed ? static_cast<uint64_t>(unix_nanos[i]) : rows_});
      if (value > limit) value = limit;
    }
  }
  storage = std::move(values);
  return RowBatch::Dense(std::span<const double>(storage), rows.width());
}

void CounterRates::Save(const StateWriter& writer) const {
  std::vector<double> values;
  std::vector<uint64_t> moments;
  std::vector<uint64_t> kinds;  // 0 unknown, 1 by row, 2 by time.
  for (const Reading& reading : last_) {
    values.push_back(reading.value);
    moments.push_back(reading.moment);
    kinds.push_back(reading.timed ? 2 : reading.known ? 1 : 0);
  }
  writer.WriteArray("values", std::move(values));
  writer.WriteArray("moments", std::move(moments));
  writer.WriteArray("kinds", std::move(kinds));
  writer.WriteInteger("rows", rows_);
}

absl::Status CounterRates::Load(const StateReader& reader, size_t counters) {
  ASSIGN_OR_RETURN(const auto values,
                   reader.ReadUpTo<double>("values", counters));
  ASSIGN_OR_RETURN(const auto moments,
                   reader.ReadArray<uint64_t>("moments", values.size()));
  ASSIGN_OR_RETURN(const auto kinds,
                   reader.ReadArray<uint64_t>("kinds", values.size()));
  ASSIGN_OR_RETURN(rows_, reader.ReadInteger("rows"));
  for (size_t at = 0; at < values.size(); ++at)
    last_.push_back({kinds[at] > 0, kinds[at] > 1, values[at], moments[at]});
  return absl::OkStatus();
}

}  // namespace sketchd::server
