#ifndef SKETCHD_CLIENT_CLI_TEXT_TABLE_H_
#define SKETCHD_CLIENT_CLI_TEXT_TABLE_H_

#include <string>
#include <vector>

namespace sketchd::cli {

using TableRow = std::vector<std::string>;

// Lines up cells in columns. `alignment` has an l or an r for each column. A
// column with nothing below its heading is left out.
std::string FormatTable(const std::vector<TableRow>& rows,
                        const std::string& alignment);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_TEXT_TABLE_H_
