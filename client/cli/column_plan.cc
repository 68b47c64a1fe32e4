#include "client/cli/column_plan.h"

#include <algorithm>
#include <set>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/common/text.h"

namespace sketchd::cli {
namespace {

std::vector<std::string> Without(const std::vector<std::string>& names,
                                 const std::set<std::string>& known) {
  std::vector<std::string> left;
  std::copy_if(names.begin(), names.end(), std::back_inserter(left),
               [&](const std::string& name) { return !known.contains(name); });
  return left;
}

void NoteDifferences(const ColumnPlan& plan,
                     const std::vector<std::string>& names,
                     const input::ReadOptions& options) {
  const std::vector<std::string> own(plan.stream.column_names().begin(),
                                     plan.stream.column_names().end());
  const std::vector<std::string> extra =
      Without(names, {own.begin(), own.end()});
  if (own.empty() || extra.size() == names.size()) return;
  if (!extra.empty()) {
    options.notice(absl::StrCat(
        plan.learning ? "the stream gains "
                      : "left out, as the stream has not learnt them: ",
        ListOfColumns(extra)));
  }
  if (const auto absent = Without(own, {names.begin(), names.end()});
      !absent.empty()) {
    options.notice(
        absl::StrCat("it lacks the stream's ", ListOfColumns(absent)));
  }
}

absl::StatusOr<std::vector<uint32_t>> NamedCounters(
    const std::vector<std::string>& wanted, const input::TableReader& table) {
  const std::vector<std::string>& names = table.names();
  std::vector<uint32_t> counters;
  for (const std::string& name : wanted) {
    size_t index = std::find(names.begin(), names.end(), name) - names.begin();
    if (index == names.size() &&
        (!absl::SimpleAtoi(name, &index) || index >= table.width())) {
      return absl::InvalidArgumentError(absl::StrCat(
          "it has no column ", Quoted(name), " to take for a counter"));
    }
    counters.push_back(index);
  }
  return counters;
}

// The stream's mind is made up about the columns that it already has.
std::vector<uint32_t> NewCounters(const v1::Stream& stream,
                                  input::CounterSearch& table) {
  const std::vector<std::string>& names = table.names();
  const std::set<std::string> known(stream.column_names().begin(),
                                    stream.column_names().end());
  const bool fresh = stream.rows() == 0 && stream.surveyed_rows() == 0;
  if (!fresh && (known.empty() || Without(names, known).empty())) return {};
  std::vector<uint32_t> counters = table.FindCounters();
  if (!fresh)
    std::erase_if(counters, [&](uint32_t column) {
      return known.contains(names[column]);
    });
  return counters;
}

}  // namespace

absl::StatusOr<std::vector<uint32_t>> SettleColumns(
    const ColumnPlan& plan, input::CounterSearch& table,
    const input::ReadOptions& options) {
  NoteDifferences(plan, table.names(), options);
  const auto says = [&](const char* word) {
    return plan.counters.size() == 1 && plan.counters[0] == word;
  };
  if (!plan.learning || says("none")) return std::vector<uint32_t>();
  if (!plan.counters.empty() && !says("auto"))
    return NamedCounters(plan.counters, table);
  if (plan.stream.config().preprocess() == v1::PREPROCESS_NONE)
    return std::vector<uint32_t>();

  std::vector<uint32_t> counters = NewCounters(plan.stream, table);
  if (table.undecided())
    options.notice(
        "there were too few rows at first to recognise counters; name any with "
        "--counters");
  std::vector<std::string> names;
  names.reserve(counters.size());
  for (const uint32_t column : counters)
    names.push_back(table.names().empty() ? absl::StrCat(column)
                                          : table.names()[column]);
  if (!names.empty()) {
    options.notice(absl::StrCat("took ", ListOfColumns(names),
                                names.size() == 1
                                    ? " for a counter, and used its rate"
                                    : " for counters, and used their rates",
                                "; --counters none keeps the values"));
  }
  return counters;
}

}  // namespace sketchd::cli
