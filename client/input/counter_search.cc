#include "client/input/counter_search.h"

#include <algorithm>
#include <cmath>
#include <set>
#include <span>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "client/common/status_macros.h"

namespace sketchd::input {
namespace {

constexpr size_t kMinRows = 20;
constexpr size_t kMaxRows = 4096;
constexpr size_t kMaxValues = 16'000'000;
constexpr uint32_t kMinRises = 3;  // A gauge may well step up once or twice.
constexpr uint32_t kRisesPerFall = 40;

// Whether the name is that of a level, such as memory in use, which may well
// only rise for a while. A name that also says it is a total is not.
bool NamesGauge(const std::string& name) {
  static const std::set<std::string> gauge_words = {
      "avail", "available", "current", "depth",      "free",        "heap",
      "inuse", "length",    "mem",     "memory",     "pct",         "percent",
      "ratio", "rss",       "size",    "temp",       "temperature", "threads",
      "used",  "users",     "util",    "utilization"};
  static const std::set<std::string> counter_words = {
      "count", "counter", "cumulative", "sum", "total"};
  // Words end at anything but a letter, and before a capital. Labels do not
  // count.
  std::vector<std::string> words(1);
  char before = 0;
  for (const char letter : name.substr(0, name.find('{'))) {
    if (!absl::ascii_isalpha(letter) ||
        (absl::ascii_isupper(letter) && absl::ascii_islower(before))) {
      if (!words.back().empty()) words.emplace_back();
    }
    if (absl::ascii_isalpha(letter))
      words.back() += absl::ascii_tolower(letter);
    before = letter;
  }
  if (words.back().empty()) words.pop_back();
  // Earlier words may name a host or a service, so only the last few count.
  constexpr size_t kLastWords = 3;
  const auto last = std::span(words).last(std::min(words.size(), kLastWords));
  const auto has = [&](const std::set<std::string>& kind) {
    return std::any_of(last.begin(), last.end(), [&](const std::string& word) {
      return kind.contains(word);
    });
  };
  return has(gauge_words) && !has(counter_words);
}

// What one column's steps from row to row look like.
class Candidate {
 public:
  explicit Candidate(uint32_t column) : column_(column) {}

  uint32_t column() const { return column_; }
  bool ruled_out() const {
    return negative_ || falls_ > 1 + steps_ / kRisesPerFall;
  }

  void See(double value) {
    if (std::isnan(value)) return;
    whole_ = whole_ && value == std::floor(value);
    negative_ = negative_ || value < 0;
    double step = value - std::exchange(last_, value);
    if (std::isnan(step)) return;
    constexpr double kWrap = 0x1p32;
    if (step < 0 && step > -kWrap && value > 0 && step + kWrap < 4 * last_step_)
      step += kWrap;
    const double step_before = std::exchange(last_step_, step);
    ++steps_;
    rises_ += step > 0 ? 1 : 0;
    falls_ += step < 0 ? 1 : 0;
    repeats_ += step > 0 && std::abs(step - step_before) <= 1e-3 * step ? 1 : 0;
    // A fall that the next step undoes, or that undoes the last, is no reset.
    if (step * step_before < 0) {
      const bool undone = std::min(std::abs(step), std::abs(step_before)) >
                          std::max(std::abs(step), std::abs(step_before)) / 2;
      strays_ = strays_ ||
                (undone && std::abs(step) > 2 * sum_ / std::max(pairs_, 1U));
    } else if (step >= 0 && step_before >= 0) {
      ++pairs_;
      sum_ += step;
      squares_ += step * step;
      changes_ += (step - step_before) * (step - step_before);
    }
  }

  bool IsCounter() const {
    const bool busy = 2 * rises_ > steps_;
    const bool steady = repeats_ > 0.8 * steps_ && (falls_ == 0 || strays_);
    return !steady && rises_ >= kMinRises && steps_ + 1 >= kMinRows &&
           (busy || whole_) &&
           falls_ <= std::max(busy ? 1U : 0U, rises_ / kRisesPerFall);
  }

  // Whether it is a trend with noise or a stray value on it. A counter's noise
  // is in its steps, so a long step does not call for a short one. For
  // independent steps the changes come to twice the scatter, and for a noisy
  // trend three times.
  bool IsTrend() const {
    const double scatter = squares_ - sum_ * sum_ / std::max(pairs_, 1U);
    return 2 * rises_ > steps_ &&
           (strays_ || (changes_ > 2.7 * scatter && repeats_ < steps_ / 2));
  }

  bool Undecided(bool more_to_come) const {
    return steps_ + 1 < kMinRows && falls_ == 0 &&
           (more_to_come || (rises_ >= kMinRises && repeats_ == 0));
  }

 private:
  uint32_t column_;
  uint32_t steps_ = 0;
  uint32_t rises_ = 0;
  uint32_t falls_ = 0;
  uint32_t repeats_ = 0;  // Steps as long as the one before.
  uint32_t pairs_ = 0;    // Steps that, like the one before, did not fall.
  bool whole_ = true;
  bool negative_ = false;
  bool strays_ = false;
  double last_ = NAN;
  double last_step_ = NAN;
  double sum_ = 0;  // Over those pairs.
  double squares_ = 0;
  double changes_ = 0;
};

}  // namespace

std::vector<uint32_t> CounterSearch::FindCounters() {
  std::vector<Candidate> candidates;
  for (size_t rows = 0;
       rows < kMaxRows && (rows < kMinRows || rows * width() < kMaxValues);) {
    TableBatch batch;
    error_ahead_ = table_->Next(batch);
    if (!error_ahead_.ok()) break;
    const TableBatch& seen = ahead_.emplace_back(std::move(batch));
    if (seen.rows == 0 || !seen.row_starts.empty()) break;
    for (uint32_t j = 0; rows == 0 && j < width(); ++j) {
      if (names().empty() || !NamesGauge(names()[j]))
        candidates.emplace_back(j);
    }
    for (size_t i = 0; i < seen.rows && rows < kMaxRows; ++i, ++rows) {
      for (Candidate& candidate : candidates) {
        const size_t at = i * width() + candidate.column();
        candidate.See(seen.floats.empty() ? seen.doubles[at] : seen.floats[at]);
      }
      std::erase_if(candidates, [](const Candidate& candidate) {
        return candidate.ruled_out();
      });
    }
    if (candidates.empty() || seen.stalled) break;
  }
  std::vector<uint32_t> counters;
  for (const Candidate& candidate : candidates) {
    // Rows without times may as well be sorted points as a series.
    if (ahead_.front().times.empty() && candidate.IsTrend()) return {};
    if (candidate.IsCounter()) counters.push_back(candidate.column());
    undecided_ = undecided_ || candidate.Undecided(ahead_.back().stalled);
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
