// Keeps a user's text from acting on a terminal or a spreadsheet.

#ifndef SKETCHD_CLIENT_CLI_SAFE_TEXT_H_
#define SKETCHD_CLIENT_CLI_SAFE_TEXT_H_

#include <string>
#include <string_view>

namespace sketchd::cli {

// A user's text with everything that could steer a terminal made harmless.
std::string Printable(std::string_view text);

// A user's text as one CSV cell that no spreadsheet will take for a formula.
std::string CsvCell(std::string_view text);

}  // namespace sketchd::cli

#endif  // SKETCHD_CLIENT_CLI_SAFE_TEXT_H_
