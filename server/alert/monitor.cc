#include "server/alert/monitor.h"

#include <algorithm>
#include <cmath>

#include "client/common/status_macros.h"
#include "server/alert/decision.h"

namespace sketchd::server {
namespace {

// The scores of a smaller model are too wild to calibrate on.
constexpr uint64_t kMinModelRows = 8;

// Measuring against recent rows doubles the cost of scoring, and makes sparse
// rows dense, so it is done only for centred rows up to this wide.
constexpr Index kWidestFollowed = 4096;

// Rows are followed a slice at a time, so that their dense copy stays small.
constexpr Index kMaxFollowedValues = 1 << 20;

// The moving averages have half-lives of 10 and 8 rows. These and the two
// weights sit in the middle of broad optima on labelled server metrics.
constexpr double kRecentStep = 0.067;
constexpr double kEchoStep = 0.083;
constexpr double kShareOfChange = 2.0 / 3;
constexpr double kEchoGain = 2;

// A live threshold should follow the stream. A frozen one gets a single draw,
// so it rests on more scores.
constexpr double kLiveMemoryRows = 2'500;
constexpr double kFrozenMemoryRows = 20'000;

}  // namespace

Monitor::Monitor(const AlertOptions& options)
    : options_(options),
      alone_(options.false_alarm_rate, kFrozenMemoryRows),
      in_order_(options.false_alarm_rate, kLiveMemoryRows) {}

uint64_t Monitor::ScratchBytes(Index rows, Index width) {
  return width > kWidestFollowed
             ? 0
             : sizeof(double) * std::min(rows * width, kMaxFollowedValues);
}

absl::Status Monitor::Judge(const Model& model, const RowBatch& rows,
                            std::span<Verdict> verdicts,
                            const WorkContext& work) {
  const Index slice_rows =
      kMaxFollowedValues / std::min(rows.width(), kWidestFollowed);
  for (const auto [first, count] : CutEvenly(rows.rows(), slice_rows)) {
    RETURN_IF_ERROR(JudgeSlice(model, rows.Slice(first, count),
                               verdicts.subspan(first, count), work));
  }
  return absl::OkStatus();
}

absl::Status Monitor::JudgeSlice(const Model& model, const RowBatch& rows,
                                 std::span<Verdict> verdicts,
                                 const WorkContext& work) {
  const Index width = rows.width();
  const bool follows =
      !model.normalization().mean.empty() && width <= kWidestFollowed;
  const bool records = model.facts().rows >= kMinModelRows;
  std::vector<Scores> scores(rows.rows());
  RETURN_IF_ERROR(model.Score(rows, scores, work));

  // Each row as it would be if the recent rows had been at the mean.
  std::vector<double> moved(follows ? rows.rows() * width : 0);
  for (Index i = 0; i < rows.rows(); ++i) {
    if (follows)
      Follow(model, rows, i, scores[i].combined,
             std::span(moved).subspan(i * width, width));
    if (records) alone_.Record(scores[i].combined);
  }
  std::vector<Scores> changes(follows ? rows.rows() : 0);
  if (follows)
    RETURN_IF_ERROR(model.Score(
        RowBatch::Dense(std::span<const double>(moved), width), changes, work));

  for (Index i = 0; i < rows.rows(); ++i) {
    Verdict& verdict =
        verdicts[i] = {.scores = scores[i], .model_rows = model.facts().rows};
    double& score = verdict.scores->combined;
    if (follows) {
      score = std::hypot(std::sqrt(1 - kShareOfChange) * score,
                         std::sqrt(kShareOfChange) * changes[i].combined);
    }
    const double own = score;
    if (in_order_.current()) {
      Decide(model, *in_order_.current(), options_, rows, i,
             follows ? std::span(moved).subspan(i * width, width)
                     : std::span<double>(),
             verdict);
      score = AddEcho(own);
      if (verdict.flagged()) RETURN_IF_ERROR(work.cancellation.Check());
    }
    if (records) in_order_.Record(own);
  }
  return absl::OkStatus();
}

void Monitor::Follow(const Model& model, const RowBatch& rows, Index row,
                     double score, std::span<double> moved) {
  const std::vector<double>& mean = model.normalization().mean;
  recent_.insert(recent_.end(), mean.begin() + std::ssize(recent_), mean.end());
  rows.VisitRow(row, [&](const auto& view) { view.WriteTo(moved.data()); });
  // A spike must not drag the average so far that the next rows look odd.
  const double far = 3 * (alone_.current() ? alone_.threshold() : 3);
  const double step = kRecentStep * (score > far ? far / score : 1);
  for (Index j = 0; j < std::ssize(recent_); ++j) {
    const double value = moved[j];
    moved[j] = mean[j] + (value - recent_[j]);
    if (model.normalization().WeightOf(j) == 0) {
      // The model does not know this column's mean yet.
      if (!std::isnan(value)) recent_[j] = value;
    } else {
      recent_[j] += std::isnan(value) ? kRecentStep * (mean[j] - recent_[j])
                                      : step * (value - recent_[j]);
    }
  }
}

// The echo approaches the threshold from below, however large the scores were.
double Monitor::AddEcho(double score) {
  constexpr double kMaxEcho = 1000;  // It then fades within 80 rows.
  const double limit = in_order_.threshold() * in_order_.threshold();
  echo_ = std::min(std::lerp(echo_, std::min(score * score, 1e300), kEchoStep),
                   kMaxEcho * limit);
  const double echo = kEchoGain * echo_;
  return echo > 0 ? std::max(score, std::sqrt(echo / (1 + echo / limit)))
                  : score;
}

uint64_t Monitor::RowsNeeded(uint64_t rows, uint64_t first_model_rows) const {
  const uint64_t first_recorded = std::max(first_model_rows, kMinModelRows);
  return in_order_.scores_needed() + first_recorded -
         std::min(rows, first_recorded);
}

std::optional<double> Monitor::threshold() const {
  return in_order_.current() ? std::optional(in_order_.threshold())
                             : std::nullopt;
}

void Monitor::Merge(const Monitor& other) {
  alone_.Merge(other.alone_);
  in_order_.Merge(other.in_order_);
}

void Monitor::Save(const StateWriter& writer) const {
  alone_.Save(writer.Section("alone"));
  in_order_.Save(writer.Section("in_order"));
  writer.WriteArray("recent", recent_);
  writer.WriteNumber("echo", echo_);
}

absl::Status Monitor::Load(const StateReader& reader, Index width) {
  RETURN_IF_ERROR(alone_.Load(reader.Section("alone")));
  RETURN_IF_ERROR(in_order_.Load(reader.Section("in_order")));
  ASSIGN_OR_RETURN(recent_, reader.ReadUpTo<double>("recent", width));
  ASSIGN_OR_RETURN(echo_, reader.ReadNumber("echo"));
  return absl::OkStatus();
}

}  // namespace sketchd::server
