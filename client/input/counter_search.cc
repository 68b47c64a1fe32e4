#include "client/input/counter_search.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "proto/status_macros.h"

namespace sketchd::input {
namespace {

constexpr size_t kFewestRows = 20;
constexpr size_t kMostRows = 4096;
constexpr size_t kMostValues = 16'000'000;
constexpr uint32_t kStepsPerReset = 40;

struct Candidate {
  uint32_t column = 0;
  uint32_t steps = 0;
  uint32_t rises = 0;
  uint32_t resets = 0;
  float first_step = 0;
  bool steady = true;
  bool whole = true;
  bool ruled_out = false;
  double last = NAN;

  void See(double value) {
    if (std::isnan(value)) return;
    whole = whole && value == std::floor(value);
    const double before = std::exchange(last, value);
    ruled_out = ruled_out || value < 0 ||
                (value < before && value > before / 2) ||
                resets > 1 + steps / kStepsPerReset;
    if (std::isnan(before)) return;
    if (steps++ == 0) first_step = static_cast<float>(value - before);
    steady =
        steady && std::abs(value - before - first_step) <= 1e-3 * first_step;
    rises += value > before ? 1 : 0;
    resets += value < before ? 1 : 0;
  }

  bool IsCounter() const {
    if (ruled_out || steady || steps + 1 < kFewestRows) return false;
    return 2 * rises > steps ? resets <= std::max(1U, steps / kStepsPerReset)
                             : whole && rises > 0 && resets == 0;
  }
};

}  // namespace

std::vector<uint32_t> CounterSearch::FindCounters() {
  std::vector<Candidate> candidates;
  for (size_t rows = 0; rows < kMostRows &&
                        (rows < kFewestRows || rows * width() < kMostValues);) {
    TableBatch batch;
    error_ahead_ = table_->Next(batch);
    if (!error_ahead_.ok()) break;
    const TableBatch& seen = ahead_.emplace_back(std::move(batch));
    if (seen.rows == 0 || !seen.row_starts.empty()) break;
    for (uint32_t j = 0; rows == 0 && j < width(); ++j)
      candidates.push_back({j});
    for (size_t i = 0; i < seen.rows && rows < kMostRows; ++i, ++rows) {
      for (Candidate& candidate : candidates) {
        const size_t at = i * width() + candidate.column;
        candidate.See(seen.floats.empty() ? seen.doubles[at] : seen.floats[at]);
      }
      std::erase_if(candidates, [](const Candidate& candidate) {
        return candidate.ruled_out;
      });
    }
    if (candidates.empty() || seen.stalled) break;
  }
  std::vector<uint32_t> counters;
  for (const Candidate& candidate : candidates) {
    if (candidate.IsCounter()) counters.push_back(candidate.column);
  }
  return counters;
}

absl::Status CounterSearch::Next(TableBatch& batch) {
  if (ahead_.empty()) {
    RETURN_IF_ERROR(error_ahead_);
    return table_->Next(batch);
  }
  batch = std::move(ahead_.front());
  ahead_.pop_front();
  return absl::OkStatus();
}

}  // namespace sketchd::input
