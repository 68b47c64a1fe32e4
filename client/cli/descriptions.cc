#include "client/cli/descriptions.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/time/time.h"
#include "client/cli/text_table.h"
#include "client/common/spelling.h"
#include "client/common/text.h"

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
  rows.push_back({"threshold",
                  model.has_threshold()
                      ? absl::StrCat(Figure(model.threshold()), ", from ",
                                     Counted(model.calibration_rows(), "score"))
                      : "none: not calibrated"});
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

std::string StateOf(const v1::Stream& stream) {
  switch (stream.state()) {
    case v1::Stream::STATE_NOT_LOADED:
      return "NOT LOADED";
    case v1::Stream::STATE_INCIDENT:
      return "INCIDENT";
    case v1::Stream::STATE_TWO_PASS_ONLY:
      return "two-pass only";
    case v1::Stream::STATE_WARMING_UP:
      return "warming up";
    case v1::Stream::STATE_UNSPECIFIED:
      return "-";
    default:
      return Spelt(stream.state());
  }
}

}  // namespace

std::string PValueText(double p_value) {
  // Further out, the digits would claim more than any calibration knows.
  return p_value < 1e-9
             ? "< 1e-9"
             : absl::StrFormat("%.*g", p_value < 0.01 ? 1 : 2, p_value);
}

std::string DescribeTopColumns(const v1::RowScore& score) {
  std::vector<TableRow> rows = {{"  column", "observed", "expected", "share"}};
  for (const v1::TopColumn& column : score.top_columns()) {
    rows.push_back({"  " + NameOf(column), Figure(column.observed()),
                    Figure(column.expected()),
                    absl::StrFormat("%.0f%%", 100 * column.share())});
  }
  return FormatTable(rows, "lrrr");
}

std::string DescribePeak(const v1::RowScore& score) {
  return absl::StrCat("score ", Figure(score.score()), ": ",
                      DescribeValues(score));
}

std::string DescribeProblem(const v1::Incident& incident) {
  if (incident.peak_score().top_columns().empty()) return "";
  const v1::TopColumn& worst = incident.peak_score().top_columns(0);
  std::string text = DescribeFault(incident.peak_score());
  const auto& first = incident.start_score().top_columns();
  if (!first.empty() && std::none_of(first.begin(), first.end(),
                                     [&](const v1::TopColumn& column) {
                                       return Mention(column) == Mention(worst);
                                     }))
    absl::StrAppend(&text, "; ", Mention(first[0]), " moved first");
  absl::StrAppend(
      &text, DescribeLaterColumns(incident), "; ",
      incident.open() ? "still open" : EndingWords(incident.ending()));
  return text;
}

std::string DescribeIncident(const v1::Incident& incident) {
  const std::string when =
      incident.start().has_unix_nanos()
          ? absl::FormatTime(" (%Y-%m-%dT%H:%M:%SZ)",
                             absl::FromUnixNanos(incident.start().unix_nanos()),
                             absl::UTCTimeZone())
          : "";
  return absl::StrCat(
      "incident ", incident.number(),
      incident.open()
          ? absl::StrCat(" open since row ", incident.start().row())
          : absl::StrCat(" closed, rows ", incident.start().row(), "-",
                         std::max(incident.end().row(), incident.last().row())),
      when, ": ", DescribeProblem(incident), "; peak ",
      DescribePeak(incident.peak_score()));
}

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
  add_if(stream.siblings() > 0, "warm start",
         absl::StrCat("also judged by ", Counted(stream.siblings(), "sibling"),
                      " for now"));
  add_if(true, "sketch", DescribeSketch(config));
  add_if(config.has_half_life_rows(), "half-life",
         absl::StrCat(config.half_life_rows(), " rows"));
  add_if(stream.counter_columns_size() > 0, "counters",
         Grouped(stream.counter_columns_size()));
  add_if(stream.has_threshold(), "online",
         absl::StrCat("rank ", stream.online_rank(), ", threshold ",
                      Figure(stream.threshold()), " for a false-alarm rate of ",
                      config.false_alarm_rate()));
  add_if(!stream.has_threshold() && config.has_false_alarm_rate(),
         "false-alarm rate", absl::StrCat(config.false_alarm_rate()));
  add_if(config.min_deviation() > 0, "min deviation",
         absl::StrCat(config.min_deviation()));
  add_if(config.has_accept_after_seconds(), "accept after",
         absl::StrCat(config.accept_after_seconds(), " s"));
  add_if(!config.mute().empty(), "muted",
         absl::StrCat(Counted(stream.muted_columns(), "column"), ", by ",
                      absl::StrJoin(config.mute(), "  ")));
  add_if(stream.has_threshold(), "incidents",
         Grouped(stream.latest_incident().number()));
  const int incidents = stream.recent_incidents_size();
  for (int i = std::max(0, incidents - 5); i < incidents; ++i)
    rows.push_back({"", DescribeIncident(stream.recent_incidents(i))});
  add_if(true, "memory", Size(stream.state_bytes()));
  add_if(stream.waiting_rows() > 0, "gathering",
         Counted(stream.waiting_rows(), "scrape"));
  add_if(stream.fenced(), "fenced", "it takes no changes on this server");
  add_if(stream.ephemeral(), "ephemeral", "it ends with the server");
  add_if(true, "frozen models",
         stream.model_versions().empty()
             ? "none"
             : absl::StrJoin(stream.model_versions(), ", "));
  if (model != nullptr) AddModel(*model, rows);
  return FormatTable(rows, "ll");
}

std::string DescribeStreams(const std::vector<v1::Stream>& streams) {
  std::vector<TableRow> rows = {
      {"name", "rows", "columns", "sketch", "memory", "model", "state"}};
  for (const v1::Stream& stream : streams) {
    rows.push_back(
        {stream.name(), Grouped(stream.rows()),
         stream.config().width() > 0 ? Grouped(stream.config().width()) : "-",
         Spelt(stream.config().sketch()), Size(stream.state_bytes()),
         stream.has_latest_model()
             ? absl::StrCat(stream.latest_model().version())
             : "-",
         StateOf(stream)});
  }
  return FormatTable(rows, "lrrlrrl");
}

}  // namespace sketchd::cli
