#include "server/stream/scrape_assembler.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/str_cat.h"
#include "client/common/text.h"
#include "server/base/limits.h"
#include "server/base/state.h"
#include "server/linalg/column_change.h"

namespace sketchd::server {
namespace {

// A whole scrape may come this many rows late, and still be known as new.
constexpr size_t kRememberedTimes = 256;

// With more than this waiting, the oldest rows wait no longer.
constexpr uint64_t kMaxValuesBeforeFlush = 1 << 21;
constexpr uint64_t kMaxRowsBeforeFlush = 8'192;

// So that a stream goes on as usual when the memory budget is full.
constexpr uint64_t kRowsAlwaysReserved = 16;

// Prometheus's queues do not drift this many scrapes apart for long.
constexpr uint64_t kFarBehindRows = 64;

constexpr int64_t kNanosPerSecond = 1'000'000'000;
constexpr int64_t kClockSlackSeconds = 600;

constexpr uint64_t kMaxValuesInBatch = 1 << 18;

bool IsValue(double value) {
  return std::abs(value) <= LargestValue(Precision::kFloat32);
}

bool Has(const std::vector<double>& values, size_t place) {
  return place < values.size() && !std::isnan(values[place]);
}

absl::Status CheckArrays(const v1::Samples& samples) {
  const auto& places = samples.series_of();
  if (samples.counters_size() != samples.series_size() ||
      samples.unix_nanos_size() != places.size() ||
      samples.values_size() != places.size() ||
      std::any_of(places.begin(), places.end(), [&](int64_t place) {
        return place >= samples.series_size();
      })) {
    return absl::InvalidArgumentError(
        "the samples need one of `counters` for each series, and for each "
        "value a time and a series that is listed");
  }
  for (const std::string& name : samples.series()) {
    if (name.size() <= kMaxColumnNameBytes) continue;
    return absl::InvalidArgumentError(absl::StrCat(
        "the name of series ", Quoted(name), " has ", Grouped(name.size()),
        " bytes, and the limit is ", Grouped(kMaxColumnNameBytes)));
  }
  return absl::OkStatus();
}

}  // namespace

// While nothing more comes, it is the sender that has stalled, and not a
// series.
bool ScrapeAssembler::Front::IsDue(const v1::GatheringRules& rules) const {
  if (complete) return arrivals[0] < rules.settled_before();
  return arrivals[0] < rules.abandoned_before() ||
         std::any_of(arrivals.begin(), arrivals.end(), [&](int64_t later) {
           return later < rules.overdue_before() &&
                  later - rules.patience_seconds() >= arrivals[0];
         });
}

// The names are held twice here, and once more in each batch of rows.
ScrapeAssembler::Growth ScrapeAssembler::SizeOf(uint64_t series,
                                                uint64_t name_bytes,
                                                uint64_t rows) {
  const uint64_t row_bytes = 128 + 8 * series;
  return {
      series,
      320 * series + 3 * name_bytes + kRowsAlwaysReserved * row_bytes +
          48 * kRememberedTimes,
      (std::max(rows, kRowsAlwaysReserved) - kRowsAlwaysReserved) * row_bytes};
}

absl::StatusOr<ScrapeAssembler::Growth> ScrapeAssembler::Check(
    const v1::Samples& samples, uint32_t max_series) const {
  if (absl::Status status = CheckArrays(samples); !status.ok()) return status;
  // A series is added with its first value, so only then does it need memory.
  std::vector<bool> has_value(samples.series_size());
  for (int i = 0; i < samples.values_size(); ++i) {
    if (IsValue(samples.values(i))) has_value[samples.series_of(i)] = true;
  }
  absl::flat_hash_set<absl::string_view> unknown;
  absl::flat_hash_set<absl::string_view> names;
  uint64_t longest = 0;
  uint64_t name_bytes = 0;
  for (int i = 0; i < samples.series_size(); ++i) {
    const std::string& name = samples.series(i);
    if (places_.contains(name)) continue;
    unknown.insert(name);
    if (!has_value[i] || !names.insert(name).second) continue;
    longest = std::max<uint64_t>(longest, name.size());
    name_bytes += name.size();
  }
  const uint64_t room =
      max_series - std::min<uint64_t>(max_series, series_.size());
  const uint64_t added = std::min<uint64_t>(names.size(), room);
  absl::flat_hash_set<int64_t> times;
  for (const int64_t time : samples.unix_nanos()) {
    if (times.insert(time).second && times.size() > kMaxBatchRows) break;
  }
  const uint64_t series = series_.size() + added;
  const uint64_t rows = rows_.size() + times.size();
  const uint64_t listed =
      series_.size() + std::min<uint64_t>(unknown.size(), room);
  if (times.size() > kMaxBatchRows || rows * listed > kMaxWaitingValues) {
    return absl::InvalidArgumentError(absl::StrCat(
        "the samples have too many different times: the limits are ",
        Grouped(kMaxBatchRows), " rows and ", Grouped(kMaxWaitingValues),
        " waiting values; send fewer at once, or round their times to a step"));
  }
  return SizeOf(series, name_bytes_ + std::min(name_bytes, added * longest),
                rows);
}

void ScrapeAssembler::AddSeries(Series series) {
  places_.emplace(series.name(), series_.size());
  name_bytes_ += series.name().size();
  series_.push_back(std::move(series));
}

bool ScrapeAssembler::IsAheadOf(int64_t unix_seconds) const {
  return !learnt_.empty() && *learnt_.begin() / kNanosPerSecond > unix_seconds;
}

// A sender's clock that was far ahead has been put right. Its old times must
// not make the correct ones count as late.
void ScrapeAssembler::ForgetFutureTimes(int64_t unix_nanos,
                                        int64_t unix_seconds) {
  constexpr int64_t kDay = 86'400;
  if (!IsAheadOf(unix_seconds + kDay) ||
      std::abs(unix_nanos / kNanosPerSecond - unix_seconds) >
          kClockSlackSeconds)
    return;
  learnt_.clear();
  for (Series& series : series_) series.set_newest_unix_nanos(INT64_MIN);
}

bool ScrapeAssembler::IsPast(int64_t unix_nanos) const {
  return learnt_.contains(unix_nanos) ||
         (learnt_.size() == kRememberedTimes && unix_nanos < *learnt_.begin());
}

v1::SampleCounts ScrapeAssembler::Add(const v1::Samples& samples,
                                      uint32_t max_series,
                                      int64_t unix_seconds) {
  v1::SampleCounts counts;
  auto found = places_.end();
  for (int i = 0; i < samples.values_size(); ++i) {
    const int listed = static_cast<int>(samples.series_of(i));
    if (i == 0 || samples.series_of(i) != samples.series_of(i - 1))
      found = places_.find(samples.series(listed));
    const int64_t time = samples.unix_nanos(i);
    const double value = samples.values(i);
    if (found != places_.end()) {
      AddSample(found->second, time, value, unix_seconds, counts);
    } else if (!IsValue(value)) {
      counts.set_no_value(counts.no_value() + 1);
    } else if (series_.size() >= max_series) {
      counts.set_over_column_limit(counts.over_column_limit() + 1);
    } else {
      Series series;
      series.set_name(samples.series(listed));
      series.set_counter(samples.counters(listed));
      series.set_newest_unix_nanos(INT64_MIN);
      AddSeries(std::move(series));
      found = places_.find(samples.series(listed));
      AddSample(found->second, time, value, unix_seconds, counts);
    }
  }
  return counts;
}

void ScrapeAssembler::AddSample(uint32_t place, int64_t unix_nanos,
                                double value, int64_t unix_seconds,
                                v1::SampleCounts& counts) {
  ForgetFutureTimes(unix_nanos, unix_seconds);
  Series& series = series_[place];
  const bool newest = unix_nanos > series.newest_unix_nanos();
  if (newest) {
    series.set_newest_unix_nanos(unix_nanos);
    series.set_awaited(IsValue(value));
  }
  if (!IsValue(value)) return counts.set_no_value(counts.no_value() + 1);
  if (IsPast(unix_nanos) && !rows_.contains(unix_nanos)) {
    const bool unseen =
        newest || (!learnt_.contains(unix_nanos) &&
                   IsAheadOf(unix_seconds + kClockSlackSeconds));
    return unseen ? counts.set_late(counts.late() + 1)
                  : counts.set_duplicate(counts.duplicate() + 1);
  }
  std::vector<double>& values =
      rows_.try_emplace(unix_nanos, Row{unix_seconds}).first->second.values;
  if (Has(values, place)) return counts.set_duplicate(counts.duplicate() + 1);
  values.resize(series_.size(), NAN);
  values[place] = value;
  counts.set_accepted(counts.accepted() + 1);
}

int64_t ScrapeAssembler::CompleteThrough() const {
  int64_t through = INT64_MAX;
  for (const Series& series : series_) {
    if (series.awaited())
      through = std::min(through, series.newest_unix_nanos());
  }
  return through;
}

ScrapeAssembler::Front ScrapeAssembler::FrontAt(
    std::map<int64_t, Row>::const_iterator row, uint64_t waiting,
    int64_t complete_through) const {
  Front front{row->first <= complete_through || waiting > kFarBehindRows,
              {row->second.arrived}};
  for (; !front.complete && row != rows_.end(); ++row) {
    if (row->second.arrived > front.arrivals.back())
      front.arrivals.push_back(row->second.arrived);
  }
  return front;
}

std::optional<ScrapeAssembler::Front> ScrapeAssembler::front() const {
  if (rows_.empty()) return std::nullopt;
  return FrontAt(rows_.begin(), rows_.size(), CompleteThrough());
}

v1::Rows ScrapeAssembler::Due(const v1::GatheringRules& rules) const {
  v1::Rows due;
  const int64_t complete_through = CompleteThrough();
  uint64_t left = rows_.size();
  for (auto at = rows_.begin(); at != rows_.end(); ++at) {
    const auto& [time, row] = *at;
    const bool crowded = left > kMaxRowsBeforeFlush ||
                         left * series_.size() > kMaxValuesBeforeFlush;
    if (!crowded && !FrontAt(at, left, complete_through).IsDue(rules)) break;
    due.add_unix_nanos(time);
    due.mutable_doubles()->Add(row.values.begin(), row.values.end());
    due.mutable_doubles()->Resize(
        due.unix_nanos_size() * static_cast<int>(series_.size()), NAN);
    --left;
    if (static_cast<uint64_t>(due.doubles_size()) >= kMaxValuesInBatch ||
        rows_.size() - left == kMaxRowsBeforeFlush)
      break;
  }
  if (due.unix_nanos().empty()) return due;
  due.set_width(series_.size());
  for (const Series& series : series_) {
    if (series.counter()) due.add_counter_columns(due.column_names_size());
    due.add_column_names(series.name());
  }
  return due;
}

std::set<std::string> ScrapeAssembler::Drop(int rows,
                                            uint64_t retire_after_rows) {
  for (int i = 0; i < rows; ++i) {
    const auto row = rows_.extract(rows_.begin());
    for (size_t place = 0; place < series_.size(); ++place) {
      Series& series = series_[place];
      series.set_silent_rows(
          Has(row.mapped().values, place) ? 0 : series.silent_rows() + 1);
      if (series.newest_unix_nanos() < row.key()) series.set_awaited(false);
    }
    learnt_.insert(row.key());
    if (learnt_.size() > kRememberedTimes) learnt_.erase(learnt_.begin());
  }
  return Retire(retire_after_rows);
}

std::set<std::string> ScrapeAssembler::Retire(uint64_t after_rows) {
  std::set<std::string> retired;
  ColumnChange change;
  for (size_t place = 0; place < series_.size(); ++place) {
    const bool stays =
        series_[place].silent_rows() < after_rows ||
        std::any_of(rows_.begin(), rows_.end(), [&](const auto& row) {
          return Has(row.second.values, place);
        });
    if (stays) {
      change.kept.push_back(static_cast<Index>(place));
    } else {
      retired.insert(series_[place].name());
    }
  }
  if (retired.empty()) return retired;
  for (auto& [time, row] : rows_) change.Compact(row.values);
  std::vector<Series> kept = std::exchange(series_, {});
  change.Compact(kept);
  places_.clear();
  name_bytes_ = 0;
  for (Series& series : kept) AddSeries(std::move(series));
  return retired;
}

void ScrapeAssembler::Save(v1::Gathering& saved) const {
  saved.mutable_series()->Add(series_.begin(), series_.end());
  for (const auto& [time, row] : rows_) {
    v1::Gathering::Row& out = *saved.add_rows();
    out.set_unix_nanos(time);
    out.set_arrived_unix_seconds(row.arrived);
    out.mutable_values()->Add(row.values.begin(), row.values.end());
  }
  saved.mutable_learnt_unix_nanos()->Add(learnt_.begin(), learnt_.end());
}

absl::Status ScrapeAssembler::Load(const v1::Gathering& saved) {
  for (const Series& series : saved.series()) AddSeries(series);
  learnt_.insert(saved.learnt_unix_nanos().begin(),
                 saved.learnt_unix_nanos().end());
  bool sound =
      places_.size() == series_.size() && learnt_.size() <= kRememberedTimes;
  for (const v1::Gathering::Row& row : saved.rows()) {
    rows_[row.unix_nanos()] = {row.arrived_unix_seconds(),
                               {row.values().begin(), row.values().end()}};
    sound = sound && !row.values().empty() &&
            row.values_size() <= saved.series_size();
  }
  return sound ? absl::OkStatus()
               : DamagedState("its samples do not fit its series");
}

}  // namespace sketchd::server
