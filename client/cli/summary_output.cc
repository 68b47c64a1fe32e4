#include <functional>
#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/console.h"
#include "client/cli/descriptions.h"
#include "client/cli/findings.h"
#include "client/cli/safe_text.h"
#include "client/cli/score_output.h"
#include "client/cli/text_table.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"

namespace sketchd::cli {
namespace {

class SummaryOutput final : public ScoreOutput {
 public:
  SummaryOutput(size_t top, bool own_rows, bool has_report)
      : top_(top),
        own_rows_(own_rows),
        has_report_(has_report),
        findings_(top) {}

  absl::Status Add(const ScoredRow& row) override {
    findings_.Add(row);
    const v1::RowScore& score = row.score;
    if (score.anomaly())
      unreported_.push_back(absl::StrCat("row ", row.row, "  ", row.time,
                                         row.time.empty() ? "" : "  ",
                                         DescribePeak(score)));
    if (unreported_.size() > top_) unreported_.erase(unreported_.begin());
    if (!score.has_score() ||
        (highest_.size() == top_ &&
         score.score() <= std::prev(highest_.end())->first)) {
      return absl::OkStatus();
    }
    highest_.emplace(
        score.score(),
        TableRow{absl::StrCat(row.row), row.time, Figure(score.score()),
                 score.has_p_value() ? PValueText(score.p_value()) : "",
                 Figure(score.leverage()), Figure(score.distance())});
    if (highest_.size() > top_) highest_.erase(std::prev(highest_.end()));
    return absl::OkStatus();
  }

  // Someone who is following a live pipe should not have to wait for its end.
  absl::Status Flush() override {
    for (const std::string& line : std::exchange(unreported_, {}))
      RETURN_IF_ERROR(Print(Printable(line) + "\n"));
    return absl::OkStatus();
  }

  absl::Status Finish() override {
    return Print(absl::StrCat(
        "\n", findings_.Headline(), "\n",
        findings_.incident_count() > 0 ? Incidents() : HighestRows(),
        "\nFor every row's scores, redirect the output.",
        has_report_ ? "\n" : " For a chart, add --report FILE.html.\n"));
  }

 private:
  std::string Incidents() const {
    std::string text;
    std::vector<std::string> mild;
    const std::vector<FileIncident> worst = findings_.Worst();
    for (const FileIncident& found : worst) {
      if (findings_.CouldBeChance(found.incident) &&
          !findings_.CouldBeChance(worst[0].incident)) {
        mild.push_back(absl::StrCat(found.incident.peak().row()));
        continue;
      }
      const v1::RowScore& peak = found.incident.peak_score();
      absl::StrAppend(
          &text, "\n", found.Rows(), found.start_time.empty() ? "" : " at ",
          Printable(found.start_time), ": score ", Figure(peak.score()), ", p ",
          PValueText(peak.p_value()),
          findings_.CouldBeChance(found.incident) ? " (could be chance)" : "",
          "\n  ", Printable(DescribeProblem(found.incident)), "\n",
          DescribeTopColumns(peak));
    }
    if (!mild.empty()) {
      absl::StrAppend(&text, "\nMild enough to be chance: ",
                      mild.size() == 1 ? "row " : "rows ",
                      absl::StrJoin(mild, ", "), ".\n");
    }
    if (const uint64_t more = findings_.incident_count() - worst.size();
        more > 0) {
      absl::StrAppend(&text, "\nAnd ", Grouped(more),
                      " more with lower scores; --top N shows them.\n");
    }
    return text;
  }

  std::string HighestRows() const {
    if (highest_.empty()) return "";
    std::vector<TableRow> rows = {
        {"row", "time", "score", "p", "leverage", "distance"}};
    for (const auto& [score, cells] : highest_) rows.push_back(cells);
    return absl::StrCat("\nThe highest scores:\n", FormatTable(rows, "rlrrrr"),
                        own_rows_
                            ? "\nA fault that fills much of a file passes for "
                              "normal. --online finds where one begins.\n"
                            : "");
  }

  size_t top_;
  bool own_rows_;  // Whether the model has learnt the rows that it scores.
  bool has_report_;
  Findings findings_;
  std::vector<std::string> unreported_;
  std::multimap<double, TableRow, std::greater<>> highest_;
};

}  // namespace

std::unique_ptr<ScoreOutput> MakeSummaryOutput(const Arguments& arguments) {
  return std::make_unique<SummaryOutput>(
      arguments.top, arguments.command == "scan" && !arguments.online,
      !arguments.report.empty());
}

}  // namespace sketchd::cli
