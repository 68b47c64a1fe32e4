#include "client/cli/safe_text.h"

#include <utf8cpp/utf8.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/common/utf8.h"

namespace sketchd::cli {

std::string Printable(std::string_view text) {
  const std::string valid = utf8::replace_invalid(text, U'?');
  std::string shown;
  for (auto at = valid.begin(); at != valid.end();) {
    const auto begin = at;
    IsControl(utf8::next(at, valid.end())) ? shown.append("?")
                                           : shown.append(begin, at);
  }
  return shown;
}

std::string CsvCell(std::string_view text) {
  std::string cell = Printable(text);
  const size_t first = cell.find_first_not_of(' ');
  if (double number = 0;
      first != std::string::npos &&
      std::string_view("=+-@").find(cell[first]) != std::string_view::npos &&
      !absl::SimpleAtod(cell, &number)) {
    cell.insert(0, "'");
  }
  if (cell.find_first_of(",;\"") == std::string::npos) return cell;
  return absl::StrCat("\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}), "\"");
}

}  // namespace sketchd::cli
