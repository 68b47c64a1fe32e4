#include <functional>
#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/console.h"
#include "client/cli/score_output.h"
#include "client/cli/text_table.h"
#include "proto/status_macros.h"
#include "proto/text.h"

namespace sketchd::cli {
namespace {

// The rows that are highest by one score.
class Ranking {
 public:
  explicit Ranking(size_t size) : size_(size) {}

  void Add(double value, const ScoredRow& row) {
    mean_ += (value - mean_) / static_cast<double>(++count_);
    if (worst_.size() == size_ && value <= std::prev(worst_.end())->first)
      return;
    worst_.emplace(value, std::pair(row.row, row.time));
    if (worst_.size() > size_) worst_.erase(std::prev(worst_.end()));
  }

  std::string Format(const char* name) const {
    std::vector<TableRow> rows = {{"row", "time", name, "x mean"}};
    for (const auto& [value, place] : worst_) {
      rows.push_back({absl::StrCat(place.first), place.second,
                      absl::StrFormat("%.4g", value),
                      mean_ > 0 ? absl::StrFormat("%.1f", value / mean_) : ""});
    }
    return FormatTable(rows, "rlrr");
  }

  uint64_t count() const { return count_; }

 private:
  size_t size_;
  uint64_t count_ = 0;
  double mean_ = 0;
  std::multimap<double, std::pair<uint64_t, std::string>, std::greater<>>
      worst_;
};

class SummaryOutput final : public ScoreOutput {
 public:
  explicit SummaryOutput(size_t top) : by_distance_(top), by_leverage_(top) {}

  absl::Status Add(const ScoredRow& row) override {
    if (row.score.has_distance()) by_distance_.Add(row.score.distance(), row);
    if (row.score.has_leverage()) by_leverage_.Add(row.score.leverage(), row);
    return absl::OkStatus();
  }

  absl::Status Flush() override { return absl::OkStatus(); }

  absl::Status Finish() override {
    if (by_distance_.count() == 0) return absl::OkStatus();
    return Print(
        absl::StrCat("\nRows that break the usual pattern most (distance)\n",
                     by_distance_.Format("distance"),
                     "\nRows that are most extreme within it (leverage)\n",
                     by_leverage_.Format("leverage"), "\nFor all ",
                     Counted(by_distance_.count(), "score"),
                     ", redirect the output or add --output csv.\n"));
  }

 private:
  Ranking by_distance_;
  Ranking by_leverage_;
};

}  // namespace

std::unique_ptr<ScoreOutput> MakeSummaryOutput(const Arguments& arguments) {
  return std::make_unique<SummaryOutput>(arguments.top);
}

}  // namespace sketchd::cli
