#include "server/ingest/sample_sorter.h"

#include <cmath>

#include "absl/hash/hash.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"

namespace sketchd::server {
namespace {

// In OTLP, a few bytes can give a series all of its resource's labels.
constexpr uint64_t kMaxLabelBytes = 4 * kMaxExpandedBytes;

// Up to the year 2255.
constexpr int64_t kFurthestNanos = 9'000'000'000'000'000'000;

}  // namespace

absl::Status CheckExpandedSize(uint64_t bytes) {
  if (bytes <= kMaxExpandedBytes) return absl::OkStatus();
  return absl::OutOfRangeError(
      absl::StrCat("the body would expand beyond the limit of ",
                   ByteSize(kMaxExpandedBytes), "; send smaller batches"));
}

absl::Status SampleSorter::BeginSeries(std::span<Label> labels,
                                       uint64_t samples,
                                       std::optional<bool> counter) {
  for (const Label& label : labels)
    label_bytes_ += sizeof label + label.name.size() + label.value.size();
  if (label_bytes_ > kMaxLabelBytes) {
    return absl::OutOfRangeError(
        absl::StrCat("the series' labels come to more than the limit of ",
                     ByteSize(kMaxLabelBytes), "; send smaller batches"));
  }
  labels_ = labels;
  labels_hash_.reset();
  // The series of one metric mostly come together.
  const std::string_view metric = ValueOf(labels, kMetricLabel);
  if (metric.empty() || metric != metric_ || counter != counter_) {
    metric_ = metric;
    counter_ = counter;
    rule_ =
        namer_.RuleFor(metric, counter ? counter : types_.IsCounter(metric_));
  }
  if (rule_.ignored) return absl::OkStatus();
  problem_ = namer_.Name(labels, name_);
  if (problem_ != nullptr) return Reserve(2 * sizeof(uint64_t) * samples);

  RETURN_IF_ERROR(Reserve(96 + 2 * name_.column.size() + 64 * samples));
  if (out_.streams.empty() || out_.streams[place_].name != name_.stream ||
      out_.streams[place_].samples.replica != name_.replica) {
    place_ = places_
                 .try_emplace(std::pair(name_.stream, name_.replica),
                              out_.streams.size())
                 .first->second;
  }
  if (place_ == out_.streams.size()) {
    out_.streams.push_back(
        {name_.stream,
         {.replica = name_.replica, .step_nanos = namer_.step_nanos()}});
    RETURN_IF_ERROR(Reserve(2048 + 2 * name_.replica.size()));
  }
  SampleBatch& batch = out_.streams[place_].samples;
  batch.series.Add(name_.column);
  batch.counters.push_back(rule_.counter);
  batch.declared.push_back(rule_.declared);
  if (!batch.delta_nanos.empty()) batch.delta_nanos.push_back(0);
  return absl::OkStatus();
}

void SampleSorter::SetDelta(int64_t nanos) {
  if (rule_.ignored || problem_ != nullptr) return;
  SampleBatch& batch = out_.streams[place_].samples;
  batch.delta_nanos.resize(batch.series.size());
  batch.delta_nanos.back() = nanos;
}

bool SampleSorter::Contradicts(int64_t unix_nanos, double value) {
  if (rule_.ignored || problem_ != nullptr || std::isnan(value)) return false;
  const uint64_t key = absl::HashOf(place_, name_.column, unix_nanos);
  return values_.try_emplace(key, value).first->second != value;
}

void SampleSorter::Add(int64_t unix_nanos, double value) {
  if (rule_.ignored || problem_ != nullptr) return Reject(unix_nanos, problem_);
  if (unix_nanos < 0 || unix_nanos > kFurthestNanos)
    return Reject(unix_nanos, "a time is before 1970 or after 2255");
  SampleBatch& batch = out_.streams[place_].samples;
  batch.series_of.push_back(batch.series.size() - 1);
  batch.unix_nanos.push_back(unix_nanos);
  batch.values.push_back(value);
}

void SampleSorter::Reject(int64_t unix_nanos, const char* problem) {
  if (rule_.ignored) {
    ++out_.ignored;
    return;
  }
  if (out_.invalid.empty())
    out_.first_problem =
        absl::StrCat("metric ", Quoted(metric_), ": ", problem);
  if (!labels_hash_) {
    labels_hash_ = 0;
    for (const auto& [name, value] : labels_)
      labels_hash_ = absl::HashOf(
          *labels_hash_, absl::string_view(name.data(), name.size()),
          absl::string_view(value.data(), value.size()));
  }
  out_.invalid.push_back(absl::HashOf(*labels_hash_, unix_nanos));
}

// Reserves ahead, to take the budget's lock less often.
absl::Status SampleSorter::Reserve(uint64_t more) {
  constexpr uint64_t kAhead = 256 << 10;
  bytes_ += more;
  return bytes_ <= out_.memory.bytes() ? absl::OkStatus()
                                       : out_.memory.Ensure(bytes_ + kAhead);
}

}  // namespace sketchd::server
