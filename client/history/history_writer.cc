#include "client/history/history_writer.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"

namespace sketchd::history {
namespace {

constexpr int64_t kNanosPerMilli = 1'000'000;
constexpr size_t kSeriesPerCall = 500;

// The rows near a period's end may have samples in the next one.
constexpr int64_t kOverlapMillis = 300'000;

// A full stream makes room for new series between requests, once they have
// been refused for a few scrapes. So what follows a start is sent in short
// parts: one, or a few if it does not fit.
constexpr int64_t kScrapesInShortPart = 6;
constexpr int kMaxShortParts = 3;

// That of the series with the most samples.
int64_t UsualIntervalMillis(std::span<const SeriesSamples> piece,
                            Period period) {
  const auto most = std::max_element(
      piece.begin(), piece.end(), [](const auto& a, const auto& b) {
        return a.samples.size() < b.samples.size();
      });
  if (most == piece.end() || most->samples.size() < 2)
    return period.to - period.from;
  const auto& samples = most->samples;
  return std::max<int64_t>(1, (samples.back().first - samples.front().first) /
                                  (std::ssize(samples) - 1));
}

// The times at which a series begins, or comes back from a gap. In a pair, the
// other replica has to fill that gap first.
std::set<int64_t> FindStarts(std::span<const SeriesSamples> piece,
                             Period period, int64_t usual_millis) {
  constexpr int64_t kIntervalsInGap = 3;
  std::set<int64_t> starts;
  for (const SeriesSamples& series : piece) {
    int64_t before = period.from;
    for (const auto& [millis, value] : series.samples) {
      const int64_t interval =
          before == period.from
              ? usual_millis
              : (period.to - period.from) / std::ssize(series.samples);
      if (millis - before > kIntervalsInGap * interval) starts.insert(millis);
      before = millis;
    }
  }
  return starts;
}

// Whether the error is about one stream, so that the others can go on.
bool ConcernsOneStream(const absl::Status& status) {
  return absl::IsFailedPrecondition(status) ||
         absl::IsPermissionDenied(status) || absl::IsDataLoss(status) ||
         absl::IsResourceExhausted(status);
}

}  // namespace

absl::Status HistoryWriter::AddStream(const std::string& name) {
  StreamReport& report = streams_[name];
  const absl::StatusOr<v1::Stream> stream = client_.GetStream(name);
  if (ConcernsOneStream(stream.status())) {
    report.refusal = stream.status();
  } else if (!stream.ok()) {
    return absl::IsNotFound(stream.status()) ? absl::OkStatus()
                                             : stream.status();
  } else if (stream->has_latest_unix_nanos()) {
    report.resumed_after_nanos = stream->latest_unix_nanos();
  }
  return absl::OkStatus();
}

absl::Status HistoryWriter::PlaceSome(std::span<const Labels* const> series) {
  v1::NameSeriesRequest request = metadata_;
  for (const Labels* own : series) {
    Labels labels = *own;
    labels.insert(added_.begin(), added_.end());
    auto& listed = *request.add_series();
    for (const auto& [name, value] : labels) {
      auto& label = *listed.add_labels();
      label.set_name(name);
      label.set_value(value);
    }
  }
  ASSIGN_OR_RETURN(const v1::NameSeriesResponse response,
                   client_.NameSeries(request));
  step_nanos_ = response.step_nanos();
  for (int i = 0; i < std::min(response.places_size(), request.series_size());
       ++i) {
    const auto& place = places_[*series[i]] = response.places(i);
    if (!place.problem().empty())
      note_("left out a series, because " + place.problem());
    if (!place.stream().empty() && !streams_.contains(place.stream()))
      RETURN_IF_ERROR(AddStream(place.stream()));
  }
  return absl::OkStatus();
}

absl::Status HistoryWriter::Place(std::span<const Labels> series) {
  std::vector<const Labels*> unknown;
  for (const Labels& labels : series) {
    if (!places_.contains(labels)) unknown.push_back(&labels);
  }
  for (std::span rest(unknown); !rest.empty();) {
    const size_t count = std::min(rest.size(), kSeriesPerCall);
    RETURN_IF_ERROR(PlaceSome(rest.first(count)));
    rest = rest.subspan(count);
  }
  return absl::OkStatus();
}

int64_t HistoryWriter::LearntThroughMillis() const {
  int64_t through = INT64_MAX;
  for (const auto& [name, report] : streams_) {
    if (report.refusal.ok())
      through = std::min(through, report.resumed_after_nanos);
  }
  return through / kNanosPerMilli;
}

absl::Status HistoryWriter::Send(v1::WriteSamplesRequest& request,
                                 int64_t complete_millis) {
  StreamReport& report = streams_[request.name()];
  if (!report.refusal.ok()) return absl::OkStatus();
  request.mutable_samples()->set_step_nanos(step_nanos_);
  request.mutable_samples()->set_complete_through_unix_nanos(complete_millis *
                                                             kNanosPerMilli);
  const absl::StatusOr<v1::SampleCounts> counts = client_.WriteSamples(request);
  if (ConcernsOneStream(counts.status())) {
    report.refusal = counts.status();
    return absl::OkStatus();
  }
  RETURN_IF_ERROR(counts.status());
  report.samples += counts->accepted();
  report.late += counts->late();
  report.over_column_limit += counts->over_column_limit();
  overflowed_ = overflowed_ || counts->over_column_limit() > 0;
  return absl::OkStatus();
}

absl::Status HistoryWriter::Write(std::span<const SeriesSamples> piece,
                                  Period period) {
  std::vector<Labels> series;
  for (const SeriesSamples& each : piece) {
    if (!places_.contains(each.labels)) series.push_back(each.labels);
  }
  RETURN_IF_ERROR(Place(series));
  const int64_t usual = UsualIntervalMillis(piece, period);
  const std::set<int64_t> starts = FindStarts(piece, period, usual);
  int short_parts = 0;
  for (Period part{0, period.from}; part.to < period.to;) {
    part = {part.to,
            std::min(period.to, part.to + kScrapesInShortPart * usual)};
    const auto next = starts.upper_bound(part.from);
    if (next != starts.end() && *next <= part.to) {
      short_parts = 1;
    } else if (!overflowed_ || ++short_parts > kMaxShortParts) {
      part.to =
          next != starts.end() ? std::min(*next - 1, period.to) : period.to;
    }
    RETURN_IF_ERROR(WritePart(piece, part));
  }
  return absl::OkStatus();
}

absl::Status HistoryWriter::WritePart(std::span<const SeriesSamples> piece,
                                      Period part) {
  overflowed_ = false;
  // By stream and replica.
  std::map<std::pair<std::string, std::string>, v1::WriteSamplesRequest>
      requests;
  for (const SeriesSamples& each : piece) {
    const v1::NameSeriesResponse::Place& place = places_[each.labels];
    if (place.stream().empty()) continue;
    const int64_t after = streams_[place.stream()].resumed_after_nanos;
    v1::Samples& out =
        *requests[{place.stream(), place.replica()}].mutable_samples();
    const auto first = std::partition_point(
        each.samples.begin(), each.samples.end(),
        [&](const auto& sample) { return sample.first <= part.from; });
    for (const auto& [millis, value] : std::span(first, each.samples.end())) {
      if (millis > part.to) break;
      if (millis * kNanosPerMilli <= after) continue;
      out.add_series_of(out.series_size());
      out.add_unix_nanos(millis * kNanosPerMilli);
      out.add_values(value);
    }
    out.add_series(place.column());
    out.add_counters(place.counter());
    out.add_declared(place.declared());
  }
  for (auto& [key, request] : requests) {
    if (request.samples().values().empty()) continue;
    request.set_name(key.first);
    request.mutable_samples()->set_replica(key.second);
    RETURN_IF_ERROR(Send(request, part.to - kOverlapMillis));
  }
  return absl::OkStatus();
}

absl::Status HistoryWriter::Finish(int64_t complete_millis) {
  for (const auto& [name, report] : streams_) {
    v1::WriteSamplesRequest request;
    request.set_name(name);
    if (report.samples > 0) RETURN_IF_ERROR(Send(request, complete_millis));
  }
  return absl::OkStatus();
}

}  // namespace sketchd::history
