#include "client/cli/descriptions.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/spelling.h"
#include "client/cli/text_table.h"
#include "proto/text.h"

namespace sketchd::cli {
namespace {

template <typename Enum>
std::string Spelt(Enum value) {
  const auto* known =
      google::protobuf::GetEnumDescriptor<Enum>()->FindValueByNumber(value);
  return known == nullptr ? "unknown" : Spelling(*known);
}

std::string Size(uint64_t bytes) {
  return ByteSize(static_cast<double>(bytes));
}

std::string Figure(double value) { return absl::StrFormat("%.4g", value); }

std::string DescribeSpectrum(const v1::ModelInfo& model) {
  constexpr int kShown = 8;
  std::string text;
  for (int j = 0; j < std::min(model.spectrum_size(), kShown); ++j) {
    absl::StrAppendFormat(&text, "%.3g%% ",
                          100 * model.spectrum(j) / model.total_energy());
  }
  return absl::StrCat(text, model.spectrum_size() > kShown ? "... " : "", "(",
                      Counted(model.spectrum_size(), "direction"), ")");
}

std::string DescribeGuarantee(const v1::ModelInfo& model) {
  if (!model.has_covariance_error_bound())
    return "none for this draw: the sketch is random";
  if (!model.has_distance_error_bound()) {
    return "no bound on distance follows: the certificate is too large beside "
           "the gap at this rank";
  }
  if (model.distance_error_bound() == 0)
    return "distance is exact, up to rounding";
  return absl::StrFormat(
      "distance is within %.2g x the row's squared length of exact",
      model.distance_error_bound());
}

void AddModel(const v1::ModelInfo& model, std::vector<TableRow>& rows) {
  rows.push_back({"", ""});
  rows.push_back({"model", absl::StrCat("version ", model.version(), ", of ",
                                        Counted(model.rows(), "row"), ", ",
                                        Size(model.model_bytes()))});
  rows.push_back({"rank", DescribeRank(model)});
  rows.push_back({"spectrum", DescribeSpectrum(model)});
  rows.push_back({"separation", Figure(model.separation())});
  rows.push_back({"condition number", Figure(model.condition_number())});
  rows.push_back({"stable rank", Figure(model.stable_rank())});
  rows.push_back({"ridge lambda", Figure(model.ridge_lambda())});
  if (model.has_covariance_error_bound()) {
    rows.push_back(
        {"certificate", absl::StrCat("|A'A - B'B| <= ",
                                     Figure(model.covariance_error_bound()))});
  }
  rows.push_back({"guarantee", DescribeGuarantee(model)});
  for (const v1::ModelWarning& warning : model.warnings())
    rows.push_back({"warning", warning.message()});
}

}  // namespace

std::string DescribeSketch(const v1::StreamConfig& config) {
  return absl::StrCat(Spelt(config.sketch()), " sketch",
                      config.sketch_size() > 0
                          ? absl::StrCat(" of size ", config.sketch_size())
                          : "",
                      ", preprocess ", Spelt(config.preprocess()));
}

std::string DescribeRank(const v1::ModelInfo& model) {
  if (model.rank() == 0) return "rank 0: the rows do not vary";
  return absl::StrFormat("rank %d explains %.1f%% of the variance",
                         model.rank(), 100 * model.explained_variance());
}

std::string DescribeStream(const v1::Stream& stream,
                           const v1::ModelInfo* model) {
  const v1::StreamConfig& config = stream.config();
  std::vector<TableRow> rows = {{"stream", stream.name()},
                                {"rows", Grouped(stream.rows())}};
  const auto add_if = [&](bool shown, const char* label,
                          const std::string& text) {
    if (shown) rows.push_back({label, text});
  };
  add_if(
      true, "columns",
      config.width() > 0 ? Grouped(config.width()) : "those of the first rows");
  add_if(stream.missing_values() > 0, "missing values",
         Grouped(stream.missing_values()));
  add_if(stream.surveyed_rows() > 0, "surveyed rows",
         Grouped(stream.surveyed_rows()));
  add_if(stream.rows_needed() > 0, "warming up",
         absl::StrCat("needs ", Counted(stream.rows_needed(), "more row")));
  add_if(true, "sketch", DescribeSketch(config));
  add_if(config.has_half_life_rows(), "half-life",
         absl::StrCat(config.half_life_rows(), " rows"));
  add_if(true, "memory", Size(stream.state_bytes()));
  add_if(true, "frozen models",
         stream.model_versions().empty()
             ? "none"
             : absl::StrJoin(stream.model_versions(), ", "));
  if (model != nullptr) AddModel(*model, rows);
  return FormatTable(rows, "ll");
}

std::string DescribeStreams(const std::vector<v1::Stream>& streams) {
  std::vector<TableRow> rows = {
      {"name", "rows", "columns", "sketch", "memory", "model"}};
  for (const v1::Stream& stream : streams) {
    rows.push_back(
        {stream.name(), Grouped(stream.rows()),
         stream.config().width() > 0 ? Grouped(stream.config().width()) : "-",
         Spelt(stream.config().sketch()), Size(stream.state_bytes()),
         stream.has_latest_model()
             ? absl::StrCat(stream.latest_model().version())
             : "-"});
  }
  return FormatTable(rows, "lrrlrr");
}

}  // namespace sketchd::cli
