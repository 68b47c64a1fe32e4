#include "server/scrape/learnt_times.h"

#include <zlib.h>

#include <algorithm>
#include <cmath>
#include <iterator>

#include "absl/strings/str_cat.h"

namespace sketchd::server {
namespace {

// A clock has been put back once so many scrapes in a row cannot be repeats. If
// they can still become rows, they may well be late ones, and it takes more.
constexpr uint32_t kDoubtsIfRefused = 3;
constexpr uint32_t kDoubtsIfTaken = 64;

// A sender's clock is wrong if it is this far ahead of the server's.
constexpr double kClockSlackSeconds = 600;

// Rows that are further apart than so many usual steps leave a gap.
constexpr double kStepsInGap = 10;
constexpr size_t kMaxSpans = 16;

uint32_t WitnessOf(std::string_view series, const Sample& sample) {
  const std::string text =
      absl::StrCat(std::string(series), "@", sample.read_nanos);
  return crc32_z(0, reinterpret_cast<const Bytef*>(text.data()), text.size());
}

double SecondsAhead(int64_t unix_nanos, int64_t unix_seconds) {
  return static_cast<double>(unix_nanos) / kNanosPerSecond -
         static_cast<double>(unix_seconds);
}

}  // namespace

void LearntTimes::Add(int64_t first, int64_t last) {
  const auto row = rows_.insert_or_assign(first, Row{last}).first;
  // Rows can overlap. This lets the last one before a time answer for them all.
  if (row != rows_.begin())
    row->second.last = std::max(last, std::prev(row)->second.last);
  if (rows_.size() > kRememberedRows) CloseOldestRow();
}

void LearntTimes::SetWitness(int64_t first, std::string_view series,
                             const Sample& sample) {
  if (const auto row = rows_.find(first); row != rows_.end())
    row->second = {row->second.last, true, WitnessOf(series, sample),
                   sample.value};
}

void LearntTimes::CloseOldestRow() {
  const auto oldest = rows_.extract(rows_.begin());
  const double step = NanosBetween(oldest.key(), last()) / kRememberedRows;
  closed_ = std::max(closed_, oldest.key());
  const bool follows_on =
      !spans_.empty() &&
      NanosBetween(spans_.rbegin()->second, oldest.key()) <= kStepsInGap * step;
  int64_t& end = follows_on ? spans_.rbegin()->second
                            : spans_[oldest.key()] = oldest.key();
  end = std::max(end, oldest.mapped().last);
  if (spans_.size() <= kMaxSpans) return;
  const auto second = spans_.extract(std::next(spans_.begin()));
  spans_.begin()->second = second.mapped();
}

void LearntTimes::CloseThrough(int64_t unix_nanos) {
  spans_[INT64_MIN] = closed_ = unix_nanos;
}

bool LearntTimes::IsUnseen(int64_t unix_nanos) const {
  const auto row = rows_.upper_bound(unix_nanos);
  const auto span = spans_.upper_bound(unix_nanos);
  return (row == rows_.begin() || std::prev(row)->second.last < unix_nanos) &&
         (span == spans_.begin() || std::prev(span)->second < unix_nanos);
}

uint32_t LearntTimes::Doubt(int64_t unix_nanos) {
  if (doubts_ == 0 || unix_nanos > doubted_) {
    ++doubts_;
    doubted_ = unix_nanos;
  } else if (NanosBetween(unix_nanos, doubted_) >
             kClockSlackSeconds * kNanosPerSecond) {
    doubts_ = 1;
    doubted_ = unix_nanos;
  }
  return doubts_;
}

bool LearntTimes::ShowsClockPutBack(std::string_view series,
                                    const Sample& sample,
                                    int64_t unix_seconds) {
  const int64_t time = sample.unix_nanos;
  if (const auto found = rows_.find(time); found != rows_.end()) {
    const Row& row = found->second;
    return row.witnessed && row.witness_value != sample.value &&
           row.witness == WitnessOf(series, sample) &&
           Doubt(time) >= kDoubtsIfRefused;
  }
  const double lead = SecondsAhead(last(), unix_seconds);
  if (lead > kClockSlackSeconds && std::abs(SecondsAhead(time, unix_seconds)) <
                                       std::min(kClockSlackSeconds, lead / 4))
    return true;
  return IsUnseen(time) &&
         Doubt(time) >= (IsPast(time) ? kDoubtsIfRefused : kDoubtsIfTaken);
}

bool LearntTimes::NoticeClockPutBack(std::string_view series,
                                     const Sample& sample,
                                     int64_t unix_seconds) {
  const int64_t time = sample.unix_nanos;
  if (time > last()) doubts_ = 0;
  if (time > last() || time == INT64_MIN ||
      !ShowsClockPutBack(series, sample, unix_seconds))
    return false;
  rows_.erase(rows_.lower_bound(time), rows_.end());
  spans_.erase(spans_.lower_bound(time), spans_.end());
  for (auto& [first, end] : spans_) end = std::min(end, time - 1);
  closed_ = std::min(closed_, time - 1);
  doubts_ = 0;
  return true;
}

void LearntTimes::Save(v1::Gathering& saved) const {
  v1::Gathering::Learnt& out = *saved.mutable_learnt();
  for (const auto& [first, row] : rows_) {
    v1::Gathering::Learnt::Row& copy = *out.add_rows();
    copy.mutable_span()->set_first_unix_nanos(first);
    copy.mutable_span()->set_last_unix_nanos(row.last);
    if (row.witnessed) copy.set_witness(row.witness);
    copy.set_witness_value(row.witness_value);
  }
  for (const auto& [first, end] : spans_) {
    v1::Gathering::Learnt::Span& copy = *out.add_spans();
    copy.set_first_unix_nanos(first);
    copy.set_last_unix_nanos(end);
  }
  out.set_closed_unix_nanos(closed_);
  out.set_doubts(doubts_);
  out.set_doubted_unix_nanos(doubted_);
}

bool LearntTimes::Load(const v1::Gathering& saved) {
  for (const int64_t time : saved.learnt_unix_nanos()) rows_[time] = {time};
  if (rows_.size() == kRememberedRows) CloseThrough(rows_.begin()->first);
  if (saved.has_learnt()) {
    const v1::Gathering::Learnt& learnt = saved.learnt();
    for (const auto& row : learnt.rows())
      rows_[row.span().first_unix_nanos()] = {row.span().last_unix_nanos(),
                                              row.has_witness(), row.witness(),
                                              row.witness_value()};
    for (const auto& span : learnt.spans())
      spans_[span.first_unix_nanos()] = span.last_unix_nanos();
    closed_ = learnt.closed_unix_nanos();
    doubts_ = learnt.doubts();
    doubted_ = learnt.doubted_unix_nanos();
  }
  return rows_.size() <= kRememberedRows && spans_.size() <= kMaxSpans;
}

}  // namespace sketchd::server
