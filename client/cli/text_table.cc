#include "client/cli/text_table.h"

#include <utf8cpp/utf8.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "client/cli/safe_text.h"

namespace sketchd::cli {
namespace {

size_t Characters(const std::string& text) {
  const std::string shown = Printable(text);
  return utf8::distance(shown.begin(), shown.end());
}

}  // namespace

std::string FormatTable(const std::vector<TableRow>& rows,
                        const std::string& alignment) {
  std::vector<std::string> lines(rows.size());
  for (size_t j = 0; j < alignment.size(); ++j) {
    size_t width = 0;
    bool used = false;
    for (size_t i = 0; i < rows.size(); ++i) {
      width = std::max(width, Characters(rows[i][j]));
      used = used || (i > 0 && !rows[i][j].empty());
    }
    for (size_t i = 0; i < rows.size() && used; ++i) {
      const std::string cell = Printable(rows[i][j]);
      const std::string padding(width - Characters(cell), ' ');
      lines[i]
          .append(alignment[j] == 'l' ? cell + padding : padding + cell)
          .append("  ");
    }
  }
  std::string table;
  for (std::string& line : lines) {
    absl::StripTrailingAsciiWhitespace(&line);
    table.append(line).append("\n");
  }
  return table;
}

}  // namespace sketchd::cli
