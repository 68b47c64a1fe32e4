#ifndef SKETCHD_CLIENT_COMMON_INCIDENT_WORDS_H_
#define SKETCHD_CLIENT_COMMON_INCIDENT_WORDS_H_

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/common/wire.h"
#include "sketchd/v1/rows.pb.h"

namespace sketchd {

// What to say after a column's name.
inline const char* KindWords(v1::TopColumn::Kind kind) {
  switch (kind) {
    case v1::TopColumn::KIND_FAR_OUT:
      return "is far from its usual level";
    case v1::TopColumn::KIND_SUDDEN_CHANGE:
      return "has changed suddenly";
    case v1::TopColumn::KIND_BROKEN_RELATION:
      return "is out of step with the other columns";
    case v1::TopColumn::KIND_SHIFT:
      return "has shifted a little and stayed there";
    case v1::TopColumn::KIND_OFF_SEASON:
      return "is unusual for the time of day or week";
    case v1::TopColumn::KIND_STUCK:
      return "is stuck at one value";
    case v1::TopColumn::KIND_MISSED_JOB:
      return "has missed its daily job";
    default:
      return "is abnormal";
  }
}

inline const char* EndingWords(v1::Incident::Ending ending) {
  switch (ending) {
    case v1::Incident::ENDING_RECOVERED:
      return "recovered";
    case v1::Incident::ENDING_ACCEPTED:
      return "accepted as the new normal";
    case v1::Incident::ENDING_SILENT:
      return "ended when its values stopped";
    case v1::Incident::ENDING_QUIETENED:
      return "ended by a change of settings";
    default:
      return "over";
  }
}

// A number at four significant digits.
inline std::string Figure(double value) {
  const bool plain = std::abs(value) >= 1e4 && std::abs(value) < 1e7;
  return plain ? absl::StrFormat("%.0f", value)
               : absl::StrFormat("%.4g", value);
}

// The column's name, or its index if it has none.
inline std::string NameOf(const v1::TopColumn& column) {
  return column.name().empty() ? absl::StrCat(column.index()) : column.name();
}

// The same, for use in a sentence.
inline std::string Mention(const v1::TopColumn& column) {
  return absl::StrCat(column.name().empty() ? "column " : "", NameOf(column));
}

// Such as "web.cpu is stuck at one value", for a row that has top columns. One
// column's name would mislead if the fault is in very many, so it says that.
inline std::string DescribeFault(const v1::RowScore& score) {
  const auto& columns = score.top_columns();
  double share = 0;
  for (const v1::TopColumn& column : columns) share += column.share();
  return absl::StrCat(Mention(columns[0]), " ", KindWords(columns[0].kind()),
                      columns.size() >= kMaxTopColumns && share < 0.5
                          ? "; the blame is spread over many columns"
                          : "");
}

// Such as "; later also web.disk and 2 more", for the columns that joined an
// incident and are not among those of its peak. Empty if there are none.
inline std::string DescribeLaterColumns(const v1::Incident& incident) {
  const auto& peak = incident.peak_score().top_columns();
  std::vector<std::string> others;
  for (const v1::TopColumn& later : incident.later_columns()) {
    if (std::none_of(peak.begin(), peak.end(),
                     [&](const v1::TopColumn& column) {
                       return Mention(column) == Mention(later);
                     }))
      others.push_back(Mention(later));
  }
  if (others.empty()) return "";
  return absl::StrCat("; later also ", others[0],
                      others.size() > 1
                          ? absl::StrCat(" and ", others.size() - 1, " more")
                          : "");
}

// Such as "web.cpu is 14.49 (expected 59.74)", for each top column.
inline std::string DescribeValues(const v1::RowScore& score) {
  return absl::StrJoin(
      score.top_columns(), ", ",
      [](std::string* out, const v1::TopColumn& column) {
        absl::StrAppend(out, Mention(column), " is ", Figure(column.observed()),
                        " (expected ", Figure(column.expected()), ")");
      });
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_INCIDENT_WORDS_H_
