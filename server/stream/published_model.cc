#include "server/stream/published_model.h"

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "proto/status_macros.h"
#include "proto/text.h"
#include "server/stream/limits.h"
#include "server/stream/model_info.h"

namespace sketchd::server {
namespace {

v1::ModelParameters::DistanceFormula ToProto(DistanceFormula formula) {
  switch (formula) {
    case DistanceFormula::kTail:
      return v1::ModelParameters::DISTANCE_FORMULA_TAIL;
    case DistanceFormula::kDifference:
      return v1::ModelParameters::DISTANCE_FORMULA_DIFFERENCE;
    case DistanceFormula::kResidual:
      break;
  }
  return v1::ModelParameters::DISTANCE_FORMULA_RESIDUAL;
}

absl::Status InSlices(const RowBatch& batch, const Turn& turn,
                      absl::FunctionRef<void(const RowBatch&)> work) {
  constexpr Index kSliceRows = 1024;
  for (Index first = 0; first < batch.rows(); first += kSliceRows) {
    RETURN_IF_ERROR(turn.CheckWanted());
    work(batch.Slice(first, std::min(kSliceRows, batch.rows() - first)));
  }
  return absl::OkStatus();
}

}  // namespace

PublishedModel::PublishedModel(std::shared_ptr<const Model> model,
                               std::optional<Calibration> calibration,
                               uint64_t version, RowSchema schema,
                               AlertOptions alerts)
    : model_(std::move(model)),
      calibration_(std::move(calibration)),
      schema_(std::move(schema)),
      alerts_(alerts),
      info_(InfoOf(*model_, schema_, version)) {
  // The stream may have gained columns since the model was made.
  schema_.width = model_->facts().width;
  const std::vector<uint32_t>& counters = *schema_.counters;
  schema_.counters = std::make_shared<std::vector<uint32_t>>(
      counters.begin(),
      std::lower_bound(counters.begin(), counters.end(), schema_.width));
  if (calibration_) {
    info_.set_threshold(calibration_->Threshold(alerts_.false_alarm_rate));
    info_.set_calibration_rows(calibration_->rows);
  }
}

absl::Status PublishedModel::Score(const v1::Rows& rows, RowsDecoder& decoder,
                                   const Turn& turn, RowScores& scores) const {
  ASSIGN_OR_RETURN(const CheckedRows checked,
                   decoder.DecodeToRead(rows, schema_));
  Index row = 0;
  return InSlices(checked.batch, turn, [&](const RowBatch& slice) {
    for (const Verdict& verdict :
         JudgeAll(*model_, calibration_, alerts_, slice, turn.pool)) {
      v1::RowScore& out = *scores.Add();
      DescribeVerdict(verdict, schema_, out);
      out.set_model_version(info_.version());
      out.set_missing_values(checked.MissingIn(row++));
    }
  });
}

absl::Status PublishedModel::Digest(const v1::Rows& rows, RowsDecoder& decoder,
                                    const Turn& turn,
                                    ScoreDigest& digest) const {
  ASSIGN_OR_RETURN(const CheckedRows checked,
                   decoder.DecodeToRead(rows, schema_));
  return InSlices(checked.batch, turn, [&](const RowBatch& slice) {
    std::vector<Scores> scores(slice.rows());
    model_->Score(slice, scores, turn.pool);
    for (const Scores& found : scores) digest.AddInOrder(found.combined);
  });
}

absl::Status PublishedModel::CheckSendable() const {
  const auto bytes =
      static_cast<double>(8 * schema_.width * model_->directions());
  if (bytes <= kMaxModelParameterBytes) return absl::OkStatus();
  return absl::ResourceExhaustedError(absl::StrFormat(
      "the parameters of model %d would take %s, and the limit is %s; score on "
      "the server instead",
      info_.version(), ByteSize(bytes), ByteSize(kMaxModelParameterBytes)));
}

void PublishedModel::DescribeWhole(v1::ModelParameters& piece) const {
  const ModelFacts& facts = model_->facts();
  piece.set_width(schema_.width);
  piece.set_directions(model_->directions());
  piece.set_distance_formula(ToProto(model_->distance_formula()));
  piece.set_whole_spectrum(facts.whole_spectrum);
  piece.set_total_weight(facts.weight);
  piece.set_noise_variance(facts.NoiseVariance());
  piece.set_score_factor(facts.ScoreFactor());
  piece.mutable_counter_columns()->Add(schema_.counters->begin(),
                                       schema_.counters->end());
  if (!calibration_) return;
  v1::Calibration& calibration = *piece.mutable_calibration();
  calibration.mutable_scores()->Add(calibration_->scores.begin(),
                                    calibration_->scores.end());
  calibration.mutable_p_values()->Add(calibration_->p_values.begin(),
                                      calibration_->p_values.end());
  calibration.set_tail_scale(calibration_->tail_scale);
  calibration.set_tail_shape(calibration_->tail_shape);
}

Index PublishedModel::DescribeColumns(Index first,
                                      v1::ModelParameters& piece) const {
  constexpr Index kPieceBytes = 1 << 20;
  if (first == 0) DescribeWhole(piece);
  const Normalization& normalization = model_->normalization();
  Index end = first;
  for (Index bytes = 0; end < schema_.width && bytes < kPieceBytes; ++end) {
    bytes += 8 * (model_->directions() + 2);
    if (!normalization.mean.empty()) piece.add_mean(normalization.mean[end]);
    if (!normalization.weight.empty())
      piece.add_scale(1 / normalization.weight[end]);
    if (schema_.names == nullptr) continue;
    piece.add_column_names(schema_.names->all()[end]);
    bytes += std::ssize(schema_.names->all()[end]);
  }
  const std::vector<double> basis = model_->BasisColumns(first, end - first);
  piece.mutable_basis()->Add(basis.begin(), basis.end());
  return end;
}

void DescribeVerdict(const Verdict& verdict, const RowSchema& schema,
                     v1::RowScore& out) {
  out.set_status(verdict.p_value  ? v1::RowScore::STATUS_SCORED
                 : verdict.scores ? v1::RowScore::STATUS_UNCALIBRATED
                                  : v1::RowScore::STATUS_WARMING_UP);
  out.set_model_rows(verdict.model_rows);
  out.set_rows_needed(verdict.rows_needed);
  if (!verdict.scores) return;
  const Scores& scores = *verdict.scores;
  out.set_leverage(scores.leverage);
  out.set_distance(scores.distance);
  out.set_ridge(scores.ridge);
  if (scores.full_leverage) out.set_full_leverage(*scores.full_leverage);
  out.set_score(scores.combined);
  if (!verdict.p_value) return;
  out.set_p_value(*verdict.p_value);
  out.set_threshold(verdict.threshold);
  out.set_anomaly(!verdict.causes.empty());
  for (const Cause& cause : verdict.causes) {
    v1::TopColumn& column = *out.add_top_columns();
    column.set_index(cause.column);
    if (schema.names != nullptr)
      column.set_name(schema.names->all()[cause.column]);
    column.set_observed(cause.observed);
    column.set_expected(cause.expected);
    column.set_share(cause.share);
  }
}

}  // namespace sketchd::server
