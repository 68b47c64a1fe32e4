#include "client/cli/safe_text.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"

namespace sketchd::cli {

std::string Printable(std::string_view text) {
  std::string shown;
  for (size_t i = 0; i < text.size(); ++i) {
    const auto byte = [&](size_t at) {
      return at < text.size() ? static_cast<unsigned char>(text[at]) : 0;
    };
    const bool control = byte(i) < 0x20 || byte(i) == 0x7f;
    const bool wide_control =
        byte(i) == 0xc2 && byte(i + 1) >= 0x80 && byte(i + 1) < 0xa0;
    // U+202A to U+202E and U+2066 to U+2069 turn the text around.
    const bool reverses =
        byte(i) == 0xe2 &&
        ((byte(i + 1) == 0x80 && byte(i + 2) >= 0xaa && byte(i + 2) <= 0xae) ||
         (byte(i + 1) == 0x81 && byte(i + 2) >= 0xa6 && byte(i + 2) <= 0xa9));
    shown.push_back(control || wide_control || reverses ? '?' : text[i]);
    i += reverses ? 2 : wide_control ? 1 : 0;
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
