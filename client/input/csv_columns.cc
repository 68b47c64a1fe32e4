#include "client/input/csv_columns.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <unordered_set>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/common/status_macros.h"
#include "client/common/text.h"
#include "client/input/cells.h"

namespace sketchd::input {
namespace {

struct Content {
  size_t numbers = 0;
  size_t times = 0;
  size_t words = 0;
  bool rising = true;  // Of the numbers.
  bool falling = true;
  bool epoch_steps = true;  // They are Unix times, evenly spaced.
};

Content ContentOf(std::span<const SampledRow> rows, size_t column) {
  Content content;
  double last = 0;
  double step = 0;
  for (const SampledRow& row : rows) {
    const std::string_view cell = row.cells[column];
    std::optional<double> value = ParseNumber(cell, '.');
    if (!value) value = ParseNumber(cell, ',');
    if (!value) ++(LooksLikeTime(cell) ? content.times : content.words);
    if (!value || std::isnan(*value)) continue;
    if (++content.numbers > 1) {
      content.rising = content.rising && *value >= last;
      content.falling = content.falling && *value <= last;
      if (content.numbers == 2) step = *value - last;
      content.epoch_steps = content.epoch_steps && step > 0 &&
                            std::abs(*value - last - step) <= 0.1 * step;
    }
    const double seconds = *value > 1e11 ? *value / 1e3 : *value;
    content.epoch_steps =
        content.epoch_steps && seconds > 1.2e9 && seconds < 2.2e9;
    last = *value;
  }
  return content;
}

void NameColumns(std::span<const std::string_view> names,
                 const ReadOptions& options, std::vector<CsvColumn>& columns) {
  std::unordered_set<std::string> taken;
  std::vector<std::string> repeated;
  for (size_t j = 0; j < columns.size(); ++j) {
    const std::string given = names.empty() || names[j].empty()
                                  ? absl::StrCat(j)
                                  : CellText(names[j]);
    columns[j].name = given;
    if (names.empty()) continue;
    if (taken.contains(given)) repeated.push_back(given);
    for (size_t index = j; !taken.insert(columns[j].name).second;
         index += columns.size()) {
      columns[j].name = absl::StrCat(given, " (", index, ")");
    }
  }
  if (!repeated.empty()) {
    options.notice(absl::StrCat("added an index to the repeated name of ",
                                ListOfColumns(repeated)));
  }
}

absl::Status MarkIgnored(const ReadOptions& options,
                         std::vector<CsvColumn>& columns) {
  for (const std::string& wanted : options.ignore) {
    auto found = std::find_if(
        columns.begin(), columns.end(),
        [&](const CsvColumn& column) { return column.name == wanted; });
    if (size_t index = 0; found == columns.end() &&
                          absl::SimpleAtoi(wanted, &index) &&
                          index < columns.size()) {
      found = columns.begin() + static_cast<ptrdiff_t>(index);
    }
    if (found == columns.end()) {
      return absl::InvalidArgumentError(
          absl::StrCat("it has no column ", Quoted(wanted), " to ignore"));
    }
    found->role = ColumnRole::kIgnored;
  }
  return absl::OkStatus();
}

size_t CountRole(const std::vector<CsvColumn>& columns, ColumnRole role) {
  return std::count_if(
      columns.begin(), columns.end(),
      [&](const CsvColumn& column) { return column.role == role; });
}

bool IsValueName(const std::string& name) {
  const std::string lower = absl::AsciiStrToLower(name);
  return lower.ends_with("value") || lower == "wert" || lower == "valeur" ||
         lower == "valor";
}

bool IsLongForm(const std::vector<CsvColumn>& columns) {
  const auto value =
      std::find_if(columns.begin(), columns.end(), [](const CsvColumn& column) {
        return column.role == ColumnRole::kNumber;
      });
  return CountRole(columns, ColumnRole::kNumber) == 1 &&
         CountRole(columns, ColumnRole::kTime) > 0 &&
         CountRole(columns, ColumnRole::kText) > 0 && IsValueName(value->name);
}

// What was decided about the columns that are not plain numbers.
struct Findings {
  std::vector<std::string> numeric_times;
  std::vector<std::string> skipped_text;
  std::vector<std::string> skipped_labels;
  bool has_units = false;
};

ColumnRole RoleOf(std::span<const std::string_view> names,
                  std::span<const SampledRow> rows, size_t j,
                  const std::string& name, Findings& findings) {
  const Content content = ContentOf(rows, j);
  const bool named_time = !names.empty() && IsTimeName(names[j]);
  const bool unnamed = names.empty() || names[j].empty();
  if (content.times + content.words > content.numbers) {
    return content.times >= content.words || named_time ? ColumnRole::kTime
                                                        : ColumnRole::kText;
  }
  if (unnamed && content.numbers == 0 && j + 1 == rows[0].cells.size()) {
    return ColumnRole::kIgnored;  // The lines end with a delimiter.
  }
  if (rows[0].cells.size() == 1) return ColumnRole::kNumber;
  if (named_time && (content.rising || content.falling))
    return ColumnRole::kTime;
  if (j == 0 && content.epoch_steps && content.numbers >= 5) {
    findings.numeric_times.push_back(name);
    return ColumnRole::kTime;
  }
  if (j == 0 && !names.empty() && (unnamed || names[j] == "#") &&
      content.rising) {
    findings.skipped_labels.push_back(name);
    return ColumnRole::kIgnored;
  }
  return ColumnRole::kNumber;
}

}  // namespace

bool IsNumber(std::string_view cell) {
  const std::optional<double> value = ParseNumber(cell, '.');
  return value ? !std::isnan(*value) : ParseNumber(cell, ',').has_value();
}

bool IsTimeName(std::string_view name) {
  static constexpr std::array<std::string_view, 19> kNames = {
      "time",    "timestamp",  "date",        "datetime",    "ts",
      "epoch",   "unixtime",   "timestampms", "timems",      "tsms",
      "epochms", "unixms",     "zeit",        "zeitstempel", "datum",
      "temps",   "horodatage", "fecha",       "tiempo"};
  std::string letters;
  for (const char c :
       name.substr(0, std::min(name.find_first_of("(["), size_t{32}))) {
    if (absl::ascii_isalnum(c)) letters.push_back(absl::ascii_tolower(c));
  }
  return std::find(kNames.begin(), kNames.end(), letters) != kNames.end();
}

absl::Status DescribeColumns(std::span<const std::string_view> names,
                             std::span<const SampledRow> rows,
                             const ReadOptions& options, CsvLayout& layout) {
  std::vector<CsvColumn>& columns = layout.columns;
  columns.resize(rows[0].cells.size());
  NameColumns(names, options, columns);
  RETURN_IF_ERROR(MarkIgnored(options, columns));

  Findings findings;
  std::optional<size_t> time;
  for (size_t j = 0; j < columns.size(); ++j) {
    CsvColumn& column = columns[j];
    if (column.role == ColumnRole::kIgnored) continue;
    column.role = RoleOf(names, rows, j, column.name, findings);
    if (column.role == ColumnRole::kText) {
      findings.skipped_text.push_back(column.name);
      const std::string_view cell = rows[0].cells[j];
      findings.has_units =
          findings.has_units || IsNumber(cell.substr(0, cell.find(' ')));
    }
    if (column.role != ColumnRole::kTime) continue;
    // The time of day may follow the date; any other second time is left out.
    const bool continues =
        time && *time + 1 == j &&
        rows[0].cells[*time].find(':') == std::string_view::npos &&
        !IsNumber(rows[0].cells[*time]) && !IsNumber(rows[0].cells[j]);
    if (time && !continues) {
      column.role = ColumnRole::kIgnored;
      findings.skipped_labels.push_back(column.name);
    }
    time = time.value_or(j);
  }
  if (CountRole(columns, ColumnRole::kNumber) == 0) {
    return absl::InvalidArgumentError(
        "it has no column of numbers left to read");
  }

  layout.long_form = IsLongForm(columns);
  if (!findings.numeric_times.empty()) {
    options.notice(
        absl::StrCat("read ", ListOfColumns(findings.numeric_times),
                     " as the time: it holds evenly spaced Unix times"));
  }
  if (!findings.skipped_text.empty() && !layout.long_form) {
    options.notice(absl::StrCat(
        "skipped text ", ListOfColumns(findings.skipped_text),
        findings.has_units
            ? "; values with units count as text, so export them unformatted"
            : ""));
  }
  if (!findings.skipped_labels.empty()) {
    options.notice(absl::StrCat("skipped ",
                                ListOfColumns(findings.skipped_labels),
                                ": row numbers or a second time"));
  }
  return absl::OkStatus();
}

}  // namespace sketchd::input
