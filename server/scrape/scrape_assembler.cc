#include "server/scrape/scrape_assembler.h"

#include <algorithm>
#include <cmath>
#include <string_view>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "client/common/status_macros.h"
#include "server/base/state.h"

namespace sketchd::server {
namespace {

// With more than this waiting, the oldest rows wait no longer.
constexpr uint64_t kMaxValuesBeforeFlush = 1 << 21;
constexpr uint64_t kMaxRowsBeforeFlush = 8'192;

// So that a stream goes on as usual when the memory budget is full.
constexpr uint64_t kRowsAlwaysReserved = 8;

// Prometheus's queues do not drift this many scrapes apart for long.
constexpr uint64_t kFarBehindRows = 64;

constexpr uint64_t kMaxValuesInBatch = 1 << 18;

// Senders' timers are not exact, so this share of an interval counts as one.
constexpr double kWholeInterval = 0.9;

// For a row that lacks the series. One that is sent less often than the rows
// are made may still have its delta to come.
double AbsentValue(const v1::Gathering::Series& facts, int64_t unix_nanos) {
  return facts.delta_nanos() > 0 && facts.learnt_unix_nanos() != 0 &&
                 NanosBetween(facts.learnt_unix_nanos(), unix_nanos) >=
                     kWholeInterval * static_cast<double>(facts.delta_nanos())
             ? 0
             : NAN;
}

// Takes a sample that is newer than all the series' others. One outage hardly
// moves its interval, and is soon forgotten if it came first.
void Advance(const Sample& sample, v1::Gathering::Series& facts) {
  constexpr double kStep = 0.2;
  constexpr double kMinShare = 0.1;
  constexpr double kLongestNanos = 1e17;
  if (facts.newest_unix_nanos() > INT64_MIN) {
    const auto usual = static_cast<double>(facts.interval_nanos());
    const double gap =
        NanosBetween(facts.newest_unix_nanos(), sample.unix_nanos);
    facts.set_interval_nanos(std::llround(
        std::min(usual > 0 && gap > kMinShare * usual
                     ? std::lerp(usual, std::min(gap, 2 * usual), kStep)
                     : gap,
                 kLongestNanos)));
  }
  facts.set_newest_unix_nanos(sample.unix_nanos);
  facts.set_awaited(IsValue(sample.value));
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

ScrapeAssembler::ScrapeAssembler(const RowSchema& schema, int64_t latest_nanos)
    : series_(schema, latest_nanos) {
  learnt_.CloseThrough(latest_nanos);
}

// The names are held twice here, and once more in each batch of rows. A queue
// may have room for twice its samples.
ScrapeAssembler::Size ScrapeAssembler::SizeWith(const SampleLoad& load,
                                                uint64_t samples) const {
  constexpr uint64_t kBytesPerSeries = 320;
  constexpr uint64_t kBytesPerTime = 64;
  const uint64_t series = series_.size() + load.series;
  const auto beyond = [](uint64_t count, uint64_t reserved) {
    return count - std::min(count, reserved);
  };
  return {
      series,
      kBytesPerSeries * series + 3 * (series_.name_bytes() + load.name_bytes) +
          kRowsAlwaysReserved * (kBytesPerTime + sizeof(Sample) * series) +
          LearntTimes::kMaxBytes,
      2 * sizeof(Sample) *
              beyond(waiting_samples_ + samples, kRowsAlwaysReserved * series) +
          kBytesPerTime *
              beyond(arrivals_.size() + load.times, kRowsAlwaysReserved)};
}

absl::StatusOr<ScrapeAssembler::Size> ScrapeAssembler::Check(
    const SampleBatch& samples, const SeriesPlaces& places,
    uint32_t max_series) const {
  ASSIGN_OR_RETURN(
      const SampleLoad load,
      CheckSamples(samples, series_, places, arrivals_.size(), max_series));
  return SizeWith(load, std::ssize(samples.values));
}

void ScrapeAssembler::FollowClock(const SampleBatch& samples, int64_t after,
                                  int64_t unix_seconds) {
  absl::flat_hash_set<std::pair<std::string_view, int64_t>> seen;
  for (int i = 0; i < std::ssize(samples.values); ++i) {
    const Sample sample = SampleAt(samples, i);
    if (sample.unix_nanos <= after || !IsValue(sample.value)) continue;
    const std::string_view name = samples.NameAt(i);
    // Of two values for one time, only the first was learnt.
    if (sample.unix_nanos <= learnt_.last() &&
        !seen.emplace(name, sample.unix_nanos).second)
      continue;
    if (!learnt_.NoticeClockPutBack(name, sample, unix_seconds)) continue;
    for (SeriesQueue& queue : series_) {
      if (queue.facts.newest_unix_nanos() < sample.unix_nanos) continue;
      queue.facts.set_newest_unix_nanos(INT64_MIN);
      queue.facts.set_own_times(false);
    }
    replica_.Rewind(sample.unix_nanos);
    overflows_ = {};
    return;
  }
}

v1::SampleCounts ScrapeAssembler::Add(const SampleBatch& samples,
                                      SeriesPlaces places, uint32_t max_series,
                                      int64_t unix_seconds) {
  v1::SampleCounts counts;
  if (samples.values.empty()) return counts;
  const bool replicated = !samples.replica.empty();
  int64_t after = INT64_MIN;
  if (replicated) {
    after = replica_.Admit(samples, series_, unix_seconds);
    if (after == INT64_MAX) {
      counts.set_other_replica(std::ssize(samples.values));
      return counts;
    }
  }
  const bool history = samples.complete_through_unix_nanos.has_value();
  if (!history) FollowClock(samples, after, unix_seconds);
  SeriesQueue* queue = nullptr;
  double interval = 0;
  for (int i = 0; i < std::ssize(samples.values); ++i) {
    const Sample sample = SampleAt(samples, i);
    if (replicated && sample.read_nanos <= after) {
      counts.set_other_replica(counts.other_replica() + 1);
      queue = nullptr;
      continue;
    }
    if (queue == nullptr || samples.series_of[i] != samples.series_of[i - 1])
      queue = series_.FindOrAdd(samples, i, places, max_series);
    if (queue != nullptr) {
      const int64_t delta = DeltaNanosAt(samples, i);
      if (delta > 0 && interval == 0) interval = UsualIntervalNanos(series_);
      queue->facts.set_delta_nanos(delta);
      AddSample(*queue, delta > 0 ? Spread(sample, delta, interval) : sample,
                history, unix_seconds, counts);
    } else if (!IsValue(sample.value)) {
      counts.set_no_value(counts.no_value() + 1);
    } else {
      counts.set_over_column_limit(counts.over_column_limit() + 1);
      if (interval == 0) interval = UsualIntervalNanos(series_);
      overflows_.Note(sample.unix_nanos, interval);
    }
  }
  series_.FollowTypes(samples, places);
  if (counts.accepted() > 0) accepted_unix_seconds_ = unix_seconds;
  return counts;
}

// After an idle time, some senders begin a delta at its first event.
Sample ScrapeAssembler::Spread(Sample sample, int64_t delta_nanos,
                               double interval_nanos) const {
  // Samples of the same export may be a moment older.
  const auto moment = static_cast<int64_t>(std::min(interval_nanos / 10, 1e8));
  const auto later = arrivals_.lower_bound(
      std::max(sample.unix_nanos, INT64_MIN + moment) - moment);
  const int64_t before =
      later != arrivals_.begin() ? std::prev(later)->first : learnt_.last();
  const double span =
      std::min(NanosBetween(before, sample.unix_nanos), interval_nanos);
  if (before > INT64_MIN &&
      static_cast<double>(delta_nanos) < kWholeInterval * span)
    sample.value *= static_cast<double>(delta_nanos) / span;
  return sample;
}

void ScrapeAssembler::AddSample(SeriesQueue& queue, const Sample& sample,
                                bool history, int64_t unix_seconds,
                                v1::SampleCounts& counts) {
  v1::Gathering::Series& facts = queue.facts;
  const int64_t time = sample.unix_nanos;
  const bool newest = time > facts.newest_unix_nanos();
  if (newest) Advance(sample, facts);
  if (!IsValue(sample.value)) return counts.set_no_value(counts.no_value() + 1);
  const bool past = facts.own_times()
                        ? time <= facts.learnt_unix_nanos()
                        : learnt_.IsPast(time) && !arrivals_.contains(time);
  if (past || (history && time < learnt_.last())) {
    return newest || learnt_.IsUnseen(time)
               ? counts.set_late(counts.late() + 1)
               : counts.set_duplicate(counts.duplicate() + 1);
  }
  Enqueue(queue, sample, unix_seconds)
      ? counts.set_accepted(counts.accepted() + 1)
      : counts.set_duplicate(counts.duplicate() + 1);
}

bool ScrapeAssembler::Enqueue(SeriesQueue& queue, const Sample& sample,
                              int64_t unix_seconds) {
  const auto earlier = [&](const Sample& other) {
    return other.unix_nanos < sample.unix_nanos;
  };
  const auto place = queue.samples.empty() || earlier(queue.samples.back())
                         ? queue.samples.end()
                         : std::partition_point(queue.samples.begin(),
                                                queue.samples.end(), earlier);
  if (place != queue.samples.end() && place->unix_nanos == sample.unix_nanos)
    return false;
  queue.samples.insert(place, sample);
  ++waiting_samples_;
  ++arrivals_.try_emplace(sample.unix_nanos, Arrival{unix_seconds})
        .first->second.samples;
  return true;
}

ScrapeAssembler::Front ScrapeAssembler::FrontOf(const RowPlan& plan) const {
  Front front{plan.complete || plan.backlog > kFarBehindRows,
              {arrivals_.begin()->second.unix_seconds},
              plan.backlog};
  if (front.complete) return front;
  for (const auto& [time, arrival] : arrivals_) {
    if (arrival.unix_seconds > front.arrivals.back())
      front.arrivals.push_back(arrival.unix_seconds);
  }
  return front;
}

std::optional<ScrapeAssembler::Front> ScrapeAssembler::front() const {
  if (arrivals_.empty()) return std::nullopt;
  return FrontOf(PlanRow(series_, /*align=*/true));
}

void ScrapeAssembler::TakeRow(const RowPlan& plan, DueRows& due) {
  due.rows.add_unix_nanos(plan.unix_nanos);
  learnt_.Add(plan.unix_nanos, plan.last_nanos);
  bool witnessed = false;
  for (SeriesQueue& queue : series_) {
    v1::Gathering::Series& facts = queue.facts;
    if (queue.waiting().empty() ||
        queue.waiting()[0].unix_nanos > plan.last_nanos) {
      due.rows.add_doubles(AbsentValue(facts, plan.unix_nanos));
      due.read_nanos.push_back(plan.unix_nanos);
      facts.set_silent_rows(facts.silent_rows() + 1);
      if (facts.newest_unix_nanos() < plan.last_nanos) facts.set_awaited(false);
      continue;
    }
    const Sample& sample = queue.samples[queue.taken++];
    due.rows.add_doubles(sample.value);
    due.read_nanos.push_back(sample.read_nanos);
    // A value that changes will hardly be the same in another scrape. A
    // delta may have been spread.
    if (!witnessed && facts.delta_nanos() == 0 &&
        sample.value != facts.learnt_value()) {
      learnt_.SetWitness(plan.unix_nanos, facts.name(), sample);
      witnessed = true;
    }
    facts.set_silent_rows(0);
    facts.set_own_times(facts.own_times() ||
                        sample.unix_nanos != plan.unix_nanos);
    facts.set_learnt_unix_nanos(sample.unix_nanos);
    facts.set_learnt_value(sample.value);
    --waiting_samples_;
    const auto arrival = arrivals_.find(sample.unix_nanos);
    if (--arrival->second.samples == 0) arrivals_.erase(arrival);
  }
}

ScrapeAssembler::DueRows ScrapeAssembler::TakeDue(
    const v1::GatheringRules& rules, int64_t complete_through) {
  for (const SeriesQueue& queue : series_) {
    if (rules.replace_series() && !queue.samples.empty() &&
        overflows_.HasStopped(queue.facts))
      complete_through =
          std::max(complete_through, queue.samples.back().unix_nanos);
  }
  DueRows due;
  for (uint64_t rows = 0; !arrivals_.empty() && rows < kMaxRowsBeforeFlush &&
                          rows * series_.size() < kMaxValuesInBatch;
       ++rows) {
    const RowPlan plan = PlanRow(series_, rules.align_times());
    const bool crowded = plan.backlog > kMaxRowsBeforeFlush ||
                         plan.backlog * series_.size() > kMaxValuesBeforeFlush;
    if (!crowded && plan.unix_nanos > complete_through &&
        !FrontOf(plan).IsDue(rules))
      break;
    if (rows == 0 && !series_.columns_known()) due.rows = series_.Columns();
    due.rows.set_width(series_.size());
    TakeRow(plan, due);
  }
  if (due.read_nanos.empty()) return due;
  for (SeriesQueue& queue : series_) {
    std::vector<Sample>& samples = queue.samples;
    samples.erase(samples.begin(), samples.end() - std::ssize(queue.waiting()));
    queue.taken = 0;
    if (samples.capacity() > std::max(kRowsAlwaysReserved, 2 * samples.size()))
      samples.shrink_to_fit();
  }
  return due;
}

bool ScrapeAssembler::Retire(const v1::GatheringRules& rules) {
  const bool retired = series_.RemoveIf([&](const SeriesQueue& queue) {
    return queue.samples.empty() &&
           (queue.facts.silent_rows() >= rules.retire_after_rows() ||
            (rules.replace_series() && overflows_.HasStopped(queue.facts)));
  });
  if (retired) overflows_ = {};
  return retired;
}

void ScrapeAssembler::Save(v1::Gathering& saved) const {
  absl::flat_hash_map<int64_t, v1::Gathering::Row*> rows;
  for (const auto& [time, arrival] : arrivals_) {
    v1::Gathering::Row* row = rows[time] = saved.add_rows();
    row->set_unix_nanos(time);
    row->set_arrived_unix_seconds(arrival.unix_seconds);
  }
  for (const SeriesQueue& queue : series_) {
    for (const Sample& sample : queue.samples) {
      v1::Gathering::Row& row = *rows[sample.unix_nanos];
      row.add_series(saved.series_size());
      row.add_values(sample.value);
      row.add_read_unix_nanos(sample.read_nanos);
    }
    *saved.add_series() = queue.facts;
  }
  learnt_.Save(saved);
  replica_.Save(saved);
  overflows_.Save(saved);
  saved.set_accepted_unix_seconds(accepted_unix_seconds_);
}

absl::Status ScrapeAssembler::Load(const v1::Gathering& saved) {
  bool sound =
      learnt_.Load(saved) && series_.Load(saved) && overflows_.Load(saved);
  for (const v1::Gathering::Row& row : saved.rows()) {
    const bool dense = row.series().empty();
    sound =
        sound && (dense || (row.series_size() == row.values_size() &&
                            row.read_unix_nanos_size() == row.values_size()));
    for (int i = 0; sound && i < row.values_size(); ++i) {
      const size_t place = dense ? i : row.series(i);
      const Sample sample{row.unix_nanos(),
                          dense ? row.unix_nanos() : row.read_unix_nanos(i),
                          row.values(i)};
      sound = place < series_.size() &&
              (!IsValue(sample.value) ||
               Enqueue(series_[place], sample, row.arrived_unix_seconds()));
    }
  }
  replica_.Load(saved);
  accepted_unix_seconds_ = saved.accepted_unix_seconds();
  return sound ? absl::OkStatus()
               : DamagedState("its samples do not fit its series");
}

}  // namespace sketchd::server
